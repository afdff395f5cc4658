// The C side of Calls.NewBuffer, NewImage and DestroyAll. It declares the little that it
// needs of Vulkan so that building takes no Vulkan headers; a test holds it against them.

#include <stdint.h>

enum {
	StructureTypeBufferCreateInfo = 12,
	StructureTypeMemoryDedicatedRequirements = 1000127000,
	StructureTypeBufferMemoryRequirementsInfo2 = 1000146000,
	StructureTypeImageMemoryRequirementsInfo2 = 1000146001,
	StructureTypeMemoryRequirements2 = 1000146003,
};

typedef struct {
	uint32_t sType;
	uintptr_t pNext;
	uint32_t flags;
	uint64_t size;
	uint32_t usage, sharingMode, queueFamilyIndexCount;
	uintptr_t pQueueFamilyIndices;
} BufferCreateInfo;

typedef struct {
	uint32_t sType;
	void *pNext;
	uint64_t buffer;
} BufferMemoryRequirementsInfo2;

typedef struct {
	uint32_t sType;
	uintptr_t pNext;
	uint32_t flags, imageType, format;
	struct {
		uint32_t width, height, depth;
	} extent;
	uint32_t mipLevels, arrayLayers, samples, tiling, usage, sharingMode, queueFamilyIndexCount;
	uintptr_t pQueueFamilyIndices;
	uint32_t initialLayout;
} ImageCreateInfo;

typedef struct {
	uint32_t sType;
	void *pNext;
	uint64_t image;
} ImageMemoryRequirementsInfo2;

typedef struct {
	uint32_t sType;
	void *pNext;
	struct {
		uint64_t size, alignment;
		uint32_t memoryTypeBits;
	} memoryRequirements;
} MemoryRequirements2;

typedef struct {
	uint32_t sType;
	void *pNext;
	uint32_t prefersDedicatedAllocation, requiresDedicatedAllocation;
} MemoryDedicatedRequirements;

typedef struct {
	uint64_t handle, size, alignment;
	uint32_t typeBits, prefersDedicated, requiresDedicated;
	int32_t result;
} Created;

// vkapi_create makes a buffer or an image. It writes the handle into query, which then
// asks for the memory requirements.
static inline Created vkapi_create(uintptr_t create, uintptr_t getRequirements, uintptr_t device, const void *info, const void *query, uint64_t *handle) {
	typedef int32_t (*Create)(uintptr_t, const void *, const void *, uint64_t *);
	typedef void (*GetRequirements)(uintptr_t, const void *, MemoryRequirements2 *);

	int32_t result = ((Create)create)(device, info, 0, handle);
	if (result < 0) {
		return (Created){.result = result};
	}
	MemoryDedicatedRequirements dedicated = {.sType = StructureTypeMemoryDedicatedRequirements};
	MemoryRequirements2 general = {.sType = StructureTypeMemoryRequirements2, .pNext = &dedicated};
	((GetRequirements)getRequirements)(device, query, &general);
	return (Created){
		.handle = *handle,
		.size = general.memoryRequirements.size,
		.alignment = general.memoryRequirements.alignment,
		.typeBits = general.memoryRequirements.memoryTypeBits,
		.prefersDedicated = dedicated.prefersDedicatedAllocation,
		.requiresDedicated = dedicated.requiresDedicatedAllocation,
		.result = result,
	};
}

static inline Created vkapi_new_buffer(uintptr_t create, uintptr_t getRequirements, uintptr_t device,
	uintptr_t next, uint32_t flags, uint64_t size, uint32_t usage, uint32_t sharingMode, uint32_t familyCount, uintptr_t families) {
	BufferCreateInfo info = {StructureTypeBufferCreateInfo, next, flags, size, usage, sharingMode, familyCount, families};
	BufferMemoryRequirementsInfo2 query = {.sType = StructureTypeBufferMemoryRequirementsInfo2};
	return vkapi_create(create, getRequirements, device, &info, &query, &query.buffer);
}

static inline Created vkapi_new_image(uintptr_t create, uintptr_t getRequirements, uintptr_t device, ImageCreateInfo info) {
	ImageMemoryRequirementsInfo2 query = {.sType = StructureTypeImageMemoryRequirementsInfo2};
	return vkapi_create(create, getRequirements, device, &info, &query, &query.image);
}

typedef struct {
	uint64_t count, list[32];
} Handles;

static inline void vkapi_destroy_all(uintptr_t destroy, uintptr_t device, Handles handles) {
	typedef void (*Destroy)(uintptr_t, uint64_t, const void *);

	// Most drivers' handles are pointers, to objects that left the cache long ago. Their misses
	// overlap if they are prefetched, which cannot fault where a handle is something else.
	for (uint64_t i = 0; i < handles.count; i++) {
		__builtin_prefetch((const void *)(uintptr_t)handles.list[i]);
	}
	for (uint64_t i = 0; i < handles.count; i++) {
		((Destroy)destroy)(device, handles.list[i], 0);
	}
}
