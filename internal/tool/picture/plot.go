package picture

import (
	"image/color"
	"image/png"
	"io"
	"math/bits"

	"golang.org/x/image/font"

	"example.com/vkframe/internal/lib/report"
)

// A Sample is the memory held at one frame.
type Sample struct{ Live, Reserved uint64 }

// The plot's area, in pixels.
const (
	plotHeight = 560
	plotLeft   = margin + 68
	plotTop    = 112
	plotBottom = plotHeight - 64
	plotWidth  = right - plotLeft
)

// WritePlot draws live and reserved bytes over frames, with axes and a legend.
// samples[i] is frame i. Where frames outnumber pixels, each column shows the
// peak of its frames, so no spike is lost.
func WritePlot(w io.Writer, title string, samples []Sample) error {
	c, err := newCanvas(plotHeight)
	if err != nil {
		return err
	}
	peak := peakOf(samples)
	c.text(c.title, ink, margin, margin+18, right, report.Printable(title))
	c.legend(margin+48, []key{
		{live, "live (peak " + report.Bytes(peak.Live) + ")"},
		{reserved, "reserved (peak " + report.Bytes(peak.Reserved) + ")"},
	})

	ceiling := c.byteAxis(max(peak.Live, peak.Reserved))
	if n := len(samples); n > 0 {
		for x := range plotWidth {
			first := x * n / plotWidth
			column := peakOf(samples[first:max((x+1)*n/plotWidth, first+1)])
			bar := func(bytes uint64, col color.RGBA) {
				c.fill(plotLeft+x, plotY(float64(bytes)/ceiling), plotLeft+x+1, plotBottom, col)
			}
			bar(column.Reserved, reserved)
			bar(column.Live, live)
		}
	}
	c.frameAxis(len(samples))
	return png.Encode(w, c.RGBA)
}

func peakOf(samples []Sample) (peak Sample) {
	for _, s := range samples {
		peak = Sample{max(peak.Live, s.Live), max(peak.Reserved, s.Reserved)}
	}
	return peak
}

func plotY(share float64) int { return plotBottom - int(share*(plotBottom-plotTop)) }

// byteAxis draws four to eight grid lines at multiples of a power of two, and
// returns the bytes at the top of the plot.
func (c *canvas) byteAxis(peak uint64) (ceiling float64) {
	step := uint64(1) << max(bits.Len64(peak)-3, 0)
	steps := peak/step + 1
	ceiling = float64(steps) * float64(step)
	for i := range steps + 1 {
		overflow, bytes := bits.Mul64(i, step)
		if overflow == 0 {
			y := plotY(float64(bytes) / ceiling)
			c.fill(plotLeft, y, right, y+1, free)
			c.textBefore(muted, plotLeft-8, y+5, report.Bytes(bytes))
		}
	}
	return ceiling
}

func (c *canvas) frameAxis(frames int) {
	c.fill(plotLeft-1, plotTop, plotLeft, plotBottom, muted)
	c.fill(plotLeft-1, plotBottom, right, plotBottom+1, muted)
	centred := func(x, y int, s string) {
		c.text(c.body, muted, x-font.MeasureString(c.body, s).Ceil()/2, y, width, s)
	}
	for frame, step := 0, roundStep(frames); frame < frames; frame += step {
		x := plotLeft + frame*plotWidth/frames
		c.fill(x-1, plotBottom, x, plotBottom+5, muted)
		centred(x, plotBottom+20, report.Number(uint64(frame)))
	}
	centred(plotLeft+plotWidth/2, plotBottom+44, "frame")
}

// roundStep returns the least of 1, 2, 5, 10, 20, ... that cuts n into at most ten parts.
func roundStep(n int) int {
	for power := 1; ; power *= 10 {
		for _, digit := range []int{1, 2, 5} {
			if 10*digit*power >= n {
				return digit * power
			}
		}
	}
}
