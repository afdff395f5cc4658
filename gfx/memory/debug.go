package memory

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/fault"
	"example.com/vkframe/internal/poison"
	"example.com/vkframe/internal/stack"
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

// grave remembers a free, so that a second one can name it.
type grave struct {
	Allocation
	name  string
	freed stack.Stack
}

// graves holds the latest frees.
type graves struct {
	list []grave
	next int
}

const maxGraves = 4096

func (g *graves) add(latest grave) {
	if len(g.list) < maxGraves {
		g.list = append(g.list, latest)
		return
	}
	g.list[g.next], g.next = latest, (g.next+1)%maxGraves
}

// stale explains the use of an allocation that has ended.
func (p *Pool) stale(h offset.Handle, verb string) error {
	if p.dead.Load() {
		return p.gone()
	}
	a := p.a
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, g := range a.graves.list {
		if g.Allocation == (Allocation{p, h}) {
			return fault.Stale("%s is %s at %v, but was freed at %v", label(g.name), verb, stack.Capture(), g.freed)
		}
	}
	return fault.Stale("an allocation is %s at %v, but was freed already (Debug.Track records where)", verb, stack.Capture())
}

func (p *Pool) refuseFree(h offset.Handle, live bool) error {
	if live {
		return fault.Invalid("the allocation belongs to a buffer or an image: release that instead")
	}
	return p.stale(h, "freed again")
}

// leaks groups allocations by the line that made them.
type leaks map[string]*leak

type leak struct {
	line  string
	count int
	bytes uint64
	names []string
}

const (
	leakNames = 3  // shown for each line
	leakLines = 20 // shown in all
)

func (l *leaks) add(al AllocationSnapshot) {
	var made stack.Stack
	if al.History != nil {
		made = al.History.Stack
	}
	line := made.String()
	if *l == nil {
		*l = leaks{}
	}
	group := cmp.Or((*l)[line], &leak{line: line})
	(*l)[line] = group
	group.count++
	group.bytes += al.Size
	if name := fmt.Sprintf("%q", al.Name); al.Name != "" && len(group.names) < leakNames && !slices.Contains(group.names, name) {
		group.names = append(group.names, name)
	}
}

func (l leaks) report() error {
	if len(l) == 0 {
		return nil
	}
	groups := slices.SortedFunc(maps.Values(l), func(a, b *leak) int {
		return cmp.Or(cmp.Compare(b.bytes, a.bytes), cmp.Compare(a.line, b.line))
	})
	var text strings.Builder
	for _, g := range groups[:min(len(groups), leakLines)] {
		fmt.Fprintf(&text, "\n\t%d made at %s, with %v", g.count, g.line, fault.Bytes(g.bytes))
		if g.names != nil {
			fmt.Fprintf(&text, ", such as %s", strings.Join(g.names, ", "))
		}
	}
	if more := len(groups) - leakLines; more > 0 {
		fmt.Fprintf(&text, "\n\tand others from %d more lines", more)
	}
	return fault.New(ErrLeak, "allocations were still live at Close:%s", text.String())
}

// Validate checks every allocation's alignment, bounds, overlap, memory type and
// guard, that none has outlived its page, and the allocator's own structures. It
// returns an [ErrCorrupt] for each fault.
func (a *Allocator) Validate() error {
	if a.closed() {
		return errClosed
	}
	var errs []error
	for p := range a.everyPool {
		errs = append(errs, p.validate()...)
	}
	return errors.Join(errs...)
}

func (p *Pool) validate() (errs []error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	fail := func(format string, args ...any) {
		errs = append(errs, fault.New(ErrCorrupt, "pool %q: %w", p.name, fmt.Errorf(format, args...)))
	}
	if err := p.space.Validate(); err != nil {
		fail("%w", err)
		return errs // it is not safe to walk
	}
	var live, reserved, end uint64
	for _, r := range p.ranges() {
		region, at := r.Locate()
		t, name := p.tagOf(r.Handle), label(p.names.get(r.Handle))
		switch {
		case int(region) >= len(p.pages) || p.pages[region] == nil:
			fail("%s has outlived its page", name)
			continue
		case at+r.Size > p.pages[region].size:
			fail("%s ends outside its page", name)
			continue
		case at%max(t.align(), p.minAlign) != 0:
			fail("%s is misaligned at %d", name, at)
		case r.Offset < end:
			fail("%s overlaps the allocation before it", name)
		case !t.ghost() && t&tagOwned != 0 && !accepts(p.owned(r.Handle, t).needs(p.a.device).TypeBits, p.memoryType):
			fail("%s cannot live in memory type %d", name, p.memoryType)
		}
		end = r.Offset + r.Size
		if !t.ghost() {
			live += p.sizeOf(r, t)
			errs = append(errs, p.checkGuard(r, t))
		}
	}
	for _, pg := range p.pages {
		if pg != nil {
			reserved += pg.size
		}
	}
	// Slots come and go during the walk.
	if t := p.tallied(); p.slots == nil && t.live != live || t.reserved != reserved {
		fail("%d live and %d reserved bytes were found, but %d and %d counted", live, reserved, t.live, t.reserved)
	}
	return errs
}
