package resource

import (
	"cmp"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// chooseLayout fills in the resting layout of a description, and checks both of its layouts.
func chooseLayout(d *memory.ImageDesc) error {
	d.Layout = cmp.Or(d.Layout, defaultLayout(d.Usage))
	if first := d.InitialLayout; first != vk.ImageLayoutUndefined && first != vk.ImageLayoutPreinitialized {
		if err := checkLayout(d, first); err != nil {
			return err
		}
	}
	return checkLayout(d, d.Layout)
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

// checkLayout returns an error unless a barrier can put an image in a layout.
func checkLayout(d *memory.ImageDesc, layout vk.ImageLayout) error {
	if !driver.LayoutSuits(layout, d.Format, d.Usage) {
		return fault.Invalid("%s cannot rest in layout %v with format %v and usage %v", fault.Label(d.Name, "image"), layout, d.Format, d.Usage)
	}
	return nil
}

// SetLayout records the layout that the engine's submitted work leaves the image in.
func (img *Image) SetLayout(layout vk.ImageLayout) error {
	r, err := img.Ref().lock("used")
	if err != nil {
		return err
	}
	defer r.mu.Unlock()
	return r.image.setLayoutLocked(layout)
}

func (img *image) setLayoutLocked(layout vk.ImageLayout) error {
	r := &img.r
	if img.onTransferQueue || r.replacingLocked() {
		return fault.New(fault.ErrBusy, "%s is being filled by an upload or a resize: set its layout once that is sent", r.labelLocked())
	}
	if layout != vk.ImageLayoutUndefined {
		if err := checkLayout(new(img.descLocked(img.mipsLocked())), layout); err != nil {
			return err
		}
		img.resting = layout
	}
	img.layout, img.engineLayout, r.mainOnly = layout, true, true
	return nil
}

// needsTransitionLocked reports whether a batch must come before frames can use the image.
func (img *image) needsTransitionLocked() bool {
	return img.onTransferQueue || img.layout != img.resting && !img.engineLayout
}
