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
	r    Resource
	desc memory.ImageDesc // as it was made
	// pool is where its storage comes from, in place of the description's.
	pool atomic.Pointer[memory.Pool]

	// The rest is guarded by r.mu.
	info driver.ImageInfo // with the extent and levels of the present storage
	// layout is where the batches so far leave the image, and resting is where frames expect it.
	// While a replacement waits, layout is that of the oldest storage.
	layout, resting vk.ImageLayout
	onTransferQueue bool // that queue owns it, in the transfer-destination layout
	engineLayout    bool // the engine has called SetLayout
	// creatingViews counts the driver calls that keep any of its storage from being deleted.
	creatingViews atomic.Int32
	filled        filledLevels
	views         viewCache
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
	if err := cmp.Or(m.Timeline.Err(), m.checkFamilies(d.Name, d.Families)); err != nil {
		return err
	}
	if d.Format.Aspects() == 0 || d.Tiling > vk.ImageTilingLinear {
		return fault.Invalid("%s needs a Format that package vk knows, and a core Tiling: use package memory for others", fault.Label(d.Name, "image"))
	}
	return nil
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
	handle, al, err := m.Managed.CreateImage(*d)
	if err != nil {
		return storage{}, err
	}
	info, err := al.Info() // fails only if the allocator was closed meanwhile
	return storage{object: uint64(handle), allocation: al, size: info.Size}, err
}

func (m *Manager) newImage(d *memory.ImageDesc, s storage) *Image {
	img := &Image{desc: *d, layout: d.InitialLayout, resting: d.Layout}
	img.desc.Families = slices.Clone(d.Families)
	img.pool.Store(d.Pool)
	img.info = m.Managed.ImageInfo(img.desc)
	r := &img.r
	r.m, r.name, r.image, r.storage = m, d.Name, img, s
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
	d, info := img.desc, &img.info
	d.Pool = img.pool.Load()
	d.Width, d.Height, d.Depth, d.Levels, d.Layers, d.Samples = info.Extent.Width, info.Extent.Height, info.Extent.Depth, info.Levels, info.Layers, info.Samples
	d.Dimensions, d.Families, d.Layout = int(info.Type-vk.ImageType1D)+1, slices.Clone(d.Families), img.resting
	return d
}

// descFor describes new storage for the image.
func (img *Image) descFor(mips mipChain) memory.ImageDesc {
	d := img.desc
	d.Pool = img.pool.Load()
	d.Width, d.Height, d.Depth, d.Levels = mips.extent.Width, mips.extent.Height, mips.extent.Depth, mips.levels
	d.Dimensions, d.InitialLayout = int(img.info.Type-vk.ImageType1D)+1, vk.ImageLayoutUndefined
	return d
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
		img.pool.Store(pool)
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
