package buffers_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/test/garbage"
	. "example.com/vkframe/internal/test/testengine"
)

func errorOf[T any](_ T, err error) error { return err }

func sampled(width, height, levels uint32) gfx.ImageDesc {
	return gfx.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: width, Height: height, Levels: levels, Usage: vk.ImageUsageSampled}
}

func TestViewsAreCachedRenewedAndDestroyed(t *testing.T) {
	e := Manual(t, gfx.Options{})
	img, top := Must(e.NewImage(sampled(16, 16, 3)))(t), gfx.ViewDesc{Levels: 1}
	alive := func(view vk.ImageView) bool {
		_, ok := e.Device.View(view)
		return ok
	}
	f := e.Begin()
	whole, first := Must(img.View(gfx.ViewDesc{}))(t), Must(img.View(top))(t)
	require.NotEqual(t, whole, first)
	require.Empty(t, garbage.Sites(func() {
		if view, _ := img.View(top); view != first {
			t.Error("the view was not cached")
		}
	}))
	f.Submit()
	e.Device.CompleteAll()
	require.Equal(t, vk.ImageLayoutShaderReadOnly, e.Device.ImageLayout(img.Handle(), vk.ImageAspectColor, 2, 0), "taking a view is a use")

	f = e.Begin()
	require.NoError(t, img.Resize(vk.Extent{Width: 8, Height: 8}, 2))
	e.Device.Fail(gfxtest.CallCreateImageView, 1, 0)
	require.ErrorIs(t, errorOf(img.View(top)), gfx.ErrOutOfMemory)
	renewed := Must(img.View(top))(t)
	described, _ := e.Device.View(renewed)
	require.Equal(t, img.Handle(), described.Image)
	f.Submit()
	require.NoError(t, errors.Join(img.Release(), e.Collect()))
	require.True(t, alive(first) && alive(renewed), "a frame is in flight")
	e.Settle()
	require.Zero(t, e.Device.Counts().Views)
	require.ErrorIs(t, errorOf(img.View(top)), gfx.ErrStale)
}

