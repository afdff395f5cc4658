package gfx_test

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bulk"
	"example.com/vkframe/internal/lib/driver"
	. "example.com/vkframe/internal/test/testengine"
)

// interrupted runs another goroutine to its end inside each of some driver calls.
type interrupted struct {
	driver.Device
	vk.Emulator
	other  atomic.Pointer[func()]
	inside map[string]bool
}

func (d *interrupted) during(call string) {
	if other := d.other.Swap(nil); other != nil {
		var running sync.WaitGroup
		running.Go(*other)
		running.Wait()
		d.inside[call] = true
		d.other.Store(other)
	}
}

func (d *interrupted) Submit(q vk.Queue, s driver.Submission, f vk.Fence) error {
	d.during("submit")
	return d.Device.Submit(q, s, f)
}

func (d *interrupted) WaitFence(f vk.Fence, timeout time.Duration) (bool, error) {
	d.during("wait")
	return d.Device.WaitFence(f, timeout)
}

func (d *interrupted) FlushMemory(m vk.DeviceMemory, at, size uint64) error {
	d.during("flush")
	return d.Device.FlushMemory(m, at, size)
}

func (d *interrupted) CreateBuffer(info driver.BufferInfo) (vk.Buffer, driver.Requirements, error) {
	d.during("create")
	return d.Device.CreateBuffer(info)
}

func (d *interrupted) DestroyBuffer(b vk.Buffer) {
	d.during("destroy")
	d.Device.DestroyBuffer(b)
}

func (d *interrupted) DestroyAll(buffers, images bulk.List[uint64]) {
	d.during("destroy")
	d.Device.DestroyAll(buffers, images)
}

func (d *interrupted) CreateImageView(info driver.ViewInfo) (vk.ImageView, error) {
	d.during("view")
	return d.Device.CreateImageView(info)
}

// The test hangs if any of the other goroutine's calls needs a lock that is held across the driver's.
func TestNoCallWaitsForAnothersDriverCall(t *testing.T) {
	host := gfxtest.New(t, gfxtest.Harsh()).Host()
	d := &interrupted{Device: Must(driver.Connect(host))(t), Emulator: host.Emulator, inside: map[string]bool{}}
	host.Emulator = d
	e := Attach(t, host, smallPages())
	l, img := sparseLevel(t, e, gfx.BufferDesc{}), Must(e.NewImage(texture("")))(t)
	shared := Must(e.NewSharedBuffer(gfx.BufferDesc{Size: 1 << 20, Usage: vk.BufferUsageVertex}))(t)
	slice := Must(shared.Take(64))(t)
	e.SetCompaction(true)
	other := func() {
		for _, a := range l {
			assert.NotZero(t, a.Size())
			assert.NotZero(t, a.Handle())
		}
		e.Stats()
		img.Handle()
		part, err := shared.Take(64)
		assert.NoError(t, errors.Join(err, errOf(e.Upload(slice, 0, make([]byte, 64))), part.Release(), e.Defer(func() {}), e.Collect()))
	}
	d.other.Store(&other)
	Release(t, e.Buffer(gfx.BufferDesc{Size: 64}, nil))
	for n := range 6 {
		f := e.Begin()
		Must(gfx.Push(f.Uniforms(), new([64]byte)))(t)
		Must(e.Upload(l[n].Buffer, 0, l[n].data))(t)
		Must(img.View(gfx.ViewDesc{Swizzle: [4]vk.ComponentSwizzle{vk.ComponentSwizzle(n)}}))(t)
		f.Submit()
	}
	d.other.Store(nil)
	require.Equal(t, map[string]bool{"submit": true, "wait": true, "flush": true, "create": true, "destroy": true, "view": true}, d.inside)
	require.NotEmpty(t, l.moved())
	require.NoError(t, errors.Join(img.Release(), shared.Release()))
}
