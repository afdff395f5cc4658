// Package geom holds the demo's few vector and matrix functions. X points
// right, Y up and Z forward.
package geom

import "math"

// Vec is a point, a direction or a linear colour.
type Vec struct{ X, Y, Z float64 }

// V makes a Vec.
func V(x, y, z float64) Vec { return Vec{x, y, z} }

// Add returns a + b.
func (a Vec) Add(b Vec) Vec { return Vec{a.X + b.X, a.Y + b.Y, a.Z + b.Z} }

// Sub returns a - b.
func (a Vec) Sub(b Vec) Vec { return Vec{a.X - b.X, a.Y - b.Y, a.Z - b.Z} }

// Scale returns a * s.
func (a Vec) Scale(s float64) Vec { return Vec{a.X * s, a.Y * s, a.Z * s} }

// Dot returns the dot product.
func (a Vec) Dot(b Vec) float64 { return a.X*b.X + a.Y*b.Y + a.Z*b.Z }

// Cross returns the cross product.
func (a Vec) Cross(b Vec) Vec {
	return Vec{a.Y*b.Z - a.Z*b.Y, a.Z*b.X - a.X*b.Z, a.X*b.Y - a.Y*b.X}
}

// Len returns the length of a.
func (a Vec) Len() float64 { return math.Sqrt(a.Dot(a)) }

// Unit returns a, which must not be zero, scaled to length 1.
func (a Vec) Unit() Vec { return a.Scale(1 / a.Len()) }

// Mix returns the point a share t of the way from a to b.
func (a Vec) Mix(b Vec, t float64) Vec { return a.Add(b.Sub(a).Scale(t)) }

// With returns a as a shader's vec4, with w last.
func (a Vec) With(w float64) [4]float32 {
	return [4]float32{float32(a.X), float32(a.Y), float32(a.Z), float32(w)}
}

// Mix returns the number a share t of the way from a to b.
func Mix(a, b, t float64) float64 { return a + (b-a)*t }

// Saturate clamps x to [0, 1].
func Saturate(x float64) float64 {
	switch {
	case x < 0:
		return 0
	case x > 1:
		return 1
	}
	return x
}

// Step goes smoothly from 0 where x is from to 1 where x is to.
func Step(from, to, x float64) float64 {
	t := Saturate((x - from) / (to - from))
	return t * t * (3 - 2*t)
}

// Mat is a 4x4 matrix in column-major order, as GLSL reads it.
type Mat [16]float32

// Camera is a perspective view.
type Camera struct {
	Eye                Vec
	Right, Up, Forward Vec
	// TanX and TanY are the tangents of half the field of view.
	TanX, TanY float64
}

// Look makes a camera at eye that faces along forward, banked by roll radians.
func Look(eye, forward Vec, roll, tanX, tanY float64) Camera {
	forward = forward.Unit()
	right := V(0, 1, 0).Cross(forward).Unit()
	up := forward.Cross(right)
	sin, cos := math.Sincos(roll)
	return Camera{
		Eye: eye, Forward: forward, TanX: tanX, TanY: tanY,
		Right: right.Scale(cos).Sub(up.Scale(sin)),
		Up:    up.Scale(cos).Add(right.Scale(sin)),
	}
}

// Mirror returns the camera that sees c's reflection in the plane Y = 0. Its
// picture is upside down, which keeps the winding of triangles.
func (c Camera) Mirror() Camera {
	flip := func(v Vec) Vec { return Vec{v.X, -v.Y, v.Z} }
	c.Eye, c.Right, c.Forward = flip(c.Eye), flip(c.Right), flip(c.Forward)
	c.Up = flip(c.Up).Scale(-1)
	return c
}

// Project returns the matrix from positions relative to the eye to Vulkan's
// clip space. Depth is 1 at the distance near and falls to 0 at infinity.
func (c Camera) Project(near float64) Mat {
	x, y, w := c.Right.Scale(1/c.TanX).With(0), c.Up.Scale(-1/c.TanY).With(0), c.Forward.With(0)
	return Mat{
		x[0], y[0], 0, w[0],
		x[1], y[1], 0, w[1],
		x[2], y[2], 0, w[2],
		0, 0, float32(near), 0,
	}
}

// Sees reports whether any of a sphere may be in view.
func (c Camera) Sees(centre Vec, radius float64) bool {
	p := centre.Sub(c.Eye)
	depth := p.Dot(c.Forward)
	return math.Abs(p.Dot(c.Right))-depth*c.TanX < radius*math.Sqrt(1+c.TanX*c.TanX) &&
		math.Abs(p.Dot(c.Up))-depth*c.TanY < radius*math.Sqrt(1+c.TanY*c.TanY)
}