func TestViewsOfEveryShapeAreValidAndBadOnesAreRefused(t *testing.T) {
	Each(t, gfx.Options{}, func(t *testing.T, e *Engine) {
		image := func(change func(*gfx.ImageDesc)) *gfx.Image {
			d := sampled(8, 8, 2)
			change(&d)
			img := Must(e.NewImage(d))(t)
			t.Cleanup(func() { Release(t, img) })
			return img
		}
		flat, array := image(func(*gfx.ImageDesc) {}), image(func(d *gfx.ImageDesc) { d.Layers = 6 })
		cube := image(func(d *gfx.ImageDesc) {
			d.Layers, d.Flags = 6, vk.ImageCreateCubeCompatible|vk.ImageCreateMutableFormat
		})
		volume := image(func(d *gfx.ImageDesc) { d.Depth, d.Flags = 4, vk.ImageCreate2DArrayCompatible })
		line := image(func(d *gfx.ImageDesc) { d.Height, d.Dimensions, d.Layers = 1, 1, 2 })
		depth := image(func(d *gfx.ImageDesc) { d.Format = vk.FormatD32Sfloat })
		copied := image(func(d *gfx.ImageDesc) { d.Usage = vk.ImageUsageTransferDst })
		blocks := image(func(d *gfx.ImageDesc) {
			d.Format, d.Flags = vk.FormatBC1RGBUnorm, vk.ImageCreateMutableFormat|vk.ImageCreateBlockTexelViewCompatible
		})
		mutableDepth := image(func(d *gfx.ImageDesc) { d.Format, d.Flags = vk.FormatD32Sfloat, vk.ImageCreateMutableFormat })
		type view struct {
			*gfx.Image
			gfx.ViewDesc
		}
		for i, v := range []view{
			{Image: flat}, {Image: array}, {Image: cube}, {Image: volume}, {Image: line}, {Image: depth},
			{flat, gfx.ViewDesc{Level: 1, Levels: memory.AllLevels, Type: vk.ImageViewType2DArray, Swizzle: [4]vk.ComponentSwizzle{3: vk.ComponentSwizzleOne}}},
			{cube, gfx.ViewDesc{Layer: 5, Format: vk.FormatR8G8B8A8Srgb}}, {line, gfx.ViewDesc{Layer: 1}},
			{volume, gfx.ViewDesc{Type: vk.ImageViewType2D, Levels: 1, Layer: 3}},
			{blocks, gfx.ViewDesc{Format: vk.FormatBC1RGBSrgb}}, {blocks, gfx.ViewDesc{Format: vk.FormatR32G32Uint, Levels: 1}},
		} {
			require.NotZero(t, Must(v.View(v.ViewDesc))(t), i)
		}
		for i, v := range []view{
			{Image: copied}, {flat, gfx.ViewDesc{Level: 2}}, {flat, gfx.ViewDesc{Layers: 2}}, {flat, gfx.ViewDesc{Type: 99}},
			{flat, gfx.ViewDesc{Type: vk.ImageViewType3D}}, {array, gfx.ViewDesc{Type: vk.ImageViewTypeCube}},
			{array, gfx.ViewDesc{Type: vk.ImageViewType2D, Layers: 2}}, {cube, gfx.ViewDesc{Type: vk.ImageViewTypeCube, Layers: 5}},
			{flat, gfx.ViewDesc{Format: vk.FormatR8G8B8A8Srgb}}, {cube, gfx.ViewDesc{Format: vk.FormatR8Unorm}},
			{flat, gfx.ViewDesc{Aspect: vk.ImageAspectDepth}}, {flat, gfx.ViewDesc{Swizzle: [4]vk.ComponentSwizzle{99}}},
			{volume, gfx.ViewDesc{Type: vk.ImageViewType2D}}, {mutableDepth, gfx.ViewDesc{Format: vk.FormatR32Sfloat}},
			{blocks, gfx.ViewDesc{Format: vk.FormatBC4Unorm}}, {blocks, gfx.ViewDesc{Format: vk.FormatR32G32Uint}},
		} {
			require.ErrorIs(t, errorOf(v.View(v.ViewDesc)), gfx.ErrInvalid, i)
		}
	})
}

func TestAViewsFormatMustSuitTheImagesUsage(t *testing.T) {
	cfg := gfxtest.Discrete()
	cfg.FormatFeatures = map[vk.Format]vk.FormatFeature{vk.FormatR8G8B8A8Srgb: vk.FormatFeatureSampledImage}
	e := New(t, cfg, gfx.Options{})
	d := sampled(8, 8, 1)
	d.Usage, d.Flags = d.Usage|vk.ImageUsageStorage, vk.ImageCreateMutableFormat
	img := Must(e.NewImage(d))(t)
	_, err := img.View(gfx.ViewDesc{Format: vk.FormatR8G8B8A8Srgb})
	require.ErrorIs(t, err, gfx.ErrInvalid)
	require.ErrorContains(t, err, "VkImageViewUsageCreateInfo")
	Release(t, img)
}

