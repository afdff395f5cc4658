// Package world makes the demo's landscape: an endless fjord at sunset, in
// metres, with the water at Y = 0. Everything in it is a pure function of place
// and time, so it is safe for concurrent use and the same on every run.
package world

import (
	"math"

	"example.com/vkframe/demo/internal/geom"
)

const (
	// Horizon is how far the land is drawn.
	Horizon = 3600.0

	speed    = 42.0 // of the flight, in metres a second
	sunRise  = 0.2  // the tangent of the sun's elevation
	sunX     = 0.5  // with sunZ, the unit direction of the sun on the map
	sunZ     = 0.8660254
	treeLine = 230.0
	snowLine = 390.0

	allOctaves    = 8
	coarseOctaves = 5 // enough for the outline of a mountain's shadow
)

// Sun returns the unit direction of the sun.
func Sun() geom.Vec { return geom.V(sunX, sunRise, sunZ).Unit() }

// channel is the X of the middle of the fjord.
func channel(z float64) float64 { return 190*math.Sin(z/820+0.9) + 45*math.Sin(z/330) }

// Flight returns the camera at a time in seconds, for a picture of the given
// width over height.
func Flight(t, aspect float64) geom.Camera {
	z := speed * t
	eye := geom.V(channel(z), 52+12*math.Sin(z/410), z)
	turn := (channel(z+350) - channel(z-50)) / 400
	bend := (channel(z+200) - 2*channel(z) + channel(z-200)) / 200
	// A tall picture sees more sky and water, so as to keep both banks. Land is
	// only loaded within a fixed angle, so a wide one is cropped.
	tanY := min(max(0.47, minTanX/aspect), maxTanX/aspect, maxTanY)
	return geom.Look(eye, geom.V(0.03+0.3*turn, 0.055, 1), 0.22*bend, tanY*aspect, tanY)
}

// height is the height of the land. The left bank is alpine. The right is low,
// with its peaks far off, so that the sun reaches the water.
func height(x, z float64, octaves int) float64 {
	across := x - channel(z)
	inland := math.Abs(across)
	hills := rolling(x/340, z/340, octaves-2, 1)

	h := -20 + 44*geom.Step(20, 380, inland) + (8+50*geom.Step(30, 330, inland))*hills
	if h > 0 { // flatten the shore into meadows
		h *= 0.45 + 0.55*geom.Step(0, 40, h)
	}
	rise := 720 * geom.Step(60, 1250, inland)
	if across > 0 {
		rise = 130*geom.Step(250, 900, inland) + 430*geom.Step(900, 2300, inland)
	}
	if rise > 0 {
		h += rise * ridged(x/1250+0.05*hills, z/1250+3.3, octaves, 2)
	}
	return h
}

func groundHeight(x, z float64) float64 { return height(x, z, allOctaves) }

// shadeHeight is the height below which the land hides the sun.
func shadeHeight(x, z float64) float64 {
	shade := -100.0
	for d := 24.0; d < 2400; d *= 1.24 {
		shade = max(shade, height(x+d*sunX, z+d*sunZ, coarseOctaves)-d*sunRise)
	}
	return shade
}

// sunlight is the share of the sun seen from a height, given shadeHeight.
func sunlight(h, shade float64) float64 { return geom.Step(-16, 4, h-shade) }

// woodland is how thickly trees grow, from 0 to 1, on ground of height h whose
// normal has the given Y.
func woodland(x, z, h, level float64) float64 {
	if h < 1.5 || h > treeLine+60 {
		return 0
	}
	patch := rolling(x/170, z/170, 2, 3)
	return geom.Step(-0.38, -0.08, patch) * geom.Step(1.5, 4, h) *
		geom.Step(treeLine, treeLine-90, h-60*patch) * geom.Step(0.62, 0.76, level)
}

// ground is what covers a point of the land. Sand, rock and snow lie where their
// fields are positive, so their edges stay sharp between surveyed points.
type ground struct {
	turf                   geom.Vec
	sand, rock, snow       float64
	stone, openness, light float64
}

func groundAt(x, z, h float64, normal geom.Vec) ground {
	broad, fine := noise(x/75, z/75, 4), noise(x/11, z/11, 5)
	mottle := 0.65*broad + 0.35*fine
	turf := geom.V(0.10, 0.17, 0.03).Mix(geom.V(0.27, 0.24, 0.05), geom.Step(-0.5, 0.6, mottle))
	turf = turf.Mix(geom.V(0.21, 0.135, 0.06), geom.Step(120, 300, h+70*mottle))
	return ground{
		turf:  turf.Mix(geom.V(0.03, 0.055, 0.022), 0.85*woodland(x, z, h, normal.Y)),
		sand:  (1 - h - 0.8*fine) / 0.4,
		rock:  max((0.73-normal.Y-0.06*mottle)/0.04, (h+60*mottle-325)/50),
		snow:  (h + 70*mottle + 520*(normal.Y-0.72) - snowLine) / 12,
		stone: geom.Saturate(0.5 + 0.5*noise((x+z)/160, h/9+broad, 6) + 0.3*fine),
		// Slopes see less of the sky, and those facing the sunset more of its glow.
		openness: 0.55 + 0.45*normal.Y + 0.12*normal.X,
	}
}

// mix sets g to the ground a share t of the way from a to b.
func (g *ground) mix(a, b *ground, t float64) {
	g.turf = a.turf.Mix(b.turf, t)
	g.sand, g.rock, g.snow = geom.Mix(a.sand, b.sand, t), geom.Mix(a.rock, b.rock, t), geom.Mix(a.snow, b.snow, t)
	g.stone, g.openness, g.light = geom.Mix(a.stone, b.stone, t), geom.Mix(a.openness, b.openness, t), geom.Mix(a.light, b.light, t)
}

func (g *ground) albedo() geom.Vec {
	cover := func(field float64) float64 { return geom.Saturate(0.5 + 0.5*field) }
	return g.turf.
		Mix(geom.V(0.36, 0.30, 0.22), cover(g.sand)).
		Mix(geom.V(0.13, 0.125, 0.13).Mix(geom.V(0.30, 0.26, 0.23), g.stone), cover(g.rock)).
		Mix(geom.V(0.88, 0.9, 0.95), cover(g.snow)).
		Scale(g.openness)
}
