package render

import (
	"cmp"
	"fmt"
	"unsafe"

	"example.com/vkframe/demo/internal/overlay"
	"example.com/vkframe/demo/internal/world"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
	"example.com/vkframe/shaders"
)

// material is a pair of shaders and the state that goes with them.
type material int

const (
	landMaterial material = iota
	fadingMaterial
	treeMaterial
	balloonMaterial
	pictureMaterial
	skyMaterial
	waterMaterial // this and the rest are not reflected
	particleMaterial
	highlightsMaterial // this and the rest are not in the scene
	downsampleMaterial
	upsampleMaterial
	shaftsMaterial
	glowMaterial
	overlayMaterial
	materials
)

type materialState struct {
	shader                             string
	vertex                             string // if its vertex shader has another name
	input                              vertexInput
	cull, testDepth, writeDepth, blend bool
}

type vertexInput struct {
	stride  uintptr
	rate    vkapi.VertexInputRate
	formats []vk.Format // of attributes that follow each other with no gap
}

func (m material) state() materialState {
	const vec3, vec4, bytes = vk.FormatR32G32B32Sfloat, vk.FormatR32G32B32A32Sfloat, vk.FormatR8G8B8A8Unorm
	position := vertexInput{unsafe.Sizeof(world.Vertex{}), vkapi.VertexInputRateVertex, []vk.Format{vec3}}
	painted := vertexInput{position.stride, position.rate, []vk.Format{vec3, bytes, bytes}}
	particle := vertexInput{unsafe.Sizeof(world.Particle{}), vkapi.VertexInputRateInstance, []vk.Format{vec4, vec4}}
	quad := vertexInput{unsafe.Sizeof(overlay.Quad{}), vkapi.VertexInputRateInstance, []vk.Format{vec4, vec4, bytes}}
	return [materials]materialState{
		landMaterial:       {shader: "land", input: position, cull: true, testDepth: true, writeDepth: true},
		fadingMaterial:     {shader: "fading", vertex: "land", input: position, cull: true, testDepth: true, writeDepth: true},
		treeMaterial:       {shader: "tree", testDepth: true, writeDepth: true},
		balloonMaterial:    {shader: "balloon", input: painted, testDepth: true, writeDepth: true},
		pictureMaterial:    {shader: "picture", testDepth: true, writeDepth: true},
		skyMaterial:        {shader: "sky", testDepth: true},
		waterMaterial:      {shader: "water", input: position, testDepth: true, writeDepth: true, blend: true},
		particleMaterial:   {shader: "particle", input: particle, testDepth: true, blend: true},
		highlightsMaterial: {shader: "highlights", vertex: "screen"},
		downsampleMaterial: {shader: "downsample", vertex: "screen"},
		upsampleMaterial:   {shader: "upsample", vertex: "screen"},
		shaftsMaterial:     {shader: "shafts", vertex: "screen"},
		glowMaterial:       {shader: "glow", vertex: "screen", blend: true},
		overlayMaterial:    {shader: "overlay", input: quad, blend: true},
	}[m]
}

func (r *Renderer) makeStage(stage vkapi.ShaderStageFlags, name string) (vkapi.PipelineShaderStageCreateInfo, error) {
	info := vkapi.PipelineShaderStageCreateInfo{
		SType: vkapi.StructureTypePipelineShaderStageCreateInfo, Stage: stage, PName: vkapi.CString("main"),
	}
	code, err := shaders.Load(name)
	if err != nil {
		return info, err
	}
	info.Module, err = create(r, r.api.CreateShaderModule, r.api.DestroyShaderModule, &vkapi.ShaderModuleCreateInfo{
		SType: vkapi.StructureTypeShaderModuleCreateInfo, CodeSize: 4 * uintptr(len(code)), PCode: &code[0],
	})
	return info, err
}

func (v vertexInput) describe() *vkapi.PipelineVertexInputStateCreateInfo {
	info := &vkapi.PipelineVertexInputStateCreateInfo{SType: vkapi.StructureTypePipelineVertexInputStateCreateInfo}
	if len(v.formats) == 0 {
		return info
	}
	attributes := make([]vkapi.VertexInputAttributeDescription, len(v.formats))
	var offset uint32
	for i, format := range v.formats {
		attributes[i] = vkapi.VertexInputAttributeDescription{Location: uint32(i), Format: format, Offset: offset}
		block, _ := format.Block(vk.ImageAspectColor) // these are all colour formats
		offset += block.Bytes
	}
	info.VertexBindingDescriptionCount = 1
	info.PVertexBindingDescriptions = &vkapi.VertexInputBindingDescription{Stride: uint32(v.stride), InputRate: v.rate}
	info.VertexAttributeDescriptionCount, info.PVertexAttributeDescriptions = uint32(len(attributes)), &attributes[0]
	return info
}

