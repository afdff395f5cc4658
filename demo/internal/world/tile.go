package world

import (
	"cmp"
	"fmt"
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

// detail is a level of detail: how far off it is used, and the mesh's cells along a tile's edge.
type detail struct {
	reach float64
	cells int
}

func (k TileKey) detail() detail {
	return [Details]detail{{330, 48}, {900, 32}, {2100, 20}, {Horizon, 12}}[k.Detail]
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
	// Texture is the same at every level of detail.
	Texture *LandTexture
}

// NewTile makes a tile.
func NewTile(k TileKey) *Tile {
	t := &Tile{Texture: newLandTexture(k)}
	surface := sample(k.Origin(), k.detail().cells+1, groundHeight)
	t.triangulate(surface)
	if k.Detail < Details-1 {
		t.Stands = gather(plant(k), surface, t.Texture.shade)
	}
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