func TestResizingAnImageKeepsTheLevelsThatMatch(t *testing.T) {
	Each(t, gfx.Options{}, func(t *testing.T, e *Engine) {
		// The levels of 45x20, from the largest.
		sizes := []vk.Extent{{Width: 45, Height: 20}, {Width: 22, Height: 10}, {Width: 11, Height: 5}, {Width: 5, Height: 2}, {Width: 2, Height: 1}, {Width: 1, Height: 1}}
		level := func(i int) []byte { return Noise(i, int(sizes[i].Width*sizes[i].Height*4)) }
		img, moves := Must(e.NewImage(sampled(11, 5, memory.AllLevels)))(t), 0
		require.NoError(t, img.OnMove(func() { moves++ }))
		Must(e.UploadImage(gfx.ImageUpload{To: img, From: gfx.Bytes(slices.Concat(level(2), level(3), level(4), level(5)))}))(t)
		require.ErrorIs(t, img.Resize(sizes[0], memory.AllLevels), gfx.ErrBusy)
		e.Frames(1)

		expect := func(top, filled int) {
			t.Helper()
			first, count := img.UsableLevels()
			require.Equal(t, []int{filled - top, len(sizes) - filled}, []int{int(first), int(count)})
			require.Equal(t, sizes[top].Width, img.Desc().Width)
			f := e.Begin()
			for i := filled; i < len(sizes); i++ {
				f.ExpectImage(img, uint32(i-top), level(i))
			}
			f.Submit()
		}
		require.NoError(t, img.Resize(sizes[0], memory.AllLevels))
		expect(0, 2)
		require.NoError(t, img.Resize(sizes[1], memory.AllLevels))
		Must(e.UploadImage(gfx.ImageUpload{To: img, Region: gfx.Region{Levels: 1}, From: gfx.Bytes(level(1))}))(t)
		require.NoError(t, e.SendTransfers())
		expect(1, 1)

		// The open frame may read each of them, and what was dropped does not come back.
		f := e.Begin()
		f.ExpectImage(img, 0, level(1))
		require.NoError(t, img.Resize(sizes[3], memory.AllLevels))
		f.ExpectImage(img, 0, level(3))
		require.NoError(t, errors.Join(img.Resize(sizes[2], memory.AllLevels), img.Resize(sizes[1], memory.AllLevels)))
		f.Submit()
		expect(1, 3)

		require.NoError(t, errors.Join(img.Resize(sizes[1], 5), img.Resize(vk.Extent{Width: 30, Height: 30}, 0)))
		_, usable := img.UsableLevels()
		require.Zero(t, usable)
		require.Equal(t, []uint64{6, 6}, []uint64{uint64(moves), img.Version()})
		require.ErrorIs(t, img.Resize(vk.Extent{}, 1), gfx.ErrInvalid)
		require.ErrorIs(t, img.Resize(sizes[0], 7), gfx.ErrInvalid)
		f = e.Begin()
		f.WriteImage(img, 0, Noise(9, 3600))
		f.ExpectImage(img, 0, Noise(9, 3600))
		f.Submit()
		Release(t, img)
	})
}

func TestResizingCanChangeTheHeap(t *testing.T) {
	cfg := gfxtest.Discrete()
	cfg.Heaps[0].Size, cfg.Heaps[2].Size = 8<<20, 1<<20
	e := New(t, cfg, gfx.Options{})
	b := e.Buffer(gfx.BufferDesc{}, Noise(1, 1000))
	for _, size := range []uint64{16 << 20, 1000} {
		require.NoError(t, b.Resize(size))
		require.Equal(t, size == 1000, Must(b.Allocation().Info())(t).Flags&vk.MemoryPropertyDeviceLocal != 0)
		Same(t, Noise(1, 1000), e.Wait(e.ReadBuffer(b, 0, 1000)), "the contents")
	}
	Release(t, b)
}

func TestAFrameListsWhatChanged(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	b, gone, img := e.Buffer(gfx.BufferDesc{Size: 1}, nil), e.Buffer(gfx.BufferDesc{Size: 1}, nil), Must(e.NewImage(sampled(4, 4, 1)))(t)
	lists := func(f *Frame, buffers []*gfx.Buffer, images []*gfx.Image) {
		t.Helper()
		gotBuffers, gotImages := f.Changed()
		require.True(t, slices.Equal(buffers, gotBuffers) && slices.Equal(images, gotImages), "%d buffers and %d images", len(gotBuffers), len(gotImages))
	}
	require.NoError(t, errors.Join(b.Resize(2), b.Resize(3), gone.Resize(2), gone.Release()))
	f := e.Begin()
	lists(f, []*gfx.Buffer{b}, nil)
	f.Abort()
	lists(f, nil, nil)

	f = e.Begin()
	lists(f, []*gfx.Buffer{b}, nil)
	require.NoError(t, img.Resize(vk.Extent{Width: 8}, 1)) // too late for the engine to see
	f.Submit()
	f = e.Begin()
	lists(f, nil, []*gfx.Image{img})
	f.SubmitItself()
	lists(e.Begin(), nil, nil)
	require.NoError(t, errors.Join(b.Release(), img.Release()))
}

