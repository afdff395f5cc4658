package memory

import (
	"cmp"
	"fmt"
	"math/bits"
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// BufferDesc describes a buffer and its memory.
type BufferDesc struct {
	Name   string
	Size   uint64
	Usage  vk.BufferUsage
	Intent Intent
	// Movable allows compaction to move the buffer. One that has a device address, or
	// holds acceleration structures, binding tables or descriptors, stays put all the same.
	// Under package gfx it also follows use between video and host memory.
	Movable bool

	Flags vk.BufferCreate
	// Alignment raises the alignment of the buffer's memory, a power of two.
	Alignment uint64
	// Families, if there are two or more, makes sharing concurrent among them. Under
	// package gfx they must include Host.QueueFamily.
	Families []uint32
	// CreateNext is a pNext chain for vkCreateBuffer. It must stay valid for as long
	// as the buffer can be moved or resized. If it has a VkBufferUsageFlags2CreateInfo,
	// the buffer gets that usage and Usage too. The chain is never written.
	CreateNext unsafe.Pointer
	Policy
}

// ImageDesc describes an image and its memory. A zero Height, Depth, Levels,
// Layers or Samples means 1.
type ImageDesc struct {
	Name          string
	Format        vk.Format
	Width, Height uint32
	// Depth above 1 makes a 3D image.
	Depth uint32
	// Levels may be [AllLevels].
	Levels, Layers, Samples uint32
	Usage                   vk.ImageUsage
	// Layout is where package gfx leaves the image, and expects to find it between
	// frames. By default it follows from Usage: general for storage, else
	// shader-read-only if sampled, else that of the attachment. It may be any
	// layout that Format and Usage allow, those of Vulkan 1.2 to 1.4 included. This package
	// uses it only to start a linear image as preinitialized.
	Layout vk.ImageLayout
	// InitialLayout is where package gfx first finds the image, if the engine puts it there
	// or has given it contents, as by an import or a host copy. Those are then kept. If it
	// equals Layout, the library makes no transition of its own. It is undefined by default,
	// and preinitialized for a linear image that the CPU can map.
	InitialLayout vk.ImageLayout
	Intent        Intent
	// Movable allows compaction to move the image. Under package gfx it also follows use
	// between video and host memory.
	Movable bool

	// Dimensions is 1, 2 or 3. Zero means 2, or 3 if there is a Depth.
	Dimensions int
	Tiling     vk.ImageTiling
	// Flags includes vk.ImageCreateCubeCompatible for a cube, with 6 Layers to each.
	Flags vk.ImageCreate
	// Families and CreateNext are as in [BufferDesc].
	Families   []uint32
	CreateNext unsafe.Pointer
	Policy
}

// AllLevels asks for a whole chain of mip levels.
const AllLevels = ^uint32(0)

// newBuffer checks a description, adds to its Usage what its chain gives, and creates the
// buffer. The caller has called enter.
func (a *Allocator) newBuffer(d *BufferDesc) (object, driver.Requirements, error) {
	var info driver.BufferInfo // a literal would be built and then copied
	info.Size, info.Usage, info.Flags, info.Families, info.Next = d.Size, d.Usage, d.Flags, d.Families, d.CreateNext
	if info.Next != nil {
		if err := info.ReconcileChain(); err != nil {
			return object{}, driver.Requirements{}, fault.Invalid("buffer %q: %w", d.Name, err)
		}
		d.Usage = info.Usage
	}
	if err := a.checkBuffer(d); err != nil {
		return object{}, driver.Requirements{}, err
	}
	buffer, needs, err := a.device.CreateBuffer(info)
	needs.Alignment = max(needs.Alignment, a.info.Limits.AddressAlignment(d.Usage))
	return object{handle: uint64(buffer)}, needs, fault.Driver("vkCreateBuffer", err)
}

// newImage is newBuffer for an image.
func (a *Allocator) newImage(d *ImageDesc) (object, driver.Requirements, error) {
	info, err := a.imageInfo(d)
	if err != nil {
		return object{}, driver.Requirements{}, err
	}
	image, needs, err := a.device.CreateImage(info)
	return object{uint64(image), true}, needs, fault.Driver("vkCreateImage", err)
}

func (a *Allocator) checkBuffer(d *BufferDesc) error {
	const sparse = vk.BufferCreateSparseBinding | vk.BufferCreateSparseResidency | vk.BufferCreateSparseAliased
	var wrong string
	switch {
	case d.Size > a.info.Limits.MaxBufferSize:
		wrong = fmt.Sprintf("%d bytes are more than the device's maxBufferSize of %d", d.Size, a.info.Limits.MaxBufferSize)
	case d.Size == 0 || d.Size > a.opts.MaxSize:
		return (&Request{Name: d.Name, Size: d.Size}).check(a.opts.MaxSize)
	case d.Usage == 0:
		wrong = "it has no Usage"
	case d.Alignment&(d.Alignment-1) != 0:
		wrong = "its Alignment is not a power of two"
	case d.Flags&sparse != 0:
		wrong = "sparse buffers are not supported"
	case d.Usage&vk.BufferUsageDeviceAddress != 0 && !a.info.Features.BufferDeviceAddress:
		wrong = "a device address needs Host.Features.BufferDeviceAddress"
	case d.Flags&vk.BufferCreateProtected != 0 && !a.info.Features.ProtectedMemory:
		wrong = "protection needs Host.Features.ProtectedMemory"
	case !a.validFamilies(d.Families):
		wrong = badFamilies
	default:
		return nil
	}
	return fault.Invalid("buffer %q: %s", d.Name, wrong)
}

const badFamilies = "its Families repeat one, or name one that the device lacks"

func (a *Allocator) validFamilies(families []uint32) bool {
	var seen uint64
	for _, f := range families {
		if int(f) >= len(a.info.Families) || seen>>f&1 != 0 {
			return false
		}
		seen |= 1 << f
	}
	return true
}

func (d *BufferDesc) fill(r *Request) {
	r.Name, r.Alignment, r.Kind, r.Intent, r.BufferUsage = d.Name, d.Alignment, KindBuffer, d.Intent, d.Usage
	r.Movable = d.Movable && d.Usage&driver.ImmovableUsage == 0
	r.Policy = d.Policy
	if d.Flags&vk.BufferCreateProtected != 0 {
		r.Required |= vk.MemoryPropertyProtected
	}
}

func (d *ImageDesc) fill(r *Request) {
	r.Name, r.Kind, r.Intent, r.Movable, r.ImageUsage, r.Policy = d.Name, KindImage, d.Intent, d.Movable, d.Usage, d.Policy
	if d.Tiling == vk.ImageTilingLinear {
		r.Kind = KindLinearImage
	}
	if d.Flags&vk.ImageCreateProtected != 0 {
		r.Required |= vk.MemoryPropertyProtected
	}
}

// info fills in the defaults. It checks nothing.
func (d *ImageDesc) info() (info driver.ImageInfo) {
	info.Type, info.Format, info.Tiling, info.Usage, info.Flags = vk.ImageType2D, d.Format, d.Tiling, d.Usage, d.Flags
	info.Extent = vk.Extent{Width: d.Width, Height: max(d.Height, 1), Depth: max(d.Depth, 1)}
	info.Levels, info.Layers, info.Samples = max(d.Levels, 1), max(d.Layers, 1), max(d.Samples, 1)
	info.Families, info.Next = d.Families, d.CreateNext
	switch {
	case d.Dimensions == 1:
		info.Type = vk.ImageType1D
	case d.Dimensions == 3 || d.Dimensions == 0 && d.Depth > 1:
		info.Type = vk.ImageType3D
	}
	if d.Levels == AllLevels {
		info.Levels = chainLength(info.Extent)
	}
	if d.Layout == vk.ImageLayoutPreinitialized || d.InitialLayout == vk.ImageLayoutPreinitialized {
		info.InitialLayout = vk.ImageLayoutPreinitialized
	}
	return info
}

func chainLength(e vk.Extent) uint32 { return uint32(bits.Len32(max(e.Width, e.Height, e.Depth))) }

// imageInfo applies the rules of VkImageCreateInfo, which drivers do not check.
func (a *Allocator) imageInfo(d *ImageDesc) (driver.ImageInfo, error) {
	info := d.info()
	if wrong := cmp.Or(a.imageProblem(d, &info), driver.FormatRule(&info)); wrong != "" {
		return info, fault.Invalid("image %q: %s", d.Name, wrong)
	}
	if err := info.ReconcileChain(); err != nil {
		return info, fault.Invalid("image %q: %w", d.Name, err)
	}
	limits, err := a.device.ImageLimits(info)
	switch e, most := info.Extent, limits.Extent; {
	case err == vk.ErrorFormatNotSupported: //nolint:errorlint // the device's errors are bare
		return info, fault.Invalid("image %q: this device cannot use %v for %v with that tiling and those flags: %w", d.Name, d.Format, d.Usage, err)
	case err != nil:
		return info, fault.Driver("ask for the limits of an image", err)
	case e.Width > most.Width || e.Height > most.Height || e.Depth > most.Depth ||
		info.Levels > limits.Levels || info.Layers > limits.Layers || info.Samples&limits.SampleCounts == 0:
		return info, fault.Invalid("image %q: %v with %d levels, %d layers and %d samples is beyond the device's %v, %d, %d and sample counts %#x",
			d.Name, e, info.Levels, info.Layers, info.Samples, most, limits.Levels, limits.Layers, limits.SampleCounts)
	}
	return info, nil
}

func (a *Allocator) imageProblem(d *ImageDesc, info *driver.ImageInfo) string {
	const (
		unsupported = vk.ImageCreateSparseBinding | vk.ImageCreateSparseResidency | vk.ImageCreateSparseAliased |
			vk.ImageCreateDisjoint | vk.ImageCreateSplitInstanceBindRegions
		attachments = vk.ImageUsageColorAttachment | vk.ImageUsageDepthStencilAttachment | vk.ImageUsageInputAttachment
	)
	e, cube := info.Extent, d.Flags&vk.ImageCreateCubeCompatible != 0
	switch {
	case d.Width == 0 || d.Usage == 0 || d.Format == vk.FormatUndefined:
		return "it needs a Format, a Width and a Usage"
	case d.Dimensions < 0 || d.Dimensions > 3 || d.Tiling > vk.ImageTilingLinear:
		return "its Dimensions or Tiling is out of range"
	case info.Type != vk.ImageType3D && e.Depth > 1 || info.Type == vk.ImageType1D && e.Height > 1:
		return "it has a size in more dimensions than Dimensions allows"
	case info.Type == vk.ImageType3D && info.Layers > 1:
		return "a 3D image cannot have layers"
	case info.Type != vk.ImageType3D && d.Flags&vk.ImageCreate2DArrayCompatible != 0:
		return "only a 3D image can be compatible with a 2D array"
	case info.Levels > chainLength(e):
		return "it has more levels than its size allows: use AllLevels"
	case cube && (info.Type != vk.ImageType2D || e.Width != e.Height || info.Layers < 6):
		return "a cube is 2D and square, with at least 6 layers"
	case info.Samples&(info.Samples-1) != 0:
		return "Samples is not a power of two"
	case info.Samples > 1 && (info.Type != vk.ImageType2D || info.Levels > 1 || cube || d.Tiling != vk.ImageTilingOptimal):
		return "a multisampled image is 2D and optimal, with one level, and no cube"
	case d.Usage&vk.ImageUsageTransientAttachment != 0 &&
		(d.Usage&attachments == 0 || d.Usage&^(attachments|vk.ImageUsageTransientAttachment) != 0):
		return "a transient image has attachment usages and no others"
	case d.Flags&unsupported != 0:
		return "sparse, disjoint and split images are not supported"
	case d.Flags&vk.ImageCreateProtected != 0 && !a.info.Features.ProtectedMemory:
		return "protection needs Host.Features.ProtectedMemory"
	case !a.validFamilies(d.Families):
		return badFamilies
	}
	return ""
}
