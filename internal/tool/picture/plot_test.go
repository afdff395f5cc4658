package picture

import (
	"image"
	"io"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

var plotArea = image.Rect(plotLeft, plotTop, right, plotBottom)

func renderPlot(t *testing.T, samples []Sample) *image.RGBA {
	return render(t, func(w io.Writer) error { return WritePlot(w, "a\ntrace", samples) })
}

func TestPlotKeepsASpike(t *testing.T) {
	samples := slices.Repeat([]Sample{{Live: 1 << 20, Reserved: 2 << 20}}, 100_000)
	samples[77_777].Reserved = 7 << 20
	img := renderPlot(t, samples)
	assert.InEpsilon(t, plotArea.Dx()*plotArea.Dy()/8, pixels(img, plotArea, live), 0.03, "1 MiB on an axis of 8")
	y := plotY(0.8)
	assert.Equal(t, 1, pixels(img, image.Rect(plotLeft, y, right, y+1), reserved))
}

func TestPlotOfExtremes(t *testing.T) {
	assert.Zero(t, pixels(renderPlot(t, nil), plotArea, live))
	assert.Zero(t, pixels(renderPlot(t, []Sample{{}}), plotArea, live))
	assert.Equal(t, plotArea.Dx()*plotArea.Dy(), pixels(renderPlot(t, []Sample{{Live: math.MaxUint64}}), plotArea, live))
}
