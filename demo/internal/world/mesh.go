package world

import (
	"math"

	"example.com/vkframe/demo/internal/geom"
)

// Vertex is a corner of a mesh. The land uses only its position.
type Vertex struct {
	Position [3]float32
	Normal   [4]uint8 // biased: 0 is -1 and 255 is 1
	// Colour holds the square root of the albedo. Alpha is how much of the
	// object's own colour replaces it.
	Colour [4]uint8
}

// Mesh is a list of triangles, counter-clockwise as seen from outside.
type Mesh struct {
	Vertices []Vertex
	Indices  []uint16
}

// Part is a range of a mesh's indices.
type Part struct{ First, Count uint32 }

func (m *Mesh) vertex(p, normal, colour geom.Vec, dye float64) int {
	n := normal.Scale(0.5).Add(geom.V(0.5, 0.5, 0.5))
	m.Vertices = append(m.Vertices, Vertex{
		Position: [3]float32{float32(p.X), float32(p.Y), float32(p.Z)},
		Normal:   [4]uint8{unorm(n.X), unorm(n.Y), unorm(n.Z)},
		Colour:   [4]uint8{unorm(math.Sqrt(colour.X)), unorm(math.Sqrt(colour.Y)), unorm(math.Sqrt(colour.Z)), unorm(dye)},
	})
	return len(m.Vertices) - 1
}

func (m *Mesh) quad(a, b, c, d int) {
	m.Indices = append(m.Indices, uint16(a), uint16(b), uint16(c), uint16(a), uint16(c), uint16(d))
}

// part returns the indices that build adds.
func (m *Mesh) part(build func()) Part {
	first := len(m.Indices)
	build()
	return Part{uint32(first), uint32(len(m.Indices) - first)}
}

// clearDepth is how deep the bed shows through the water.
const clearDepth = 3

func (t *Tile) triangulate(heights field) {
	n := heights.n
	for j := range n {
		for i := range n {
			h := heights.at(i, j)
			t.vertex(geom.V(float64(i)*heights.step, h, float64(j)*heights.step), geom.Vec{}, geom.Vec{}, 0)
			t.Top = max(t.Top, h)
		}
	}
	cells := func(stride int, keep func(low, high float64) bool) {
		for j := 0; j < n-1; j += stride {
			for i := 0; i < n-1; i += stride {
				a, b, c, d := heights.at(i, j), heights.at(i+stride, j), heights.at(i+stride, j+stride), heights.at(i, j+stride)
				if keep(min(a, b, c, d), max(a, b, c, d)) {
					t.quad(j*n+i, j*n+i+stride, (j+stride)*n+i+stride, (j+stride)*n+i)
				}
			}
		}
	}
	t.Land = t.part(func() {
		cells(1, func(_, high float64) bool { return high > -clearDepth })
		t.skirt(heights, 1)
	})
	t.Outline = t.part(func() {
		cells(2, func(_, high float64) bool { return high > 0 })
		t.skirt(heights, 2)
	})
	t.Water = t.part(func() { cells(1, func(low, _ float64) bool { return low < 0 }) })
}

// skirt hangs a wall from the edges that can face the flight, to close the gaps
// between levels of detail.
func (t *Tile) skirt(heights field, stride int) {
	last := heights.n - 1
	for _, edge := range [3]struct{ i, j, di, dj int }{{0, last, 0, -1}, {0, 0, 1, 0}, {last, 0, 0, 1}} {
		var above, below int
		for s := 0; s <= last; s += stride {
			top := (edge.j+s*edge.dj)*heights.n + edge.i + s*edge.di
			v := t.Vertices[top]
			v.Position[1] -= float32(1.5 * heights.step * float64(stride))
			t.Vertices = append(t.Vertices, v)
			if s > 0 && max(t.Vertices[top].Position[1], t.Vertices[above].Position[1]) > 0 {
				t.quad(below, len(t.Vertices)-1, top, above)
			}
			above, below = top, len(t.Vertices)-1
		}
	}
}

// BalloonMesh makes a hot-air balloon one unit wide, with its basket at the origin.
func BalloonMesh() Mesh {
	const gores, rings = 16, 16
	// A teardrop, from the mouth at s = 0 to the crown at s = 1.
	profile := func(s float64) (radius, y float64) {
		a := math.Pi * geom.Mix(0.13, 1, s)
		return 0.5 * math.Sin(a) * (0.5 + 0.5*geom.Step(0.2, 1.65, a)), 0.72 - 0.57*math.Cos(a)
	}
	var m Mesh
	for g := range gores {
		first := len(m.Vertices)
		for r := range rings + 1 {
			s := float64(r) / rings
			radius, y := profile(s)
			r0, y0 := profile(s - 0.01)
			r1, y1 := profile(s + 0.01)
			for side := range 2 {
				sin, cos := math.Sincos(2 * math.Pi * float64(g+side) / gores)
				// Normals lean towards the seams, so that each gore seems to bulge.
				nsin, ncos := math.Sincos(2 * math.Pi * (float64(g) + 1.8*float64(side) - 0.4) / gores)
				normal := geom.V(ncos*(y1-y0), r0-r1, nsin*(y1-y0)).Unit()
				dye := float64(g % 2)
				if r < 3 || r > rings-3 {
					dye = 1
				}
				m.vertex(geom.V(radius*cos, y, radius*sin), normal, geom.V(0.85, 0.72, 0.45), dye)
			}
			if at := first + 2*r; r > 0 {
				m.quad(at-2, at-1, at+1, at)
			}
		}
	}
	wicker := geom.V(0.10, 0.05, 0.02)
	m.post(geom.Vec{}, geom.V(0, 0.07, 0), 0.055, wicker)
	for _, c := range [4]geom.Vec{{X: 1}, {Z: 1}, {X: -1}, {Z: -1}} {
		m.post(c.Scale(0.05).Add(geom.V(0, 0.07, 0)), c.Scale(0.1).Add(geom.V(0, 0.21, 0)), 0.005, wicker)
	}
	return m
}

// post adds a closed, square, roughly upright bar.
func (m *Mesh) post(foot, head geom.Vec, radius float64, colour geom.Vec) {
	v := len(m.Vertices)
	for _, c := range [4]geom.Vec{{X: 1}, {Z: 1}, {X: -1}, {Z: -1}} {
		m.vertex(foot.Add(c.Scale(radius)), c, colour, 0)
		m.vertex(head.Add(c.Scale(radius)), c, colour, 0)
	}
	for i := 0; i < 8; i += 2 {
		m.quad(v+i, v+(i+2)%8, v+(i+3)%8, v+i+1)
	}
	m.quad(v+6, v+4, v+2, v)
	m.quad(v+1, v+3, v+5, v+7)
}
