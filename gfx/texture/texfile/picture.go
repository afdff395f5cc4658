package texfile

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/color"
	"image/draw"
	"image/jpeg"
	"image/png"
	"io"
	"slices"

	"example.com/vkframe/gfx/vk"
)

// parsePNG takes 8-bit channels for sRGB colour and 16-bit ones for data.
func (f *File) parsePNG(r io.ReaderAt) error {
	const grey, rgb, palette, greyAlpha, rgba = 0, 2, 3, 4, 6
	var h struct {
		_             [12]byte
		Chunk         [4]byte
		Width, Height uint32
		Depth, Color  uint8
	}
	if err := decode(f, r, "the header", 0, binary.BigEndian, &h); err != nil {
		return err
	}
	channels := map[uint8]uint64{grey: 1, rgb: 3, palette: 1, greyAlpha: 2, rgba: 4}[h.Color]
	if string(h.Chunk[:]) != "IHDR" || channels == 0 || h.Depth == 0 {
		return malformed("its PNG header is damaged")
	}
	e := encoding{format: vk.FormatR8G8B8A8Srgb}
	if h.Depth == 16 {
		e.format = vk.FormatR16G16B16A16Unorm
	}
	if h.Color == grey && !f.hasTransparency(r) {
		if e = (encoding{format: vk.FormatR8Srgb, swizzle: "rrr1"}); h.Depth == 16 {
			e.format = vk.FormatR16Unorm
		}
	}
	return f.setPicture(e, h.Width, h.Height, 8*deflateRatio/(channels*uint64(h.Depth))+1)
}

// maxSegments bounds the walk over a picture's metadata.
const maxSegments = 1024

// hasTransparency reports whether a tRNS chunk may come before a PNG's data.
func (f *File) hasTransparency(r io.ReaderAt) bool {
	at := uint64(8)
	for range maxSegments {
		var chunk struct {
			Length uint32
			Name   [4]byte
		}
		if decode(f, r, "a chunk", at, binary.BigEndian, &chunk) != nil || string(chunk.Name[:]) == "tRNS" {
			break
		}
		if string(chunk.Name[:]) == "IDAT" {
			return false
		}
		at += 12 + uint64(chunk.Length)
	}
	return true
}

func (f *File) parseJPEG(r io.ReaderAt) error {
	c, err := jpeg.DecodeConfig(io.NewSectionReader(r, 0, f.size))
	if err != nil {
		return malformed("its JPEG header is unusable: %w", err)
	}
	e := encoding{format: vk.FormatR8G8B8A8Srgb}
	if c.ColorModel == color.GrayModel {
		e = encoding{format: vk.FormatR8Srgb, swizzle: "rrr1"}
	}
	f.info.Orientation = exifOrientation(f.findEXIF(r))
	const pixelsPerByte = 8 * 8 * 8 // each block takes at least a bit
	return f.setPicture(e, uint32(c.Width), uint32(c.Height), pixelsPerByte)
}

// setPicture refuses more pixels than the file could encode, since the decoders
// allocate for the header's size before they read any.
func (f *File) setPicture(e encoding, width, height uint32, pixelsPerByte uint64) error {
	f.info.setEncoding(e)
	f.info.Width, f.info.Height, f.info.GenerateLevels = width, height, true
	if err := f.info.Check(); err != nil {
		return err
	}
	if height == 0 || uint64(width)*uint64(height)/pixelsPerByte > uint64(f.size) {
		return malformed("its %d bytes cannot hold a picture of %dx%d", f.size, width, height)
	}
	f.levels = []level{{length: uint64(f.size)}}
	return f.checkInflation(f.info.LevelBytes(0))
}

