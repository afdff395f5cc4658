package vk

// WholeSize is VK_WHOLE_SIZE: as a size, all the bytes from the offset to the end.
const WholeSize uint64 = 1<<64 - 1

// Extent is a VkExtent3D: a size in texels.
type Extent struct{ Width, Height, Depth uint32 }

// Offset is a position in an image, in texels. It is a VkOffset3D that cannot
// be negative.
type Offset struct{ X, Y, Z uint32 }

// SemaphoreWait holds back some stages of a submission until a binary semaphore
// is signalled. If Stage is zero, it holds back all of them.
type SemaphoreWait struct {
	Semaphore Semaphore
	Stage     PipelineStage
}

// Sets of flags, which combine with |.
type (
	// BufferUsage is a VkBufferUsageFlags.
	BufferUsage uint32
	// BufferCreate is a VkBufferCreateFlags.
	BufferCreate uint32
	// ImageUsage is a VkImageUsageFlags.
	ImageUsage uint32
	// ImageCreate is a VkImageCreateFlags.
	ImageCreate uint32
	// ImageAspect is a VkImageAspectFlags.
	ImageAspect uint32
	// MemoryProperty is a VkMemoryPropertyFlags.
	MemoryProperty uint32
	// FormatFeature is a VkFormatFeatureFlags.
	FormatFeature uint32
	// PipelineStage is a VkPipelineStageFlags.
	PipelineStage uint32
)

// Enumerations.
type (
	// ImageType is a VkImageType.
	ImageType uint32
	// ImageTiling is a VkImageTiling.
	ImageTiling uint32
	// ImageViewType is a VkImageViewType.
	ImageViewType uint32
	// ComponentSwizzle is a VkComponentSwizzle.
	ComponentSwizzle uint32
	// ImageLayout is a VkImageLayout.
	ImageLayout uint32
	// Format is a VkFormat.
	Format uint32
)

// Result is a VkResult. As an error it works with errors.Is and errors.As.
type Result int32 //nolint:errname // Vulkan's name, and not every result is a failure

// Err returns v if it reports a failure. It returns nil for [Success] and for
// the other codes that Vulkan counts as success, such as [Timeout].
func (v Result) Err() error {
	if v < 0 {
		return v
	}
	return nil
}
