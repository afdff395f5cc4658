package staging_test

import (
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

const (
	kib = 1 << 10
	mib = 1 << 20

	rgba  = vk.FormatR8G8B8A8Unorm
	chunk = 8 * kib // of a tiny pool
)

var (
	usual = staging.Options{}
	tiny  = staging.Options{Cap: 8 * chunk}

	errBroken = errors.New("the disk is broken")
)

// rig is a context that releases what the test made, and must then close cleanly.
type rig struct {
	*gfx.Context
	*require.Assertions
	t      *testing.T
	ctx    context.Context // ends if the test hangs
	gpu    *gfxtest.Device // nil on the real driver
	owned  []interface{ Release() error }
	closed bool
}

func attach(t *testing.T, host vk.Host, opts gfx.Options) *rig {
	t.Helper()
	g, err := gfx.Attach(host, opts)
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	r := &rig{Context: g, Assertions: require.New(t), t: t, ctx: ctx}
	t.Cleanup(func() {
		if cancel(); !r.closed {
			r.NoError(r.close())
		}
	})
	return r
}

func (r *rig) releaseAll() {
	for _, o := range r.owned {
		_ = o.Release() // the test may have done so
	}
	r.owned = nil
}

func (r *rig) close() error {
	r.releaseAll()
	r.closed = true
	return r.Close()
}

func emulate(t *testing.T, cfg gfxtest.Config, opts staging.Options) *rig {
	t.Helper()
	gpu := gfxtest.New(t, cfg)
	r := attach(t, gpu.Host(), gfx.Options{Staging: opts})
	r.gpu = gpu
	return r
}

// each is gfxtest.Each with access to the in-memory devices.
func each(t *testing.T, opts staging.Options, test func(*rig)) {
	for _, cfg := range []gfxtest.Config{gfxtest.Discrete(), gfxtest.Unified(), gfxtest.Harsh()} {
		t.Run(cfg.Name, func(t *testing.T) { test(emulate(t, cfg, opts)) })
	}
	t.Run("real", func(t *testing.T) { test(attach(t, gfxtest.Real(t), gfx.Options{Staging: opts})) })
}

// bubble runs a test on a discrete GPU with a clock that moves only when every
// goroutine waits. So the frame loop never seems to stall unless the test sleeps.
func bubble(t *testing.T, completion gfxtest.Completion, opts staging.Options, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		cfg := gfxtest.Discrete()
		cfg.Completion = completion
		test(emulate(t, cfg, opts))
	})
}

func noise[N int | uint64](size N, seed uint64) []byte {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(key).Read(data) // it cannot fail
	return data
}

func (r *rig) buffer(size uint64) *gfx.Buffer {
	r.t.Helper()
	b, err := r.NewBuffer(gfx.BufferDesc{Name: "mesh", Size: size, Usage: vk.BufferUsageVertex})
	r.NoError(err)
	r.owned = append(r.owned, b)
	return b
}

func (r *rig) tryImage(d gfx.ImageDesc) (*gfx.Image, error) {
	if d.Name = "texture"; d.Usage == 0 {
		d.Usage = vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst
	}
	img, err := r.NewImage(d)
	if err == nil {
		r.owned = append(r.owned, img)
	}
	return img, err
}

func (r *rig) image(d gfx.ImageDesc) *gfx.Image {
	r.t.Helper()
	img, err := r.tryImage(d)
	r.NoError(err)
	return img
}

func square(side, levels uint32) gfx.ImageDesc {
	return gfx.ImageDesc{Format: rgba, Width: side, Height: side, Levels: levels, Usage: vk.ImageUsageSampled}
}

func (r *rig) upload(to buffers.Target, at uint64, data []byte, priority staging.Priority) gfx.Ticket {
	r.t.Helper()
	ticket, err := r.UploadBuffer(gfx.BufferUpload{To: to, Offset: at, From: gfx.Bytes(data), Priority: priority})
	r.NoError(err)
	return ticket
}

