package main

import (
	_ "embed"
	"encoding/binary"

	"github.com/vkngwrapper/core/v3/core1_0"

	"example.com/vkframe/gfx"
)

//go:generate glslangValidator --quiet -V -g0 -o add.comp.spv add.comp
//go:embed add.comp.spv
var shader []byte

const groupSize = 64 // the shader's local_size_x

var bindingTypes = [...]core1_0.DescriptorType{
	core1_0.DescriptorTypeUniformBufferDynamic, core1_0.DescriptorTypeStorageBuffer, core1_0.DescriptorTypeStorageBuffer,
}

// pass is the compute pipeline, with a descriptor set and a command buffer for each
// frame slot.
type pass struct {
	*device
	setLayout   core1_0.DescriptorSetLayout
	layout      core1_0.PipelineLayout
	pipeline    core1_0.Pipeline
	setPool     core1_0.DescriptorPool
	commandPool core1_0.CommandPool
	sets        [framesInFlight]core1_0.DescriptorSet
	commands    []core1_0.CommandBuffer
}

func newPass(d *device) *pass {
	p := &pass{device: d}
	var bindings []core1_0.DescriptorSetLayoutBinding
	var sizes []core1_0.DescriptorPoolSize
	for i, t := range bindingTypes {
		bindings = append(bindings, core1_0.DescriptorSetLayoutBinding{
			Binding: i, DescriptorType: t, DescriptorCount: 1, StageFlags: core1_0.StageCompute,
		})
		sizes = append(sizes, core1_0.DescriptorPoolSize{Type: t, DescriptorCount: framesInFlight})
	}
	p.setLayout = created(d.CreateDescriptorSetLayout(nil, core1_0.DescriptorSetLayoutCreateInfo{Bindings: bindings}))
	setLayouts := []core1_0.DescriptorSetLayout{p.setLayout}
	p.layout = created(d.CreatePipelineLayout(nil, core1_0.PipelineLayoutCreateInfo{SetLayouts: setLayouts}))

	code := make([]uint32, len(shader)/4)
	must(binary.Decode(shader, binary.LittleEndian, code))
	module := created(d.CreateShaderModule(nil, core1_0.ShaderModuleCreateInfo{Code: code}))
	defer d.DestroyShaderModule(module, nil)
	p.pipeline = created(d.CreateComputePipelines(nil, nil, core1_0.ComputePipelineCreateInfo{
		Stage:  core1_0.PipelineShaderStageCreateInfo{Name: "main", Stage: core1_0.StageCompute, Module: module},
		Layout: p.layout,
	}))[0]

	p.setPool = created(d.CreateDescriptorPool(nil, core1_0.DescriptorPoolCreateInfo{MaxSets: framesInFlight, PoolSizes: sizes}))
	for i := range p.sets {
		p.sets[i] = created(d.AllocateDescriptorSets(core1_0.DescriptorSetAllocateInfo{DescriptorPool: p.setPool, SetLayouts: setLayouts}))[0]
	}
	p.commandPool = created(d.CreateCommandPool(nil, core1_0.CommandPoolCreateInfo{
		QueueFamilyIndex: d.family, Flags: core1_0.CommandPoolCreateResetBuffer,
	}))
	p.commands = created(d.AllocateCommandBuffers(core1_0.CommandBufferAllocateInfo{
		CommandPool: p.commandPool, CommandBufferCount: framesInFlight,
	}))
	return p
}

// record adds step's factor times terms to sums. The slot's last frame is complete, so
// its descriptor set and command buffer are free to be rewritten.
func (p *pass) record(slot int, step gfx.Span, terms, sums *gfx.Buffer) core1_0.CommandBuffer {
	cmd, set := p.commands[slot], p.sets[slot]
	var writes []core1_0.WriteDescriptorSet
	for i, info := range [...]core1_0.DescriptorBufferInfo{
		{Buffer: p.buffer(step.Buffer), Range: int(step.Size)},
		{Buffer: p.buffer(terms.Handle()), Range: int(terms.Size())},
		{Buffer: p.buffer(sums.Handle()), Range: int(sums.Size())},
	} {
		writes = append(writes, core1_0.WriteDescriptorSet{
			DstSet: set, DstBinding: i, DescriptorType: bindingTypes[i], BufferInfo: []core1_0.DescriptorBufferInfo{info},
		})
	}
	check(p.UpdateDescriptorSets(writes, nil))

	must(p.BeginCommandBuffer(cmd, core1_0.CommandBufferBeginInfo{Flags: core1_0.CommandBufferUsageOneTimeSubmit}))
	// vkframe orders its uploads and readbacks. One frame after another is the engine's job.
	check(p.CmdPipelineBarrier(cmd, core1_0.PipelineStageComputeShader, core1_0.PipelineStageComputeShader, 0,
		[]core1_0.MemoryBarrier{{
			SrcAccessMask: core1_0.AccessShaderWrite, DstAccessMask: core1_0.AccessShaderRead | core1_0.AccessShaderWrite,
		}}, nil, nil))
	p.CmdBindPipeline(cmd, core1_0.PipelineBindPointCompute, p.pipeline)
	p.CmdBindDescriptorSets(cmd, core1_0.PipelineBindPointCompute, p.layout, 0, []core1_0.DescriptorSet{set}, []int{int(step.Offset)})
	p.CmdDispatch(cmd, count/groupSize, 1, 1)
	must(p.EndCommandBuffer(cmd))
	return cmd
}

func (p *pass) destroy() {
	p.DestroyCommandPool(p.commandPool, nil)
	p.DestroyDescriptorPool(p.setPool, nil)
	p.DestroyPipeline(p.pipeline, nil)
	p.DestroyPipelineLayout(p.layout, nil)
	p.DestroyDescriptorSetLayout(p.setLayout, nil)
}
