package staging_test

import (
	"context"
	"image"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

func (r *rig) untouched() {
	r.t.Helper()
	r.idle()
	r.Equal(staging.Stats{Cap: 64 * mib}, r.stats())
	r.Zero(r.gpu.Counts().Submits)
}

func TestABadImageUploadIsRefusedBeforeAnythingIsRecorded(t *testing.T) {
	r := emulate(t, gfxtest.Discrete(), usual)
	plain, flat := r.image(square(8, 4)), r.image(square(8, 1))
	array := r.image(gfx.ImageDesc{Format: rgba, Width: 8, Height: 8, Layers: 2})
	blocks := r.image(gfx.ImageDesc{Format: vk.FormatBC1RGBUnorm, Width: 10, Height: 10, Levels: 2})
	depth := r.image(gfx.ImageDesc{Format: vk.FormatD24UnormS8Uint, Width: 8, Height: 8, Levels: 2})
	target := r.image(gfx.ImageDesc{Format: rgba, Width: 8, Height: 8, Usage: vk.ImageUsageColorAttachment})
	samples := r.image(gfx.ImageDesc{Format: rgba, Width: 8, Height: 8, Samples: 4})
	size := func(n int) gfx.Source { return gfx.Bytes(make([]byte, n)) }
	picture := gfx.Picture(image.NewGray(image.Rect(0, 0, 8, 8)))
	const most = math.MaxUint32

	type u = gfx.ImageUpload
	for _, c := range []struct {
		u
		says string
	}{
		{u{To: plain, From: size(256)}, "256 bytes of data, and 340 are expected"},
		{u{To: plain, From: size(341)}, "340 are expected"},
		{u{To: plain, From: size(340), GenerateMips: true}, "256 are expected"},
		{u{To: plain, From: size(256), RowPitch: 40}, "320 are expected"},
		{u{To: blocks, From: size(0)}, "104 are expected"},
		{u{To: depth, Region: gfx.Region{Aspect: vk.ImageAspectStencil}, From: size(320)}, "80 are expected"},
		{u{To: flat, From: gfx.Reader(broken{}, math.MaxUint64)}, "256 are expected"},
		{u{To: plain}, "no source"},
		{u{To: flat, From: gfx.Reader(nil, 256)}, "no source"},
		{u{To: flat, From: staging.Fill(256, nil)}, "no source"},
		{u{To: flat, From: gfx.Picture(nil)}, "no source"},
		{u{To: flat, From: gfx.Picture((*image.RGBA)(nil))}, "nil"},
		{u{To: flat, From: size(256), Priority: staging.Urgent + 1}, "priority 3"},
		{u{To: flat, From: size(256), RowPitch: 31}, "from 32"},
		{u{To: flat, From: size(256), RowPitch: 1 << 61}, "RowPitch"},
		{u{To: flat, From: staging.Fill(320, func([]byte, uint64) error { return nil }), RowPitch: 40}, "tight rows"},
		{u{To: plain, Region: gfx.Region{Levels: 2}, From: size(320), GenerateMips: true}, "one level"},
		{u{To: plain, Region: gfx.Region{Level: 4}}, "4 levels"},
		{u{To: plain, Region: gfx.Region{Level: 2, Levels: most - 1}}, "4 levels"},
		{u{To: plain, Region: gfx.Region{Layer: most, Layers: 2}}, "1 layers"},
		{u{To: plain, Region: gfx.Region{Levels: 2, Offset: vk.Offset{X: 1}}}, "one level"},
		{u{To: plain, Region: gfx.Region{Level: 1, Offset: vk.Offset{Y: 4}}}, "4x4x1"},
		{u{To: plain, Region: gfx.Region{Offset: vk.Offset{X: 2}, Extent: vk.Extent{Width: most}}}, "8x8x1"},
		{u{To: plain, Region: gfx.Region{Extent: vk.Extent{Depth: 2}}}, "8x8x1"},
		{u{To: plain, Region: gfx.Region{Aspect: vk.ImageAspectDepth}}, "aspect"},
		{u{To: depth}, "name one aspect"},
		{u{To: blocks, Region: gfx.Region{Offset: vk.Offset{X: 2}}}, "blocks of 4x4"},
		{u{To: blocks, Region: gfx.Region{Extent: vk.Extent{Height: 6}}}, "blocks of 4x4"},
		{u{To: blocks, From: size(72), GenerateMips: true}, "upload every level"},
		{u{To: blocks, From: picture}, "cannot convert"},
		{u{To: plain, Region: gfx.Region{Level: 1}, From: picture}, "8x8, and 4x4 is expected"},
		{u{To: array, From: picture}, "one level and layer"},
		{u{To: target, From: size(256)}, "ImageUsageTransferDst"},
		{u{To: samples, From: size(256)}, "multisampled"},
	} {
		_, err := r.UploadImage(c.u)
		r.ErrorIs(err, gfx.ErrInvalid, c.says)
		r.ErrorContains(err, c.says)
		r.ErrorContains(err, `"texture"`)
	}
	_, err := r.ReadImage(target, gfx.Region{})
	r.ErrorContains(err, "ImageUsageTransferSrc")
	_, err = r.ReadImage(plain, gfx.Region{Level: 9})
	r.ErrorIs(err, gfx.ErrInvalid)
	r.untouched()
}

func TestAMainQueueWithNoGraphicsRefusesWhatItCannotCopy(t *testing.T) {
	colour, depth := square(16, 1), gfx.ImageDesc{Format: vk.FormatD16Unorm, Width: 16, Height: 16}
	corner := gfx.Region{Extent: vk.Extent{Width: 2, Height: 2}}
	onCopyEngine := func(cfg gfxtest.Config) *rig {
		gpu := gfxtest.New(t, cfg)
		host := gpu.Host()
		host.Queue, host.QueueFamily, host.TransferQueue = host.TransferQueue, host.TransferQueueFamily, 0
		r := attach(t, host, gfx.Options{})
		r.gpu = gpu
		return r
	}
	refused := func(r *rig, img *gfx.Image, size int, says string) {
		_, writeErr := r.UploadImage(gfx.ImageUpload{To: img, Region: corner, From: gfx.Bytes(make([]byte, size))})
		_, readErr := r.ReadImage(img, corner)
		for _, err := range []error{writeErr, readErr} {
			r.ErrorIs(err, gfx.ErrInvalid)
			r.ErrorContains(err, says)
		}
		r.untouched()
	}
	fine, coarse := onCopyEngine(gfxtest.Discrete()), onCopyEngine(gfxtest.Harsh())
	refused(fine, fine.image(depth), 8, "depth or stencil")
	refused(coarse, coarse.image(colour), 16, "granularity")
	fine.matches(fine.filled(colour))

	depth.Samples, depth.Usage, depth.Movable = 4, vk.ImageUsageDepthStencilAttachment, true
	fine.False(fine.image(depth).Desc().Movable, "depth samples are copied only by a graphics queue")
	fine.True(emulate(t, gfxtest.Discrete(), usual).image(depth).Desc().Movable)
}

func TestSharingMustIncludeTheMainFamily(t *testing.T) {
	r := emulate(t, gfxtest.Discrete(), usual)
	buffer, image := gfx.BufferDesc{Size: 16, Usage: vk.BufferUsageVertex, Families: []uint32{1, 2}}, square(16, 1)
	image.Families = buffer.Families
	_, bufferErr := r.NewBuffer(buffer)
	_, sharedErr := r.NewSharedBuffer(buffer)
	_, imageErr := r.NewImage(image)
	for _, err := range []error{bufferErr, sharedErr, imageErr} {
		r.ErrorIs(err, gfx.ErrInvalid)
		r.ErrorContains(err, "must include Host.QueueFamily")
	}
}

func TestABadBufferTransferIsRefusedBeforeAnythingIsWritten(t *testing.T) {
	r := emulate(t, gfxtest.Unified(), usual)
	b, gone := r.buffer(4*kib), r.buffer(16)
	r.NoError(gone.Release())
	for _, u := range []gfx.BufferUpload{
		{To: b},
		{To: b, Offset: 1, From: gfx.Bytes(page)},
		{To: b, Offset: math.MaxUint64, From: gfx.Bytes(page)},
		{To: b, Offset: 2, From: gfx.Reader(broken{}, math.MaxUint64)},
		{To: b, From: gfx.Bytes(page), Priority: staging.Background - 1},
		{To: b, From: gfx.Picture(image.NewGray(image.Rect(0, 0, 1, 1)))},
		{To: emulate(t, gfxtest.Unified(), usual).buffer(4 * kib), From: gfx.Bytes(page)},
	} {
		_, err := r.UploadBuffer(u)
		r.ErrorIs(err, gfx.ErrInvalid)
	}
	for _, span := range [][2]uint64{{0, 0}, {1, 4 * kib}, {math.MaxUint64, 2}} {
		_, err := r.ReadBuffer(b, span[0], span[1])
		r.ErrorIs(err, gfx.ErrInvalid)
	}
	for _, u := range []gfx.BufferUpload{{}, {To: (*gfx.Buffer)(nil)}, {To: gfx.Slice{}}, {To: gone}} {
		_, err := r.UploadBuffer(u)
		r.ErrorIs(err, gfx.ErrStale)
	}
	over, cancel := context.WithCancel(r.ctx)
	cancel()
	r.ErrorIs(<-r.load(over, gfx.BufferUpload{To: b, From: gfx.Bytes(page)}), context.Canceled)
	var none context.Context
	r.ErrorIs(<-r.load(none, gfx.BufferUpload{To: b, From: gfx.Bytes(page)}), gfx.ErrInvalid)
	r.ErrorIs(gfx.Ticket{}.Wait(none), gfx.ErrInvalid)

	r.True(r.upload(b, 4*kib, nil, staging.Normal).Ready(), "nothing is not an error")
	r.untouched()
}

func TestBadOptionsAreRefused(t *testing.T) {
	for _, opts := range []staging.Options{{Cap: 64*kib - 1}, {Cap: math.MaxUint64}, {FrameLimit: 4*kib - 1}} {
		_, err := gfx.Attach(gfxtest.New(t, gfxtest.Config{}).Host(), gfx.Options{Staging: opts})
		require.ErrorIs(t, err, gfx.ErrInvalid)
	}
	r := emulate(t, gfxtest.Discrete(), staging.Options{Cap: 1 << 36, FrameLimit: math.MaxUint64})
	r.Equal([]int{1, 1}, r.arrivals(r.queued(staging.Normal, staging.Normal)...))
	r.LessOrEqual(r.stats().Reserved, uint64(64*mib))
}

func TestValuesAreUploadedAsTheyLieInMemory(t *testing.T) {
	each(t, usual, func(r *rig) {
		b := r.buffer(8)
		_, err := r.UploadBuffer(gfx.BufferUpload{To: b, From: gfx.Values([]struct{ At [2]uint16 }{{[2]uint16{1, 2}}, {[2]uint16{3, 0x504}}})})
		r.NoError(err)
		_, err = r.UploadBuffer(gfx.BufferUpload{To: b, From: gfx.Values([]struct{ Next *int }{{}})})
		r.ErrorIs(err, gfx.ErrInvalid)
		r.ErrorContains(err, ".Next holds a Go pointer")
		_, err = r.UploadBuffer(gfx.BufferUpload{To: b, From: gfx.Values[uint32](nil)})
		r.NoError(err)
		r.Equal([]byte{1, 0, 2, 0, 3, 0, 4, 5}, r.fetch(r.ReadBuffer(b, 0, 8)))
	})
}
