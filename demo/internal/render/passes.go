package render

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

const (
	colourFormat = vk.FormatR8G8B8A8Unorm
	depthFormat  = vk.FormatD32Sfloat
	bloomFormat  = vk.FormatR16G16B16A16Sfloat
)

// pass is a render pass and its pipelines.
type pass struct {
	handle    vkapi.RenderPass
	samples   vkapi.SampleCountFlags
	pipelines [materials]vkapi.Pipeline
}

// passDesc describes a pass. Its attachments are the result, the depth if it has one, and
// the colour samples if it is multisampled.
type passDesc struct {
	format        vk.Format
	load          vkapi.AttachmentLoadOp
	before, after vk.ImageLayout // of the result
	depth         bool
	samples       vkapi.SampleCountFlags
	first, last   material
}

func (r *Renderer) makePasses(multisample bool) (err error) {
	samples := vkapi.SampleCount1
	if multisample {
		samples = vkapi.SampleCount4 // every device has it
	}
	const target, sampled = vk.ImageLayoutColorAttachment, vk.ImageLayoutShaderReadOnly
	for p, d := range map[*pass]passDesc{
		&r.mirrorPass: {colourFormat, vkapi.AttachmentLoadOpClear, target, sampled, true, vkapi.SampleCount1, landMaterial, skyMaterial},
		&r.mainPass:   {colourFormat, vkapi.AttachmentLoadOpClear, vk.ImageLayoutUndefined, sampled, true, samples, landMaterial, particleMaterial},
		&r.filterPass: {bloomFormat, vkapi.AttachmentLoadOpDontCare, target, sampled, false, vkapi.SampleCount1, highlightsMaterial, shaftsMaterial},
		&r.finalPass:  {colourFormat, vkapi.AttachmentLoadOpLoad, sampled, vk.ImageLayoutTransferSrc, false, vkapi.SampleCount1, glowMaterial, overlayMaterial},
	} {
		if *p, err = r.makePass(d); err != nil {
			return err
		}
	}
	return nil
}

func (r *Renderer) makePass(d passDesc) (p pass, err error) {
	// A transient target comes in the layout that it is drawn in.
	scratch := func(format vk.Format, layout vk.ImageLayout) vkapi.AttachmentDescription {
		return vkapi.AttachmentDescription{
			Format: format, Samples: d.samples, InitialLayout: layout, FinalLayout: layout,
			LoadOp: vkapi.AttachmentLoadOpClear, StoreOp: vkapi.AttachmentStoreOpDontCare,
			StencilLoadOp: vkapi.AttachmentLoadOpDontCare, StencilStoreOp: vkapi.AttachmentStoreOpDontCare,
		}
	}
	result := scratch(d.format, d.before)
	result.Samples, result.LoadOp, result.StoreOp, result.FinalLayout = vkapi.SampleCount1, d.load, vkapi.AttachmentStoreOpStore, d.after
	attachments := []vkapi.AttachmentDescription{result}
	subpass := vkapi.SubpassDescription{
		ColorAttachmentCount: 1, PColorAttachments: &vkapi.AttachmentReference{Attachment: 0, Layout: vk.ImageLayoutColorAttachment},
	}
	if d.depth {
		attachments = append(attachments, scratch(depthFormat, vk.ImageLayoutDepthStencilAttachment))
		subpass.PDepthStencilAttachment = &vkapi.AttachmentReference{Attachment: 1, Layout: vk.ImageLayoutDepthStencilAttachment}
	}
	if d.samples != vkapi.SampleCount1 {
		attachments = append(attachments, scratch(d.format, vk.ImageLayoutColorAttachment))
		attachments[0].LoadOp = vkapi.AttachmentLoadOpDontCare
		subpass.PResolveAttachments = subpass.PColorAttachments
		subpass.PColorAttachments = &vkapi.AttachmentReference{Attachment: 2, Layout: vk.ImageLayoutColorAttachment}
	}

	const drawing, reading = vk.PipelineStageColorAttachmentOutput, vk.PipelineStageFragmentShader | vk.PipelineStageTransfer
	dependencies := []vkapi.SubpassDependency{{
		SrcStageMask: drawing, SrcAccessMask: vkapi.AccessColorAttachmentWrite,
		DstSubpass: vkapi.SubpassExternal, DstStageMask: reading, DstAccessMask: vkapi.AccessShaderRead | vkapi.AccessTransferRead,
	}}
	if d.before != vk.ImageLayoutColorAttachment {
		// The picture outlives the frame, so waiting for its last users is up to us.
		dependencies = append(dependencies, vkapi.SubpassDependency{
			SrcSubpass: vkapi.SubpassExternal, SrcStageMask: drawing | reading, SrcAccessMask: vkapi.AccessColorAttachmentWrite,
			DstStageMask: drawing, DstAccessMask: vkapi.AccessColorAttachmentWrite | vkapi.AccessColorAttachmentRead,
		})
	}
	p.samples = d.samples
	p.handle, err = create(r, r.api.CreateRenderPass, r.api.DestroyRenderPass, &vkapi.RenderPassCreateInfo{
		SType:           vkapi.StructureTypeRenderPassCreateInfo,
		AttachmentCount: uint32(len(attachments)), PAttachments: &attachments[0],
		SubpassCount: 1, PSubpasses: &subpass,
		DependencyCount: uint32(len(dependencies)), PDependencies: &dependencies[0],
	})
	for m := d.first; m <= d.last && err == nil; m++ {
		p.pipelines[m], err = r.makePipeline(&p, m.state())
	}
	return p, err
}
