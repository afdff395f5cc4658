package gfxtest

import (
	"math/bits"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

const (
	depthStencil    = vk.ImageAspectDepth | vk.ImageAspectStencil
	attachmentUsage = vk.ImageUsageColorAttachment | vk.ImageUsageDepthStencilAttachment
)

// image is a VkImage. Its subresources lie in memory one after another, by
// aspect, level and layer, each tightly packed.
type image struct {
	resource
	info driver.ImageInfo
	subs []subresource
}

// subresource is one aspect of one layer of one level.
type subresource struct {
	at     interval       // within the image's memory
	layout vk.ImageLayout // once all submitted work has run
	owner  owner
	// These follow the work that has run.
	current vk.ImageLayout
	written bool
}

// aspects yields each bit of a mask.
func aspects(mask vk.ImageAspect) func(func(vk.ImageAspect) bool) {
	return func(yield func(vk.ImageAspect) bool) {
		for rest := mask; rest != 0 && yield(rest&-rest); {
			rest &= rest - 1
		}
	}
}

func (im *image) sub(aspect vk.ImageAspect, level, layer uint32) *subresource {
	plane := uint32(bits.OnesCount32(uint32(im.info.Format.CopyAspects() & (aspect - 1))))
	return &im.subs[(plane*im.info.Levels+level)*im.info.Layers+layer]
}

// has reports whether the image has one such aspect, and these levels and layers.
func (im *image) has(aspect vk.ImageAspect, level, levels, layer, layers uint32) bool {
	return aspect&(aspect-1) == 0 && im.info.Format.CopyAspects()&aspect != 0 && levels > 0 && layers > 0 &&
		within(uint64(level), uint64(levels), uint64(im.info.Levels)) &&
		within(uint64(layer), uint64(layers), uint64(im.info.Layers))
}

// xyz is a position or a size, in a form that a loop can walk.
type xyz [3]uint64

func sizeOf(e vk.Extent) xyz { return xyz{uint64(e.Width), uint64(e.Height), uint64(e.Depth)} }

func originOf(o vk.Offset) xyz { return xyz{uint64(o.X), uint64(o.Y), uint64(o.Z)} }

func (p xyz) volume() uint64 { return p[0] * p[1] * p[2] }

// in converts texels to blocks, rounding up.
func (p xyz) in(block xyz) xyz {
	for i := range p {
		p[i] = (p[i] + block[i] - 1) / block[i]
	}
	return p
}

func levelSize(info *driver.ImageInfo, aspect vk.ImageAspect, level uint32) xyz {
	size := sizeOf(info.Format.AspectExtent(aspect, info.Extent))
	for i := range size {
		size[i] = max(size[i]>>level, 1)
	}
	return size
}

// blockOf returns the texels and the bytes in one block of an aspect.
func blockOf(format vk.Format, aspect vk.ImageAspect) (texels xyz, bytes uint64) {
	b, _ := format.Block(aspect)
	return xyz{max(uint64(b.Width), 1), max(uint64(b.Height), 1), 1}, uint64(b.Bytes)
}

// packedSize returns the bytes that a box takes in a buffer.
func (im *image) packedSize(box driver.ImageBox) uint64 {
	block, bytes := blockOf(im.info.Format, box.Aspect)
	return sizeOf(box.Extent).in(block).volume() * bytes * uint64(box.Layers)
}

// runs calls visit with each stretch of the image's memory that a box covers,
// in the order in which a buffer holds them.
func (im *image) runs(box driver.ImageBox, visit func(interval)) {
	block, bytes := blockOf(im.info.Format, box.Aspect)
	level := levelSize(&im.info, box.Aspect, box.Level).in(block)
	origin, size := originOf(box.Offset).in(block), sizeOf(box.Extent).in(block)
	rows, length := size[1], size[0]*bytes
	if size[0] == level[0] { // Whole rows are contiguous.
		rows, length = 1, length*rows
	}
	for layer := range box.Layers {
		base := im.sub(box.Aspect, box.Level, box.Layer+layer).at.lo
		for z := range size[2] {
			for y := range rows {
				lo := base + (((origin[2]+z)*level[1]+origin[1]+y)*level[0]+origin[0])*bytes
				visit(interval{lo, lo + length})
			}
		}
	}
}

// layOut places the subresources, and returns the bytes that they take.
func (im *image) layOut() (size uint64) {
	for aspect := range aspects(im.info.Format.CopyAspects()) {
		block, bytes := blockOf(im.info.Format, aspect)
		for level := range im.info.Levels {
			n := levelSize(&im.info, aspect, level).in(block).volume() * bytes * uint64(im.info.Samples)
			for range im.info.Layers {
				layout := im.info.InitialLayout
				im.subs = append(im.subs, subresource{at: interval{size, size + n}, layout: layout, current: layout})
				size += n
			}
		}
	}
	return size
}

func (g *gpu) CreateImage(info driver.ImageInfo) (vk.Image, driver.Requirements, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.checkImage(info) || !g.checkSharing(info.Families) {
		return 0, driver.Requirements{}, errMisuse
	}
	if err := g.fault(CallCreateImage); err != nil {
		return 0, driver.Requirements{}, err
	}
	im, id := g.images.add()
	*im = image{info: info, subs: im.subs[:0], resource: resource{
		object: id, next: info.Next, optimal: info.Tiling == vk.ImageTilingOptimal,
		exclusive: len(info.Families) < 2, protected: info.Flags&vk.ImageCreateProtected != 0,
	}}
	im.info.Families, im.info.Next = nil, nil
	kind := HoldsImages
	if !im.optimal {
		kind = HoldsBuffers
	} else if info.Usage&vk.ImageUsageTransientAttachment != 0 {
		kind |= HoldsTransient
	}
	// The image limits keep the size far from overflow.
	im.needs, _ = g.requirements(im.layOut(), g.cfg.Limits.ImageAlignment, kind, info.Usage&attachmentUsage != 0)
	return vk.Image(id.handle), im.needs, nil
}

func (g *gpu) checkImage(info driver.ImageInfo) bool {
	const transientUsage = attachmentUsage | vk.ImageUsageInputAttachment | vk.ImageUsageTransientAttachment
	limits, supported := g.imageLimits(info)
	e, most := info.Extent, limits.Extent
	switch {
	case !supported:
		g.violate("image format %v is not supported with this type, tiling, usage and flags", info.Format)
	case min(e.Width, e.Height, e.Depth, info.Levels, info.Layers) == 0:
		g.violate("image is created with no extent, levels or layers")
	case e.Width > most.Width || e.Height > most.Height || e.Depth > most.Depth || info.Layers > limits.Layers:
		g.violate("image of %v in %d layers exceeds the limits", e, info.Layers)
	case info.Levels > min(limits.Levels, uint32(bits.Len32(max(e.Width, e.Height, e.Depth)))):
		g.violate("image of %v cannot have %d levels", e, info.Levels)
	case bits.OnesCount32(info.Samples) != 1 || info.Samples&limits.SampleCounts == 0 || info.Samples > 1 && info.Levels > 1:
		g.violate("image cannot have %d samples", info.Samples)
	case info.Flags&vk.ImageCreateCubeCompatible != 0 && (e.Width != e.Height || info.Layers < 6):
		g.violate("cube image is not square with six layers or more")
	case info.Usage&vk.ImageUsageTransientAttachment != 0 && info.Usage&^transientUsage != 0:
		g.violate("transient image has a usage that is not an attachment")
	case driver.FormatRule(&info) != "":
		g.violate("image of format %v breaks a rule: %s", info.Format, driver.FormatRule(&info))
	case !initial(info.InitialLayout):
		g.violate("image cannot start in layout %v", info.InitialLayout)
	default:
		return true
	}
	return false
}

// initial reports whether an image can start in a layout, and so never enter it.
func initial(layout vk.ImageLayout) bool {
	return layout == vk.ImageLayoutUndefined || layout == vk.ImageLayoutPreinitialized
}

func (g *gpu) ImageRequirements(h vk.Image) driver.Requirements {
	g.mu.Lock()
	defer g.mu.Unlock()
	if im := use(g, &g.images, h); im != nil {
		return im.needs
	}
	return driver.Requirements{}
}

func (g *gpu) BindImage(h vk.Image, memory vk.DeviceMemory, offset uint64) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	im := use(g, &g.images, h)
	if im == nil {
		return errMisuse
	}
	return g.bind(CallBindImage, &im.resource, memory, offset, false)
}

func (g *gpu) DestroyImage(h vk.Image) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if im := destroy(g, &g.images, h); im != nil {
		g.unbind(&im.resource)
	}
}