func (r *rig) uploadImage(u gfx.ImageUpload) gfx.Ticket {
	r.t.Helper()
	ticket, err := r.UploadImage(u)
	r.NoError(err)
	return ticket
}

// load streams on another goroutine, and sends how the call ended.
func (r *rig) load(ctx context.Context, u gfx.BufferUpload) <-chan error {
	ended := make(chan error, 1)
	go func() {
		_, err := r.StreamBuffer(ctx, u)
		ended <- err
	}()
	return ended
}

func (r *rig) begin() gfx.Frame {
	r.t.Helper()
	f, err := r.BeginFrame(r.ctx)
	r.NoError(err)
	return f
}

func (r *rig) submit(f gfx.Frame) { r.t.Helper(); r.NoError(f.Submit(gfx.Submission{})) }
func (r *rig) frame()             { r.t.Helper(); r.submit(r.begin()) }
func (r *rig) idle()              { r.t.Helper(); r.NoError(r.WaitIdle(r.ctx)) }

func (r *rig) stats() staging.Stats {
	var s gfx.Stats
	r.ReadStats(&s)
	return s.Staging
}

func (r *rig) fetch(back *gfx.Readback, err error) []byte {
	r.t.Helper()
	r.NoError(err)
	data, err := back.Wait(r.ctx)
	r.NoError(err)
	return data
}

func (r *rig) same(want, got []byte, what string) {
	r.t.Helper()
	r.Equal(len(want), len(got), "length of %s", what)
	if string(want) == string(got) {
		return
	}
	for i := range want {
		if want[i] != got[i] {
			r.FailNow("wrong data", "%s: byte %d of %d is %#x, want %#x", what, i, len(want), got[i], want[i])
		}
	}
}

// holds checks the start of a buffer by readback, and in the in-memory device itself.
func (r *rig) holds(b *gfx.Buffer, want []byte) {
	r.t.Helper()
	r.same(want, r.fetch(r.ReadBuffer(b, 0, uint64(len(want)))), "the readback")
	if r.gpu != nil {
		r.same(want, r.gpu.ReadBuffer(b.Handle())[:len(want)], "the device's buffer")
	}
}

// arrived reports whether what has been submitted leaves data at a buffer's start.
func (r *rig) arrived(b *gfx.Buffer, data []byte) bool {
	r.gpu.CompleteAll()
	return string(r.gpu.ReadBuffer(b.Handle())[:len(data)]) == string(data)
}

// copy records work for a frame that fills one buffer from another.
func (r *rig) copy(from vk.Buffer, at uint64, to *gfx.Buffer) gfx.Submission {
	r.t.Helper()
	device, err := driver.Connect(r.Host())
	r.NoError(err)
	c, err := device.CreateCommands(r.Host().QueueFamily)
	r.NoError(err)
	r.NoError(r.Defer(func() { device.DestroyCommands(c) }))
	r.NoError(device.BeginCommands(c))
	device.CmdCopyBuffer(c.Buffer, from, to.Handle(), driver.BufferCopy{SrcOffset: at, Size: to.Size()})
	device.CmdBarrier(c.Buffer, driver.Barrier{
		SrcStage: vk.PipelineStageTransfer, SrcAccess: driver.AccessTransferWrite, DstStage: vk.PipelineStageHost, DstAccess: driver.AccessHostRead,
	})
	r.NoError(device.EndCommands(c))
	return gfx.Submission{Commands: []vk.CommandBuffer{c.Buffer}}
}

// draw stands for a frame's use of a buffer. The function waits, and returns what it saw.
func (r *rig) draw(from vk.Buffer, at, size uint64) (gfx.Submission, func() []byte) {
	r.t.Helper()
	to, err := r.NewBuffer(gfx.BufferDesc{Name: "seen", Size: size, Intent: memory.Readback})
	r.NoError(err)
	r.owned = append(r.owned, to)
	return r.copy(from, at, to), func() []byte {
		r.idle()
		r.NoError(to.Invalidate(0, size))
		seen, err := to.Map(0, size)
		r.NoError(err)
		return seen
	}
}
