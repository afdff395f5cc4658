package resource

import (
	"slices"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// This file describes an image, which the engine may ask for even after its release.

// imageTraits is a description without what tends to differ from image to image, or cannot be compared.
type imageTraits struct {
	format                                 vk.Format
	usage                                  vk.ImageUsage
	flags                                  vk.ImageCreate
	tiling                                 vk.ImageTiling
	imageType                              vk.ImageType
	layout, initialLayout                  vk.ImageLayout
	depth, levels, layers, samples, usable uint32
	intent                                 memory.Intent
	movable                                bool
}

// lastDesc is what an Image keeps of a resource that has been recycled.
type lastDesc struct {
	traits        *imageTraits // shared, since a Ref should be small
	width, height uint32
}

func (img *image) traitsLocked(mips mipChain) imageTraits {
	info := &img.info
	return imageTraits{
		format: info.Format, usage: info.Usage, flags: info.Flags, tiling: info.Tiling, imageType: info.Type,
		layout: img.resting, initialLayout: img.initialLayout, intent: img.r.intent, movable: img.r.movable,
		depth: mips.extent.Depth, levels: mips.levels, layers: info.Layers, samples: info.Samples, usable: img.filled.usable,
	}
}

// desc describes new storage, which has no layout yet.
func (t imageTraits) desc(name string, width, height uint32) memory.ImageDesc {
	return memory.ImageDesc{
		Name: name, Format: t.format, Usage: t.usage, Flags: t.flags, Tiling: t.tiling, Intent: t.intent, Movable: t.movable,
		Width: width, Height: height, Depth: t.depth, Levels: t.levels, Layers: t.layers, Samples: t.samples,
		Dimensions: int(t.imageType-vk.ImageType1D) + 1,
	}
}

// descLocked describes new storage for the image.
func (img *image) descLocked(mips mipChain) memory.ImageDesc {
	d := img.traitsLocked(mips).desc(img.r.nameLocked(), mips.extent.Width, mips.extent.Height)
	d.Families, d.CreateNext, d.Policy = img.info.Families, img.info.Next, img.policyLocked()
	return d
}

func (img *image) policyLocked() memory.Policy {
	if img.policy != nil {
		return *img.policy
	}
	return memory.Policy{}
}

// detachLocked is the image's part of [Resource.detachLocked]. A lastDesc has no place for a policy,
// families or a chain.
func (img *image) detachLocked() bool {
	if img.creatingViews.Load() != 0 || img.policy != nil || img.info.Families != nil || img.info.Next != nil {
		return false
	}
	t := img.traitsLocked(img.mipsLocked())
	folded := uint64(t.format) ^ uint64(t.usage)<<12 ^ uint64(t.levels)<<32 ^ uint64(t.usable)<<38 ^ uint64(t.layers*t.depth)<<44
	shared, _ := img.r.m.imageTraits.Get(t, folded, func() (*imageTraits, error) { return new(t), nil })
	img.owner.last = lastDesc{shared, img.info.Extent.Width, img.info.Extent.Height}
	return true
}

// Desc returns the description of the present storage, with every default filled in.
func (img *Image) Desc() memory.ImageDesc {
	if !img.Ref().made() {
		return memory.ImageDesc{}
	}
	r := img.ref.r
	r.mu.Lock()
	defer r.mu.Unlock()
	if !img.ref.owns() {
		t := img.last.traits
		d := t.desc(img.ref.Name(), img.last.width, img.last.height)
		d.Layout, d.InitialLayout = t.layout, t.initialLayout
		return d
	}
	d := r.image.descLocked(r.image.mipsLocked())
	d.Families, d.Layout, d.InitialLayout = slices.Clone(d.Families), r.image.resting, r.image.initialLayout
	return d
}

// UsableLevels returns the run of smallest levels for which uploads have been sent.
func (img *Image) UsableLevels() (first, count uint32) {
	if !img.Ref().made() {
		return 0, 0
	}
	r := img.ref.r
	r.mu.Lock()
	defer r.mu.Unlock()
	if !img.ref.owns() {
		t := img.last.traits
		return t.levels - t.usable, t.usable
	}
	return r.image.info.Levels - r.image.filled.usable, r.image.filled.usable
}
