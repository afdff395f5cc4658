package vk_test

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/vk"
)

func TestHandlesConvertToAndFromAnyShape(t *testing.T) {
	type opaque struct{ _ int }
	object := &outsideTheStack
	address := uintptr(unsafe.Pointer(object))
	roundTrip(t, vk.Device(address), (*opaque)(unsafe.Pointer(object)))
	roundTrip(t, vk.Image(address), unsafe.Pointer(object))
	roundTrip(t, vk.Queue(address), address)
	roundTrip(t, vk.Buffer(math.MaxUint64), uint64(math.MaxUint64))
	roundTrip(t, vk.Fence(0), (*opaque)(nil))
}

var outsideTheStack int

func roundTrip[H vk.Handle, T comparable](t *testing.T, ours H, theirs T) {
	t.Helper()
	assert.Equal(t, ours, vk.From[H](theirs))
	assert.True(t, theirs == vk.To[T](ours))
}

func TestATypeOfAnotherSizeIsNoHandle(t *testing.T) {
	assert.Zero(t, vk.From[vk.Buffer](uint32(7)))
	assert.Zero(t, vk.From[vk.Buffer](any(uint64(7))))
	assert.Zero(t, vk.To[uint32](vk.Buffer(7)))
	assert.Zero(t, vk.To[string](vk.Buffer(7)))
}

func TestStrings(t *testing.T) {
	for want, value := range map[string]fmt.Stringer{
		"VK_ERROR_OUT_OF_DATE_KHR":       vk.ErrorOutOfDate,
		"VK_ERROR_VALIDATION_FAILED_EXT": vk.ErrorValidationFailed,
		"READ_ONLY_OPTIMAL":              vk.ImageLayoutReadOnly,
		"VkResult(-77)":                  vk.Result(-77),
		"R8G8B8A8_SRGB":                  vk.FormatR8G8B8A8Srgb,
		"VkFormat(4294967295)":           vk.Format(math.MaxUint32),
		"TRANSFER_DST_OPTIMAL":           vk.ImageLayoutTransferDst,
		"0":                              vk.BufferUsage(0),
		"DEVICE_LOCAL|HOST_VISIBLE":      vk.MemoryPropertyDeviceLocal | vk.MemoryPropertyHostVisible,
		"SAMPLED|0xc0000000":             vk.ImageUsageSampled | 3<<30,
	} {
		assert.Equal(t, want, value.String())
	}
}

func TestOnlyFailuresAreErrors(t *testing.T) {
	for _, result := range []vk.Result{vk.Success, vk.NotReady, vk.Timeout, vk.Suboptimal} {
		assert.NoError(t, result.Err())
	}
	var result vk.Result
	require.ErrorAs(t, fmt.Errorf("wrapped: %w", vk.ErrorTooManyObjects.Err()), &result)
	assert.Equal(t, vk.ErrorTooManyObjects, result)
}

func TestBlocksOfEachAspect(t *testing.T) {
	const color, depth, stencil = vk.ImageAspectColor, vk.ImageAspectDepth, vk.ImageAspectStencil
	texel := func(bytes uint32) vk.Block { return vk.Block{Bytes: bytes, Width: 1, Height: 1} }
	for format, blocks := range map[vk.Format]map[vk.ImageAspect]vk.Block{
		vk.FormatR8G8B8Unorm:         {color: texel(3)},
		vk.FormatBC7Srgb:             {color: {Bytes: 16, Width: 4, Height: 4}},
		vk.FormatG8B8G8R8_422Unorm:   {color: {Bytes: 4, Width: 2, Height: 1}},
		vk.FormatA8Unorm:             {color: texel(1)},
		vk.FormatA1B5G5R5UnormPack16: {color: texel(2)},
		1000464000:                   {color: texel(4)}, // VK_FORMAT_R16G16_SFIXED5_NV
		1000288000:                   {},                // VK_FORMAT_ASTC_3x3x3_UNORM_BLOCK_EXT
		vk.FormatD16Unorm:            {depth: texel(2)},
		vk.FormatX8D24UnormPack32:    {depth: texel(4)},
		vk.FormatS8Uint:              {stencil: texel(1)},
		vk.FormatD24UnormS8Uint:      {depth: texel(4), stencil: texel(1)},
		vk.FormatD32SfloatS8Uint:     {depth: texel(4), stencil: texel(1)},
		vk.FormatUndefined:           {},
		9999:                         {},
	} {
		var aspects vk.ImageAspect
		for _, aspect := range []vk.ImageAspect{color, depth, stencil, depth | stencil, 0} {
			block, ok := format.Block(aspect)
			assert.Equal(t, blocks[aspect], block, format)
			assert.Equal(t, block != vk.Block{}, ok, format)
			if ok {
				aspects |= aspect
			}
		}
		assert.Equal(t, aspects, format.Aspects(), format)
	}

	_, ok := vk.FormatG8B8R8_2Plane420Unorm.Block(color)
	assert.False(t, ok)
	assert.Equal(t, color, vk.FormatG8B8R8_2Plane420Unorm.Aspects())
}

func TestPlanes(t *testing.T) {
	type plane struct{ bytes, width, height uint32 }
	for format, want := range map[vk.Format][]plane{
		vk.FormatG8B8R8_2Plane420Unorm:    {{1, 64, 32}, {2, 32, 16}},
		vk.FormatG16B16R16_2Plane444Unorm: {{2, 64, 32}, {4, 64, 32}},
		vk.FormatG8B8R8_3Plane422Unorm:    {{1, 64, 32}, {1, 32, 32}, {1, 32, 32}},
		vk.FormatG8B8G8R8_422Unorm:        {{4, 64, 32}},
		vk.FormatD24UnormS8Uint:           {{4, 64, 32}, {1, 64, 32}},
	} {
		var got []plane
		for rest := format.CopyAspects(); rest != 0; rest &= rest - 1 {
			block, _ := format.Block(rest & -rest)
			extent := format.AspectExtent(rest&-rest, vk.Extent{Width: 64, Height: 32, Depth: 1})
			got = append(got, plane{block.Bytes, extent.Width, extent.Height})
		}
		assert.Equal(t, want, got, format)
	}
}

// The table comes from vk.xml, and most names say the same things again.
func TestColorBlocksAgreeWithTheirNames(t *testing.T) {
	numbers := func(text string) (list []uint32) {
		for _, digits := range regexp.MustCompile(`\d+`).FindAllString(text, -1) {
			n, _ := strconv.Atoi(digits)
			list = append(list, uint32(n))
		}
		return list
	}
	halfSize := regexp.MustCompile(`^(BC1|BC4|EAC_R11_|ETC2_R8G8B8(A1)?_)`)
	for format := vk.FormatR4G4UnormPack8; format <= vk.FormatASTC12x12Srgb; format++ {
		if vk.FormatD16Unorm <= format && format <= vk.FormatD32SfloatS8Uint {
			continue
		}
		name, want := format.String(), vk.Block{Bytes: 16, Width: 4, Height: 4}
		switch {
		case strings.HasPrefix(name, "ASTC"):
			want.Width, want.Height = numbers(name)[0], numbers(name)[1]
		case halfSize.MatchString(name):
			want.Bytes = 8
		case !strings.HasSuffix(name, "_BLOCK"):
			channels, _, _ := strings.Cut(name, "_")
			var bits uint32
			for _, n := range numbers(channels) {
				bits += n
			}
			want = vk.Block{Bytes: bits / 8, Width: 1, Height: 1}
		}
		got, _ := format.Block(vk.ImageAspectColor)
		assert.Equal(t, want, got, name)
	}
}
