package soak

import (
	"fmt"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// rawPool is a worker's use of package memory alone: a pool that lasts some tens of frames,
// and buffers whose lifetimes the worker manages itself.
type rawPool struct {
	pool      *memory.Pool
	algorithm memory.Algorithm
	pools     int // made so far
	age       int // in frames
	buffers   []*rawBuffer
}

// rawBuffer is a raw allocation with a buffer over it. Its data never changes.
type rawBuffer struct {
	memory.Allocation
	desc   memory.BufferDesc
	buffer vk.Buffer
	data   []byte
	// foreign is set if the worker created the buffer, and must destroy it.
	foreign bool
}

const (
	largestRawBuffer = 8 * kib
	// A pool fills for half its life, and thins out for the rest.
	poolLife = 48
)

func (w *worker) useRawPool() {
	raw := &w.raw
	if raw.age++; raw.pool == nil || raw.age > poolLife {
		w.closeRawPool()
		w.openRawPool()
		return
	}
	if raw.age < poolLife/2 {
		w.addRawBuffer()
		w.addRawBuffer()
	}
	if raw.algorithm == memory.TLSF && w.oneIn(3) {
		w.runPlan()
	}
	if len(raw.buffers) > 0 {
		b := oneOf(w.random, raw.buffers...)
		w.observeData(b.desc.Name, b.buffer, 0, b.data)
	}
	for i := 0; i < 2 && len(raw.buffers) > 0 && (raw.age > poolLife/2 || w.oneIn(4)); i++ {
		b := takeOne(w.random, &raw.buffers)
		w.observeData(b.desc.Name, b.buffer, 0, b.data)
		w.later(func() { w.freeRawBuffer(b) })
	}
	switch w.IntN(30) {
	case 0:
		w.alias()
	case 1:
		w.allocateBatch()
	}
}

func (w *worker) openRawPool() {
	raw := &w.raw
	algorithms := []memory.Algorithm{memory.TLSF, memory.Buddy, memory.Linear, memory.Slots}
	raw.algorithm, raw.age = algorithms[(w.id+raw.pools)%len(algorithms)], 0
	raw.pools++
	d := memory.PoolDesc{
		Name: w.name("pool"), Kind: memory.KindBuffer, Intent: oneOf(w.random, memory.Upload, memory.Dynamic),
		Algorithm: raw.algorithm, PageSize: 64 * kib, MinPages: w.IntN(2), MaxPages: 6,
	}
	if raw.algorithm == memory.Slots {
		d.SlotSize, d.Alignment = largestRawBuffer, 256
	}
	var err error
	if raw.pool, err = w.g.Memory().NewPool(d); w.may(err, "create "+d.Name) {
		w.count("pools", raw.algorithm.String())
	}
}

// closeRawPool leaves the pool to free most of what is in it.
func (w *worker) closeRawPool() {
	pool, buffers := w.raw.pool, w.raw.buffers
	if w.raw.pool, w.raw.buffers = nil, nil; pool == nil {
		return
	}
	reset := w.oneIn(2)
	w.later(func() {
		for _, b := range buffers {
			if b.foreign || b.desc.Pool == nil {
				w.freeRawBuffer(b)
			}
		}
		if reset && w.must(pool.Reset(), "reset a pool") {
			w.require(pool.Stats().Live == 0, "a pool has live bytes after Reset")
		}
		w.must(pool.Destroy(), "destroy a pool")
	})
}

func (w *worker) addRawBuffer() {
	raw, allocator := &w.raw, w.g.Memory()
	b := &rawBuffer{data: w.data(1 + w.Uint64N(largestRawBuffer)), foreign: w.oneIn(8) && raw.algorithm != memory.TLSF}
	b.desc = memory.BufferDesc{
		Name: fmt.Sprintf("%s (%v)", w.name("raw buffer"), raw.algorithm), Size: uint64(len(b.data)),
		Usage: vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst, Intent: memory.Upload,
	}
	if !w.oneIn(8) {
		b.desc.Pool, b.desc.Movable = raw.pool, !b.foreign
	}
	var err error
	if !b.foreign {
		b.buffer, b.Allocation, err = allocator.CreateBuffer(b.desc)
	} else if b.buffer, _, err = w.device.CreateBuffer(driver.BufferInfo{Size: b.desc.Size, Usage: b.desc.Usage}); err == nil {
		b.Allocation, err = allocator.AllocateForBuffer(b.buffer, memory.Request{Name: b.desc.Name, Intent: b.desc.Intent, Policy: b.desc.Policy})
		if err != nil {
			w.device.DestroyBuffer(b.buffer)
		}
	}
	switch {
	case !w.may(err, "create "+b.desc.Name):
	case w.may(b.Write(0, b.data), "write "+b.desc.Name):
		raw.buffers = append(raw.buffers, b)
		w.count("raw memory", "buffers")
	default:
		w.freeRawBuffer(b)
	}
}

func (r *run) freeRawBuffer(b *rawBuffer) {
	if b.foreign {
		r.device.DestroyBuffer(b.buffer)
	}
	r.must(b.Free(), "free "+b.desc.Name)
}

// allocateBatch uses memory that the GPU never sees, and so frees it at once.
func (w *worker) allocateBatch() {
	allocator := w.g.Memory()
	requests := make([]memory.Request, w.size(8))
	for i := range requests {
		requests[i] = memory.Request{Name: w.name("allocation"), Size: w.size(largestRawBuffer), Alignment: 1 << w.IntN(12), Intent: memory.Readback}
	}
	made := make([]memory.Allocation, len(requests))
	if !w.may(allocator.AllocateAll(made[1:], requests[1:]), "AllocateAll") {
		return
	}
	var err error
	if made[0], err = allocator.AllocateOrHost(requests[0]); !w.may(err, "AllocateOrHost") {
		made, requests = made[1:], requests[1:]
	}
	written := make([][]byte, len(made))
	for i, al := range made {
		if data := w.data(requests[i].Size); w.may(al.Write(0, data), "write "+requests[i].Name) {
			written[i] = data
		}
	}
	for i, al := range made {
		if got := make([]byte, len(written[i])); w.may(al.Read(0, got), "read "+requests[i].Name) {
			w.compare(pendingCheck{requests[i].Name, "a mapping", w.number, startsWith(written[i])}, got)
		}
	}
	w.must(allocator.FreeAll(made), "FreeAll")
	w.count("raw memory", "batches")
}