func TestChangesOutlastAbortedFrames(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	once, often := e.Buffer(gfx.BufferDesc{Size: 1}, nil), e.Buffer(gfx.BufferDesc{Size: 1}, nil)
	require.NoError(t, once.Resize(2))
	for size := range uint64(20) {
		require.NoError(t, often.Resize(size+2))
		f := e.Begin()
		changed, _ := f.Changed()
		require.True(t, slices.Equal([]*gfx.Buffer{once, often}, changed), "%d buffers in frame %d", len(changed), size)
		f.Abort()
	}
	e.Begin().Submit()
	changed, _ := e.Begin().Changed()
	require.Empty(t, changed)
	require.NoError(t, errors.Join(once.Release(), often.Release()))
}

func TestTheEngineCanStateOrOwnTheLayout(t *testing.T) {
	for name, start := range map[string]func(*testing.T, *Engine) (_ *gfx.Image, submitted func()){
		"stated": func(t *testing.T, e *Engine) (*gfx.Image, func()) {
			d := sampled(8, 8, 1)
			d.InitialLayout, d.Layout = vk.ImageLayoutGeneral, vk.ImageLayoutGeneral
			return Must(e.NewImage(d))(t), func() {}
		},
		"owned": func(t *testing.T, e *Engine) (*gfx.Image, func()) {
			img := Must(e.NewImage(sampled(8, 8, 1)))(t)
			require.NoError(t, img.SetLayout(vk.ImageLayoutUndefined))
			require.ErrorIs(t, img.SetLayout(vk.ImageLayoutColorAttachment), gfx.ErrInvalid)
			return img, func() { require.NoError(t, img.SetLayout(vk.ImageLayoutGeneral)) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			Each(t, gfx.Options{}, func(t *testing.T, e *Engine) {
				img, submitted := start(t, e)
				own := e.Record(e.Host().QueueFamily) // a submission that the library knows nothing of
				own.Transition(driver.ImageTransition{Image: img.Handle(), Aspect: vk.ImageAspectColor, Levels: 1, Layers: 1, To: vk.ImageLayoutGeneral})
				require.NoError(t, e.SubmitItself(own.Work()))
				submitted()
				own.WriteImage(img, 0, Noise(1, 256))
				require.NoError(t, e.SubmitItself(own.Work()))

				f := e.Begin()
				f.ExpectImage(img, 0, Noise(1, 256))
				f.Submit()
				require.NoError(t, img.Resize(vk.Extent{Width: 16, Height: 16}, 2))
				Must(e.UploadImage(gfx.ImageUpload{To: img, Region: gfx.Region{Levels: 1}, From: gfx.Bytes(Noise(2, 1024))}))(t)
				f = e.Begin()
				require.Equal(t, vk.ImageLayoutGeneral, img.Desc().Layout)
				f.ExpectImage(img, 0, Noise(2, 1024))
				f.ExpectImage(img, 1, Noise(1, 256))
				f.Submit()
				Release(t, img)
			})
		})
	}
}

func TestContentsFromElsewhereSurviveTheFirstTransition(t *testing.T) {
	for _, stated := range []vk.ImageLayout{vk.ImageLayoutUndefined, vk.ImageLayoutGeneral} {
		e, d := New(t, gfxtest.Discrete(), gfx.Options{}), sampled(8, 8, 1)
		d.InitialLayout = stated
		img := Must(e.NewImage(d))(t)
		e.Device.WriteImage(img.Handle(), vk.ImageAspectColor, 0, 0, Noise(1, 256), vk.ImageLayoutGeneral)
		e.Frames(1)
		require.Equal(t, stated == vk.ImageLayoutGeneral, slices.Equal(Noise(1, 256), e.Wait(e.ReadImage(img, gfx.Region{}))))
		Release(t, img)
	}
}

