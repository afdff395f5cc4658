package memory_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/unexported"
)

// hook is a logger and a trace writer that calls a function.
type hook func()

func (h hook) Enabled(context.Context, slog.Level) bool { return true }
func (h hook) WithAttrs([]slog.Attr) slog.Handler       { return h }
func (h hook) WithGroup(string) slog.Handler            { return h }

func (h hook) Handle(context.Context, slog.Record) error {
	h()
	return nil
}

func (h hook) Write(data []byte) (int, error) {
	h()
	return len(data), nil
}

// hooked is an allocator all of whose callbacks call one function.
type hooked struct {
	*rig
	stopRecording func() error
	custom        *memory.Pool
	held          []memory.Allocation // all that it was given
}

func newHooked(t *testing.T, callback hook) *hooked {
	h := &hooked{rig: rigWith(t, singleHeap(8*MiB, 0), memory.Options{
		Logger: slog.New(callback), IdleFrames: 1,
		Growth: func(memory.PoolState) uint64 { callback(); return MiB },
		Evict:  func(int, uint64) bool { callback(); return false },
	})}
	h.custom = h.pool(memory.PoolDesc{PageSize: MiB})
	_, err := h.Watch(memory.Thresholds{}, func(memory.Pressure) { callback() })
	require.NoError(t, err)
	h.stopRecording, err = h.Record(callback)
	require.NoError(t, err)
	require.NoError(t, h.SetRules(memory.Rule{Pool: h.custom, Match: func(r memory.Request) bool { callback(); return r.Name == "routed" }}))
	return h
}

// steps returns calls that between them reach every callback from every place.
func (h *hooked) steps() []func() {
	keep := func(_ any, al memory.Allocation, err error) {
		if err == nil {
			h.held = append(h.held, al)
		}
	}
	return []func(){
		func() { keep(h.CreateBuffer(memory.GeometryBuffer("", KiB))) },
		func() { keep(h.CreateBuffer(memory.GeometryBuffer("routed", KiB))) },
		func() { keep(h.CreateImage(texture(700))) },
		func() {
			out := make([]memory.Allocation, 3)
			if h.AllocateAll(out, slices.Repeat([]memory.Request{whole(MiB)}, len(out))) == nil {
				h.held = append(h.held, out...)
			}
		},
		func() { keep(h.CreateBuffer(memory.StorageBuffer("too large", 7*MiB))) },
		func() {
			al, err := h.AllocateOrHost(plain(7 * MiB))
			keep(nil, al, err)
		},
		h.NextFrame,
		func() {
			all := h.held
			h.held = nil
			_ = h.FreeAll(all) // a callback may have freed some
		},
		h.NextFrame, h.NextFrame, h.Trim,
		func() {
			if p, err := h.NewPool(memory.PoolDesc{PageSize: 4 * MiB, MinPages: 2}); err == nil {
				_ = p.Destroy() // likewise
			}
		},
		func() { _ = h.stopRecording() }, // it reports a writer that panicked
	}
}

// eachCallback runs the steps again and again, each time with another call of a callback
// doing something. After each step it calls check.
func eachCallback(t *testing.T, do, check func(*hooked)) {
	for target := 1; ; target++ {
		var h *hooked
		calls := 0
		h = newHooked(t, func() {
			if calls++; calls == target {
				do(h)
			}
		})
		for _, step := range h.steps() {
			func() {
				defer func() { assert.Contains(t, []any{nil, "on purpose"}, recover()) }()
				step()
			}()
			check(h)
		}
		if reached := calls >= target; !reached {
			assert.Greater(t, target, 40)
			return
		}
		assert.Zero(t, h.stats().Total.Reserved-h.custom.Stats().Reserved, "callback %d", target)
		require.NoError(t, h.Close(), "callback %d", target)
	}
}

func TestAPanicInACallbackLosesNothing(t *testing.T) {
	eachCallback(t, func(*hooked) { panic("on purpose") }, func(h *hooked) {
		require.NoError(t, h.Validate())
		s, counts := h.stats(), h.gpu.Counts()
		require.Equal(t, len(h.held), s.Total.Allocations+s.Host.Allocations)
		require.LessOrEqual(t, counts.Buffers+counts.Images, len(h.held))
		require.Equal(t, []uint64{counts.Bytes, counts.Bytes}, []uint64{s.Total.Reserved, s.Heaps[0].Usage})
	})
}

