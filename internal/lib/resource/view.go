package resource

import (
	"cmp"
	"fmt"
	"sync"
	"unsafe"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/fifo"
)

// ViewDesc is buffers.ViewDesc.
type ViewDesc struct {
	Type          vk.ImageViewType
	Format        vk.Format
	Aspect        vk.ImageAspect
	Level, Levels uint32
	Layer, Layers uint32
	Swizzle       [4]vk.ComponentSwizzle
	CreateNext    unsafe.Pointer
}

// viewCache holds the views of one storage.
type viewCache map[ViewDesc]vk.ImageView

// liveViews lets Close destroy every view, whichever storage has it and whatever other goroutines
// are doing. Whoever takes a view from here destroys it.
type liveViews struct {
	count      fifo.Map[vk.ImageView, int] // a driver may repeat a handle; guarded by Manager.mu
	destroying sync.WaitGroup
}

func (m *Manager) addView(view vk.ImageView) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.views.count.Set(view, m.views.count.Get(view)+1)
}

// destroyView does nothing if Close has taken the view.
func (m *Manager) destroyView(view vk.ImageView) {
	m.mu.Lock()
	count := m.views.count.Get(view)
	if count == 0 {
		m.mu.Unlock()
		return
	}
	if count == 1 {
		m.views.count.Delete(view)
	} else {
		m.views.count.Set(view, count-1)
	}
	m.views.destroying.Add(1)
	defer m.views.destroying.Done()
	m.mu.Unlock()
	m.Timeline.Device.DestroyImageView(view)
}

// Close destroys the views that are left. The timeline is drained, so no more are made.
func (m *Manager) Close() {
	m.mu.Lock()
	left := m.views.count.Clear()
	m.mu.Unlock()
	for view, count := range left {
		for range count {
			m.Timeline.Device.DestroyImageView(view)
		}
	}
	m.views.destroying.Wait()
}

// View returns a view of the image's present storage, and makes it if need be.
func (img *Image) View(d ViewDesc) (vk.ImageView, error) {
	for {
		r, err := img.Ref().lock("used")
		if err != nil {
			return 0, err
		}
		view, cached := r.image.views[d]
		if cached {
			r.mu.Unlock()
			img.ref.markUsed()
			return view, nil
		}
		info, err := r.image.viewInfoLocked(d)
		if err == nil {
			err = r.image.addViewLocked(d, info)
		}
		if r.mu.Unlock(); err != nil {
			return 0, err
		}
	}
}

// addViewLocked makes a view, and caches it unless the storage has changed meanwhile. It
// releases r.mu for the driver's calls.
func (img *image) addViewLocked(d ViewDesc, info driver.ViewInfo) error {
	r, t := &img.r, img.r.m.Timeline
	if err := t.Enter(); err != nil {
		return err
	}
	defer t.Leave()
	img.creatingViews.Add(1)
	defer img.creatingViews.Add(-1)
	version, image, ref := r.version.Load(), img.info, &img.owner.ref
	r.mu.Unlock()
	view, err := r.m.createView(&image, info, ref)
	if r.mu.Lock(); err != nil {
		return err
	}
	if _, raced := img.views[d]; raced || r.version.Load() != version || !ref.live() {
		r.mu.Unlock()
		defer r.mu.Lock()
		t.Device.DestroyImageView(view)
		return nil
	}
	if img.views == nil {
		img.views = viewCache{}
	}
	r.m.addView(view)
	img.views[d] = view
	r.exposeLocked()
	return nil
}

// createView applies the one rule of VkImageViewCreateInfo that needs the driver. A chain may
// narrow the usage, and is taken on the engine's word.
func (m *Manager) createView(image *driver.ImageInfo, v driver.ViewInfo, of *Ref) (vk.ImageView, error) {
	t := m.Timeline
	if v.Format != image.Format && v.Next == nil {
		if lacks := driver.FeaturesFor(image.Usage&^transferOnly) &^ t.Device.FormatFeatures(v.Format, image.Tiling); lacks != 0 {
			return 0, fault.Invalid("a view of %s: %v lacks %v on this device, so narrow its usage with a VkImageViewUsageCreateInfo in CreateNext",
				of.Label(), v.Format, lacks)
		}
	}
	view, err := t.Device.CreateImageView(v)
	return view, t.Check("vkCreateImageView", err)
}

