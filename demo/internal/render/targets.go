package render

import (
	"fmt"
	"image"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/transient"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// targets is what the passes draw to. Only the picture outlives a frame, to be read back.
// The rest is declared anew in each, and shares memory.
type targets struct {
	picture *gfx.Image
	size    image.Point
	drawn   bool

	pool     *transient.Pool
	list     transient.List
	acquired transient.Targets

	steps   [steps]step
	version uint64 // of the acquired targets that the framebuffers are for, or zero
}

// step is one pass of a frame.
type step struct {
	pass        *pass // nil if it is left out
	size        image.Point
	attachments []transient.ImageID // zero stands for the picture
	framebuffer vkapi.Framebuffer
	result      vkapi.DescriptorSet // for reading its first attachment
}

// SetSharing switches the sharing of memory among render targets.
func (r *Renderer) SetSharing(on bool) { r.targets.pool.SetSharing(on) }

// resize makes the picture fit. Frames in flight go on drawing to the old one.
func (r *Renderer) resize(size image.Point) (err error) {
	t := &r.targets
	if t.picture != nil && t.size == size {
		return nil
	}
	r.releasePicture()
	t.size = size
	t.picture, err = r.g.NewImage(gfx.ImageDesc{
		Name: "picture", Format: colourFormat, Width: uint32(size.X), Height: uint32(size.Y),
		Usage:  vk.ImageUsageColorAttachment | vk.ImageUsageSampled | vk.ImageUsageTransferSrc,
		Layout: vk.ImageLayoutTransferSrc,
	})
	return err
}

func (r *Renderer) releasePicture() {
	r.retireFramebuffers()
	if t := &r.targets; t.picture != nil {
		r.note(t.picture.Release())
		t.picture, t.drawn = nil, false
	}
}

// declare lists the frame's passes, and the targets of each with their lifetimes.
func (r *Renderer) declare(withBloom bool) {
	t := &r.targets
	t.list.Reset()
	for i := range t.steps {
		t.steps[i].pass = nil
	}
	var current int
	begin := func(step int, p *pass, shrink int) {
		s := &t.steps[step]
		current, s.pass, s.attachments = step, p, s.attachments[:0]
		s.size = t.size.Add(image.Pt(shrink-1, shrink-1)).Div(shrink)
	}
	add := func(name string, format vk.Format, usage vk.ImageUsage, last int) {
		s := &t.steps[current]
		s.attachments = append(s.attachments, t.list.Image(gfx.ImageDesc{
			Name: name, Format: format, Usage: usage, Width: uint32(s.size.X), Height: uint32(s.size.Y), Samples: uint32(s.pass.samples),
		}, transient.Use{First: current, Last: last, Shaders: vk.PipelineStageFragmentShader}))
	}
	addPicture := func() { t.steps[current].attachments = append(t.steps[current].attachments, 0) }
	const (
		result = vk.ImageUsageColorAttachment | vk.ImageUsageSampled
		depth  = vk.ImageUsageDepthStencilAttachment | vk.ImageUsageTransientAttachment
	)

	begin(mirrorStep, &r.mirrorPass, 2)
	add("reflection", colourFormat, result, mainStep)
	add("reflection depth", depthFormat, depth, mirrorStep)

	begin(mainStep, &r.mainPass, 1)
	addPicture()
	add("depth", depthFormat, depth, mainStep)
	if r.mainPass.samples != vkapi.SampleCount1 {
		add("samples", colourFormat, vk.ImageUsageColorAttachment|vk.ImageUsageTransientAttachment, mainStep)
	}

	for step := highlightsStep; withBloom && step < finalStep; step++ {
		begin(step, &r.filterPass, bloom[step].shrink)
		add(bloom[step].name, bloomFormat, result, lastReader(step))
	}

	begin(finalStep, &r.finalPass, 1)
	addPicture()
}

// acquireTargets gets a frame's targets, and makes framebuffers if they are not the last frame's.
func (r *Renderer) acquireTargets(f gfx.Frame, withBloom bool) (err error) {
	t := &r.targets
	r.declare(withBloom)
	if t.acquired, err = t.pool.Acquire(f, &t.list); err != nil || t.acquired.Version() == t.version {
		return err
	}
	r.retireFramebuffers()
	for i := range t.steps {
		if s := &t.steps[i]; s.pass != nil {
			if err := r.makeFramebuffer(s); err != nil {
				return err
			}
		}
	}
	t.version = t.acquired.Version()
	return nil
}

func (r *Renderer) makeFramebuffer(s *step) (err error) {
	views := make([]vk.ImageView, len(s.attachments))
	for i, id := range s.attachments {
		if id == 0 {
			views[i], err = r.targets.picture.View(gfx.ViewDesc{})
		} else {
			views[i], err = r.targets.acquired.View(id, gfx.ViewDesc{})
		}
		if err != nil {
			return err
		}
	}
	var framebuffer vkapi.Framebuffer
	if err := r.api.CreateFramebuffer(r.host.Device, &vkapi.FramebufferCreateInfo{
		SType: vkapi.StructureTypeFramebufferCreateInfo, RenderPass: s.pass.handle,
		AttachmentCount: uint32(len(views)), PAttachments: &views[0],
		Width: uint32(s.size.X), Height: uint32(s.size.Y), Layers: 1,
	}, &framebuffer).Err(); err != nil {
		return fmt.Errorf("create a framebuffer: %w", err)
	}
	s.framebuffer = framebuffer
	s.result, err = r.newImageSet(views[0], r.clamp)
	return err
}

func (r *Renderer) retireFramebuffers() {
	r.targets.version = 0
	for i := range r.targets.steps {
		s := &r.targets.steps[i]
		if framebuffer := s.framebuffer; framebuffer != 0 {
			r.later(func() { r.api.DestroyFramebuffer(r.host.Device, framebuffer) })
		}
		r.retireSet(s.result)
		s.framebuffer, s.result = 0, 0
	}
}
