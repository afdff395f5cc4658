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
	maxTanX = 0.95 // the tangent of half the widest field of view
	wedge   = 1.4  // maxTanX with room for the camera to turn
)

// Details is the number of levels of detail.
const Details = 4

// detail returns the parameters of a level, 0 being the finest: how far off it
// is used, and the cells and texels along a tile's edge.
func detail(level int) (reach float64, cells, texels int) {
	return [Details]float64{330, 900, 2100, Horizon}[level],
		[Details]int{48, 32, 20, 12}[level],
		[Details]int{512, 256, 128, 64}[level]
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
			for reach, _, _ := detail(0); d > reach; reach, _, _ = detail(k.Detail) {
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
	_, cells, texels := detail(k.Detail)
	o := k.Origin()
	shade := sample(o, min(cells, 24)+1, shadeHeight)
	ground := func(x, z float64) float64 { return height(x, z, allOctaves) }

	t := new(Tile)
	surface := sample(o, cells+1, ground)
	t.triangulate(surface)
	var trees []tree
	if k.Detail < Details-1 {
		trees = plant(k)
		t.Stands = gather(trees, surface, shade)
	}
	t.Texture = paint(o, sample(o, texels, ground), shade, treeShadows(trees, texels))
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

func paint(origin geom.Vec, ground, shade field, canopy []float64) *image.NRGBA {
	img := image.NewNRGBA(image.Rect(0, 0, ground.n, ground.n))
	sun := Sun()
	for j := range ground.n {
		for i := range ground.n {
			x, z := float64(i)*ground.step, float64(j)*ground.step
			h, n := ground.at(i, j), ground.normal(i, j)
			// Slopes see less of the sky, and those facing the sunset more of its glow.
			open := 0.55 + 0.45*n.Y + 0.12*n.X
			c := groundColour(origin.X+x, origin.Z+z, h, n.Y).Scale(open)
			light := geom.Saturate(1.25*n.Dot(sun)+0.06) * sunlight(h, shade.between(x, z)) * canopy[j*ground.n+i]
			put(img, i, j, math.Sqrt(c.X), math.Sqrt(c.Y), math.Sqrt(c.Z), math.Sqrt(light))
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
