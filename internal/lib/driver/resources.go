package driver

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bulk"
	"example.com/vkframe/internal/lib/vkapi"
)

// sharing returns the sharing mode for a list of families, and the list to go
// with it.
func sharing(families []uint32) (vkapi.SharingMode, []uint32) {
	if len(families) < 2 {
		return vkapi.SharingModeExclusive, nil
	}
	return vkapi.SharingModeConcurrent, families
}

func (d *vulkan) CreateBuffer(info BufferInfo) (vk.Buffer, Requirements, error) {
	mode, families := sharing(info.Families)
	buffer, needs, result := d.calls.NewBuffer(d.device, &vkapi.BufferCreateInfo{
		SType:                 vkapi.StructureTypeBufferCreateInfo,
		PNext:                 info.Next,
		Flags:                 info.Flags,
		Size:                  info.Size,
		Usage:                 info.Usage,
		SharingMode:           mode,
		QueueFamilyIndexCount: count(families),
		PQueueFamilyIndices:   first(families),
	})
	return buffer, Requirements(needs), result.Err()
}

func (d *vulkan) BufferRequirements(buffer vk.Buffer) Requirements {
	s := d.getScratch()
	defer d.putScratch(s)
	return Requirements(s.needs.Buffer(d.calls, d.device, buffer))
}

func (d *vulkan) BindBuffer(buffer vk.Buffer, memory vk.DeviceMemory, offset uint64) error {
	return d.calls.BindBufferMemory(d.device, buffer, memory, offset).Err()
}

func (d *vulkan) BufferAddress(buffer vk.Buffer) uint64 {
	if !d.info.Features.BufferDeviceAddress {
		return 0
	}
	s := d.getScratch()
	defer d.putScratch(s)
	s.addressInfo = vkapi.BufferDeviceAddressInfo{SType: vkapi.StructureTypeBufferDeviceAddressInfo, Buffer: buffer}
	return d.calls.GetBufferDeviceAddress(d.device, &s.addressInfo)
}

func (d *vulkan) DestroyBuffer(buffer vk.Buffer) { d.calls.DestroyBuffer(d.device, buffer) }

// boundInPieces marks the images that vkBindImageMemory must not be given.
const boundInPieces = vk.ImageCreateDisjoint | vk.ImageCreateSparseBinding

func (d *vulkan) CreateImage(info ImageInfo) (vk.Image, Requirements, error) {
	if info.Flags&boundInPieces != 0 {
		return 0, Requirements{}, vk.ErrorFormatNotSupported
	}
	mode, families := sharing(info.Families)
	image, needs, result := d.calls.NewImage(d.device, &vkapi.ImageCreateInfo{
		SType:                 vkapi.StructureTypeImageCreateInfo,
		PNext:                 info.Next,
		Flags:                 info.Flags,
		ImageType:             info.Type,
		Format:                info.Format,
		Extent:                info.Extent,
		MipLevels:             info.Levels,
		ArrayLayers:           info.Layers,
		Samples:               vkapi.SampleCountFlags(info.Samples),
		Tiling:                info.Tiling,
		Usage:                 info.Usage,
		SharingMode:           mode,
		QueueFamilyIndexCount: count(families),
		PQueueFamilyIndices:   first(families),
		InitialLayout:         info.InitialLayout,
	})
	return image, Requirements(needs), result.Err()
}

func (d *vulkan) ImageRequirements(image vk.Image) Requirements {
	s := d.getScratch()
	defer d.putScratch(s)
	return Requirements(s.needs.Image(d.calls, d.device, image))
}

func (d *vulkan) BindImage(image vk.Image, memory vk.DeviceMemory, offset uint64) error {
	return d.calls.BindImageMemory(d.device, image, memory, offset).Err()
}

func (d *vulkan) DestroyImage(image vk.Image) { d.calls.DestroyImage(d.device, image) }

func (d *vulkan) DestroyAll(buffers, images bulk.List[uint64]) {
	d.calls.DestroyBuffers(d.device, &buffers)
	d.calls.DestroyImages(d.device, &images)
}

func (d *vulkan) CreateImageView(info ViewInfo) (vk.ImageView, error) {
	s := d.getScratch()
	defer d.putScratch(s)
	s.viewInfo = vkapi.ImageViewCreateInfo{
		SType:      vkapi.StructureTypeImageViewCreateInfo,
		PNext:      info.Next,
		Image:      info.Image,
		ViewType:   info.Type,
		Format:     info.Format,
		Components: vkapi.ComponentMapping{R: info.Swizzle[0], G: info.Swizzle[1], B: info.Swizzle[2], A: info.Swizzle[3]},
		SubresourceRange: vkapi.ImageSubresourceRange{
			AspectMask: info.Aspect, BaseMipLevel: info.Level, LevelCount: info.Levels, BaseArrayLayer: info.Layer, LayerCount: info.Layers,
		},
	}
	result := d.calls.CreateImageView(d.device, &s.viewInfo, &s.view)
	s.viewInfo.PNext = nil
	return created(result, &s.view)
}

func (d *vulkan) DestroyImageView(view vk.ImageView) { d.calls.DestroyImageView(d.device, view) }
