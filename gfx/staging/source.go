package staging

import (
	"image"
	"io"
	"unsafe"

	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/transfer"
)

// Source is where an upload's bytes come from. Except for [Borrow], it is read only
// during the call that it is given to, on that goroutine, with no lock held.
type Source transfer.Source

// Bytes is a slice, which the caller may reuse as soon as the call returns.
func Bytes(data []byte) Source { return Source(transfer.Bytes(data, nil)) }

// Values is [Bytes] for a slice of any type that holds no Go pointers, as it lies in memory.
func Values[T any](values []T) Source {
	size := uintptr(len(values)) * unsafe.Sizeof(values[0])
	return Source(transfer.Bytes(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), size), bump.CheckPlain[T]()))
}

// Borrow is a slice that must not change until the ticket is ready or has failed.
// In return, an upload that finds the pool full makes no copy of it.
func Borrow(data []byte) Source { return Source(transfer.Borrow(data)) }

// Reader is the next size bytes of r, read straight into staging memory. That may be
// write-combined, so put a [bufio.Reader] around one that reads its own output.
func Reader(r io.Reader, size uint64) Source { return Source(transfer.Reader(r, size)) }

// Fill is size bytes that a function writes straight into staging memory. It is
// called for each piece, in any order, with the piece's offset in the data. It must
// write all of the piece, read none, and not keep it. Pieces start at a multiple of 256
// bytes for a buffer, and at a texel or block for an image.
func Fill(size uint64, fill func(piece []byte, offset uint64) error) Source {
	return Source(transfer.Fill(size, fill))
}

// Picture is an image of the size of the region, for one level and layer. It is
// converted to the image's format, which must be R8G8B8A8, B8G8R8A8 or R8, each as
// UNORM or SRGB, or else R16_UNORM or R16G16B16A16_UNORM.
//
// Colour values are stored unchanged, so choose an sRGB format for colour and a UNORM
// one for data. Alpha comes out straight. A format of one channel gets the luma, or
// the coverage of an [image.Alpha] or [image.Alpha16].
func Picture(img image.Image) Source { return Source(transfer.Picture(img, false)) }

// PremultipliedPicture is Picture with the stored colour values multiplied by alpha,
// as package image/color does it: they are not made linear first.
func PremultipliedPicture(img image.Image) Source { return Source(transfer.Picture(img, true)) }
