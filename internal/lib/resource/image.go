package resource

import (
	"cmp"
	"slices"
	"sync/atomic"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// Image is the Ref of a VkImage. Its exported methods accept nil.
type Image struct {
	ref  Ref
	last lastDesc // is set, under the resource's lock, as that is recycled
}

// image is a resource that is a VkImage.
type image struct {
	r Resource
	// creatingViews counts the driver calls that keep any of its storage from being deleted.
	creatingViews atomic.Int32
	imageState
}

// imageState is guarded by the resource's lock.
type imageState struct {
	owner *Image
	// These tell how it was made.
	info          driver.ImageInfo // with the extent and levels of the present storage
	policy        *memory.Policy   // nil if it is zero; Resize may give it another pool
	initialLayout vk.ImageLayout
	// layout is where the batches so far leave the image, and resting is where frames expect it.
	// While a replacement waits, layout is that of the oldest storage.
	layout, resting vk.ImageLayout
	onTransferQueue bool // that queue owns it, in the transfer-destination layout
	engineLayout    bool // the engine has called SetLayout
	filled          filledLevels
	views           viewCache
}

const attachmentUsage = vk.ImageUsageColorAttachment | vk.ImageUsageDepthStencilAttachment | vk.ImageUsageTransientAttachment

// NewImage creates an image with its memory. It adds to the description what transfers need.
func (m *Manager) NewImage(d *memory.ImageDesc) (*Image, error) {
	if err := m.checkImage(d); err != nil {
		return nil, err
	}
	m.addTransferUsage(d)
	// The CPU may fill a linear image before its first transition. One with a chain may be
	// external, which has to start as undefined.
	if d.Tiling == vk.ImageTilingLinear && cpuAccess(d.Intent, &d.Policy) && d.CreateNext == nil {
		d.InitialLayout = cmp.Or(d.InitialLayout, vk.ImageLayoutPreinitialized)
	}
	if err := chooseLayout(d); err != nil {
		return nil, err
	}
	s, err := m.createImage(d)
	if err != nil {
		return nil, err
	}
	img := m.newImage(d, s)
	m.register(&img.ref)
	return img, nil
}

// WrapImage makes a resource of an image that the engine owns, and may be using already.
func (m *Manager) WrapImage(handle vk.Image, d *memory.ImageDesc) (*Image, error) {
	if err := m.checkImage(d); err != nil {
		return nil, err
	}
	info := m.Managed.ImageInfo(*d)
	if mips := (mipChain{info.Extent, info.Levels}); handle == 0 || d.Width == 0 || d.Usage == 0 || mips.levels > mips.longest() || info.Layers > maxLayers {
		return nil, fault.Invalid("wrapping %s needs its handle, and the size, levels, layers and Usage that it was made with", fault.Label(d.Name, "image"))
	}
	if err := chooseLayout(d); err != nil {
		return nil, err
	}
	d.InitialLayout, d.Movable = cmp.Or(d.InitialLayout, d.Layout), false
	img := m.newImage(d, storage{object: uint64(handle)})
	img.ref.r.wrapped, img.ref.r.firstUse = true, 1
	return img, nil
}

// maxLayers is above every device's maxImageArrayLayers.
const maxLayers = 1 << 16

func (m *Manager) checkImage(d *memory.ImageDesc) error {
	if err := m.Timeline.Err(); err != nil {
		return err
	}
	if d.Format.Aspects() == 0 || d.Tiling > vk.ImageTilingLinear {
		return fault.Invalid("%s needs a Format that package vk knows, and a core Tiling: use package memory for others", fault.Label(d.Name, "image"))
	}
	return m.checkFamilies(d.Name, d.Families)
}

// addTransferUsage adds what uploads and moves need, and clears Movable if it cannot.
func (m *Manager) addTransferUsage(d *memory.ImageDesc) {
	d.Movable = d.Movable && !cpuAccess(d.Intent, &d.Policy) &&
		d.Usage&vk.ImageUsageTransientAttachment == 0 && d.Flags&vk.ImageCreateProtected == 0
	// Transfer usage can turn off a render target's compression.
	if d.Movable && m.canCopySamples(d) || d.Usage&attachmentUsage == 0 {
		features := m.Timeline.Device.FormatFeatures(d.Format, d.Tiling)
		if features&vk.FormatFeatureTransferSrc != 0 {
			d.Usage |= vk.ImageUsageTransferSrc
		}
		if features&vk.FormatFeatureTransferDst != 0 {
			d.Usage |= vk.ImageUsageTransferDst
		}
	}
	d.Movable = d.Movable && m.canCopy(d)
}

// canCopy reports whether a batch can copy one such image to another.
func (m *Manager) canCopy(d *memory.ImageDesc) bool {
	const both = vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst
	return d.Usage&both == both && m.canCopySamples(d)
}

// canCopySamples is false for multisampled depth and stencil, except on a graphics queue.
func (m *Manager) canCopySamples(d *memory.ImageDesc) bool {
	return d.Samples <= 1 || d.Format.Aspects() == vk.ImageAspectColor || m.Graphics()
}

func (m *Manager) createImage(d *memory.ImageDesc) (storage, error) {
	handle, al, size, err := m.Managed.CreateImage(*d)
	return storage{object: uint64(handle), allocation: al, size: size}, err
}

func (m *Manager) newImage(d *memory.ImageDesc, s storage) *Image {
	img := m.freeImages.Get().(*image)
	img.owner, img.initialLayout, img.layout, img.resting = new(Image), d.InitialLayout, d.InitialLayout, d.Layout
	if d.Policy != (memory.Policy{}) {
		img.policy = new(d.Policy)
	}
	img.info = m.Managed.ImageInfo(*d)
	img.info.Families = slices.Clone(d.Families)
	r := &img.r
	r.intent, r.storage = d.Intent, s
	r.movable, r.mapped, r.protected = d.Movable, cpuAccess(d.Intent, &d.Policy), d.Flags&vk.ImageCreateProtected != 0
	r.mainOnly = len(d.Families) > 1 || d.InitialLayout != vk.ImageLayoutUndefined
	img.owner.ref.attach(r, d.Name)
	return img.owner
}

// Ref returns what the image has in common with buffers.
func (img *Image) Ref() *Ref {
	if img == nil {
		return nil
	}
	return &img.ref
}

// Resize gives the image new storage of another extent or with other levels. A nil pool
// stands for its present one.
func (img *Image) Resize(pool *memory.Pool, extent vk.Extent, levels uint32) error {
	r, err := img.Ref().lock("resized")
	if err != nil {
		return err
	}
	mips := mipChain{vk.Extent{Width: extent.Width, Height: max(extent.Height, 1), Depth: max(extent.Depth, 1)}, max(levels, 1)}
	if levels == memory.AllLevels {
		mips.levels = mips.longest()
	}
	was, d := r.image.mipsLocked(), r.image.descLocked(mips)
	pool = cmp.Or(pool, d.Pool)
	same := mips == was && pool == d.Pool && !r.wrapped
	switch err = r.checkResizeLocked(); {
	case same:
		err = nil
	case err != nil:
	case r.mapped:
		err = fault.Invalid("the CPU can map %s, so it cannot be resized", r.labelLocked())
	case !was.common(mips).empty() && !r.m.canCopy(&d):
		err = fault.Invalid("%s cannot keep its levels through a resize: give it both transfer usages", r.labelLocked())
	}
	if r.mu.Unlock(); err != nil || same {
		return err
	}
	d.Pool = pool
	next, err := r.m.createImage(&d)
	if err != nil {
		return err
	}
	return img.ref.resize(next, mips, new(d.Policy))
}
