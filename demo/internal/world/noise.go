package world

import (
	"math"

	"example.com/vkframe/demo/internal/geom"
)

// hash scrambles a lattice point. Different salts give unrelated results.
func hash(x, y int, salt uint32) uint32 {
	h := uint32(x)*0x9e3779b1 ^ uint32(y)*0x85ebca77 ^ salt*0xc2b2ae3d
	h = (h ^ h>>15) * 0x2c1b3c6d
	h = (h ^ h>>13) * 0x297a2d39
	return h ^ h>>16
}

// dice is a stream of random numbers, seeded by a hash.
type dice uint32

// roll returns a number in [lo, hi).
func (d *dice) roll(lo, hi float64) float64 {
	*d = dice(hash(int(*d), 1, 1))
	return lo + (hi-lo)*float64(*d)/(1<<32)
}

// gradients holds evenly spread directions, and is never written again.
var gradients = func() (g [256][2]float64) {
	for i := range g {
		sin, cos := math.Sincos(float64(i) * 2 * math.Pi / float64(len(g)))
		g[i] = [2]float64{1.45 * cos, 1.45 * sin}
	}
	return g
}()

// tiledNoise is gradient noise of roughly [-1, 1] that repeats every period
// units, a power of two. A period of 0 never repeats. Making the land is mostly
// this function, so it has a cheaper hash of its own.
func tiledNoise(x, y float64, period int, salt uint32) float64 {
	fx, fy := math.Floor(x), math.Floor(y)
	x, y = x-fx, y-fy
	i, j, mask := uint32(int(fx)), uint32(int(fy)), uint32(period-1)
	salt *= 0xc2b2ae3d
	left, right := (i&mask)*0x9e3779b1+salt, ((i+1)&mask)*0x9e3779b1+salt
	near, far := (j&mask)*0x85ebca77, ((j+1)&mask)*0x85ebca77
	ramp := func(h uint32, x, y float64) float64 {
		g := &gradients[(h^h>>15)*0x2c1b3c6d>>24]
		return g[0]*x + g[1]*y
	}
	u, v := x*x*(3-2*x), y*y*(3-2*y)
	return geom.Mix(
		geom.Mix(ramp(left^near, x, y), ramp(right^near, x-1, y), u),
		geom.Mix(ramp(left^far, x, y-1), ramp(right^far, x-1, y-1), u), v)
}

func noise(x, y float64, salt uint32) float64 { return tiledNoise(x, y, 0, salt) }

// nextOctave doubles the frequency and turns the lattice, to hide its axes.
func nextOctave(x, y float64) (float64, float64) {
	return 1.6*x - 1.2*y + 0.37, 1.2*x + 1.6*y + 0.71
}

// rolling sums octaves of noise.
func rolling(x, y float64, octaves int, salt uint32) float64 {
	sum, weight := 0.0, 1.0
	for range octaves {
		sum += weight * noise(x, y, salt)
		x, y = nextOctave(x, y)
		weight *= 0.48
	}
	return sum
}

// ridged makes crests of roughly [0, 1]. Each octave is damped where the last
// was low, which leaves valleys smooth and peaks broken.
func ridged(x, y float64, octaves int, salt uint32) float64 {
	sum, weight, damp := 0.0, 0.56, 1.0
	for range octaves {
		n := 1 - math.Abs(noise(x, y, salt))
		n *= n
		sum += weight * damp * n
		damp = geom.Saturate(0.25 + 1.3*n*damp)
		x, y = nextOctave(x, y)
		weight *= 0.46
	}
	return sum
}

// tiledRolling sums octaves of noise that repeat over the unit square.
func tiledRolling(u, v float64, period, octaves int, gain float64, salt uint32) float64 {
	sum, weight := 0.0, 1.0
	for i := range uint32(octaves) {
		sum += weight * tiledNoise(u*float64(period)+0.31*float64(i), v*float64(period)+0.57*float64(i), period, salt+i)
		period *= 2
		weight *= gain
	}
	return sum
}
