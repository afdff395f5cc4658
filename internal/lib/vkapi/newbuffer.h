// The C side of Calls.NewBuffer. It declares the little that it needs of Vulkan
// so that building takes no Vulkan headers; a test holds it against them.

#include <stdint.h>

enum {
	StructureTypeMemoryDedicatedRequirements = 1000127000,
	StructureTypeBufferMemoryRequirementsInfo2 = 1000146000,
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
	uint64_t buffer, size, alignment;
	uint32_t typeBits, prefersDedicated, requiresDedicated;
	int32_t result;
} NewBuffer;

static inline NewBuffer vkapi_new_buffer(uintptr_t create, uintptr_t measure, uintptr_t device, BufferCreateInfo info) {
	typedef int32_t (*Create)(uintptr_t, const BufferCreateInfo *, const void *, uint64_t *);
	typedef void (*Measure)(uintptr_t, const BufferMemoryRequirementsInfo2 *, MemoryRequirements2 *);

	BufferMemoryRequirementsInfo2 query = {.sType = StructureTypeBufferMemoryRequirementsInfo2};
	int32_t result = ((Create)create)(device, &info, 0, &query.buffer);
	if (result < 0) {
		return (NewBuffer){.result = result};
	}
	MemoryDedicatedRequirements dedicated = {.sType = StructureTypeMemoryDedicatedRequirements};
	MemoryRequirements2 general = {.sType = StructureTypeMemoryRequirements2, .pNext = &dedicated};
	((Measure)measure)(device, &query, &general);
	return (NewBuffer){
		.buffer = query.buffer,
		.size = general.memoryRequirements.size,
		.alignment = general.memoryRequirements.alignment,
		.typeBits = general.memoryRequirements.memoryTypeBits,
		.prefersDedicated = dedicated.prefersDedicatedAllocation,
		.requiresDedicated = dedicated.requiresDedicatedAllocation,
		.result = result,
	};
}
