package vk

import (
	"fmt"
	"strings"
)

// Error returns the same as String.
func (v Result) Error() string { return v.String() }

// String returns the C name, such as "VK_ERROR_DEVICE_LOST".
func (v Result) String() string { return enumString(v.name(), "VkResult", int64(v)) }

// String returns a name such as "R8G8B8A8_UNORM".
func (v Format) String() string { return enumString(v.name(), "VkFormat", int64(v)) }

// String returns a name such as "TRANSFER_DST_OPTIMAL".
func (v ImageLayout) String() string { return enumString(v.name(), "VkImageLayout", int64(v)) }

// String lists the flags, as in "DEVICE_LOCAL|HOST_VISIBLE", or returns "0".
func (v MemoryProperty) String() string { return flagsString(v, MemoryProperty.name) }

// String lists the flags, as in "TRANSFER_DST|VERTEX_BUFFER", or returns "0".
func (v BufferUsage) String() string { return flagsString(v, BufferUsage.name) }

// String lists the flags, as in "TRANSFER_DST|SAMPLED", or returns "0".
func (v ImageUsage) String() string { return flagsString(v, ImageUsage.name) }

func enumString(name, typeName string, number int64) string {
	if name == "" {
		return fmt.Sprintf("%s(%d)", typeName, number)
	}
	return name
}

func flagsString[F ~uint32](flags F, name func(F) string) string {
	if flags == 0 {
		return "0"
	}
	var words []string
	var unknown F
	for rest := flags; rest != 0; rest &= rest - 1 {
		bit := rest & -rest
		if word := name(bit); word != "" {
			words = append(words, word)
		} else {
			unknown |= bit
		}
	}
	if unknown != 0 {
		words = append(words, fmt.Sprintf("%#x", uint32(unknown)))
	}
	return strings.Join(words, "|")
}
