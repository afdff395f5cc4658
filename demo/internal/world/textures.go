package world

import (
	"image"
	"math"

	"example.com/vkframe/demo/internal/geom"
)

// TreeSprites is the number of trees in [TreeTexture].
const TreeSprites = 4

// NoiseTexture makes a repeating texture with the slope of ripples in red and
// green, the grain of the ground in blue, and clouds in alpha.
func NoiseTexture() *image.NRGBA {
	const n = 512
	img := image.NewNRGBA(image.Rect(0, 0, n, n))
	ripples := make([]float64, n*n)
	for i := range ripples {
		ripples[i] = tiledRolling(float64(i%n)/n, float64(i/n)/n, 16, 4, 0.5, 20)
	}
	for y := range n {
		for x := range n {
			u, v, h := float64(x)/n, float64(y)/n, ripples[y*n+x]
			put(img, x, y,
				0.5+1.8*(ripples[y*n+(x+1)%n]-h),
				0.5+1.8*(ripples[(y+1)%n*n+x]-h),
				0.5+0.25*tiledRolling(u, v, 16, 5, 0.8, 30),
				0.5+0.42*tiledRolling(u, v, 4, 7, 0.56, 40))
		}
	}
	return img
}

// TreeTexture paints conifers side by side, each within an upright triangle.
// Red is how open a twig is to the sky, green how much sun it catches, and
// alpha its coverage.
func TreeTexture() *image.NRGBA {
	const w, h = 128, 256
	img := image.NewNRGBA(image.Rect(0, 0, w*TreeSprites, h))
	for y := range h { // filtering blends in what lies outside the outline
		for x := range w * TreeSprites {
			put(img, x, y, 0.6, 0.2+0.6*float64(x%w)/w, 0, 0)
		}
	}
	for s := range TreeSprites {
		d := dice(hash(s, 0, 9))
		dab := func(x, y, sky, sun float64) {
			for p := range 4 {
				px, py := int(x)+p%2, int(y)+p/2
				if py < h && math.Abs(float64(px)+0.5-w/2) < float64(py)*w/2/h-1 {
					put(img, s*w+px, py, sky, sun, 0, 1)
				}
			}
		}
		for y := 8.0; y < h; y++ {
			for x := -y / 110; x < y/110; x++ {
				dab(w/2+x-1, y, 0.25, 0.05)
			}
		}
		droop := d.roll(0.15, 0.5)
		for y := 14.0; y < 0.84*h; y += d.roll(4, 6) + y/28 {
			for range 9 { // a whorl of boughs, seen from the side
				reach := math.Cos(d.roll(0, math.Pi)) * y * 0.225 * d.roll(0.75, 1.05)
				root := y + d.roll(-2, 2)
				for range int(math.Abs(reach)*4) + 6 {
					t := d.roll(0, 1)
					x, hang := reach*t+d.roll(-1.5, 1.5), d.roll(0, 1)
					out := x / (y * 0.225)
					dab(w/2+x-1, root+math.Abs(reach)*droop*t*(1.5-0.7*t)+hang*(2+y/24)*(1.1-t),
						(0.3+0.7*t)*(1-0.55*hang)*d.roll(0.8, 1.1),
						(geom.Step(-0.3, 0.9, out)+0.3*out*out)*(1-0.7*hang)*d.roll(0.6, 1.2))
				}
			}
		}
	}
	return img
}
