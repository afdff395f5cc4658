package world

import (
	"cmp"
	"fmt"
	"image"
	"math"
	"slices"

	"example.com/vkframe/demo/internal/geom"
)

// TileSize is the width of a tile of land.
const TileSize = 256.0

const (
	// Limits on the tangent of half the field of view.
	minTanX, maxTanX, maxTanY = 0.8, 0.95, 1.5

	wedge = 1.4 // maxTanX with room for the camera to turn
)

// Details is the number of levels of detail.
const Details = 4

// detail is a level of detail: how far off it is used, and along a tile's edge,
// the mesh's cells, the points where the ground is surveyed, and the texels.
type detail struct {
	reach                 float64
	cells, points, texels int
}

func (k TileKey) detail() detail {
	return [Details]detail{
		{330, 48, 129, 512},
		{900, 32, 97, 256},
		{2100, 20, 81, 128},
		{Horizon, 12, 37, 64},
	}[k.Detail]
}

// TileKey names a tile at one level of detail.
type TileKey struct{ X, Z, Detail int }

func (k TileKey) String() string { return fmt.Sprintf("tile %d,%d lod %d", k.X, k.Z, k.Detail) }

// Origin is the tile's corner of least X and Z, at the water's level.
func (k TileKey) Origin() geom.Vec { return geom.V(float64(k.X)*TileSize, 0, float64(k.Z)*TileSize) }

func (k TileKey) distance(eye geom.Vec) float64 {
	p := k.Origin().Sub(eye)
	x, z := p.X+TileSize/2, p.Z+TileSize/2
	return math.Sqrt(x*x + z*z)
}

// TilesAround appends the tiles that the flight can see from eye, nearest first.
func TilesAround(keys []TileKey, eye geom.Vec) []TileKey {
	start := len(keys)
	ex, ez := int(math.Floor(eye.X/TileSize)), int(math.Floor(eye.Z/TileSize))
	span := int(math.Ceil(Horizon/TileSize)) + 1
	for z := ez; z <= ez+span; z++ {
		for x := ex - span; x <= ex+span; x++ {
			k := TileKey{X: x, Z: z}
			p, d := k.Origin().Sub(eye), k.distance(eye)
			if d > Horizon || math.Abs(p.X+TileSize/2)-TileSize/2 > wedge*(p.Z+TileSize)+60 {
				continue
			}
			for d > k.detail().reach {
				k.Detail++
			}
			keys = append(keys, k)
		}
	}
	slices.SortStableFunc(keys[start:], func(a, b TileKey) int { return cmp.Compare(a.distance(eye), b.distance(eye)) })
	return keys
}

// Tile is a square of land. Positions in it are relative to its origin.
type Tile struct {
	Mesh
	// Land, Outline and Water are parts of the mesh: the ground, a coarser
	// ground for reflections, and the cells that hold water.
	Land, Outline, Water Part
	// Top is the height of the highest point.
	Top    float64
	Stands []Stand
	// Texture holds the square root of the albedo, and in alpha that of the
	// sunlight. The centres of its outer texels lie on the tile's edges.
	Texture *image.NRGBA
}

// NewTile makes a tile.
func NewTile(k TileKey) *Tile {
	d, o := k.detail(), k.Origin()
	shade := sample(o, d.cells/3+3, shadeHeight)
	surface := sample(o, d.cells+1, groundHeight)

	t := new(Tile)
	t.triangulate(surface)
	var trees []tree
	if k.Detail < Details-1 {
		trees = plant(k)
		t.Stands = gather(trees, surface, shade)
	}
	t.Texture = paint(o, d, shade, treeShadows(trees, d.texels))
	return t
}

// field is a function sampled on n by n points that span a tile, and on one
// more ring of points around them.
type field struct {
	n      int
	step   float64
	values []float64
}

func sample(origin geom.Vec, n int, at func(x, z float64) float64) field {
	f := field{n, TileSize / float64(n-1), make([]float64, 0, (n+2)*(n+2))}
	for j := -1; j <= n; j++ {
		for i := -1; i <= n; i++ {
			f.values = append(f.values, at(origin.X+float64(i)*f.step, origin.Z+float64(j)*f.step))
		}
	}
	return f
}

func (f field) at(i, j int) float64 { return f.values[(j+1)*(f.n+2)+i+1] }

// between interpolates at a position within the tile.
func (f field) between(x, z float64) float64 {
	x, z = x/f.step, z/f.step
	i, j := int(x), int(z)
	u, v := x-float64(i), z-float64(j)
	return geom.Mix(geom.Mix(f.at(i, j), f.at(i+1, j), u), geom.Mix(f.at(i, j+1), f.at(i+1, j+1), u), v)
}

func (f field) normal(i, j int) geom.Vec {
	return geom.V(f.at(i-1, j)-f.at(i+1, j), 2*f.step, f.at(i, j-1)-f.at(i, j+1)).Unit()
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

func paint(origin geom.Vec, d detail, shade field, canopy []float64) *image.NRGBA {
	points := survey(origin, d.points, shade)
	img := image.NewNRGBA(image.Rect(0, 0, d.texels, d.texels))
	// locate returns the point before a texel, and how far past it the texel is.
	locate := func(texel int) (int, float64) {
		at := float64(texel*(d.points-1)) / float64(d.texels-1)
		before := min(int(at), d.points-2)
		return before, at - float64(before)
	}
	row := make([]ground, d.points)
	for y := range d.texels {
		j, v := locate(y)
		for i := range row {
			row[i].mix(&points[j*d.points+i], &points[(j+1)*d.points+i], v)
		}
		for x := range d.texels {
			var g ground
			i, u := locate(x)
			g.mix(&row[i], &row[i+1], u)
			c := g.albedo()
			put(img, x, y, math.Sqrt(c.X), math.Sqrt(c.Y), math.Sqrt(c.Z), math.Sqrt(g.light*canopy[y*d.texels+x]))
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
