package driver

import (
	"unicode/utf8"
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

func (d *vulkan) Info() *Info { return &d.info }

func (d *vulkan) HeapBudgets(out []HeapBudget) {
	s := d.getScratch()
	defer d.putScratch(s)
	s.budgets = vkapi.PhysicalDeviceMemoryBudgetProperties{SType: vkapi.StructureTypePhysicalDeviceMemoryBudgetProperties}
	if d.info.Features.MemoryBudget {
		s.heaps.SType, s.heaps.PNext = vkapi.StructureTypePhysicalDeviceMemoryProperties2, unsafe.Pointer(&s.budgets)
		d.calls.GetPhysicalDeviceMemoryProperties2(d.physical, &s.heaps)
	}
	for i := range min(len(out), len(d.info.Heaps)) {
		out[i] = HeapBudget{Usage: s.budgets.HeapUsage[i], Budget: s.budgets.HeapBudget[i]}
	}
}

// safeToQuery is true of the formats that are safe to ask any driver about: some
// index a table with the number. Extension formats are looked up by search.
func safeToQuery(format vk.Format) bool {
	return format.Aspects() != 0 || ofExtension(uint32(format))
}

func (d *vulkan) FormatFeatures(format vk.Format, tiling vk.ImageTiling) vk.FormatFeature {
	if !safeToQuery(format) {
		return 0
	}
	properties, _ := d.formats.Get(format, uint64(format), func() (vkapi.FormatProperties, error) {
		s := d.getScratch()
		defer d.putScratch(s)
		s.format = vkapi.FormatProperties{}
		d.calls.GetPhysicalDeviceFormatProperties(d.physical, format, &s.format)
		return s.format, nil
	})
	if tiling == vk.ImageTilingLinear {
		return properties.LinearTilingFeatures
	}
	return properties.OptimalTilingFeatures
}

// imageKind is all that an image's limits depend on.
type imageKind struct {
	format    vk.Format
	imageType vk.ImageType
	tiling    vk.ImageTiling
	usage     vk.ImageUsage
	flags     vk.ImageCreate
}

func (d *vulkan) ImageLimits(info ImageInfo) (ImageLimits, error) {
	if !safeToQuery(info.Format) || info.Type > vk.ImageType3D || info.Tiling > vk.ImageTilingLinear || info.Usage == 0 ||
		info.Flags&boundInPieces != 0 {
		return ImageLimits{}, vk.ErrorFormatNotSupported
	}
	k := imageKind{info.Format, info.Type, info.Tiling, info.Usage, info.Flags}
	folded := uint64(k.format) ^ uint64(k.usage)<<12 ^ uint64(k.flags)<<32 ^ uint64(k.imageType)<<56 ^ uint64(k.tiling)<<58
	return d.imageLimits.Get(k, folded, func() (ImageLimits, error) { return d.askImageLimits(k) })
}

func (d *vulkan) askImageLimits(k imageKind) (ImageLimits, error) {
	s := d.getScratch()
	defer d.putScratch(s)
	p := &s.imageLimits
	result := d.calls.GetPhysicalDeviceImageFormatProperties(d.physical, k.format, k.imageType, k.tiling, k.usage, k.flags, p)
	if err := result.Err(); err != nil {
		return ImageLimits{}, err
	}
	return ImageLimits{Extent: p.MaxExtent, Levels: p.MaxMipLevels, Layers: p.MaxArrayLayers, SampleCounts: uint32(p.SampleCounts)}, nil
}

// longestName bounds the bytes of a name that a debugger is shown.
const longestName = 1024

func (d *vulkan) SetName(kind ObjectKind, handle uint64, name string) {
	if !d.info.Features.DebugUtils || handle == 0 {
		return
	}
	s := d.getScratch()
	defer d.putScratch(s)
	s.name = appendCString(s.name[:0], name)
	s.nameInfo = vkapi.DebugUtilsObjectNameInfo{
		SType:        vkapi.StructureTypeDebugUtilsObjectNameInfo,
		ObjectType:   kind.objectType(),
		ObjectHandle: handle,
		PObjectName:  &s.name[0],
	}
	_ = d.calls.SetDebugUtilsObjectName(d.device, &s.nameInfo) // a lost label harms nothing
}

func (k ObjectKind) objectType() vkapi.ObjectType {
	switch k {
	case ObjectBuffer:
		return vkapi.ObjectTypeBuffer
	case ObjectImage:
		return vkapi.ObjectTypeImage
	default:
		return vkapi.ObjectTypeDeviceMemory
	}
}

// appendCString appends name as Vulkan wants it: UTF-8 that ends at its only NUL.
func appendCString(text []byte, name string) []byte {
	for i, r := range name {
		if i >= longestName {
			break
		}
		if r == 0 {
			r = utf8.RuneError
		}
		text = utf8.AppendRune(text, r)
	}
	return append(text, 0)
}
