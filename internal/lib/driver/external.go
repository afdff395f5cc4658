package driver

import (
	"unsafe"

	"example.com/vkframe/internal/lib/vkapi"
)

// Sharing says whether memory is shared with another device, API or process.
type Sharing uint8

// The ways of sharing.
const (
	NotShared Sharing = iota
	Exported
	ImportedHandle
	ImportedHostPointer
)

// Imports reports whether the memory exists already.
func (s Sharing) Imports() bool { return s >= ImportedHandle }

// SharingOf reads a pNext chain for vkAllocateMemory.
func SharingOf(chain unsafe.Pointer) Sharing {
	if chain == nil {
		return NotShared
	}
	// These begin alike, with a handle type. If that is zero, Vulkan ignores the structure.
	typed := func(sType vkapi.StructureType) bool {
		info := vkapi.Find[vkapi.ExportMemoryAllocateInfo](chain, sType)
		return info != nil && info.HandleTypes != 0
	}
	switch {
	case typed(vkapi.StructureTypeImportMemoryHostPointerInfo):
		return ImportedHostPointer
	case typed(vkapi.StructureTypeImportMemoryFdInfo), typed(vkapi.StructureTypeImportMemoryWIN32HandleInfo),
		typed(vkapi.StructureTypeImportMemoryMetalHandleInfo),
		vkapi.InChain(chain, vkapi.StructureTypeImportAndroidHardwareBufferInfoAndroid),
		vkapi.InChain(chain, vkapi.StructureTypeImportMetalBufferInfo):
		return ImportedHandle
	case typed(vkapi.StructureTypeExportMemoryAllocateInfo),
		vkapi.InChain(chain, vkapi.StructureTypeExportMetalObjectCreateInfo):
		return Exported
	}
	return NotShared
}
