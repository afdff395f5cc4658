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
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/poison"
	"example.com/vkframe/internal/lib/stack"
)

const (
	guardSize     = poison.GuardSize
	maxTombstones = 4096
)

// SetDebug replaces the debugging switches.
func (a *Allocator) SetDebug(d Debug) {
	var modes uint32
	for bit, on := range [...]bool{d.Track, d.Guards, d.Fill} {
		if on {
			modes |= 1 << bit
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.setModesLocked(debugModes, modes)
}

// Debug returns the debugging switches.
func (a *Allocator) Debug() Debug {
	flags := a.debugging()
	return Debug{Track: flags&debugTrack != 0, Guards: flags&debugGuards != 0, Fill: flags&debugFill != 0}
}

func (p *Pool) guards() bool {
	return p.a.debugging()&debugGuards != 0 && p.slots == nil && p.mappable() && p.sharing == driver.NotShared
}

// newHistory returns nil unless debugging is on.
func (p *Pool) newHistory(r *Request) *history {
	flags := p.a.debugging()
	if flags == 0 {
		return nil
	}
	if p.sharing != driver.NotShared || driver.SharingOf(r.AllocateNext) != driver.NotShared {
		flags &= debugTrack // patterns would overwrite the other side's bytes
	}
	h := &history{flags: flags}
	if flags&debugTrack != 0 {
		frame := p.a.frame.Load()
		h.History = History{Stack: stack.Capture(), Frame: frame, Time: time.Now(), LastAccess: frame}
	}
	return h
}

// touchLocked counts an access in an allocation's history.
func (p *Pool) touchLocked(h offset.Handle, how accessKind) {
	history := p.histories.get(h)
	if history == nil {
		return
	}
	history.LastAccess = p.a.frame.Load()
	switch how {
	case accessRead:
		history.Reads++
	case accessWrite:
		history.Writes++
	}
}

// nameObject passes a name to debuggers, if tracking is on.
func (a *Allocator) nameObject(obj object, name string) {
	if name != "" && a.debugging()&debugTrack != 0 {
		obj.label(a.device, name)
	}
}

// poisonNew writes the fill and the guard of a range that is to hold size bytes. Patterns
// are flushed at once, or the cache might later write them over the GPU's results. It reports
// false if that fails, after which an invalidate may undo the guard.
func (m mappedRange) poisonNew(size uint64, h *history) bool {
	if m.bytes == nil || h == nil || h.flags&(debugFill|debugGuards) == 0 {
		return true
	}
	if h.flags&debugFill != 0 {
		poison.Fill(m.bytes[:size], poison.New)
	}
	poison.Fill(guardOf(m.bytes, size, h), poison.Guard)
	return m.sync(accessWrite) == nil
}

func guardOf(bytes []byte, size uint64, h *history) []byte {
	if h == nil || h.flags&debugGuards == 0 || bytes == nil {
		return nil
	}
	return bytes[size:min(size+guardSize, uint64(len(bytes)))]
}

func (p *Pool) checkGuardLocked(r offset.Range, t tag) error {
	size, h := p.sizeOfLocked(r, t), p.histories.get(r.Handle)
	if at := poison.Breach(guardOf(p.bytesOfLocked(r, r.Size), size, h)); at >= 0 {
		return fault.New(ErrCorrupt, "something wrote at offset %d of %s, which has %d bytes and was made at %v",
			size+uint64(at), label(p.names.get(r.Handle)), size, stack.Stack(h.Stack))
	}
	return nil
}

// debugFreeLocked applies debugging to an allocation that is about to be freed. It may
// release the lock meanwhile.
func (p *Pool) debugFreeLocked(r offset.Range, t tag) error {
	h := p.histories.get(r.Handle)
	if h == nil {
		return nil
	}
	err := p.checkGuardLocked(r, t)
	if m := p.mappingLocked(r); m.bytes != nil && h.flags&debugFill != 0 && t&tagMoving == 0 {
		p.unlockForDriver(r.Handle, t)
		poison.Fill(m.bytes, poison.Retired)
		_ = m.sync(accessWrite) // at worst the pattern is lost
		p.relock(r.Handle, t)
	}
	if h.flags&debugTrack != 0 {
		p.a.addTombstone(tombstone{p.identityLocked(r.Handle), p.names.get(r.Handle), stack.Capture()})
	}
	return err
}

// addTombstone replaces the oldest one once there are maxTombstones.
func (a *Allocator) addTombstone(latest tombstone) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.tombstones) < maxTombstones {
		a.tombstones = append(a.tombstones, latest)
		return
	}
	a.tombstones[a.nextTombstone], a.nextTombstone = latest, (a.nextTombstone+1)%maxTombstones
}

// staleError explains the use of an allocation that was freed.
func (p *Pool) staleError(h offset.Handle, verb string) error {
	if p.destroyed.Load() {
		return p.destroyedError()
	}
	a := p.a
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, t := range a.tombstones {
		if t.Allocation == (Allocation{p, h}) {
			return fault.Stale("%s is %s at %v, but was freed at %v", label(t.name), verb, stack.Capture(), t.freed)
		}
	}
	return fault.Stale("an allocation is %s at %v, but was freed already (Debug.Track records where)", verb, stack.Capture())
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
	if err := a.enter(); err != nil {
		return err
	}
	defer a.leave()
	var errs []error
	for _, p := range a.poolsAndHost() {
		errs = append(errs, p.validate()...)
	}
	return errors.Join(errs...)
}

func (p *Pool) validate() (errs []error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.destroyed.Load() {
		return nil
	}
	fail := func(format string, args ...any) {
		errs = append(errs, fault.New(ErrCorrupt, "pool %q: %w", p.name, fmt.Errorf(format, args...)))
	}
	if err := p.space.Validate(); err != nil {
		fail("%w", err)
		return errs // it is not safe to walk
	}
	var live, reserved, end uint64
	var resources []offset.Handle
	for _, r := range p.rangesLocked() {
		region, at := r.Locate()
		t, name := p.tagOfLocked(r.Handle), label(p.names.get(r.Handle))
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
		case t&tagOwned != 0:
			resources = append(resources, r.Handle)
		}
		end = r.Offset + r.Size
		if !t.placeholder() {
			live += p.sizeOfLocked(r, t)
		}
		if !t.placeholder() && t&tagBusy == 0 { // or its guard may be being written
			errs = append(errs, p.checkGuardLocked(r, t))
		}
	}
	for _, pg := range p.pages {
		if pg != nil {
			reserved += pg.size
		}
	}
	// Slots come and go during the walk.
	if t := p.countsLocked(); p.slots == nil && t.live != live || t.reserved != reserved {
		fail("%d live and %d reserved bytes were found, but %d and %d counted", live, reserved, t.live, t.reserved)
	}
	// Asking the driver releases the lock, so it comes after the walk.
	for _, h := range resources {
		if _, t, ok := p.findLocked(h); ok && t&(tagOwned|tagBusy) == tagOwned && !t.placeholder() {
			obj := p.ownedLocked(h, t)
			p.unlockForDriver(h, t)
			needs := obj.needs(p.a.device)
			if p.relock(h, t); !accepts(needs.TypeBits, p.memoryType) {
				fail("%s cannot live in memory type %d", label(p.names.get(h)), p.memoryType)
			}
		}
	}
	return errs
}
