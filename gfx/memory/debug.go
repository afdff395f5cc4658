package memory

import (
	"time"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/poison"
	"example.com/vkframe/internal/lib/stack"
)

// Debug switches on checks that cost time or memory. They cost nothing when off,
// and apply to allocations made while they are on.
type Debug struct {
	// Track records each allocation's [History], so that leaks, double frees and
	// profiles name lines of code. It also passes names to VK_EXT_debug_utils.
	Track bool
	// Guards puts known bytes after each mapped allocation that shares a page, and
	// after each arena span. Free, Validate, Close and the end of a frame check them.
	Guards bool
	// Fill sets new mapped memory to 0xCD and retired mapped memory to 0xDD.
	Fill bool
}

const (
	debugTrack = 1 << iota
	debugGuards
	debugFill
)

const guardSize = poison.GuardSize

// SetDebug replaces the debugging switches.
func (a *Allocator) SetDebug(d Debug) {
	var flags uint32
	for bit, on := range [...]bool{d.Track, d.Guards, d.Fill} {
		if on {
			flags |= 1 << bit
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.debug.Store(flags)
	a.setDetour(detourDebug, flags != 0)
}

// Debug returns the debugging switches.
func (a *Allocator) Debug() Debug {
	flags := a.debugging()
	return Debug{Track: flags&debugTrack != 0, Guards: flags&debugGuards != 0, Fill: flags&debugFill != 0}
}

func (a *Allocator) debugging() uint32 { return a.debug.Load() }

func (p *Pool) guards() bool {
	return p.a.debugging()&debugGuards != 0 && p.slots == nil && p.mappable()
}

// history is what debugging keeps about an allocation.
type history struct {
	History
	flags uint32
}

func (a *Allocator) newHistory() *history {
	if a.debugging() == 0 {
		return nil
	}
	return a.startHistory()
}

func (a *Allocator) startHistory() *history {
	h := &history{flags: a.debugging()}
	if h.flags&debugTrack != 0 {
		frame := a.frame.Load()
		h.History = History{Stack: stack.Capture(), Frame: frame, Time: time.Now(), LastAccess: frame}
	}
	return h
}

func (p *Pool) touch(h offset.Handle, how touch) {
	history := p.histories.get(h)
	if history == nil {
		return
	}
	history.LastAccess = p.a.frame.Load()
	switch how {
	case touchRead:
		history.Reads++
	case touchWrite:
		history.Writes++
	}
}

// prepare applies debugging to a range that is to hold size bytes.
func (p *Pool) prepare(r offset.Range, size uint64, h *history) {
	if bytes := p.bytesOf(r, r.Size); bytes != nil && h.flags&(debugFill|debugGuards) != 0 {
		if h.flags&debugFill != 0 {
			poison.Fill(bytes[:size], poison.New)
		}
		poison.Fill(guardOf(bytes, size, h), poison.Guard)
		p.flushRange(r, bytes)
	}
}

// flushRange keeps a pattern from lingering in a cache, from where it might later
// land on what the GPU wrote. If the flush fails, only the pattern is lost.
func (p *Pool) flushRange(r offset.Range, bytes []byte) {
	region, at := r.Locate()
	_ = window{p, p.pages[region], at, bytes}.sync(touchWrite)
}

func guardOf(bytes []byte, size uint64, h *history) []byte {
	if h == nil || h.flags&debugGuards == 0 || bytes == nil {
		return nil
	}
	return bytes[size:min(size+guardSize, uint64(len(bytes)))]
}

func (p *Pool) checkGuard(r offset.Range, t tag) error {
	size, h := p.sizeOf(r, t), p.histories.get(r.Handle)
	if at := poison.Breach(guardOf(p.bytesOf(r, r.Size), size, h)); at >= 0 {
		return fault.New(ErrCorrupt, "something wrote at offset %d of %s, which has %d bytes and was made at %v",
			size+uint64(at), label(p.names.get(r.Handle)), size, stack.Stack(h.Stack))
	}
	return nil
}

// inspect applies debugging to an allocation that is being freed.
func (p *Pool) inspect(r offset.Range, t tag) error {
	h := p.histories.get(r.Handle)
	if h == nil {
		return nil
	}
	err := p.checkGuard(r, t)
	if bytes := p.bytesOf(r, r.Size); bytes != nil && h.flags&debugFill != 0 && t&tagMoving == 0 {
		poison.Fill(bytes, poison.Retired)
		p.flushRange(r, bytes)
	}
	if h.flags&debugTrack != 0 {
		g := grave{Allocation{p, r.Handle}, p.names.get(r.Handle), stack.Capture()}
		p.a.mu.Lock()
		p.a.graves.add(g)
		p.a.mu.Unlock()
	}
	return err
}
