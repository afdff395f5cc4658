package memory_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// refusingDriver refuses pages of memory type 0 from some size.
type refusingDriver struct {
	driver.Device
	vk.Emulator
	from     uint64 // zero for none
	refusals int
}

func (d *refusingDriver) AllocateMemory(info driver.MemoryInfo) (vk.DeviceMemory, error) {
	if info.Type == 0 && d.from != 0 && info.Size >= d.from {
		d.refusals++
		return 0, vk.ErrorOutOfDeviceMemory
	}
	return d.Device.AllocateMemory(info)
}

func refusingRig(t *testing.T, opts memory.Options) (*rig, *refusingDriver) {
	gpu := gfxtest.New(t, twoHeaps())
	host := gpu.Host()
	d := &refusingDriver{Device: host.Emulator.(driver.Device), Emulator: host.Emulator}
	host.Emulator = d
	r := rigOn(t, host, opts)
	r.gpu = gpu
	return r, d
}

func TestARefusalIsRemembered(t *testing.T) {
	for name, c := range map[string]struct {
		from     uint64
		perFrame int
		opts     memory.Options
	}{
		"all sizes":     {from: 1},
		"with frames":   {from: 1, perFrame: 10},
		"larger pages":  {from: 2 * KiB},
		"with an Evict": {from: 1, opts: memory.Options{Evict: func(int, uint64) bool { return false }}},
	} {
		r, d := refusingRig(t, c.opts)
		d.from = c.from
		for i := range 1000 {
			if r.buffer(memory.GeometryBuffer("", KiB)); c.perFrame != 0 && i%c.perFrame == 0 {
				r.NextFrame()
			}
		}
		t.Logf("%s: %d failing calls", name, d.refusals)
		assert.Less(t, d.refusals, 40, name)
	}
}

func TestTheDriverIsAskedAgain(t *testing.T) {
	for name, event := range map[string]func(r *rig, held memory.Allocation){
		"after a free in the heap": func(r *rig, held memory.Allocation) { r.free(held) },
		"when the budget rises": func(r *rig, _ memory.Allocation) {
			r.gpu.SetBudget(0, 64*MiB, 0)
			r.NextFrame()
		},
		"after some frames": func(r *rig, _ memory.Allocation) {
			for range 64 {
				r.NextFrame()
			}
		},
		"after some requests":       func(r *rig, _ memory.Allocation) { r.getMany(1024, plain(KiB)) },
		"before a request fails":    func(r *rig, _ memory.Allocation) { r.get(with(KiB, memory.Policy{Required: local})) },
		"before a pool's one fails": func(r *rig, _ memory.Allocation) { r.get(inPool(r.pool(memory.BufferPool("")), KiB)) },
	} {
		r, d := refusingRig(t, memory.Options{})
		r.gpu.SetBudget(0, 32*MiB, 0)
		r.NextFrame()
		held := r.get(whole(MiB))
		d.from = 1
		r.getMany(5000, plain(KiB))
		d.from = 0
		require.Equal(t, 1, r.info(r.get(plain(KiB))).Type, "it is still backing off")
		event(r, held)
		assert.Equal(t, 0, r.info(r.get(plain(KiB))).Type, name)
	}
}

func TestOneRefusalChangesNothingLater(t *testing.T) {
	r := rigWith(t, twoHeaps(), pagesOf(8*MiB))
	r.gpu.Fail(gfxtest.CallAllocateMemory, 1, 0)
	assert.EqualValues(t, 4*MiB, r.page(r.get(plain(3*MiB))).Size)
	assert.EqualValues(t, 8*MiB, r.page(r.get(plain(3*MiB))).Size)
	r.gpu.Fail(gfxtest.CallAllocateMemory, 1, 0)
	assert.Equal(t, 1, r.info(r.get(whole(9*MiB))).Type)
	assert.Equal(t, 0, r.info(r.get(whole(9*MiB))).Type)
}

func TestAFailingRequestAsksTheDriverOnlyOnce(t *testing.T) {
	r, d := refusingRig(t, memory.Options{})
	d.from = 1
	for range 100 {
		assert.ErrorIs(t, r.refused(memory.ErrOutOfMemory, with(KiB, memory.Policy{Required: local})), vk.ErrorOutOfDeviceMemory)
	}
	assert.Less(t, d.refusals, 130)
}