func TestCallbacksMayCallBackIn(t *testing.T) {
	eachCallback(t, func(h *hooked) {
		h.NextFrame()
		h.Trim()
		h.Snapshot()
		h.plan(memory.PlanOptions{Thorough: true}).Commit()
		for _, request := range []memory.Request{plain(KiB), inPool(h.custom, KiB)} {
			if al, err := h.Allocate(request); err == nil {
				h.free(al)
			}
		}
		if err := h.stopRecording(); !errors.Is(err, memory.ErrBusy) {
			assert.NoError(t, err)
		}
		h.Trim()
	}, func(h *hooked) { require.NoError(t, h.Validate()) })
}

func TestCloseFromACallbackIsRefused(t *testing.T) {
	eachCallback(t, func(h *hooked) {
		assert.ErrorIs(t, unexported.Get(h.Allocator).CheckClose(), memory.ErrBusy)
		assert.ErrorIs(t, h.Close(), memory.ErrBusy)
	}, func(h *hooked) { require.NoError(t, h.Validate()) })
}

func TestAContextsAllocatorIsClosedOnlyWithIt(t *testing.T) {
	g, err := gfx.Attach(gfxtest.New(t, gfxtest.Discrete()).Host(), gfx.Options{})
	require.NoError(t, err)
	for range 3 {
		f, err := g.BeginFrame(t.Context())
		require.NoError(t, err)
		_, err = gfx.Push(f.Uniforms(), new(uint64))
		require.NoError(t, errors.Join(err, f.Submit(gfx.Submission{})))
		require.ErrorIs(t, g.Memory().Close(), memory.ErrInvalid)
	}
	require.NoError(t, g.Close())
	assert.ErrorIs(t, g.Memory().Close(), memory.ErrClosed)
}

func TestACallbackMayCloseAnotherAllocator(t *testing.T) {
	other := rigWith(t, gfxtest.Discrete(), memory.Options{})
	r := rigWith(t, singleHeap(MiB, 0), memory.Options{Evict: func(int, uint64) bool {
		assert.NoError(t, other.Close())
		return false
	}})
	r.get(plain(MiB))
	_ = r.refused(memory.ErrOutOfMemory, plain(1))
	assert.ErrorIs(t, other.Validate(), memory.ErrClosed)
}

func TestEveryWatcherIsToldThoughOnePanics(t *testing.T) {
	r := rigWith(t, singleHeap(10*MiB, 0), memory.Options{})
	var told []int
	for i := range 3 {
		_, err := r.Watch(memory.Thresholds{}, func(memory.Pressure) {
			if told = append(told, i); i == 0 {
				panic("on purpose")
			}
		})
		require.NoError(t, err)
	}
	assert.PanicsWithValue(t, "on purpose", func() { r.get(whole(9 * MiB)) })
	assert.Equal(t, []int{0, 1, 2}, told)
}

func TestATraceStoppedByItsWriterIsComplete(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	var text bytes.Buffer
	var stop func() error
	stop, err := r.Record(io.MultiWriter(&text, hook(func() {
		r.free(r.get(plain(7)))
		assert.ErrorIs(t, stop(), memory.ErrBusy)
	})))
	require.NoError(t, err)
	r.NextFrame()
	assert.NoError(t, stop())
	assert.Regexp(t, `^gfxtrace 1\nframe\nalloc \d+ 7 1 buffer device\nfree \d+\n$`, text.String())
}

func TestTheCollectorIsToldWhatIsShort(t *testing.T) {
	cfg := twoHeaps()
	cfg.Limits.MaxAllocationCount = 2
	r := rigWith(t, cfg, pagesOf(64*MiB))
	var heaps []int
	unexported.Get(r.Allocator).SetCollector(func(heap int) { heaps = append(heaps, heap) }, noneRetiring)
	r.getMany(2, plain(64*MiB))
	_ = r.refused(memory.ErrOutOfMemory, plain(1))
	assert.Equal(t, []int{0, -1, -1}, heaps)
}
