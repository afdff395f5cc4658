package memory_test

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// slowDriver can hold the next driver call of one kind until the test lets it go on.
type slowDriver struct {
	driver.Device
	vk.Emulator
	next            atomic.Pointer[string]
	entered, resume chan struct{}
}

func (d *slowDriver) reach(call string) {
	if next := d.next.Load(); next != nil && *next == call && d.next.CompareAndSwap(next, nil) {
		close(d.entered)
		<-d.resume
	}
}

// hold runs f on another goroutine until it is in a driver call. Calling finish lets it return.
func (d *slowDriver) hold(call string, f func()) (finish func()) {
	d.entered, d.resume = make(chan struct{}), make(chan struct{})
	d.next.Store(&call)
	var running sync.WaitGroup
	running.Go(f)
	<-d.entered
	return func() {
		close(d.resume)
		running.Wait()
	}
}

func (d *slowDriver) AllocateMemory(info driver.MemoryInfo) (vk.DeviceMemory, error) {
	d.reach("allocate")
	return d.Device.AllocateMemory(info)
}

func (d *slowDriver) FreeMemory(m vk.DeviceMemory) {
	d.reach("free")
	d.Device.FreeMemory(m)
}

func (d *slowDriver) CreateBuffer(info driver.BufferInfo) (vk.Buffer, driver.Requirements, error) {
	d.reach("create")
	return d.Device.CreateBuffer(info)
}

func (d *slowDriver) BufferRequirements(b vk.Buffer) driver.Requirements {
	d.reach("requirements")
	return d.Device.BufferRequirements(b)
}

func (d *slowDriver) BindBuffer(b vk.Buffer, m vk.DeviceMemory, at uint64) error {
	d.reach("bind")
	return d.Device.BindBuffer(b, m, at)
}

func (d *slowDriver) DestroyBuffer(b vk.Buffer) {
	d.reach("destroy")
	d.Device.DestroyBuffer(b)
}

func (d *slowDriver) SetName(kind driver.ObjectKind, handle uint64, name string) {
	d.reach("name")
	d.Device.SetName(kind, handle, name)
}

func (d *slowDriver) FlushMemory(m vk.DeviceMemory, at, size uint64) error {
	d.reach("flush")
	return d.Device.FlushMemory(m, at, size)
}

func (d *slowDriver) HeapBudgets(out []driver.HeapBudget) {
	d.reach("budget")
	d.Device.HeapBudgets(out)
}

// slowRig has one memory type, which is mapped but not coherent.
func slowRig(t *testing.T, opts memory.Options) (*rig, *slowDriver) {
	cfg := singleHeap(GiB, visible)
	cfg.Features.DebugUtils = true
	gpu := gfxtest.New(t, cfg)
	host := gpu.Host()
	slow := &slowDriver{Device: host.Emulator.(driver.Device), Emulator: host.Emulator}
	host.Emulator = slow
	r := rigOn(t, host, opts)
	r.gpu = gpu
	return r, slow
}

