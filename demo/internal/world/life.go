package world

import (
	"math"

	"example.com/vkframe/demo/internal/geom"
)

// Balloon is a hot-air balloon in flight.
type Balloon struct {
	Position   geom.Vec
	Size, Turn float64
	Colour     geom.Vec
}

// Balloons appends the balloons ahead of eye at a time in seconds.
func Balloons(list []Balloon, eye geom.Vec, t float64) []Balloon {
	const spacing, reach = 170.0, 2600.0
	colours := [...]geom.Vec{
		geom.V(0.75, 0.04, 0.02), geom.V(0.02, 0.22, 0.42), geom.V(0.9, 0.25, 0.01),
		geom.V(0.42, 0.03, 0.2), geom.V(0.02, 0.3, 0.2),
	}
	for i := int(eye.Z / spacing); float64(i)*spacing < eye.Z+reach; i++ {
		d := dice(hash(i, 0, 10))
		z := (float64(i) + d.roll(-0.3, 0.3)) * spacing
		side := float64(i%2*2 - 1)
		list = append(list, Balloon{
			Position: geom.V(channel(z)+side*d.roll(50, 210), d.roll(70, 190)+5*math.Sin(t/4+float64(i)), z),
			Size:     d.roll(24, 32) * geom.Step(reach, reach-500, z-eye.Z),
			Turn:     d.roll(0, 6) + t/12,
			Colour:   colours[i%len(colours)],
		})
	}
	return list
}

// Particle is a sprite as the shaders read it.
type Particle struct {
	Place [4]float32 // relative to the eye, and its radius
	// Look holds its opacity, 1 for a bird or 0 for a spark, and the lift of a
	// bird's wings or the heat of a spark.
	Look [4]float32
}

const (
	sparks, flocks, flockSize = 1400, 4, 25
	// ParticleCount is how many particles there are.
	ParticleCount = sparks + flocks*flockSize
)

// Particles fills out with birds and with sparks of light over the water. It
// never reads out, which may be write-combined memory.
func Particles(out *[ParticleCount]Particle, eye geom.Vec, t float64) {
	// ahead repeats a position along the fjord, so that it is always in front.
	ahead := func(z, period float64) float64 { return z - eye.Z - period*math.Floor((z-eye.Z)/period) }

	for i := range sparks {
		const period = 420
		d := dice(hash(i, 0, 11))
		z, phase := ahead(d.roll(0, period), period), d.roll(0, 2*math.Pi)
		_, life := math.Modf(d.roll(0, 1) + t/d.roll(14, 30))
		p := geom.V(channel(eye.Z+z)+d.roll(-190, 190)+4*math.Sin(t/2+phase), 1+life*life*d.roll(15, 70), eye.Z+z)
		glow := geom.Step(period, period/2, z) * math.Sin(math.Pi*life) * (0.7 + 0.3*math.Sin(3*t+phase))
		out[i] = Particle{p.Sub(eye).With(d.roll(0.3, 0.75)), geom.V(glow, 0, d.roll(0, 1)).With(0)}
	}
	for i := range flocks * flockSize {
		const period = 1300
		flock, d := dice(hash(i/flockSize, 0, 12)), dice(hash(i, 0, 13))
		z := ahead(period*float64(i/flockSize)/flocks+330+14*t, period)
		rank := float64(i%flockSize - flockSize/2) // its place in the skein
		p := geom.V(
			channel(eye.Z+z)+flock.roll(-40, 130)+4.4*rank+d.roll(-1.5, 1.5),
			flock.roll(85, 125)+0.35*rank+d.roll(-1.2, 1.2)+math.Sin(t+rank),
			eye.Z+z-5*math.Abs(rank))
		wings := math.Sin(d.roll(6, 8)*t + d.roll(0, 6))
		out[sparks+i] = Particle{p.Sub(eye).With(1.7), geom.V(0.85*geom.Step(period, period/3, z), 1, wings).With(0)}
	}
}

// Easel is a place above the water where a picture hangs.
type Easel struct {
	Number   int // counts along the flight from 0
	Position geom.Vec
	Size     float64 // of the picture's longer side
	Turn     float64
}

// Easels appends the easels ahead of eye, nearest first.
func Easels(list []Easel, eye geom.Vec) []Easel {
	const first, spacing, reach = 90.0, 18.0, 700.0
	for i := max(0, int((eye.Z-first)/spacing)); first+float64(i)*spacing < eye.Z+reach; i++ {
		z, side := first+float64(i)*spacing, float64(i%2*2-1)
		list = append(list, Easel{
			Number:   i,
			Position: geom.V(channel(z)+side*46, 26+28*float64(i/2%2), z),
			Size:     24 * geom.Step(reach, reach-120, z-eye.Z),
			Turn:     side * 0.45,
		})
	}
	return list
}