func TestALinearImageThatTheCPUFilledIsKept(t *testing.T) {
	Each(t, gfx.Options{}, func(t *testing.T, e *Engine) {
		d := sampled(64, 1, 1)
		d.Tiling, d.Intent = vk.ImageTilingLinear, memory.Upload
		img := Must(e.NewImage(d))(t)
		require.NoError(t, img.Allocation().Write(0, Noise(1, 256)))
		f := e.Begin()
		f.ExpectImage(img, 0, Noise(1, 256))
		f.Submit()
		Release(t, img)
	})
}

func TestSlicesStartAtMultiplesOfAStride(t *testing.T) {
	Each(t, gfx.Options{}, func(t *testing.T, e *Engine) {
		for _, stride := range []uint64{3, 12, 20, 48, 1000} {
			s := Must(e.NewSharedBuffer(gfx.BufferDesc{Size: 64 << 10, Usage: vk.BufferUsageVertex | vk.BufferUsageStorage, Alignment: stride}))(t)
			var all []gfx.Slice
			for i := range 20 {
				slice := Must(s.Take(stride * uint64(1+i)))(t)
				require.Equal(t, []uint64{0, 0, stride * uint64(1+i)}, []uint64{slice.Offset % stride, slice.Offset % 16, slice.Size})
				Must(e.Upload(slice, 0, Noise(i, int(slice.Size))))(t)
				all = append(all, slice)
			}
			f := e.Begin()
			for i, slice := range all {
				f.Expect(slice.Buffer, slice.Offset, Noise(i, int(slice.Size)))
			}
			f.Submit()
			Release(t, all...)
			require.Zero(t, e.Stats().Buffers.SliceBytes)
			Release(t, s)
		}
	})
}

func TestWholeSizeReachesTheEnd(t *testing.T) {
	Each(t, gfx.Options{}, func(t *testing.T, e *Engine) {
		b := e.Buffer(gfx.BufferDesc{Size: 1000, Intent: memory.Upload}, nil)
		require.Equal(t, 900, copy(Must(b.Map(100, vk.WholeSize))(t), Noise(1, 1000)))
		require.NoError(t, errors.Join(b.Flush(100, vk.WholeSize), b.Invalidate(0, vk.WholeSize)))
		Same(t, Noise(1, 900), e.Wait(e.ReadBuffer(b, 100, vk.WholeSize)), "the readback")
		for i, err := range []error{b.Flush(1001, vk.WholeSize), errorOf(e.ReadBuffer(b, 1000, vk.WholeSize)), b.Resize(vk.WholeSize)} {
			require.ErrorIs(t, err, gfx.ErrInvalid, i)
		}
		Release(t, b)
	})
}

func TestATypeThatEmbedsATargetIsOne(t *testing.T) {
	type mesh struct{ *gfx.Buffer }
	type part struct{ gfx.Slice }
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	s := Must(e.NewSharedBuffer(gfx.BufferDesc{Usage: vk.BufferUsageVertex}))(t)
	m, p := mesh{e.Buffer(gfx.BufferDesc{Size: 64}, nil)}, &part{Must(s.Take(64))(t)}
	require.NoError(t, errors.Join(errorOf(e.Upload(m, 0, Noise(1, 64))), errorOf(e.Upload(p, 0, Noise(2, 64)))))
	Same(t, Noise(1, 64), e.Wait(e.ReadBuffer(&m, 0, 64)), "the buffer")
	Same(t, Noise(2, 64), e.Wait(e.ReadBuffer(*p, 0, 64)), "the slice")
	require.ErrorIs(t, errorOf(e.Upload(mesh{}, 0, []byte{1})), gfx.ErrStale)
	require.NoError(t, errors.Join(m.Release(), s.Release()))
}