func boolean(b bool) vkapi.Bool {
	if b {
		return vkapi.True
	}
	return vkapi.False
}

func (r *Renderer) makePipeline(p *pass, m materialState) (_ vkapi.Pipeline, err error) {
	var stages [2]vkapi.PipelineShaderStageCreateInfo
	if stages[0], err = r.makeStage(vkapi.ShaderStageVertex, cmp.Or(m.vertex, m.shader)+".vert"); err != nil {
		return 0, err
	}
	if stages[1], err = r.makeStage(vkapi.ShaderStageFragment, m.shader+".frag"); err != nil {
		return 0, err
	}
	raster := vkapi.PipelineRasterizationStateCreateInfo{SType: vkapi.StructureTypePipelineRasterizationStateCreateInfo, LineWidth: 1}
	if m.cull {
		raster.CullMode = vkapi.CullModeBack
	}
	dynamic := []vkapi.DynamicState{vkapi.DynamicStateViewport, vkapi.DynamicStateScissor}
	build := func(device vk.Device, info *vkapi.GraphicsPipelineCreateInfo, out *vkapi.Pipeline) vk.Result {
		return r.api.CreateGraphicsPipelines(device, 0, 1, info, out)
	}
	pipeline, err := create(r, build, r.api.DestroyPipeline, &vkapi.GraphicsPipelineCreateInfo{
		SType:  vkapi.StructureTypeGraphicsPipelineCreateInfo,
		Layout: r.layout, RenderPass: p.handle,
		StageCount: uint32(len(stages)), PStages: &stages[0],
		PVertexInputState:   m.input.describe(),
		PRasterizationState: &raster,
		PInputAssemblyState: &vkapi.PipelineInputAssemblyStateCreateInfo{
			SType: vkapi.StructureTypePipelineInputAssemblyStateCreateInfo, Topology: vkapi.PrimitiveTopologyTriangleList,
		},
		PViewportState: &vkapi.PipelineViewportStateCreateInfo{
			SType: vkapi.StructureTypePipelineViewportStateCreateInfo, ViewportCount: 1, ScissorCount: 1,
		},
		PMultisampleState: &vkapi.PipelineMultisampleStateCreateInfo{
			SType: vkapi.StructureTypePipelineMultisampleStateCreateInfo, RasterizationSamples: p.samples,
		},
		PDepthStencilState: &vkapi.PipelineDepthStencilStateCreateInfo{
			SType:           vkapi.StructureTypePipelineDepthStencilStateCreateInfo,
			DepthTestEnable: boolean(m.testDepth), DepthWriteEnable: boolean(m.writeDepth),
			DepthCompareOp: vkapi.CompareOpGreaterOrEqual, // depth falls with distance
		},
		PColorBlendState: &vkapi.PipelineColorBlendStateCreateInfo{
			SType: vkapi.StructureTypePipelineColorBlendStateCreateInfo, AttachmentCount: 1,
			PAttachments: &vkapi.PipelineColorBlendAttachmentState{ // premultiplied alpha
				BlendEnable:         boolean(m.blend),
				SrcColorBlendFactor: vkapi.BlendFactorOne, DstColorBlendFactor: vkapi.BlendFactorOneMinusSrcAlpha,
				SrcAlphaBlendFactor: vkapi.BlendFactorZero, DstAlphaBlendFactor: vkapi.BlendFactorOne,
				ColorWriteMask: vkapi.ColorComponentR | vkapi.ColorComponentG | vkapi.ColorComponentB | vkapi.ColorComponentA,
			},
		},
		PDynamicState: &vkapi.PipelineDynamicStateCreateInfo{
			SType: vkapi.StructureTypePipelineDynamicStateCreateInfo, DynamicStateCount: uint32(len(dynamic)), PDynamicStates: &dynamic[0],
		},
	})
	if err != nil {
		return 0, fmt.Errorf("%s shaders: %w", m.shader, err)
	}
	return pipeline, nil
}
