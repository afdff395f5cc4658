package gfxtest

import (
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// view is a VkImageView. Its counts of levels and layers are never "remaining".
type view struct {
	object
	info driver.ViewInfo
}

// View is a snapshot of a VkImageView.
type View struct {
	Image         vk.Image
	Type          vk.ImageViewType
	Format        vk.Format
	Swizzle       [4]vk.ComponentSwizzle
	Aspect        vk.ImageAspect
	Level, Levels uint32
	Layer, Layers uint32
	// Next is the pNext chain that it was made with.
	Next unsafe.Pointer
}

// View describes an image view, and reports whether it is alive. A view can
// outlive its image: ask [Device.Image] about that.
func (d *Device) View(h vk.ImageView) (View, bool) {
	d.gpu.mu.Lock()
	defer d.gpu.mu.Unlock()
	if v := d.gpu.views.get(h); v != nil {
		return View(v.info), true
	}
	return View{}, false
}

func (g *gpu) CreateImageView(info driver.ViewInfo) (vk.ImageView, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	im := use(g, &g.images, info.Image)
	if im == nil || !g.bound(&im.resource) {
		return 0, errMisuse
	}
	layers := im.info.Layers
	if im.info.Type == vk.ImageType3D && info.Type != vk.ImageViewType3D { // Its slices are the layers.
		layers = uint32(levelSize(&im.info, info.Aspect, info.Level)[2])
	}
	info.Levels, info.Layers = remaining(info.Level, info.Levels, im.info.Levels), remaining(info.Layer, info.Layers, layers)
	if !g.checkView(im, &info, layers) {
		return 0, errMisuse
	}
	if err := g.fault(CallCreateImageView); err != nil {
		return 0, err
	}
	v, id := g.views.add()
	*v = view{object: id, info: info}
	return vk.ImageView(id.handle), nil
}

// remaining resolves VK_REMAINING_MIP_LEVELS and VK_REMAINING_ARRAY_LAYERS.
func remaining(first, count, total uint32) uint32 {
	if count == driver.RemainingLayers {
		return total - min(first, total)
	}
	return count
}

func (g *gpu) checkView(im *image, v *driver.ViewInfo, layers uint32) bool {
	const copiesOnly = vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst
	switch {
	case im.info.Usage&^copiesOnly == 0:
		g.violate("%v has no usage that takes a view", im)
	case v.Aspect == 0 || v.Aspect&^(im.info.Format.Aspects()|im.info.Format.CopyAspects()) != 0 || v.Levels == 0 || v.Layers == 0 ||
		!within(uint64(v.Level), uint64(v.Levels), uint64(im.info.Levels)) || !within(uint64(v.Layer), uint64(v.Layers), uint64(layers)):
		g.violate("%v has no subresources for the view %+v", im, *v)
	case !viewTypeFits(&im.info, v):
		g.violate("%v cannot have a view of type %d with %d levels and %d layers", im, v.Type, v.Levels, v.Layers)
	case !viewFormatFits(&im.info, v):
		g.violate("%v of format %v cannot be viewed as %v", im, im.info.Format, v.Format)
	case driver.NeedsConversion(v.Format) && im.info.Usage&vk.ImageUsageSampled != 0 && v.Next == nil:
		g.violate("view of %v needs a YCbCr conversion", im)
	case max(v.Swizzle[0], v.Swizzle[1], v.Swizzle[2], v.Swizzle[3]) > vk.ComponentSwizzleA:
		g.violate("view of %v has the unknown swizzle %v", im, v.Swizzle)
	default:
		return true
	}
	return false
}

func viewTypeFits(im *driver.ImageInfo, v *driver.ViewInfo) bool {
	cube := im.Flags&vk.ImageCreateCubeCompatible != 0
	flat := im.Type == vk.ImageType2D || im.Type == vk.ImageType3D && im.Flags&vk.ImageCreate2DArrayCompatible != 0 && v.Levels == 1
	switch v.Type {
	case vk.ImageViewType1D:
		return im.Type == vk.ImageType1D && v.Layers == 1
	case vk.ImageViewType1DArray:
		return im.Type == vk.ImageType1D
	case vk.ImageViewType2D:
		return flat && v.Layers == 1
	case vk.ImageViewType2DArray:
		return flat
	case vk.ImageViewTypeCube:
		return cube && v.Layers == 6
	case vk.ImageViewTypeCubeArray:
		return cube && v.Layers%6 == 0
	case vk.ImageViewType3D:
		return im.Type == vk.ImageType3D
	}
	return false
}

func viewFormatFits(im *driver.ImageInfo, v *driver.ViewInfo) bool {
	if v.Format == im.Format {
		return v.Aspect&^im.Format.Aspects() == 0
	}
	has, hasBytes := blockOf(im.Format, v.Aspect)
	want, wantBytes := blockOf(v.Format, vk.ImageAspectColor)
	blockAsTexel := im.Flags&vk.ImageCreateBlockTexelViewCompatible != 0 && want.volume() == 1 && v.Levels == 1
	return im.Flags&vk.ImageCreateMutableFormat != 0 && v.Aspect&depthStencil == 0 && hasBytes == wantBytes && (has == want || blockAsTexel)
}

func (g *gpu) DestroyImageView(h vk.ImageView) {
	g.mu.Lock()
	defer g.mu.Unlock()
	destroy(g, &g.views, h)
}
