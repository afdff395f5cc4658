package buffers

import (
	"cmp"
	"slices"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/transfer"
)

// Image is a VkImage with its memory. Every frame finds it in its Layout, and must
// leave it so. It can be uploaded to and read back unless it is an attachment that
// is not movable, which has only the usage that it was given.
//
// It is safe for concurrent use. After Release its methods return
// [memory.ErrStale], as do those of a nil Image.
type Image struct {
	resource resource
	image    transfer.Image
	desc     memory.ImageDesc
}

const attachmentUsage = vk.ImageUsageColorAttachment | vk.ImageUsageDepthStencilAttachment | vk.ImageUsageTransientAttachment

func (m *manager) NewImage(d *memory.ImageDesc) (*Image, error) {
	if err := cmp.Or(m.hub.Queue.Err(), m.reachable(d.Name, d.Families)); err != nil {
		return nil, err
	}
	if err := m.complete(d); err != nil {
		return nil, err
	}
	mem := door.Open(m.hub.Memory)
	handle, al, err := mem.CreateImage(d)
	if err != nil {
		return nil, err
	}
	info, err := al.Info()
	if err != nil {
		return nil, err // it was closed meanwhile
	}
	img := &Image{desc: *d}
	img.desc.Families = slices.Clone(d.Families)
	img.image.ImageInfo, img.image.Resting = mem.ImageInfo(&img.desc), d.Layout
	r := &img.resource
	r.m, r.movable, r.Image = m, d.Movable, &img.image
	r.MainOnly, r.Protected = len(d.Families) > 1, d.Flags&vk.ImageCreateProtected != 0
	r.Init(m.hub, d.Name, uint64(handle), transfer.Storage{Allocation: al, Size: info.Size})
	if d.Movable {
		m.relist(0, al.ID(), img)
	}
	return img, nil
}

// complete adds to a description what transfers and moves need.
func (m *manager) complete(d *memory.ImageDesc) error {
	if d.Format.Aspects() == 0 || d.Tiling > vk.ImageTilingLinear {
		return fault.Invalid("%s needs a core Format and Tiling: use package memory for others", fault.Label(d.Name, "image"))
	}
	const both = vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst
	_, copyable := d.Format.Block(d.Format.Aspects() & -d.Format.Aspects())
	d.Movable = d.Movable && copyable && !cpuAccess(d.Intent, &d.Policy) &&
		d.Usage&vk.ImageUsageTransientAttachment == 0 && d.Flags&vk.ImageCreateProtected == 0
	if d.Samples > 1 && d.Format.Aspects() != vk.ImageAspectColor && !m.hub.Graphics() {
		d.Movable = false // only a graphics queue can copy it
	}
	// Transfer usage can turn off a render target's compression.
	if copyable && (d.Movable || d.Usage&attachmentUsage == 0) {
		features := m.hub.Queue.Device.FormatFeatures(d.Format, d.Tiling)
		if features&vk.FormatFeatureTransferSrc != 0 {
			d.Usage |= vk.ImageUsageTransferSrc
		}
		if features&vk.FormatFeatureTransferDst != 0 {
			d.Usage |= vk.ImageUsageTransferDst
		}
	}
	d.Movable = d.Movable && d.Usage&both == both
	d.Layout = cmp.Or(d.Layout, defaultLayout(d.Usage))
	needs, known := layoutUsage(d.Layout)
	switch {
	case !known:
		return fault.Invalid("%s cannot rest in layout %v: choose one that ImageDesc.Layout lists", fault.Label(d.Name, "image"), d.Layout)
	case d.Usage&needs == 0:
		return fault.Invalid("%s cannot rest in layout %v with usage %v", fault.Label(d.Name, "image"), d.Layout, d.Usage)
	}
	return nil
}

func defaultLayout(usage vk.ImageUsage) vk.ImageLayout {
	switch {
	case usage&vk.ImageUsageStorage != 0:
	case usage&vk.ImageUsageSampled != 0:
		return vk.ImageLayoutShaderReadOnly
	case usage&vk.ImageUsageColorAttachment != 0:
		return vk.ImageLayoutColorAttachment
	case usage&vk.ImageUsageDepthStencilAttachment != 0:
		return vk.ImageLayoutDepthStencilAttachment
	}
	return vk.ImageLayoutGeneral
}

// layoutUsage returns the usages of which a layout needs one.
func layoutUsage(layout vk.ImageLayout) (vk.ImageUsage, bool) {
	switch layout {
	case vk.ImageLayoutGeneral:
		return ^vk.ImageUsage(0), true
	case vk.ImageLayoutShaderReadOnly:
		return vk.ImageUsageSampled | vk.ImageUsageInputAttachment, true
	case vk.ImageLayoutColorAttachment:
		return vk.ImageUsageColorAttachment, true
	case vk.ImageLayoutDepthStencilAttachment, vk.ImageLayoutDepthStencilReadOnly:
		return vk.ImageUsageDepthStencilAttachment, true
	case vk.ImageLayoutTransferSrc:
		return vk.ImageUsageTransferSrc, true
	case vk.ImageLayoutTransferDst:
		return vk.ImageUsageTransferDst, true
	}
	return 0, false
}

func (img *Image) inner() *resource {
	if img == nil {
		return nil
	}
	return &img.resource
}

// Handle returns the VkImage to use in this frame, or null after Release.
func (img *Image) Handle() vk.Image { return vk.Image(img.inner().handle()) }

// Desc returns the description, with every default and added usage filled in.
// Movable is false if the image cannot in fact be moved.
func (img *Image) Desc() memory.ImageDesc {
	if img == nil {
		return memory.ImageDesc{}
	}
	d, info := img.desc, &img.image
	d.Height, d.Depth, d.Levels, d.Layers, d.Samples = info.Extent.Height, info.Extent.Depth, info.Levels, info.Layers, info.Samples
	d.Dimensions, d.Families = int(info.Type-vk.ImageType1D)+1, slices.Clone(d.Families)
	return d
}

// UsableLevels returns the run of smallest mip levels that frames submitted from
// now on can sample: those for which an upload to each layer has been sent. Clamp
// the level of detail to first, to draw a texture before it is whole.
func (img *Image) UsableLevels() (first, count uint32) {
	if img == nil {
		return 0, 0
	}
	count = img.image.Usable()
	return img.image.Levels - count, count
}

// Version counts the changes of Handle.
func (img *Image) Version() uint64 { return img.inner().version() }

// OnMove sets the function that is called after each change of Handle, inside
// BeginFrame or Compact, with no lock held. It should make new views, and defer the
// destruction of the old ones.
func (img *Image) OnMove(f func()) error { return img.inner().onMove(f) }

// Pin keeps compaction from moving the image, until a matching Unpin.
func (img *Image) Pin() error { return img.inner().pin(+1) }

// Unpin undoes one Pin.
func (img *Image) Unpin() error { return img.inner().pin(-1) }

// Allocation is [Buffer.Allocation] for an image.
func (img *Image) Allocation() memory.Allocation { return img.inner().allocation() }

// Release gives the image up. It is destroyed when the GPU has finished with it.
// Uploads are cancelled, unless the open frame or a readback may need them.
func (img *Image) Release() error { return img.inner().release() }

func (img *Image) twin(plan *memory.Plan, i int) (uint64, error) {
	handle, err := plan.CreateImage(i, img.desc)
	return uint64(handle), err
}
