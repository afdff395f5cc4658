// Package gallery reads a folder of PNG and JPEG files.
package gallery

import (
	"errors"
	"fmt"
	"image"
	_ "image/jpeg" // register the formats
	_ "image/png"
	"io"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/image/draw"
)

const (
	// MaxPixels is the size of the largest picture that is decoded. A small file
	// can claim to hold gigabytes.
	MaxPixels = 8192 * 8192
	// MaxSide is the longest side that [Load] returns.
	MaxSide = 1024
)

// Scan lists the pictures in dir in order of name. It calls skip for each whose
// header is unusable.
func Scan(dir string, skip func(path string, why error)) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var paths []string
	for _, e := range entries {
		switch path := filepath.Join(dir, e.Name()); strings.ToLower(filepath.Ext(path)) {
		case ".png", ".jpg", ".jpeg":
			f, err := open(path)
			if err != nil {
				skip(path, err)
				continue
			}
			_ = f.Close() // only read
			paths = append(paths, path)
		}
	}
	return paths, nil
}

// Load decodes a picture, and scales it down if a side is over [MaxSide].
func Load(path string) (image.Image, error) {
	f, err := open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // only read
	img, _, err := image.Decode(f)
	if err != nil {
		return nil, err
	}
	size := img.Bounds().Size()
	long := max(size.X, size.Y)
	if long <= MaxSide {
		return img, nil
	}
	small := image.NewRGBA(image.Rect(0, 0, max(1, size.X*MaxSide/long), max(1, size.Y*MaxSide/long)))
	draw.BiLinear.Scale(small, small.Rect, img, img.Bounds(), draw.Src, nil)
	return small, nil
}

// open opens a picture whose header is usable.
func open(path string) (*os.File, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() { // opening a pipe would hang
		return nil, errors.New("not a regular file")
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if err := checkHeader(f); err != nil {
		_ = f.Close() // only read
		return nil, err
	}
	return f, nil
}

func checkHeader(r io.ReadSeeker) error {
	c, _, err := image.DecodeConfig(r)
	if err != nil {
		return err
	}
	if c.Width < 1 || c.Height < 1 {
		return errors.New("the picture is empty")
	}
	if c.Width > MaxPixels/c.Height {
		return fmt.Errorf("%dx%d is too large: the limit is %d pixels", c.Width, c.Height, MaxPixels)
	}
	_, err = r.Seek(0, io.SeekStart)
	return err
}
