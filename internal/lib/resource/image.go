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

// Image is a resource that is a VkImage. Its exported methods accept nil.
type Image struct {
	r Resource
	// With info, these tell how it was made.
	policy        atomic.Pointer[memory.Policy] // nil if it is zero; Resize may give it another pool
	initialLayout vk.ImageLayout
	// creatingViews counts the driver calls that keep any of its storage from being deleted.
	creatingViews atomic.Int32

	// The rest is guarded by r.mu, but for the fields of info that never change.
	info driver.ImageInfo // with the extent and levels of the present storage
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
	if m.track(&img.r); d.Movable {
		m.setMovable(0, s.allocation.ID(), &img.r)
	}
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
	img.r.wrapped, img.r.firstUse = true, 1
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
	img := &Image{initialLayout: d.InitialLayout, layout: d.InitialLayout, resting: d.Layout}
	if d.Policy != (memory.Policy{}) {
		img.policy.Store(new(d.Policy))
	}
	img.info = m.Managed.ImageInfo(*d)
	img.info.Families = slices.Clone(d.Families)
	r := &img.r
	r.m, r.name, r.intent, r.image, r.storage = m, d.Name, d.Intent, img, s
	r.movable, r.mapped, r.protected = d.Movable, cpuAccess(d.Intent, &d.Policy), d.Flags&vk.ImageCreateProtected != 0
	r.mainOnly = len(d.Families) > 1 || d.InitialLayout != vk.ImageLayoutUndefined
	return img
}

// Resource returns what the image has in common with buffers.
func (img *Image) Resource() *Resource {
	if img == nil {
		return nil
	}
	return &img.r
}

// Desc returns the description of the present storage, with every default filled in.
func (img *Image) Desc() memory.ImageDesc {
	if img == nil {
		return memory.ImageDesc{}
	}
	img.r.mu.Lock()
	defer img.r.mu.Unlock()
	d := img.descFor(img.mipsLocked())
	d.Families, d.Layout, d.InitialLayout = slices.Clone(d.Families), img.resting, img.initialLayout
	return d
}

// descFor describes new storage for the image.
func (img *Image) descFor(mips mipChain) memory.ImageDesc {
	r, info := &img.r, &img.info
	return memory.ImageDesc{
		Name: r.name, Intent: r.intent, Movable: r.movable, Policy: img.policyOrZero(),
		Width: mips.extent.Width, Height: mips.extent.Height, Depth: mips.extent.Depth, Levels: mips.levels,
		Dimensions: int(info.Type-vk.ImageType1D) + 1, Layers: info.Layers, Samples: info.Samples,
		Format: info.Format, Usage: info.Usage, Tiling: info.Tiling, Flags: info.Flags, Families: info.Families, CreateNext: info.Next,
	}
}

func (img *Image) policyOrZero() memory.Policy {
	if p := img.policy.Load(); p != nil {
		return *p
	}
	return memory.Policy{}
}

// Resize gives the image new storage of another extent or with other levels. A nil pool
// stands for its present one.
func (img *Image) Resize(pool *memory.Pool, extent vk.Extent, levels uint32) error {
	r := img.Resource()
	if err := r.lock("resized"); err != nil {
		return err
	}
	mips := mipChain{vk.Extent{Width: extent.Width, Height: max(extent.Height, 1), Depth: max(extent.Depth, 1)}, max(levels, 1)}
	if levels == memory.AllLevels {
		mips.levels = mips.longest()
	}
	was, err := img.mipsLocked(), r.checkResizeLocked()
	r.mu.Unlock()
	d := img.descFor(mips)
	pool = cmp.Or(pool, d.Pool)
	switch {
	case mips == was && pool == d.Pool && !r.wrapped:
		return nil
	case err != nil:
		return err
	case r.mapped:
		return fault.Invalid("the CPU can map %s, so it cannot be resized", r.Label())
	case !was.common(mips).empty() && !r.m.canCopy(&d):
		return fault.Invalid("%s cannot keep its levels through a resize: give it both transfer usages", r.Label())
	}
	d.Pool = pool
	next, err := r.m.createImage(&d)
	if err == nil {
		err = r.resize(next, mips)
	}
	if err == nil {
		img.policy.Store(new(d.Policy))
	}
	return err
}

// UsableLevels returns the run of smallest levels for which uploads have been sent.
func (img *Image) UsableLevels() (first, count uint32) {
	if img == nil {
		return 0, 0
	}
	img.r.mu.Lock()
	defer img.r.mu.Unlock()
	return img.info.Levels - img.filled.usable, img.filled.usable
}
