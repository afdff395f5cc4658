package soak

import (
	"fmt"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// yard is a lane's use of package memory alone: a pool that lasts some tens of frames,
// and buffers whose lifetimes the lane sees to itself.
type yard struct {
	pool      *memory.Pool
	algorithm memory.Algorithm
	pools     int // made so far
	age       int // in frames
	blocks    []*block
}

// block is a raw allocation with a buffer over it. Its data never changes.
type block struct {
	memory.Allocation
	desc   memory.BufferDesc
	buffer vk.Buffer
	data   []byte
	// foreign is set if the lane created the buffer, and must destroy it.
	foreign bool
}

const (
	largestBlock = 8 * kib
	// A pool fills for half its life, and thins out for the rest.
	poolLife = 48
)

func (l *lane) useYard() {
	y := &l.yard
	if y.age++; y.pool == nil || y.age > poolLife {
		l.closeYard()
		l.openYard()
		return
	}
	if y.age < poolLife/2 {
		l.addBlock()
		l.addBlock()
	}
	if y.algorithm == memory.TLSF && l.oneIn(3) {
		l.runPlan()
	}
	if len(y.blocks) > 0 {
		b := oneOf(l.dice, y.blocks...)
		l.observeData(b.desc.Name, b.buffer, 0, b.data)
	}
	for i := 0; i < 2 && len(y.blocks) > 0 && (y.age > poolLife/2 || l.oneIn(4)); i++ {
		b := takeOne(l.dice, &y.blocks)
		l.observeData(b.desc.Name, b.buffer, 0, b.data)
		l.later(func() { l.freeBlock(b) })
	}
	switch l.IntN(30) {
	case 0:
		l.alias()
	case 1:
		l.allocateBatch()
	}
}

func (l *lane) openYard() {
	y := &l.yard
	algorithms := []memory.Algorithm{memory.TLSF, memory.Buddy, memory.Linear, memory.Slots}
	y.algorithm, y.age = algorithms[(l.id+y.pools)%len(algorithms)], 0
	y.pools++
	d := memory.PoolDesc{
		Name: l.name("pool"), Kind: memory.KindBuffer, Intent: oneOf(l.dice, memory.Upload, memory.Dynamic),
		Algorithm: y.algorithm, PageSize: 64 * kib, MinPages: l.IntN(2), MaxPages: 6,
	}
	if y.algorithm == memory.Slots {
		d.SlotSize, d.Alignment = largestBlock, 256
	}
	var err error
	if y.pool, err = l.g.Memory().NewPool(d); l.may(err, "create "+d.Name) {
		l.count("pools", y.algorithm.String())
	}
}

// closeYard leaves the pool to free most of what is in it.
func (l *lane) closeYard() {
	pool, blocks := l.yard.pool, l.yard.blocks
	if l.yard.pool, l.yard.blocks = nil, nil; pool == nil {
		return
	}
	reset := l.oneIn(2)
	l.later(func() {
		for _, b := range blocks {
			if b.foreign || b.desc.Pool == nil {
				l.freeBlock(b)
			}
		}
		if reset && l.must(pool.Reset(), "reset a pool") {
			l.require(pool.Stats().Live == 0, "a pool has live bytes after Reset")
		}
		l.must(pool.Destroy(), "destroy a pool")
	})
}

func (l *lane) addBlock() {
	y, allocator := &l.yard, l.g.Memory()
	b := &block{data: l.data(1 + l.Uint64N(largestBlock)), foreign: l.oneIn(8) && y.algorithm != memory.TLSF}
	b.desc = memory.BufferDesc{
		Name: fmt.Sprintf("%s (%v)", l.name("raw buffer"), y.algorithm), Size: uint64(len(b.data)),
		Usage: vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst, Intent: memory.Upload,
	}
	if !l.oneIn(8) {
		b.desc.Pool, b.desc.Movable = y.pool, !b.foreign
	}
	var err error
	if !b.foreign {
		b.buffer, b.Allocation, err = allocator.CreateBuffer(b.desc)
	} else if b.buffer, _, err = l.device.CreateBuffer(driver.BufferInfo{Size: b.desc.Size, Usage: b.desc.Usage}); err == nil {
		b.Allocation, err = allocator.AllocateForBuffer(b.buffer, memory.Request{Name: b.desc.Name, Intent: b.desc.Intent, Policy: b.desc.Policy})
		if err != nil {
			l.device.DestroyBuffer(b.buffer)
		}
	}
	switch {
	case !l.may(err, "create "+b.desc.Name):
	case l.may(b.Write(0, b.data), "write "+b.desc.Name):
		y.blocks = append(y.blocks, b)
		l.count("raw memory", "buffers")
	default:
		l.freeBlock(b)
	}
}

func (r *run) freeBlock(b *block) {
	if b.foreign {
		r.device.DestroyBuffer(b.buffer)
	}
	r.must(b.Free(), "free "+b.desc.Name)
}

// allocateBatch uses memory that the GPU never sees, and so frees it at once.
func (l *lane) allocateBatch() {
	allocator := l.g.Memory()
	requests := make([]memory.Request, l.size(8))
	for i := range requests {
		requests[i] = memory.Request{Name: l.name("allocation"), Size: l.size(largestBlock), Alignment: 1 << l.IntN(12), Intent: memory.Readback}
	}
	made := make([]memory.Allocation, len(requests))
	if !l.may(allocator.AllocateAll(made[1:], requests[1:]), "AllocateAll") {
		return
	}
	var err error
	if made[0], err = allocator.AllocateOrHost(requests[0]); !l.may(err, "AllocateOrHost") {
		made, requests = made[1:], requests[1:]
	}
	written := make([][]byte, len(made))
	for i, al := range made {
		if data := l.data(requests[i].Size); l.may(al.Write(0, data), "write "+requests[i].Name) {
			written[i] = data
		}
	}
	for i, al := range made {
		if got := make([]byte, len(written[i])); l.may(al.Read(0, got), "read "+requests[i].Name) {
			l.compare(sighting{requests[i].Name, "a mapping", l.number, holding(written[i])}, got)
		}
	}
	l.must(allocator.FreeAll(made), "FreeAll")
	l.count("raw memory", "batches")
}
