package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"image"
	"image/jpeg"
	"image/png"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/test/texturetest"
)

// figure returns the number that a pattern's group matches.
func figure(t *testing.T, said, pattern string) float64 {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(said)
	require.NotNil(t, match, said)
	n, err := strconv.ParseFloat(match[1], 64)
	require.NoError(t, err)
	return n
}

func TestTheLandKeepsToItsBudget(t *testing.T) {
	dir := t.TempDir()
	fly := func(flags string) (string, *image.RGBA) {
		said := start(t, dir, nil, small("-size 480x270 -overlay=false -frames 3 -tint -out a.png "+flags)...).ends(0)
		return said, readPicture(t, dir, "a.png")
	}
	const missing = `(\S+) levels missing`
	said, roomy := fly("")
	assert.Zero(t, figure(t, said, missing))

	budget := figure(t, said, `(\S+) MiB of tails`) + 1.25 // their size is the driver's
	flag := fmt.Sprintf("-budget %.2fMiB ", budget)
	said, tight := fly(flag + "-validate")
	assert.Positive(t, figure(t, said, missing))
	assert.LessOrEqual(t, figure(t, said, `textures held at most (\S+) MiB`), budget+0.05)

	// yellow counts the pixels whose tint has gone from green towards red.
	var yellow int
	for i := 0; i < len(tight.Pix); i += 4 {
		if int(tight.Pix[i]) > int(roomy.Pix[i])+60 {
			yellow++
		}
	}
	assert.Greater(t, yellow, 500)
	_, again := fly(flag + "-share=false -compact=false")
	assert.Zero(t, differing(t, tight, again))

	assert.Contains(t, start(t, dir, nil, small("-budget 1M")...).ends(exitFailure), "do not fit in a budget of 1048576")
}

// stored returns the greys of a tall picture of six squares, as a file with an EXIF
// orientation holds them.
func stored(orientation int) *image.Gray {
	const w, h = 16, 24
	img := image.NewGray(image.Rect(0, 0, w, h))
	if orientation >= 5 {
		img = image.NewGray(image.Rect(0, 0, h, w))
	}
	for y := range h {
		for x := range w {
			left, up := w-1-x, h-1-y
			at := [...]image.Point{1: {x, y}, {left, y}, {left, up}, {x, up}, {y, x}, {y, left}, {up, left}, {up, x}}[orientation]
			img.Pix[img.PixOffset(at.X, at.Y)] = uint8(48 * (x/8 + y/8*2))
		}
	}
	return img
}

func TestEveryKindOfFileHangsUpright(t *testing.T) {
	var files [][]byte
	for orientation := range 8 {
		var b bytes.Buffer
		require.NoError(t, jpeg.Encode(&b, stored(orientation+1), &jpeg.Options{Quality: 100}))
		files = append(files, texturetest.WithEXIF(b.Bytes(), uint16(orientation+1), binary.BigEndian))
	}
	shape := texturetest.Shape{Width: 16, Height: 24, Levels: 1}
	const luminance = 0x20000
	dds := texturetest.DDS{Shape: shape, PixelFlags: luminance, Bits: 8, Masks: [4]uint32{0xff}}
	shape.Layers = 2
	ktx2 := texturetest.KTX2{Shape: shape, Format: vk.FormatR8Srgb, Keys: map[string]string{"KTXorientation": "ru", "KTXswizzle": "rrr1"}}
	files = append(files, dds.File([][]byte{stored(1).Pix}), ktx2.File([][]byte{append(stored(4).Pix, stored(1).Pix...)}))

	fly := func(files ...[]byte) *image.RGBA {
		dir := t.TempDir()
		for i, file := range files {
			writeFile(t, dir, strconv.Itoa(i), file)
		}
		writeFile(t, dir, "notes.txt", []byte("no picture"))
		ktx2.Format, ktx2.Model = vk.FormatUndefined, 166
		writeFile(t, dir, "uastc.ktx2", ktx2.File([][]byte{make([]byte, 768)}))
		said := start(t, dir, nil, small("-size 480x270 -frames 1 -validate -overlay=false -bloom=false -textures . -out out")...).ends(0)
		assert.Equal(t, 2, strings.Count(said, "skipping"), said)
		assert.Contains(t, said, `skipping "notes.txt": bad texture`)
		assert.Contains(t, said, `skipping "uastc.ktx2": Basis Universal`)
		return readPicture(t, dir, "out")
	}
	var upright bytes.Buffer
	require.NoError(t, png.Encode(&upright, stored(1)))
	want, got := fly(upright.Bytes()), fly(files...)
	var wrong int
	for i := range want.Pix {
		if max(want.Pix[i], got.Pix[i])-min(want.Pix[i], got.Pix[i]) > 16 { // filters round
			wrong++
		}
	}
	assert.Zero(t, wrong)
}
