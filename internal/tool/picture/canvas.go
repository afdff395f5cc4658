// Package picture draws memory as PNG images: the map of a dump, and a plot of
// bytes over frames.
package picture

import (
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"strings"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/gobold"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"
)

// The size of every picture, in pixels.
const (
	width  = 1280
	margin = 32
	right  = width - margin
)

var (
	paper    = color.RGBA{0xff, 0xff, 0xff, 0xff}
	ink      = color.RGBA{0x1b, 0x22, 0x2c, 0xff}
	muted    = color.RGBA{0x5f, 0x6b, 0x7a, 0xff}
	free     = color.RGBA{0xe9, 0xec, 0xf1, 0xff}
	live     = color.RGBA{0x25, 0x6f, 0xd1, 0xff}
	reserved = color.RGBA{0xa9, 0xcb, 0xf5, 0xff}
	process  = color.RGBA{0xb4, 0xbb, 0xc6, 0xff}
	alarm    = color.RGBA{0xd0, 0x3b, 0x32, 0xff}
)

// A canvas is an image with the fonts to write on it.
type canvas struct {
	*image.RGBA
	title, bold, body font.Face
}

func newCanvas(height int) (*canvas, error) {
	c := &canvas{RGBA: image.NewRGBA(image.Rect(0, 0, width, height))}
	for _, f := range []struct {
		face *font.Face
		ttf  []byte
		size float64
	}{{&c.title, gobold.TTF, 22}, {&c.bold, gobold.TTF, 14}, {&c.body, goregular.TTF, 13}} {
		parsed, err := opentype.Parse(f.ttf)
		if err != nil {
			return nil, err
		}
		*f.face, err = opentype.NewFace(parsed, &opentype.FaceOptions{Size: f.size, DPI: 72, Hinting: font.HintingFull})
		if err != nil {
			return nil, err
		}
	}
	c.fill(0, 0, width, height, paper)
	return c, nil
}

func (c *canvas) fill(x0, y0, x1, y1 int, col color.RGBA) {
	draw.Draw(c.RGBA, image.Rect(x0, y0, x1, y1), image.NewUniform(col), image.Point{}, draw.Src)
}

// text writes s from x on the baseline y, cut short to end before limit, and
// returns where it ended.
func (c *canvas) text(face font.Face, col color.RGBA, x, y, limit int, s string) int {
	d := font.Drawer{Dst: c.RGBA, Src: image.NewUniform(col), Face: face, Dot: fixed.P(x, y)}
	d.DrawString(fit(face, s, limit-x))
	return d.Dot.X.Ceil()
}

// textBefore writes s to end at x, and returns where it began.
func (c *canvas) textBefore(col color.RGBA, x, y int, s string) int {
	start := x - font.MeasureString(c.body, s).Ceil()
	c.text(c.body, col, start, y, x, s)
	return start
}

// fit spells out the characters that the font lacks, and cuts s to room pixels.
func fit(face font.Face, s string, room int) string {
	var b strings.Builder
	var used fixed.Int26_6
	ellipsis := font.MeasureString(face, "…")
	cut := ""
	for _, r := range s {
		glyph := string(r)
		if _, ok := face.GlyphAdvance(r); !ok {
			glyph = strings.Trim(fmt.Sprintf("%+q", r), "'")
		}
		if used+ellipsis <= fixed.I(room) {
			cut = b.String() + "…"
		}
		if used += font.MeasureString(face, glyph); used > fixed.I(room) {
			return cut
		}
		b.WriteString(glyph)
	}
	return b.String()
}

// A key is an entry of a legend.
type key struct {
	color color.RGBA
	label string
}

const lineHeight = 22

// legend writes keys from the baseline y, wrapping, and returns the last baseline.
func (c *canvas) legend(y int, keys []key) int {
	const swatch, gap, between = 12, 6, 22
	x := margin
	for _, k := range keys {
		if x+swatch+gap+font.MeasureString(c.body, k.label).Ceil() > right {
			x, y = margin, y+lineHeight
		}
		c.fill(x, y-swatch+1, x+swatch, y+1, k.color)
		x = c.text(c.body, ink, x+swatch+gap, y, right, k.label) + between
	}
	return y
}

// scale maps n of total onto a length in pixels.
func scale(n, total uint64, length int) int {
	return int(float64(n) / float64(max(total, 1)) * float64(length))
}
