package gfxtest_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// whole describes a view of all of a flat image.
func (x texture) whole() driver.ViewInfo {
	return driver.ViewInfo{
		Image: x.Image, Type: vk.ImageViewType2DArray, Format: x.info.Format, Aspect: x.info.Format.Aspects(),
		Levels: x.info.Levels, Layers: x.info.Layers,
	}
}

func (r *rig) sampled(layers uint32, flags vk.ImageCreate) texture {
	info := flat(rgba, 8, 8, 2)
	info.Usage, info.Layers, info.Flags = vk.ImageUsageSampled, layers, flags
	return r.texture(info)
}

func TestEveryDeviceMakesTheSameViews(t *testing.T) {
	conform(t, func(_ *testing.T, r *rig) {
		x := r.sampled(6, vk.ImageCreateCubeCompatible|vk.ImageCreateMutableFormat)
		for _, edit := range []func(*driver.ViewInfo){
			func(v *driver.ViewInfo) { v.Type = vk.ImageViewTypeCube },
			func(v *driver.ViewInfo) { v.Type, v.Layer, v.Layers = vk.ImageViewType2D, 5, driver.RemainingLayers },
			func(v *driver.ViewInfo) { v.Format, v.Swizzle[3] = vk.FormatR32Sfloat, vk.ComponentSwizzleOne },
		} {
			info := x.whole()
			edit(&info)
			view, err := r.CreateImageView(info)
			r.ok(err)
			r.DestroyImageView(view)
		}
	})
}

func TestAViewCanBeLookedUpAndCanLeak(t *testing.T) {
	r := emulate(t, nil, gfxtest.Config{})
	info := r.sampled(3, 0).whole()
	info.Level, info.Levels = 1, 1
	view, err := r.CreateImageView(info)
	require.NoError(t, err)
	got, alive := r.fake.View(view)
	assert.True(t, alive)
	assert.Equal(t, gfxtest.View(info), got)
	assert.Equal(t, 1, r.fake.Counts().Views)
	assert.ErrorContains(t, r.fake.Close(), "image view")
	r.DestroyImageView(view)
	_, alive = r.fake.View(view)
	assert.False(t, alive)
}

func TestBadViews(t *testing.T) {
	with := func(edit func(*rig, *driver.ViewInfo)) func(*rig) {
		return func(r *rig) {
			info := r.sampled(6, 0).whole()
			edit(r, &info)
			_, err := r.CreateImageView(info)
			r.refused(err)
		}
	}
	expectEach(t, gfxtest.Config{}, []misuse{
		{"no memory bound", with(func(r *rig, v *driver.ViewInfo) { v.Image, _ = r.unboundImage(flat(rgba, 8, 8, 1)) })},
		{"no usage that takes a view", with(func(r *rig, v *driver.ViewInfo) { *v = r.texture(flat(rgba, 8, 8, 1)).whole() })},
		{"no subresources", with(func(_ *rig, v *driver.ViewInfo) { v.Level = 1 })},
		{"no subresources", with(func(_ *rig, v *driver.ViewInfo) { v.Aspect = vk.ImageAspectDepth })},
		{"a view of type 3", with(func(_ *rig, v *driver.ViewInfo) { v.Type = vk.ImageViewTypeCube })},
		{"a view of type 1", with(func(_ *rig, v *driver.ViewInfo) { v.Type = vk.ImageViewType2D })},
		{"cannot be viewed as R8G8B8A8_SRGB", with(func(_ *rig, v *driver.ViewInfo) { v.Format = vk.FormatR8G8B8A8Srgb })},
		{"unknown swizzle", with(func(_ *rig, v *driver.ViewInfo) { v.Swizzle[2] = 7 })},
	})
}