// eachHeldCall runs a test while another goroutine is in each driver call that the allocator
// makes. The test is given a description whose pool that call concerns.
func eachHeldCall(t *testing.T, test func(t *testing.T, r *rig, d memory.BufferDesc, finish func())) {
	type subject struct {
		*rig
		desc   memory.BufferDesc
		buffer memory.Allocation
		own    memory.Allocation // in a dedicated page
		alias  vk.Buffer
	}
	create := func(s subject) error {
		_, _, err := s.CreateBuffer(s.desc)
		return err
	}
	free := func(s subject) error { return s.buffer.Free() }
	debug := memory.Debug{Track: true, Guards: true, Fill: true}
	for name, c := range map[string]struct {
		call  string
		debug memory.Debug
		do    func(subject) error
	}{
		"create": {call: "create", do: create}, "bind": {call: "bind", do: create}, "destroy": {call: "destroy", do: free},
		"name a new buffer": {"name", debug, create}, "fill": {"flush", debug, create}, "fill on free": {"flush", debug, free},
		"rename":   {"name", debug, func(s subject) error { return s.buffer.SetName("other") }},
		"write":    {call: "flush", do: func(s subject) error { return s.buffer.Write(0, []byte{1}) }},
		"release":  {call: "free", do: func(s subject) error { return s.own.Free() }},
		"validate": {call: "requirements", do: func(s subject) error { return s.Validate() }},
		"unalias":  {call: "destroy", do: func(s subject) error { return s.buffer.DestroyBuffer(s.alias) }},
		"budget":   {call: "budget", do: func(s subject) error { s.NextFrame(); return nil }},
		"dedicated": {call: "allocate", do: func(s subject) error {
			_, err := s.Allocate(whole(MiB))
			return err
		}},
		"alias": {call: "bind", do: func(s subject) error {
			_, err := s.buffer.CreateBuffer(0, s.desc)
			return err
		}},
	} {
		for _, where := range []string{"fixed", "movable", "custom"} {
			t.Run(name+"/"+where, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					r, slow := slowRig(t, memory.Options{Debug: c.debug})
					s := subject{rig: r, desc: memory.StagingBuffer("buffer", KiB), own: r.get(whole(MiB))}
					if s.desc.Movable = where == "movable"; where == "custom" {
						s.desc.Pool = r.pool(memory.StagingPool(""))
					}
					_, s.buffer = r.buffer(s.desc)
					var err error
					s.alias, err = s.buffer.CreateBuffer(0, s.desc)
					require.NoError(t, err)
					test(t, r, s.desc, slow.hold(c.call, func() {
						if err := c.do(s); !errors.Is(err, memory.ErrClosed) {
							assert.NoError(t, err)
						}
					}))
				})
			})
		}
	}
}

// If a call here waited, the test would hang.
func TestNobodyWaitsForAnothersDriverCall(t *testing.T) {
	eachHeldCall(t, func(t *testing.T, r *rig, d memory.BufferDesc, finish func()) {
		defer finish()
		_, al := r.buffer(d)
		assert.NoError(t, errors.Join(al.Write(0, []byte{1}), al.SetName("mine"), r.Validate(), al.Free()))
		r.free(r.get(whole(MiB)), r.get(plain(KiB)))
		r.NextFrame()
		r.plan(memory.PlanOptions{}).Commit()
		r.Snapshot()
		r.Trim()
	})
}

func TestCloseWaitsForCallsInTheDriver(t *testing.T) {
	eachHeldCall(t, func(t *testing.T, r *rig, _ memory.BufferDesc, finish func()) {
		results := make(chan error, 2)
		for range cap(results) {
			go func() {
				err := r.Close()
				counts := r.gpu.Counts()
				assert.Zero(t, counts.Memories+counts.Buffers, "after %v", err)
				results <- err
			}()
		}
		synctest.Wait()
		assert.Empty(t, results)
		finish()
		assert.ErrorIs(t, errors.Join(<-results, <-results), memory.ErrClosed)
	})
}

func TestGoroutinesShareTheNewPageThatTheyWaitFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, slow := slowRig(t, memory.Options{})
		finish := slow.hold("allocate", func() { r.get(plain(KiB)) })
		var others sync.WaitGroup
		for range 4 {
			others.Go(func() { r.get(plain(KiB)) })
		}
		synctest.Wait()
		finish()
		others.Wait()
		assert.Equal(t, 1, r.gpu.Counts().Allocates)
	})
}

func TestEvictIsSkippedOnlyForItsOwnRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var evictionsOfB atomic.Int32
		var a, b *rig
		resume := make(chan struct{})
		b = rigWith(t, singleHeap(MiB, 0), memory.Options{Evict: func(int, uint64) bool {
			if evictionsOfB.Add(1) == 1 {
				<-resume
			}
			_ = b.refused(memory.ErrOutOfMemory, plain(1))
			return false
		}})
		evictionsOfA := 0
		a = rigWith(t, singleHeap(MiB, 0), memory.Options{Evict: func(int, uint64) bool {
			evictionsOfA++
			_ = b.refused(memory.ErrOutOfMemory, plain(1))
			_ = a.refused(memory.ErrOutOfMemory, plain(1))
			return false
		}})
		a.get(plain(MiB))
		b.get(plain(MiB))

		go func() { _ = b.refused(memory.ErrOutOfMemory, plain(1)) }()
		synctest.Wait() // it is now in B's Evict
		_ = a.refused(memory.ErrOutOfMemory, plain(1))
		assert.Equal(t, 1, evictionsOfA)
		assert.EqualValues(t, 2, evictionsOfB.Load())
		close(resume)
		synctest.Wait()
	})
}
