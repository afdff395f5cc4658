// Package testengine plays the engine in tests of the library. It records copies of
// its own into frames, to learn what each frame saw on the device.
package testengine

import (
	"bytes"
	"context"
	"encoding/binary"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// Engine is a context whose helpers stop the test if they fail. They are for one goroutine.
type Engine struct {
	*gfx.Context
	// Device is nil unless the engine came from [New] or [Manual].
	Device *gfxtest.Device

	t        testing.TB
	gpu      driver.Device
	own      *memory.Allocator // apart from the context's, so as not to disturb it
	commands []driver.Commands
	copies   []copied
	wrote    bool
	closed   bool
}

// copied is a buffer of the engine's own. Unless want is nil, it must come to hold that.
type copied struct {
	memory.Allocation
	want  []byte
	frame uint64
}

// Attach starts an engine. When the test ends it settles, and must close cleanly.
func Attach(t testing.TB, host vk.Host, opts gfx.Options) *Engine {
	t.Helper()
	g, err := gfx.Attach(host, opts)
	e := &Engine{Context: Must(g, err)(t), t: t}
	e.gpu, e.own = Must(driver.Connect(host))(t), Must(memory.New(host, memory.Options{}))(t)
	t.Cleanup(func() {
		if !e.closed && !t.Failed() {
			e.Settle()
			require.NoError(t, e.Validate())
			require.NoError(t, e.Close())
		}
		_ = e.Close() // after a failure, only to spare more noise
	})
	return e
}

// New is Attach on a new in-memory device.
func New(t testing.TB, cfg gfxtest.Config, opts gfx.Options) *Engine {
	t.Helper()
	device := gfxtest.New(t, cfg)
	e := Attach(t, device.Host(), opts)
	e.Device = device
	return e
}

// Manual is New on a discrete GPU that completes work only when the test says.
func Manual(t testing.TB, opts gfx.Options) *Engine {
	t.Helper()
	cfg := gfxtest.Discrete()
	cfg.Completion = gfxtest.Manual
	return New(t, cfg, opts)
}

// Each runs a test on each device of [gfxtest.Each].
func Each(t *testing.T, opts gfx.Options, test func(*testing.T, *Engine)) {
	t.Helper()
	gfxtest.Each(t, func(t *testing.T, host vk.Host) { test(t, Attach(t, host, opts)) })
}

// Close is the context's Close, for a test that wants to see its result.
func (e *Engine) Close() error {
	if e.closed {
		return e.Context.Close()
	}
	e.closed = true
	_ = e.gpu.WaitIdle(e.Host().Queue) // a lost device is idle
	e.discard()
	_ = e.own.Close() // it is empty
	return e.Context.Close()
}

// Settle waits for the device, and checks what the frames were expected to see.
func (e *Engine) Settle() {
	e.t.Helper()
	if e.Device != nil {
		require.NoError(e.t, e.SendTransfers())
		e.Device.CompleteAll()
	}
	require.NoError(e.t, e.WaitIdle(context.Background()))
	for _, c := range e.copies {
		if c.want != nil {
			got := make([]byte, len(c.want))
			require.NoError(e.t, c.Read(0, got))
			Same(e.t, c.want, got, "what frame %d saw", c.frame)
		}
	}
	e.discard()
}

func (e *Engine) discard() {
	for _, c := range e.copies {
		_ = c.Free() // it is live
	}
	for _, c := range e.commands {
		e.gpu.DestroyCommands(c)
	}
	e.copies, e.commands = nil, nil
}

// Frames runs some empty frames. On a [Manual] device it completes them.
func (e *Engine) Frames(n int) {
	e.t.Helper()
	for range n {
		if e.Begin().Submit(); e.Device != nil {
			e.Device.CompleteAll()
		}
	}
}

// Stats returns the context's counters.
func (e *Engine) Stats() (s gfx.Stats) {
	e.ReadStats(&s)
	return s
}

// Buffer makes a buffer, and uploads data to it unless that is nil.
func (e *Engine) Buffer(d gfx.BufferDesc, data []byte) *gfx.Buffer {
	e.t.Helper()
	d.Size, d.Usage = max(d.Size, uint64(len(data))), d.Usage|vk.BufferUsageVertex
	b := Must(e.NewBuffer(d))(e.t)
	if data != nil {
		Must(e.Upload(b, 0, data))(e.t)
	}
	return b
}

// Alive reports whether the in-memory device has a buffer.
func (e *Engine) Alive(b vk.Buffer) bool {
	_, alive := e.Device.Buffer(b)
	return alive
}

// Wait returns the data of a readback.
func (e *Engine) Wait(r *gfx.Readback, err error) []byte {
	e.t.Helper()
	require.NoError(e.t, err)
	e.Settle()
	return Must(r.Wait(context.Background()))(e.t)
}

// Release releases things.
func Release[T interface{ Release() error }](t testing.TB, things ...T) {
	t.Helper()
	for _, thing := range things {
		require.NoError(t, thing.Release())
	}
}

// Must stops a test unless a call succeeded: Must(f())(t).
func Must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		if err != nil {
			t.Helper()
			require.NoError(t, err)
		}
		return value
	}
}

// Noise returns bytes that depend only on the seed.
func Noise(seed, size int) []byte {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], uint64(seed))
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(key).Read(data) // it cannot fail
	return data
}

// Same stops a test, without printing them, unless two runs of bytes are equal.
func Same(t testing.TB, want, got []byte, format string, args ...any) {
	t.Helper()
	if bytes.Equal(want, got) {
		return
	}
	at := 0
	for at < min(len(want), len(got)) && want[at] == got[at] {
		at++
	}
	t.Fatalf(format+": %d bytes differ from the %d wanted, first at %d", append(args, len(got), len(want), at)...)
}

// Scale returns n, or few if the tests are short or under the race detector.
func Scale(n, few int) int {
	if testing.Short() || Race() {
		return few
	}
	return n
}

// Race reports whether the race detector is on.
func Race() bool {
	info, _ := debug.ReadBuildInfo()
	return info != nil && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
