package transient

import (
	"fmt"
	"sync/atomic"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// block is an allocation that resources share, within a set and between sets.
type block struct {
	allocation memory.Allocation
	info       memory.Info
	users      atomic.Int32 // sets that are not yet destroyed
}

// blockKey says which groups of different plans can use the same block.
type blockKey struct {
	memoryType int // the first choice
	policy     memory.Policy
	part       int // counts the blocks of what is too large for one
}

func (p *Pool) newBlock(r memory.Request) (*block, error) {
	allocation, err := p.memory.Allocate(r)
	if err != nil {
		return nil, fmt.Errorf("allocate transient targets: %w", err)
	}
	b := &block{allocation: allocation}
	b.users.Store(1)
	b.info, err = allocation.Info() // fails only after Close, which has freed it
	return b, err
}

// release drops one user of a block, which may be nil.
func (b *block) release() {
	if b != nil && b.users.Add(-1) == 0 {
		_ = b.allocation.Free() // fails only after Close
	}
}

func (b *block) holds(r *memory.Request) bool {
	return b != nil && b.info.Size >= r.Size && r.TypeBits>>b.info.Type&1 != 0 && b.info.Offset%r.Alignment == 0
}

// oversized reports whether enough of a block is spare to be worth a new one.
func oversized(size, wanted uint64) bool { return wanted < size/4*3 }

// spilled reports whether memory with some flags is the host's, where the first choice was not.
func (p *Pool) spilled(first int, flags vk.MemoryProperty) bool {
	return p.info.Types[first].Flags&^flags&vk.MemoryPropertyDeviceLocal != 0
}

// betterBlock returns a request for a block of the wanted size, if there is room for one
// that would improve on b: in video memory where b is not, or else much smaller.
func (p *Pool) betterBlock(b *block, g *group, wanted uint64) (memory.Request, bool) {
	r := g.request
	r.Size = wanted
	if first := g.key.memoryType; p.spilled(first, b.info.Flags) {
		if r.TypeBits = 1 << first; p.memory.Fits(r) {
			return r, true
		}
	}
	r.TypeBits = 1 << b.info.Type
	return r, oversized(b.info.Size, wanted) && p.memory.Fits(r)
}

// offer is what the pool has for one group of a plan.
type offer struct {
	block  *block // or nil; the offer counts as one of its users
	wanted uint64 // the size that would serve every plan that is to use it
}

// settle keeps the block that was offered for a group, or replaces it and reports that it did.
func (p *Pool) settle(b **block, wanted uint64, g *group) (isNew bool, err error) {
	offered := *b
	if !offered.holds(&g.request) {
		*b = nil
		offered.release()
		*b, err = p.newBlock(g.request)
		return true, err
	}
	if r, ok := p.betterBlock(offered, g, wanted); ok {
		if better, err := p.newBlock(r); err == nil {
			*b = better
			offered.release()
			return true, nil
		}
	}
	return false, nil
}
