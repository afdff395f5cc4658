package report

import (
	"image/color"
	"strings"
)

// A Class is what an allocation is used for. Pictures give each a colour.
type Class uint8

// The classes, in the order of a legend.
const (
	Geometry Class = iota
	Uniform
	Storage
	OtherBuffer
	Texture
	RenderTarget
	Depth
	OtherImage
	Unknown
	NumClasses
)

// Buffers are warm and images cool, so that the two are told apart at a glance.
var classes = [NumClasses]struct {
	name  string
	color color.RGBA
}{
	Geometry:     {"vertex or index buffer", color.RGBA{0xe8, 0x6a, 0x5c, 0xff}},
	Uniform:      {"uniform buffer", color.RGBA{0xf0, 0xcb, 0x45, 0xff}},
	Storage:      {"storage buffer", color.RGBA{0xf2, 0x9b, 0x42, 0xff}},
	OtherBuffer:  {"other buffer", color.RGBA{0xc9, 0xa5, 0x84, 0xff}},
	Texture:      {"texture", color.RGBA{0x4f, 0xa3, 0xe8, 0xff}},
	RenderTarget: {"render or storage target", color.RGBA{0x96, 0x86, 0xec, 0xff}},
	Depth:        {"depth target", color.RGBA{0xdc, 0x86, 0xcd, 0xff}},
	OtherImage:   {"other image", color.RGBA{0x45, 0xbf, 0xa0, 0xff}},
	Unknown:      {"unknown use", color.RGBA{0x93, 0x9d, 0xab, 0xff}},
}

func (c Class) String() string { return classes[c].name }

// Color returns the colour in which the class is drawn.
func (c Class) Color() color.RGBA { return classes[c].color }

// Usage bits, as Vulkan and Direct3D 12 define them.
const (
	bufferGeometry = 0x40 | 0x80 | 0x100 // index, vertex, indirect
	bufferStorage  = 0x8 | 0x20          // texel or plain
	bufferUniform  = 0x4 | 0x10          // texel or plain

	imageDepth   = 0x20
	imageTarget  = 0x8 | 0x10 | 0x40 | 0x80 // storage, colour, transient, input
	imageSampled = 0x4

	d3dDepth  = 0x2
	d3dTarget = 0x1 | 0x4 // render target, unordered access
)

// classify picks the first use that an allocation's usage flags allow.
func classify(api, typ string, usage uint64) Class {
	if api == apiDirect3D {
		return classifyDirect3D(typ, usage)
	}
	buffer, image := typ == "BUFFER", strings.HasPrefix(typ, "IMAGE")
	switch {
	case buffer && usage&bufferGeometry != 0:
		return Geometry
	case buffer && usage&bufferStorage != 0:
		return Storage
	case buffer && usage&bufferUniform != 0:
		return Uniform
	case buffer:
		return OtherBuffer
	case image && usage&imageDepth != 0:
		return Depth
	case image && usage&imageTarget != 0:
		return RenderTarget
	case image && usage&imageSampled != 0:
		return Texture
	case image:
		return OtherImage
	}
	return Unknown
}

func classifyDirect3D(typ string, usage uint64) Class {
	switch {
	case typ == "BUFFER":
		return OtherBuffer
	case !strings.HasPrefix(typ, "TEXTURE"):
		return Unknown
	case usage&d3dDepth != 0:
		return Depth
	case usage&d3dTarget != 0:
		return RenderTarget
	}
	return Texture
}
