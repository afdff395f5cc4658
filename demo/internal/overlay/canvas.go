package overlay

import (
	"fmt"
	"image"
	"image/draw"
	"math"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/gomono"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"
)

// Quad is a rectangle as the shaders read it.
type Quad struct {
	Box    [4]float32 // left, top, right and bottom, in pixels
	Glyph  [4]float32 // likewise, as shares of the font's texture
	Colour colour
}

// colour is sRGB with straight alpha.
type colour [4]uint8

// The font's texture is a row of cells: printable ASCII, then a solid one.
const (
	firstGlyph, solidGlyph = ' ', '~' + 1
	glyphs                 = solidGlyph - firstGlyph + 1
	glyphWidth             = 7
	cellWidth, lineHeight  = glyphWidth + 2, 15
)

// FontTexture draws the glyphs that quads refer to, in the alpha channel.
func FontTexture() (*image.NRGBA, error) {
	mono, err := opentype.Parse(gomono.TTF)
	if err != nil {
		return nil, fmt.Errorf("read the overlay's font: %w", err)
	}
	face, err := opentype.NewFace(mono, &opentype.FaceOptions{Size: glyphWidth / 0.6, DPI: 72, Hinting: font.HintingFull})
	if err != nil {
		return nil, fmt.Errorf("size the overlay's font: %w", err)
	}
	img := image.NewNRGBA(image.Rect(0, 0, glyphs*cellWidth, lineHeight))
	pen := font.Drawer{Dst: img, Src: image.White, Face: face}
	for r := firstGlyph; r < solidGlyph; r++ {
		pen.Dot = fixed.P(int(r-firstGlyph)*cellWidth+1, lineHeight-4)
		pen.DrawString(string(r))
	}
	draw.Draw(img, image.Rect((glyphs-1)*cellWidth, 0, glyphs*cellWidth, lineHeight), image.White, image.Point{}, draw.Src)
	return img, nil
}

// canvas collects quads, back to front.
type canvas struct{ quads []Quad }

// box fills a rectangle, snapped to whole pixels.
func (c *canvas) box(x, y, w, h float32, fill colour) {
	snap := func(v float32) float32 { return float32(math.Round(float64(v))) }
	const u = (glyphs - 0.5) / glyphs
	b := [4]float32{snap(x), snap(y), snap(x + w), snap(y + h)}
	if b[2] > b[0] && b[3] > b[1] {
		c.quads = append(c.quads, Quad{b, [4]float32{u, 0.5, u, 0.5}, fill})
	}
}

// text writes a line from its top left corner.
func (c *canvas) text(x, y float32, s string, ink colour) {
	for _, r := range s {
		if r < firstGlyph || r >= solidGlyph {
			r = '?'
		}
		if cell := float32(r - firstGlyph); r != ' ' {
			c.quads = append(c.quads, Quad{
				Box:    [4]float32{x - 1, y, x - 1 + cellWidth, y + lineHeight},
				Glyph:  [4]float32{cell / glyphs, 0, (cell + 1) / glyphs, 1},
				Colour: ink,
			})
		}
		x += glyphWidth
	}
}
