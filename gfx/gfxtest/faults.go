package gfxtest

import (
	"slices"

	"example.com/vkframe/gfx/vk"
)

// Call is a set of the driver calls that can fail.
type Call uint32

// The calls that can fail. Join them with |.
const (
	CallAllocateMemory Call = 1 << iota
	CallMapMemory
	CallFlushMemory
	CallInvalidateMemory
	CallCreateBuffer
	CallBindBuffer
	CallImageLimits
	CallCreateImage
	CallBindImage
	CallCreateFence
	CallWaitFence // polls too
	CallResetFence
	CallCreateSemaphore
	CallCreateCommands
	CallBeginCommands
	CallEndCommands
	CallSubmit
	CallWaitIdle
	CallCreateImageView

	AnyCall = ^Call(0) // those that later releases add, too
)

// usualFailure returns the error that a real driver is likeliest to give.
func (c Call) usualFailure() vk.Result {
	switch c {
	case CallAllocateMemory, CallResetFence:
		return vk.ErrorOutOfDeviceMemory
	case CallMapMemory:
		return vk.ErrorMemoryMapFailed
	}
	return vk.ErrorOutOfHostMemory
}

// Fault is an injected failure. It is safe for concurrent use.
type Fault struct {
	gpu    *gpu
	calls  Call
	result vk.Result
	period int // zero if it fires once
	left   int // matching calls until it fires
	fired  int
}

// Fail makes one call fail: the nth from now, counting from 1, among calls. The
// call has no effect and returns result, or an error that suits it if result is
// zero. [vk.ErrorDeviceLost] also loses the device, and [vk.Timeout] makes a
// wait for a fence time out at once. If nth is below 1, nothing fails.
//
// To fail each call in turn, run a scenario with Fail(AnyCall, n, 0) for n = 1,
// 2, ... until [Fault.Fired] is zero.
func (d *Device) Fail(calls Call, nth int, result vk.Result) *Fault {
	return d.inject(&Fault{calls: calls, result: result, left: nth})
}

// FailEvery is like [Device.Fail] for every nth call until [Fault.Stop]. With n
// = 1 the calls fail persistently.
func (d *Device) FailEvery(calls Call, n int, result vk.Result) *Fault {
	return d.inject(&Fault{calls: calls, result: result, left: n, period: n})
}

func (d *Device) inject(f *Fault) *Fault {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	f.gpu = g
	g.faults = append(g.faults, f)
	return f
}

// Fired returns how many calls the fault has failed.
func (f *Fault) Fired() int {
	f.gpu.mu.Lock()
	defer f.gpu.mu.Unlock()
	return f.fired
}

// Stop switches the fault off for good.
func (f *Fault) Stop() {
	g := f.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	g.faults = slices.DeleteFunc(g.faults, func(other *Fault) bool { return other == f })
}

// fault counts a call against each fault, and returns the first that is due.
func (g *gpu) fault(call Call) error {
	var result vk.Result
	for _, f := range g.faults {
		if f.calls&call == 0 || f.left < 1 {
			continue
		}
		if f.left--; f.left > 0 {
			continue
		}
		f.left = f.period
		f.fired++
		if f.result == vk.ErrorDeviceLost {
			g.lose()
		}
		if result == 0 {
			result = f.result
		}
		if result == 0 {
			result = call.usualFailure()
		}
	}
	g.faults = slices.DeleteFunc(g.faults, func(f *Fault) bool { return f.left < 1 })
	if g.lost && call&(CallSubmit|CallWaitFence|CallWaitIdle) != 0 {
		return vk.ErrorDeviceLost
	}
	if result == 0 {
		return nil
	}
	return result
}

// Lose loses the device. Pending work never runs, submits and waits return
// [vk.ErrorDeviceLost], and everything may be destroyed. To lose it at the nth
// submit, use Fail(CallSubmit, n, vk.ErrorDeviceLost).
func (d *Device) Lose() {
	d.gpu.mu.Lock()
	defer d.gpu.mu.Unlock()
	d.gpu.lose()
}

func (g *gpu) lose() {
	g.lost = true
	g.complete(g.submitted())
}

// SetBudget changes what VK_EXT_memory_budget reports for a heap: its budget,
// and the usage to add to this device's allocations. As on a real driver,
// neither stops an allocation; only the heap's size does.
func (d *Device) SetBudget(heap int, budget, otherUsage uint64) {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	if heap < 0 || heap >= len(g.cfg.Heaps) {
		g.violate("SetBudget: heap %d does not exist", heap)
		return
	}
	g.cfg.Heaps[heap].Budget, g.otherUsage[heap] = budget, otherUsage
}
