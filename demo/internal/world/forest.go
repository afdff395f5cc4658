package world

import (
	"math"

	"example.com/vkframe/demo/internal/geom"
)

const (
	// StandSize is the most trees in a stand.
	StandSize = 6
	// ForestReach is how far trees are drawn. Every tile within it has them.
	ForestReach = 1900.0

	plots       = 30 // along a tile's edge; each holds at most one tree
	plotSize    = TileSize / plots
	shadowPlots = 5 // the length of a tree's shadow
)

// Tree is a tree as the shaders read it.
type Tree struct {
	Place [4]float32 // its foot within the tile, and its height
	// Look holds which sprite it is, its hue from spruce green to larch gold, and
	// the sunlight at its foot and at its top.
	Look [4]float32
}

// Stand is a few neighbouring trees, which are drawn as one object.
type Stand struct {
	Trees  [StandSize]Tree
	Count  int
	Centre geom.Vec // within the tile
	Radius float64
}

// tree is a tree's place on the map, within its tile or just beyond it.
type tree struct{ x, z, height, sprite, hue float64 }

// plant returns a tile's trees, and those beyond it whose shadows fall on it.
// They come in blocks of plots, so that neighbours in the list are close.
func plant(k TileKey) []tree {
	const block = 5
	var trees []tree
	for bz := 0; bz < plots+shadowPlots; bz += block {
		for bx := 0; bx < plots+shadowPlots; bx += block {
			for p := range block * block {
				if t, ok := sprout(k, bx+p%block, bz+p/block); ok {
					trees = append(trees, t)
				}
			}
		}
	}
	return trees
}

func sprout(k TileKey, i, j int) (tree, bool) {
	d := dice(hash(k.X*plots+i, k.Z*plots+j, 7))
	t := tree{x: (float64(i) + d.roll(0, 1)) * plotSize, z: (float64(j) + d.roll(0, 1)) * plotSize}
	x, z := k.Origin().X+t.x, k.Origin().Z+t.z
	h, luck := height(x, z, allOctaves-2), d.roll(0, 1)
	if woodland(x, z, h, 1) <= luck {
		return t, false
	}
	level := geom.V(h-height(x+4, z, allOctaves-2), 4, h-height(x, z+4, allOctaves-2)).Unit().Y
	thickness := woodland(x, z, h, level)
	t.height = d.roll(13, 26) * (0.7 + 0.3*thickness) * (1 - 0.3*h/treeLine)
	t.sprite = math.Floor(d.roll(0, TreeSprites))
	t.hue = d.roll(0, 0.25)
	if noise(x/110, z/110, 8)+d.roll(-0.45, 0.45) > 0.36 {
		t.hue = d.roll(0.6, 1)
	}
	return t, thickness > luck
}

// gather sets the tile's own trees on its surface and groups them into stands.
func gather(trees []tree, surface, shade field) []Stand {
	const spread = 45 // how far a stand's trees may be from its first
	var stands []Stand
	for _, t := range trees {
		if t.x >= TileSize || t.z >= TileSize {
			continue
		}
		foot := geom.V(t.x, surface.between(t.x, t.z)-0.7, t.z)
		middle := foot.Add(geom.V(0, t.height/2, 0))
		if n := len(stands) - 1; n < 0 || stands[n].Count == StandSize || stands[n].Centre.Sub(middle).Len() > spread {
			stands = append(stands, Stand{Centre: middle})
		}
		s, below := &stands[len(stands)-1], shade.between(t.x, t.z)
		s.Trees[s.Count] = Tree{
			Place: foot.With(t.height),
			Look:  geom.V(t.sprite, t.hue, sunlight(foot.Y, below)).With(sunlight(foot.Y+t.height, below)),
		}
		s.Count++
		s.Radius = max(s.Radius, s.Centre.Sub(middle).Len()+t.height*0.6)
	}
	return stands
}

// treeShadows returns the share of sunlight that passes the trees, for each of
// n by n texels.
func treeShadows(trees []tree, n int) []float64 {
	light := make([]float64, n*n)
	for i := range light {
		light[i] = 1
	}
	step := TileSize / float64(n-1)
	for _, t := range trees {
		length, width := min(2*t.height, shadowPlots*plotSize), 0.16*t.height
		for j := max(0, int((t.z-length*sunZ)/step)); j < n && float64(j)*step < t.z+width; j++ {
			for i := max(0, int((t.x-length*sunX-width)/step)); i < n && float64(i)*step < t.x+width; i++ {
				x, z := t.x-float64(i)*step, t.z-float64(j)*step
				along, aside := (x*sunX+z*sunZ)/length, math.Abs(x*sunZ-z*sunX)
				if along > 0 && along < 1 {
					light[j*n+i] *= 1 - 0.8*geom.Saturate((width*(1-along)-aside)/step+0.5)
				}
			}
		}
	}
	return light
}
