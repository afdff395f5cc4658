package render

import (
	"fmt"
	"image"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/vkapi"
)

// targets is everything whose size follows the picture's.
type targets struct {
	mirror, main        framebuffer
	reflection, picture *Texture // what the two passes leave
	images              []*Texture
	drawn               bool
}

type framebuffer struct {
	handle vkapi.Framebuffer
	pass   *pass
	size   image.Point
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
	const (
		colour    = vk.ImageUsageColorAttachment
		depth     = vk.ImageUsageDepthStencilAttachment
		transient = vk.ImageUsageTransientAttachment
	)
	t := r.targets
	t.mirror, err = r.makeFramebuffer(&r.mirrorPass, size.Add(image.Pt(1, 1)).Div(2),
		gfx.ImageDesc{Name: "reflection", Format: colourFormat, Usage: colour | vk.ImageUsageSampled, Layout: vk.ImageLayoutShaderReadOnly},
		gfx.ImageDesc{Name: "reflection depth", Format: depthFormat, Usage: depth | transient})
	if err != nil {
		return err
	}
	t.main, err = r.makeFramebuffer(&r.mainPass, size,
		gfx.ImageDesc{Name: "colour samples", Format: colourFormat, Usage: colour | transient, Samples: uint32(samples)},
		gfx.ImageDesc{Name: "depth samples", Format: depthFormat, Usage: depth | transient, Samples: uint32(samples)},
		gfx.ImageDesc{Name: "picture", Format: colourFormat, Usage: colour | vk.ImageUsageTransferSrc, Layout: vk.ImageLayoutTransferSrc})
	t.reflection, t.picture = t.images[0], t.images[len(t.images)-1]
	return err
}

// makeFramebuffer adds the attachments to the targets' images.
func (r *Renderer) makeFramebuffer(p *pass, size image.Point, attachments ...gfx.ImageDesc) (framebuffer, error) {
	var views []vkapi.ImageView
	for _, desc := range attachments {
		desc.Width, desc.Height, desc.Levels = uint32(size.X), uint32(size.Y), 1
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
	f := framebuffer{pass: p, size: size}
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
