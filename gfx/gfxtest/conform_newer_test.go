package gfxtest_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/vkapi"
	"example.com/vkframe/internal/test/newer"
)

func TestEveryDeviceCopiesByPlane(t *testing.T) {
	newer.Each(t, []string{vkapi.ExtensionSamplerYcbcrConversion}, func(t *testing.T, host vk.Host) {
		r := connect(t, host)
		x := r.texture(flat(vk.FormatG8B8R8_2Plane420Unorm, 16, 8, 1))
		luma, chroma := x.part(0, 0, 16, 8), x.part(0, 0, 8, 4)
		luma.Aspect, chroma.Aspect = vk.ImageAspectPlane0, vk.ImageAspectPlane1
		data, outLuma, outChroma := noise(1, 128+64), r.stage(make([]byte, 128)), r.stage(make([]byte, 64))
		r.run(r.main, func(c recorder) {
			in := r.stage(data)
			c.barrier(x.transition(undefined, destination))
			c.fill(x, luma, in.Buffer, 0)
			c.fill(x, chroma, in.Buffer, 128)
			c.barrier(x.transition(destination, source))
			c.drain(x, luma, outLuma.Buffer)
			c.drain(x, chroma, outChroma.Buffer)
		})
		assert.Equal(t, data, append(r.fetch(outLuma), r.fetch(outChroma)...))
	})
}

// The validation layer confirms each layout that driver.LayoutSuits allows.
func TestEveryDeviceTakesTheLayoutsThatSuit(t *testing.T) {
	layouts := []vk.ImageLayout{
		vk.ImageLayoutReadOnly, vk.ImageLayoutAttachment, vk.ImageLayoutRenderingLocalRead,
		vk.ImageLayoutDepthAttachment, vk.ImageLayoutDepthReadOnly, vk.ImageLayoutStencilAttachment, vk.ImageLayoutStencilReadOnly,
		vk.ImageLayoutDepthReadOnlyStencilAttachment, vk.ImageLayoutDepthAttachmentStencilReadOnly,
	}
	const depthTarget, colorTarget = vk.ImageUsageDepthStencilAttachment, vk.ImageUsageColorAttachment
	usages := map[vk.Format][]vk.ImageUsage{
		rgba:                     {vk.ImageUsageSampled, colorTarget, colorTarget | vk.ImageUsageInputAttachment, vk.ImageUsageStorage},
		vk.FormatD32Sfloat:       {vk.ImageUsageSampled, depthTarget},
		vk.FormatD32SfloatS8Uint: {vk.ImageUsageSampled, depthTarget},
	}
	newer.Each(t, []string{vkapi.ExtensionDynamicRenderingLocalRead}, func(t *testing.T, host vk.Host) {
		r, entered := connect(t, host), 0
		for format, usages := range usages {
			for _, usage := range usages {
				info := flat(format, 8, 8, 1)
				info.Usage = usage
				x, from := r.texture(info), undefined
				r.run(r.main, func(c recorder) {
					for _, to := range layouts {
						if driver.LayoutSuits(to, format, usage) {
							c.barrier(x.transition(from, to))
							from, entered = to, entered+1
						}
					}
				})
			}
		}
		assert.Equal(t, 6+8+11, entered)
	})
}
