package picture

import (
	"bytes"
	"image"
	"image/color"
	"image/png"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/image/font"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/report"
	"example.com/vkframe/internal/test/reporttest"
)

// render decodes what write draws, and saves it among the test's artifacts.
func render(t *testing.T, write func(io.Writer) error) *image.RGBA {
	var file bytes.Buffer
	require.NoError(t, write(&file))
	require.NoError(t, os.WriteFile(filepath.Join(t.ArtifactDir(), t.Name()+".png"), file.Bytes(), 0o666))
	img, err := png.Decode(&file)
	require.NoError(t, err)
	return img.(*image.RGBA)
}

func renderMap(t *testing.T, d *report.Dump) *image.RGBA {
	return render(t, func(w io.Writer) error { return WriteMap(w, d) })
}

// pixels counts those of one colour in a rectangle.
func pixels(img *image.RGBA, r image.Rectangle, c color.RGBA) (n int) {
	for y := r.Min.Y; y < r.Max.Y; y++ {
		for x := r.Min.X; x < r.Max.X; x++ {
			if img.RGBAAt(x, y) == c {
				n++
			}
		}
	}
	return n
}

func TestMapIsToScale(t *testing.T) {
	const quarter = 1 << 20
	img := renderMap(t, reporttest.Read(t, reporttest.Snapshot(memory.PageSnapshot{Size: 4 * quarter, Allocations: []memory.AllocationSnapshot{
		{Size: quarter, Kind: memory.KindBuffer, Usage: 0x80},
		{Offset: quarter, Size: 1, Kind: memory.KindBuffer, Usage: 0x10},
		{Offset: 2 * quarter, Size: 2 * quarter, Kind: memory.KindImage, Usage: 0x4},
	}})))
	floor := img.Bounds().Dy() - margin - 3 // the lowest row of the last strip
	along := func(from, to int, c color.RGBA) int {
		return pixels(img, image.Rect(margin+from*barWidth/4, floor, margin+to*barWidth/4, floor+1), c)
	}
	assert.InDelta(t, barWidth/4, along(0, 1, report.Geometry.Color()), 1)
	assert.InDelta(t, barWidth/4, along(1, 2, free), 1)
	assert.InDelta(t, barWidth/2, along(2, 4, report.Texture.Color()), 1)
	assert.Equal(t, 1, along(1, 2, report.Uniform.Color()), "one byte shows, even beside a box")

	legend := image.Rect(0, 0, width, floor-barHeight)
	assert.NotZero(t, pixels(img, legend, report.Texture.Color()))
	assert.Zero(t, pixels(img, legend, report.Depth.Color()), "the legend names only what is there")
}

func TestMapKeepsTheLargestPages(t *testing.T) {
	pages := make([]memory.PageSnapshot, MaxStrips+10)
	for i := range pages {
		pages[i].Size = uint64(i + 1)
	}
	kept, omitted := largest(reporttest.Read(t, reporttest.Snapshot(pages...)).Sections(), MaxStrips)
	assert.Equal(t, 10, omitted)
	require.Len(t, kept[0].Strips, MaxStrips)
	assert.Equal(t, "Page 11", kept[0].Strips[0].Title)
}

func TestNamesAreWrittenInsideThePicture(t *testing.T) {
	s := reporttest.Named()
	s.Device = strings.Repeat("long\n", 1000)
	s.Pools[0].Name = strings.Repeat("地", 1000)
	img := renderMap(t, reporttest.Read(t, s))
	edge := image.Rect(right+1, 0, width, img.Bounds().Dy())
	assert.Equal(t, edge.Dx()*edge.Dy(), pixels(img, edge, paper))
}

func TestFit(t *testing.T) {
	c, err := newCanvas(1)
	require.NoError(t, err)
	assert.Equal(t, `café \u5730`, fit(c.body, "café 地", width), "what the font lacks is spelled out")
	assert.Equal(t, "terr…", fit(c.body, "terrain chunk", font.MeasureString(c.body, "terr…").Ceil()))
	assert.Empty(t, fit(c.body, "terrain", -5))
}
