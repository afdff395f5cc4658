package buffers

import (
	"unsafe"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/resource"
)

// Image is a VkImage with its memory. Every frame finds it in its Layout, and must
// leave it so or call SetLayout. It can be uploaded to and read back unless it is an
// attachment that is not movable, which has only the usage that it was given.
//
// It is safe for concurrent use. After Release its methods return
// [memory.ErrStale], as do those of a nil Image.
type Image resource.Image

func (img *Image) image() *resource.Image { return (*resource.Image)(img) }
func (img *Image) ref() *resource.Ref     { return img.image().Ref() }

// Handle returns the VkImage to use in this frame, or null after Release.
func (img *Image) Handle() vk.Image { return vk.Image(img.ref().Handle()) }

// ViewDesc describes an image view. The zero value is the whole image, as its own type.
type ViewDesc struct {
	// Type follows from the image and the layers if it is zero: an array if there are several,
	// or a cube or a cube array if the image is cube-compatible and they are a multiple of 6.
	Type vk.ImageViewType
	// Format and Aspect are the image's if they are zero. To sample a format that has both
	// depth and stencil, name one of them.
	Format vk.Format
	Aspect vk.ImageAspect
	// Levels and Layers of zero mean all from Level and Layer on.
	Level, Levels uint32
	Layer, Layers uint32
	// Swizzle is for red, green, blue and alpha.
	Swizzle [4]vk.ComponentSwizzle
	// CreateNext is a pNext chain for vkCreateImageView, such as for a YCbCr conversion. The
	// cache compares its address.
	CreateNext unsafe.Pointer
}

// View returns the VkImageView to use in this frame. The image caches its views, makes new ones
// once its storage has changed, and destroys them when the GPU has finished with them.
func (img *Image) View(d ViewDesc) (vk.ImageView, error) {
	return img.image().View(resource.ViewDesc(d))
}

// Desc returns the description, with every default and added usage filled in.
// Movable is false if the image cannot in fact be moved.
func (img *Image) Desc() memory.ImageDesc { return img.image().Desc() }

// SetLayout is for an engine that tracks layouts itself. It says what layout all of the image
// is in after the work that has been submitted, and replaces its Layout: uploads, readbacks
// and moves find it there and leave it there. Call it after each submission that changes it.
//
// From the first call on, the library makes no transition for a frame's sake. So to own the
// layout from the start, pass [vk.ImageLayoutUndefined] before taking the handle. An upload to
// an undefined image leaves it in its last Layout.
func (img *Image) SetLayout(layout vk.ImageLayout) error { return img.image().SetLayout(layout) }

// UsableLevels returns the run of smallest mip levels that frames submitted from
// now on can sample: those for which an upload to each layer has been sent. Clamp
// the level of detail to first, to draw a texture before it is whole.
func (img *Image) UsableLevels() (first, count uint32) { return img.image().UsableLevels() }

// Resize gives the image new storage and a new Handle at once, as [Buffer.Resize] does. A zero
// side or levels means 1, and levels may be [memory.AllLevels]. If the old and the new mip
// chains have levels of the same extents, those are kept, so doubling or halving the sides adds
// or drops the largest level. The other levels are undefined.
//
// It returns [memory.ErrBusy] while a transfer to the image has not been sent.
func (img *Image) Resize(extent vk.Extent, levels uint32) error {
	return img.image().Resize(nil, extent, levels)
}

// ResizeInto is Resize with the new storage, and any later one, in a pool. With the present
// extent and levels it just moves the image there. A nil pool stands for the present one.
func (img *Image) ResizeInto(pool *memory.Pool, extent vk.Extent, levels uint32) error {
	return img.image().Resize(pool, extent, levels)
}

// Version counts the changes of Handle.
func (img *Image) Version() uint64 { return img.ref().Version() }

// OnMove sets the function that is called after each change of Handle, as for a buffer. It
// should renew descriptors, and any views that the engine made itself.
func (img *Image) OnMove(f func()) error { return img.ref().OnMove(f) }

// MarkUsed says that the open frame, or else the next, uses the image, which keeps it in video
// memory ahead of idle ones. Taking its handle or a view in a frame says the same, so this is for
// engines that do not, such as bindless ones. It costs no more than Handle.
func (img *Image) MarkUsed() { img.ref().MarkUsed() }

// Pin keeps the image from moving, until a matching Unpin.
func (img *Image) Pin() error { return img.ref().Pin(+1) }

// Unpin undoes one Pin.
func (img *Image) Unpin() error { return img.ref().Pin(-1) }

// Allocation is [Buffer.Allocation] for an image.
func (img *Image) Allocation() memory.Allocation { return img.ref().Allocation() }

// Release gives the image up. It is destroyed when the GPU has finished with it.
// Uploads are cancelled, unless the open frame or a readback may need them.
func (img *Image) Release() error { return img.ref().Release() }
