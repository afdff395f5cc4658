// Package gallery reads a folder of texture files as flat pictures.
package gallery

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	_ "image/jpeg" // register the formats
	_ "image/png"
	"os"
	"path/filepath"

	"golang.org/x/image/draw"

	"example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/texture/texfile"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/tool/osfs"
)

const (
	// MaxPixels is the size of the largest picture that is decoded. A small file
	// can claim to hold gigabytes.
	MaxPixels = 8192 * 8192
	// MaxSide is the longest side that [Load] returns, unless the file is KTX or DDS
	// and has no level so small.
	MaxSide = 1024
)

// Picture is a [texture.Source] of one flat image, which has been read already.
type Picture struct {
	info   texture.Info
	levels [][]byte
}

// Info describes the picture.
func (p *Picture) Info() texture.Info { return p.info }

// ReadLevel returns a level.
func (p *Picture) ReadLevel(_ context.Context, level uint32) ([]byte, error) {
	return p.levels[level], nil
}

// FromImage returns a picture whose smaller levels the device will make.
func FromImage(img *image.NRGBA) *Picture {
	return &Picture{
		texture.Info{Format: vk.FormatR8G8B8A8Srgb, Width: uint32(img.Rect.Dx()), Height: uint32(img.Rect.Dy()), GenerateLevels: true},
		[][]byte{img.Pix},
	}
}

// Scan lists the pictures in dir in order of name. It calls skip for everything else there.
func Scan(dir string, skip func(path string, why error)) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var paths []string
	for _, e := range entries {
		path := filepath.Join(dir, e.Name())
		if _, err := open(path); err != nil {
			skip(path, err)
			continue
		}
		paths = append(paths, path)
	}
	return paths, nil
}

// Load reads a picture. Of an array, a cube or a volume it takes the first layer, face or slice.
func Load(ctx context.Context, path string) (*Picture, error) {
	file, err := open(path)
	if err != nil {
		return nil, err
	}
	stored, first := file.Info(), firstLevel(file)
	e := stored.Extent(first)
	if c := file.Container(); max(e.Width, e.Height) > MaxSide && (c == "png" || c == "jpeg") {
		return scaleDown(file)
	}
	p := &Picture{info: stored}
	i := &p.info
	i.Width, i.Height, i.Depth, i.Layers, i.Faces, i.Dimensions, i.Array = e.Width, e.Height, 1, 1, 1, 2, false
	i.GenerateLevels = true // if the file has only one
	for level := first; level < stored.Levels; level++ {
		data, err := file.ReadLevel(ctx, level)
		if err != nil {
			return nil, err
		}
		p.levels = append(p.levels, data[:i.LevelBytes(level-first)])
		if e := stored.Extent(level); e.Width*e.Height == 1 {
			break // a deep volume has more
		}
	}
	i.Levels = uint32(len(p.levels))
	return p, nil
}

// firstLevel returns the finest that is within MaxSide, or else the last.
func firstLevel(file *texfile.File) (level uint32) {
	i := file.Info()
	for max(i.Width, i.Height)>>level > MaxSide && level+1 < i.Levels {
		level++
	}
	return level
}

func scaleDown(file *texfile.File) (*Picture, error) {
	data, err := file.Bytes()
	if err != nil {
		return nil, err
	}
	img, _, err := image.Decode(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	size := img.Bounds().Size()
	long := max(size.X, size.Y)
	// Scaling is quick only into premultiplied alpha.
	small := image.NewRGBA(image.Rect(0, 0, max(1, size.X*MaxSide/long), max(1, size.Y*MaxSide/long)))
	draw.BiLinear.Scale(small, small.Rect, img, img.Bounds(), draw.Src, nil)
	straight := image.NewNRGBA(small.Rect)
	draw.Draw(straight, small.Rect, small, image.Point{}, draw.Src)
	p := FromImage(straight)
	p.info.Orientation = file.Info().Orientation
	return p, nil
}

// open opens a picture whose header is usable.
func open(path string) (*texfile.File, error) {
	file, err := texfile.Open(osfs.FS{}, path)
	if err != nil {
		return nil, err
	}
	i := file.Info()
	switch e := i.Extent(firstLevel(file)); {
	case i.LevelBytes(0) == 0:
		return nil, errors.New(cmp.Or(i.Foreign, i.Format.String()) + " has no Vulkan format that can be uploaded: convert the file to one such as BC7")
	case uint64(e.Width)*uint64(e.Height) > MaxPixels:
		return nil, fmt.Errorf("%dx%d is too large: the limit is %d pixels", e.Width, e.Height, MaxPixels)
	}
	return file, nil
}