// viewInfoLocked fills in the defaults, and applies the rules of VkImageViewCreateInfo.
func (img *image) viewInfoLocked(d ViewDesc) (driver.ViewInfo, error) {
	image := &img.info
	v := driver.ViewInfo{
		Image: vk.Image(img.r.object), Type: d.Type, Format: cmp.Or(d.Format, image.Format), Swizzle: d.Swizzle,
		Aspect: cmp.Or(d.Aspect, image.Format.Aspects()), Level: d.Level, Layer: d.Layer, Next: d.CreateNext,
	}
	if d.Levels == memory.AllLevels {
		d.Levels = 0
	}
	layers := image.Layers
	if image.Type == vk.ImageType3D && (v.Type == vk.ImageViewType2D || v.Type == vk.ImageViewType2DArray) {
		layers = LevelExtent(image.Extent, d.Level).Depth
	}
	if v.Type == vk.ImageViewType2D {
		d.Layers = cmp.Or(d.Layers, 1)
	}
	var inLevels, inLayers bool
	v.Levels, inLevels = Span(d.Level, d.Levels, image.Levels)
	v.Layers, inLayers = Span(d.Layer, d.Layers, layers)
	if v.Type == vk.ImageViewType1D {
		v.Type = defaultViewType(image, v.Layers)
	}
	wrong := viewFault(image, &v)
	if !inLevels || !inLayers {
		wrong = fmt.Sprintf("it is outside the %d levels and %d layers", image.Levels, layers)
	}
	if wrong != "" {
		return v, fault.Invalid("a view of %s: %s", img.r.labelLocked(), wrong)
	}
	return v, nil
}

func defaultViewType(image *driver.ImageInfo, layers uint32) vk.ImageViewType {
	cubes := image.Flags&vk.ImageCreateCubeCompatible != 0 && layers%6 == 0
	switch {
	case image.Type == vk.ImageType3D:
		return vk.ImageViewType3D
	case image.Type == vk.ImageType1D && layers == 1:
		return vk.ImageViewType1D
	case image.Type == vk.ImageType1D:
		return vk.ImageViewType1DArray
	case layers == 1:
		return vk.ImageViewType2D
	case cubes && layers == 6:
		return vk.ImageViewTypeCube
	case cubes:
		return vk.ImageViewTypeCubeArray
	}
	return vk.ImageViewType2DArray
}

const (
	transferOnly = vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst
	planeAspects = vk.ImageAspectPlane0 | vk.ImageAspectPlane1 | vk.ImageAspectPlane2
)

// viewFault says which rule a view breaks, or returns "".
func viewFault(image *driver.ImageInfo, v *driver.ViewInfo) string {
	var suits bool
	switch cube := image.Flags&vk.ImageCreateCubeCompatible != 0; v.Type {
	case vk.ImageViewType1D, vk.ImageViewType1DArray:
		suits = image.Type == vk.ImageType1D
	case vk.ImageViewType2D, vk.ImageViewType2DArray:
		slices := image.Flags&vk.ImageCreate2DArrayCompatible != 0 && v.Levels == 1
		suits = (image.Type == vk.ImageType2D || slices) && (v.Layers == 1 || v.Type == vk.ImageViewType2DArray)
	case vk.ImageViewType3D:
		suits = image.Type == vk.ImageType3D
	case vk.ImageViewTypeCube:
		suits = cube && v.Layers == 6
	case vk.ImageViewTypeCubeArray:
		suits = cube && v.Layers%6 == 0
	}
	own, _ := image.Format.Block(v.Aspect)
	other, known := v.Format.Block(vk.ImageAspectColor)
	switch {
	case image.Usage&^transferOnly == 0:
		return "the image has no usage but transfers"
	case !suits:
		return "its Type does not suit the image's dimensions and flags, or its own levels and layers"
	case v.Aspect&^(image.Format.Aspects()|image.Format.CopyAspects()) != 0:
		return "its Aspect is one that the format lacks"
	case max(v.Swizzle[0], v.Swizzle[1], v.Swizzle[2], v.Swizzle[3]) > vk.ComponentSwizzleA:
		return "its Swizzle is not made of the constants"
	case v.Format == image.Format && v.Aspect&^image.Format.Aspects() != 0:
		return "a view of one plane needs that plane's Format"
	case driver.NeedsConversion(v.Format) && image.Usage&vk.ImageUsageSampled != 0 && v.Next == nil:
		return "a YCbCr format needs a VkSamplerYcbcrConversionInfo in CreateNext"
	case v.Format == image.Format:
	case image.Flags&vk.ImageCreateMutableFormat == 0:
		return "another Format needs an image with vk.ImageCreateMutableFormat"
	case !known || own.Bytes != other.Bytes:
		return "its Format has texels of another size than the image's"
	case image.Flags&vk.ImageCreateBlockTexelViewCompatible != 0 && other.Height == 1:
		if v.Levels != 1 {
			return "a view of compressed blocks as texels has one level"
		}
	case own != other || v.Aspect&^planeAspects != 0 && !driver.Compatible(image.Format, v.Format):
		return "its Format is not of the same compatibility class as the image's"
	}
	return ""
}