// findEXIF returns the TIFF structure in a JPEG's APP1 segment, or nil.
func (f *File) findEXIF(r io.ReaderAt) []byte {
	const fill, app1, startOfScan = 0xffff, 0xffe1, 0xffda
	at := uint64(2)
	for range maxSegments {
		var s struct{ Marker, Length uint16 }
		if decode(f, r, "a segment", at, binary.BigEndian, &s) != nil || s.Marker == startOfScan {
			break
		}
		if s.Marker == fill {
			at++
			continue
		}
		if s.Marker == app1 && s.Length >= 2 {
			data, _ := f.read(r, "a segment", at+4, uint64(s.Length)-2) // decoding reports damage
			if tiff, ok := bytes.CutPrefix(data, []byte("Exif\x00\x00")); ok {
				return tiff
			}
		}
		at += 2 + uint64(s.Length)
	}
	return nil
}

// exifOrientation takes damaged metadata for upright, as viewers do.
func exifOrientation(tiff []byte) Orientation {
	const tag, entrySize = 0x0112, 12
	if len(tiff) < 8 {
		return Orientation{}
	}
	var order binary.ByteOrder = binary.LittleEndian
	if tiff[0] == 'M' {
		order = binary.BigEndian
	}
	at := uint64(order.Uint32(tiff[4:]))
	if at+2 > uint64(len(tiff)) {
		return Orientation{}
	}
	count, entries := int(order.Uint16(tiff[at:])), tiff[at+2:]
	for entry := range slices.Chunk(entries[:min(count, len(entries)/entrySize)*entrySize], entrySize) {
		if n := order.Uint16(entry[8:]); order.Uint16(entry) == tag && n <= 8 {
			return Orientation{Transposed: n >= 5, FlipX: n == 2 || n == 3 || n >= 7, FlipY: n == 3 || n == 4 || n == 6 || n == 7}
		}
	}
	return Orientation{}
}

func (f *File) decodePicture(r io.Reader) ([]byte, error) {
	decode := jpeg.Decode
	if f.container == "png" {
		decode = png.Decode
	}
	src, err := decode(r)
	if err != nil {
		return nil, malformed("it does not decode: %w", err)
	}
	bounds := image.Rect(0, 0, int(f.info.Width), int(f.info.Height))
	if src.Bounds() != bounds {
		return nil, errChanged
	}
	return texels(src, f.info.Format), nil
}

// texels converts a picture, keeping alpha straight and the colour of what is transparent.
func texels(src image.Image, format vk.Format) []byte {
	b := src.Bounds()
	switch format {
	case vk.FormatR8Srgb:
		dst := image.NewGray(b)
		if grey, ok := src.(*image.Gray); ok {
			for y := range b.Dy() { // a JPEG's rows are padded
				copy(dst.Pix[y*dst.Stride:][:b.Dx()], grey.Pix[y*grey.Stride:])
			}
			return dst.Pix
		}
		return drawn(dst, src).Pix
	case vk.FormatR16Unorm:
		return littleEndian(drawn(image.NewGray16(b), src).Pix)
	case vk.FormatR16G16B16A16Unorm:
		if straight, ok := src.(*image.NRGBA64); ok {
			return littleEndian(straight.Pix)
		}
		return littleEndian(drawn(image.NewRGBA64(b), src).Pix)
	}
	switch src := src.(type) {
	case *image.NRGBA:
		return src.Pix
	case *image.Paletted:
		var colors [256]color.NRGBA
		for i, c := range src.Palette {
			colors[i], _ = color.NRGBAModel.Convert(c).(color.NRGBA)
		}
		data := make([]byte, 0, 4*len(src.Pix))
		for _, i := range src.Pix {
			data = append(data, colors[i].R, colors[i].G, colors[i].B, colors[i].A)
		}
		return data
	}
	return drawn(image.NewRGBA(b), src).Pix // the decoders' other kinds are opaque
}

func drawn[T draw.Image](dst T, src image.Image) T {
	draw.Draw(dst, dst.Bounds(), src, image.Point{}, draw.Src)
	return dst
}

func littleEndian(words []byte) []byte {
	for i := 0; i < len(words); i += 2 {
		words[i], words[i+1] = words[i+1], words[i]
	}
	return words
}
