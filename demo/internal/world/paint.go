package world

import (
	"image"
	"math"

	"example.com/vkframe/demo/internal/geom"
)

const (
	// LandTexels is the side of a [LandTexture]'s finest level.
	LandTexels = 512
	// LandLevels is how many levels it has.
	LandLevels = 10
	// Levels before this one are painted when they are asked for.
	firstKeptLevel = 3
)

// LandTexture holds the square root of a tile's albedo, and in alpha that of the sunlight.
// The centres of a level's outer texels lie on the tile's edges. It is safe for concurrent use.
type LandTexture struct {
	key   TileKey
	shade field
	kept  []*image.NRGBA
}

func newLandTexture(k TileKey) *LandTexture {
	const shadePoints = 11
	t := &LandTexture{key: TileKey{X: k.X, Z: k.Z}, shade: sample(k.Origin(), shadePoints, shadeHeight)}
	t.kept = append(t.kept, t.paint(firstKeptLevel, nil))
	for i := range LandLevels - firstKeptLevel - 1 {
		t.kept = append(t.kept, halve(t.kept[i]))
	}
	return t
}

// Level returns the texels of a level, which must not be changed.
func (t *LandTexture) Level(level uint32) []byte {
	if level >= firstKeptLevel {
		return t.kept[level-firstKeptLevel].Pix
	}
	return t.paint(level, plant(t.key)).Pix
}

// halve averages each square of four texels.
func halve(from *image.NRGBA) *image.NRGBA {
	to := image.NewNRGBA(image.Rectangle{Max: from.Rect.Max.Div(2)})
	for i := range to.Pix {
		x, y, channel := i%to.Stride/4, i/to.Stride, i%4
		p := from.Pix[from.PixOffset(2*x, 2*y)+channel:]
		to.Pix[i] = uint8((int(p[0]) + int(p[4]) + int(p[from.Stride]) + int(p[from.Stride+4]) + 2) / 4)
	}
	return to
}

// survey returns the ground at n by n points that span a tile.
func survey(origin geom.Vec, n int, shade field) []ground {
	heights, sun := sample(origin, n, groundHeight), Sun()
	points := make([]ground, 0, n*n)
	for j := range n {
		for i := range n {
			x, z := float64(i)*heights.step, float64(j)*heights.step
			h, normal := heights.at(i, j), heights.normal(i, j)
			g := groundAt(origin.X+x, origin.Z+z, h, normal)
			g.light = geom.Saturate(1.25*normal.Dot(sun)+0.06) * sunlight(h, shade.between(x, z))
			points = append(points, g)
		}
	}
	return points
}

func (t *LandTexture) paint(level uint32, trees []tree) *image.NRGBA {
	n, texels := [...]int{129, 97, 81, 37}[level], LandTexels>>level
	points, canopy := survey(t.key.Origin(), n, t.shade), treeShadows(trees, texels)
	img := image.NewNRGBA(image.Rect(0, 0, texels, texels))
	// locate returns the point before a texel, and how far past it the texel is.
	locate := func(texel int) (int, float64) {
		at := float64(texel*(n-1)) / float64(texels-1)
		before := min(int(at), n-2)
		return before, at - float64(before)
	}
	row := make([]ground, n)
	for y := range texels {
		j, v := locate(y)
		for i := range row {
			row[i].mix(&points[j*n+i], &points[(j+1)*n+i], v)
		}
		for x := range texels {
			var g ground
			i, u := locate(x)
			g.mix(&row[i], &row[i+1], u)
			c := g.albedo()
			put(img, x, y, math.Sqrt(c.X), math.Sqrt(c.Y), math.Sqrt(c.Z), math.Sqrt(g.light*canopy[y*texels+x]))
		}
	}
	return img
}

// put stores four channels of [0, 1] in a texel.
func put(img *image.NRGBA, x, y int, r, g, b, a float64) {
	p := img.Pix[img.PixOffset(x, y):]
	p[0], p[1], p[2], p[3] = unorm(r), unorm(g), unorm(b), unorm(a)
}

func unorm(x float64) uint8 { return uint8(255*geom.Saturate(x) + 0.5) }
