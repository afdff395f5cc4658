package render

import (
	"fmt"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// The descriptor sets of every pipeline. Each has one binding.
const (
	viewSet = iota
	objectSet
	textureSet
	noiseSet
)

// maxSets is several times the textures that the flight holds at once.
const maxSets = 4096

type descriptors struct {
	clamp, repeat vkapi.Sampler
	setLayouts    [noiseSet + 1]vkapi.DescriptorSetLayout
	layout        vkapi.PipelineLayout

	pool vkapi.DescriptorPool

	// rings holds the view's and the object's sets for the ring's current buffer.
	rings [objectSet + 1]struct {
		set      vkapi.DescriptorSet
		bufferID uint64
	}
}

func (r *Renderer) makeDescriptors() (err error) {
	if r.clamp, err = r.makeSampler(vkapi.SamplerAddressModeClampToEdge); err != nil {
		return err
	}
	if r.repeat, err = r.makeSampler(vkapi.SamplerAddressModeRepeat); err != nil {
		return err
	}
	const uniform, sampled = vkapi.DescriptorTypeUniformBufferDynamic, vkapi.DescriptorTypeCombinedImageSampler
	for i, binding := range [...]vkapi.DescriptorSetLayoutBinding{
		viewSet:    {DescriptorType: uniform, StageFlags: vkapi.ShaderStageVertex | vkapi.ShaderStageFragment},
		objectSet:  {DescriptorType: uniform, StageFlags: vkapi.ShaderStageVertex},
		textureSet: {DescriptorType: sampled, StageFlags: vkapi.ShaderStageFragment},
	} {
		binding.DescriptorCount = 1
		r.setLayouts[i], err = create(r, r.api.CreateDescriptorSetLayout, r.api.DestroyDescriptorSetLayout, &vkapi.DescriptorSetLayoutCreateInfo{
			SType: vkapi.StructureTypeDescriptorSetLayoutCreateInfo, BindingCount: 1, PBindings: &binding,
		})
		if err != nil {
			return err
		}
	}
	r.setLayouts[noiseSet] = r.setLayouts[textureSet]
	r.layout, err = create(r, r.api.CreatePipelineLayout, r.api.DestroyPipelineLayout, &vkapi.PipelineLayoutCreateInfo{
		SType: vkapi.StructureTypePipelineLayoutCreateInfo, SetLayoutCount: uint32(len(r.setLayouts)), PSetLayouts: &r.setLayouts[0],
	})
	if err != nil {
		return err
	}
	sizes := []vkapi.DescriptorPoolSize{{Type: uniform, DescriptorCount: 64}, {Type: sampled, DescriptorCount: maxSets}}
	r.pool, err = create(r, r.api.CreateDescriptorPool, r.api.DestroyDescriptorPool, &vkapi.DescriptorPoolCreateInfo{
		SType: vkapi.StructureTypeDescriptorPoolCreateInfo, Flags: vkapi.DescriptorPoolCreateFreeDescriptorSet,
		MaxSets: maxSets, PoolSizeCount: uint32(len(sizes)), PPoolSizes: &sizes[0],
	})
	return err
}

func (r *Renderer) makeSampler(edge vkapi.SamplerAddressMode) (vkapi.Sampler, error) {
	return create(r, r.api.CreateSampler, r.api.DestroySampler, &vkapi.SamplerCreateInfo{
		SType:     vkapi.StructureTypeSamplerCreateInfo,
		MagFilter: vkapi.FilterLinear, MinFilter: vkapi.FilterLinear,
		AddressModeU: edge, AddressModeV: edge, AddressModeW: edge,
		// Blending between levels would double a software driver's work.
		MipmapMode: vkapi.SamplerMipmapModeNearest, MaxLod: vkapi.LodClampNone,
	})
}

// newSet allocates a set for the given slot and makes the write to it.
func (r *Renderer) newSet(slot int, write vkapi.WriteDescriptorSet) (vkapi.DescriptorSet, error) {
	if err := r.api.AllocateDescriptorSets(r.host.Device, &vkapi.DescriptorSetAllocateInfo{
		SType:          vkapi.StructureTypeDescriptorSetAllocateInfo,
		DescriptorPool: r.pool, DescriptorSetCount: 1, PSetLayouts: &r.setLayouts[slot],
	}, &write.DstSet).Err(); err != nil {
		return 0, fmt.Errorf("allocate a descriptor set: %w", err)
	}
	write.SType, write.DescriptorCount = vkapi.StructureTypeWriteDescriptorSet, 1
	r.api.UpdateDescriptorSets(r.host.Device, 1, &write, 0, nil)
	return write.DstSet, nil
}

// retireSet frees a set, which may be null, once no frame uses it.
func (r *Renderer) retireSet(set vkapi.DescriptorSet) {
	if set == 0 {
		return
	}
	r.later(func() {
		_ = r.api.FreeDescriptorSets(r.host.Device, r.pool, 1, new(set)) // it cannot fail
	})
}

// ringSet returns the set that reaches a span of the uniform ring. The ring
// changes buffer when it grows, which it may do in the middle of a frame.
func (r *Renderer) ringSet(slot int, span gfx.Span) (vkapi.DescriptorSet, error) {
	ring := &r.rings[slot]
	if ring.set != 0 && ring.bufferID == span.BufferID {
		return ring.set, nil
	}
	set, err := r.newSet(slot, vkapi.WriteDescriptorSet{
		DescriptorType: vkapi.DescriptorTypeUniformBufferDynamic,
		PBufferInfo:    &vkapi.DescriptorBufferInfo{Buffer: span.Buffer, Range: uniformRange},
	})
	if err != nil {
		return 0, err
	}
	r.retireSet(ring.set)
	ring.set, ring.bufferID = set, span.BufferID
	return set, nil
}

func (r *Renderer) newImageSet(view vk.ImageView, sampler vkapi.Sampler) (vkapi.DescriptorSet, error) {
	return r.newSet(textureSet, vkapi.WriteDescriptorSet{
		DescriptorType: vkapi.DescriptorTypeCombinedImageSampler,
		PImageInfo:     &vkapi.DescriptorImageInfo{Sampler: sampler, ImageView: view, ImageLayout: vk.ImageLayoutShaderReadOnly},
	})
}
