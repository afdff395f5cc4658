package render

import (
	"fmt"
	"image"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// targets is everything whose size follows the picture's.
type targets struct {
	mirror, main framebuffer
	images       []*Texture
	drawn        bool
}

type framebuffer struct {
	handle vkapi.Framebuffer
	pass   *pass
	size   image.Point
	result *Texture
}

// resize makes the targets fit. Frames in flight go on drawing to the old ones.
func (r *Renderer) resize(size image.Point) error {
	if r.targets != nil && r.targets.main.size == size {
		return nil
	}
	r.releaseTargets()
	r.targets = new(targets)
	err := r.makeTargets(size)
	if err != nil {
		r.releaseTargets()
	}
	return err
}

func (r *Renderer) makeTargets(size image.Point) (err error) {
	r.targets.mirror, err = r.makeFramebuffer(&r.mirrorPass, size.Add(image.Pt(1, 1)).Div(2),
		gfx.ImageDesc{Name: "reflection", Usage: vk.ImageUsageSampled, Layout: vk.ImageLayoutShaderReadOnly})
	if err == nil {
		r.targets.main, err = r.makeFramebuffer(&r.mainPass, size,
			gfx.ImageDesc{Name: "picture", Usage: vk.ImageUsageTransferSrc, Layout: vk.ImageLayoutTransferSrc})
	}
	return err
}

// makeFramebuffer makes a pass's attachments, given how its result is used, and
// adds them to the targets' images.
func (r *Renderer) makeFramebuffer(p *pass, size image.Point, result gfx.ImageDesc) (framebuffer, error) {
	scratch := func(name string, format vk.Format, usage vk.ImageUsage) gfx.ImageDesc {
		return gfx.ImageDesc{
			Name: result.Name + name, Format: format, Samples: uint32(p.samples),
			Usage: usage | vk.ImageUsageTransientAttachment,
		}
	}
	result.Format, result.Usage = colourFormat, result.Usage|vk.ImageUsageColorAttachment
	attachments := []gfx.ImageDesc{result, scratch(" depth", depthFormat, vk.ImageUsageDepthStencilAttachment)}
	if p.samples != vkapi.SampleCount1 {
		attachments = append(attachments, scratch(" samples", colourFormat, vk.ImageUsageColorAttachment))
	}
	first := len(r.targets.images)
	var views []vk.ImageView
	for _, desc := range attachments {
		desc.Width, desc.Height = uint32(size.X), uint32(size.Y)
		var sampler vkapi.Sampler
		if desc.Usage&vk.ImageUsageSampled != 0 {
			sampler = r.clamp
		}
		t, err := r.newImage(desc, sampler)
		if err != nil {
			return framebuffer{}, err
		}
		r.targets.images = append(r.targets.images, t)
		if err := t.refresh(); err != nil {
			return framebuffer{}, err
		}
		views = append(views, t.view)
	}
	f := framebuffer{pass: p, size: size, result: r.targets.images[first]}
	if err := r.api.CreateFramebuffer(r.host.Device, &vkapi.FramebufferCreateInfo{
		SType: vkapi.StructureTypeFramebufferCreateInfo, RenderPass: p.handle,
		AttachmentCount: uint32(len(views)), PAttachments: &views[0],
		Width: uint32(size.X), Height: uint32(size.Y), Layers: 1,
	}, &f.handle).Err(); err != nil {
		return framebuffer{}, fmt.Errorf("create a framebuffer: %w", err)
	}
	return f, nil
}

func (r *Renderer) releaseTargets() {
	t := r.targets
	if t == nil {
		return
	}
	r.targets = nil
	r.later(func() {
		r.api.DestroyFramebuffer(r.host.Device, t.mirror.handle)
		r.api.DestroyFramebuffer(r.host.Device, t.main.handle)
	})
	for _, img := range t.images {
		img.Release()
	}
}
