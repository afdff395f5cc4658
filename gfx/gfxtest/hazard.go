package gfxtest

// This file finds accesses that nothing orders. A queue numbers its barriers, and an
// access's epoch is the number of the last one before it. So a global barrier need not
// visit the earlier accesses: it records that all epochs below its own are covered.

// barriers sums up the barriers submitted to a queue. Each field after the first covers
// the accesses whose epoch is lower.
type barriers struct {
	epoch     uint64
	awaited   uint64 // a barrier waits for these accesses
	blocking  uint64 // later transfers wait for them
	available uint64 // these writes are available
	// Writes that were available in these epochs are visible to transfers.
	readable, writable uint64
	// So are these writes, which were available by a barrier on all memory.
	allReadable, allWritable uint64
}

// add applies the part of a barrier that is not about one resource.
func (b *barriers) add(d *dependency, global bool) {
	b.epoch++
	if d.afterTransfers {
		b.awaited = b.epoch
	}
	if d.beforeTransfers && d.chains {
		b.blocking = b.awaited
	}
	if !global {
		return
	}
	if d.makesAvailable {
		b.available = b.epoch
	}
	if d.chains && d.visibleToReads {
		b.readable, b.allReadable = b.epoch, b.available
	}
	if d.chains && d.visibleToWrites {
		b.writable, b.allWritable = b.epoch, b.available
	}
}

// access says when an access was submitted.
type access struct {
	family            uint32
	submission, epoch uint64
}

// write is a write, with what barriers on its own range have done for it.
type write struct {
	access
	availableIn        uint64 // an epoch; zero until it is made available
	readable, writable bool
}

// history holds the latest accesses to each byte of a memory. It is not kept by
// resource, so that aliases are checked against one another.
type history struct {
	writes spans[write]
	reads  [queueCount]spans[access]
	kept   int // how many accesses the last forget left
}

func (h *history) emptied() history {
	empty := history{writes: h.writes.emptied()}
	for i := range h.reads {
		empty.reads[i] = h.reads[i].emptied()
	}
	return empty
}

func (h *history) len() int {
	n := h.writes.count
	for i := range h.reads {
		n += h.reads[i].count
	}
	return n
}

// forget drops the accesses that the host has seen finish, so that a history grows only
// with the work in flight. It looks only when their number has doubled, to take
// constant time for each.
func (h *history) forget(seen clock) {
	if h.len() <= 2*h.kept {
		return
	}
	h.writes.keep(func(w write) bool { return !w.in(seen) })
	for i := range h.reads {
		h.reads[i].keep(func(s access) bool { return !s.in(seen) })
	}
	h.kept = h.len()
}

// overwrite records a write. It drops the reads of those bytes, since any access that is
// ordered after this write is also ordered after them.
func (h *history) overwrite(at interval, w write) {
	h.writes.set(at, w)
	for i := range h.reads {
		h.reads[i].erase(at)
	}
}

func (s access) in(c clock) bool { return s.submission <= c[s.family] }

func (g *gpu) now(family uint32) access {
	q := &g.queues[family]
	return access{family: family, submission: q.last[family], epoch: q.epoch}
}

// ordered reports whether a semaphore or a wait by the host puts an access
// wholly before what is now submitted to a family.
func (g *gpu) ordered(family uint32, s access) bool {
	return s.in(g.seen) || s.in(g.queues[family].follows)
}

func (g *gpu) hazard(kind string, family uint32, r *resource, at interval, earlier access) bool {
	missing := "barrier"
	if earlier.family != family {
		missing = "semaphore"
	}
	g.violate("%s hazard on bytes [%d, %d) of %v: no %s orders it after submission %d of family %d",
		kind, at.lo, at.hi, r, missing, earlier.submission, earlier.family)
	return false
}

// afterWrites checks that each write to a range is ordered, or else is on this
// queue and safe.
func (g *gpu) afterWrites(kind string, family uint32, r *resource, at interval, safe func(write) bool) bool {
	writes, place := &r.memory.writes, r.place(at)
	for s := writes.first(place); s != nil; s = writes.next(s, place) {
		if w := s.value; !g.ordered(family, w.access) && (w.family != family || !safe(w)) {
			return g.hazard(kind, family, r, at, w.access)
		}
	}
	return true
}

// afterReads checks that each read of a range is ordered, or else is on this
// queue in an epoch below mark.
func (g *gpu) afterReads(family uint32, r *resource, at interval, mark uint64) bool {
	for i := range r.memory.reads {
		reads, place := &r.memory.reads[i], r.place(at)
		for s := reads.first(place); s != nil; s = reads.next(s, place) {
			if !g.ordered(family, s.value) && (s.value.family != family || s.value.epoch >= mark) {
				return g.hazard("write-after-read", family, r, at, s.value)
			}
		}
	}
	return true
}

func (w write) availableBy(epoch uint64) bool { return w.availableIn != 0 && w.availableIn <= epoch }

// read records a transfer's read, and reports whether it is safe.
func (g *gpu) read(family uint32, r *resource, at interval) bool {
	q := &g.queues[family]
	r.memory.reads[family].set(r.place(at), g.now(family))
	return g.afterWrites("read-after-write", family, r, at, func(w write) bool {
		return w.readable || w.epoch < q.allReadable || w.availableBy(q.readable)
	})
}

// write records a transfer's write, and reports whether it is safe.
func (g *gpu) write(family uint32, r *resource, at interval) bool {
	q := &g.queues[family]
	ok := g.afterReads(family, r, at, q.blocking) && g.afterWrites("write-after-write", family, r, at, func(w write) bool {
		// A write that was safely read is safe to overwrite after that read.
		return w.writable || w.epoch < q.allWritable || w.availableBy(q.writable) || r.memory.readSince(w, r.place(at))
	})
	r.memory.overwrite(r.place(at), write{access: g.now(family)})
	return ok
}

// readSince reports whether w's queue has read some of a range after w.
func (h *history) readSince(w write, at interval) bool {
	reads := &h.reads[w.family]
	for s := reads.first(at); s != nil; s = reads.next(s, at) {
		if s.value.epoch > w.epoch || w.readable && s.value.epoch == w.epoch {
			return true
		}
	}
	return false
}

// applyBarrier applies a barrier to the writes in its own range.
func (g *gpu) applyBarrier(family uint32, r *resource, at interval, d *dependency) {
	q := &g.queues[family]
	writes, place := &r.memory.writes, r.place(at)
	writes.cut(place)
	for s := writes.first(place); s != nil; s = writes.next(s, place) {
		w := &s.value
		if w.family != family {
			continue
		}
		if w.availableIn == 0 && (d.makesAvailable || w.epoch < q.available) {
			w.availableIn = q.epoch
		}
		if w.availableIn != 0 && d.chains {
			w.readable, w.writable = w.readable || d.visibleToReads, w.writable || d.visibleToWrites
		}
	}
}

// changeLayout records a change of layout, which writes a subresource between the
// two halves of its barrier, and reports whether that is safe.
func (g *gpu) changeLayout(family uint32, r *resource, at interval, d *dependency) bool {
	q := &g.queues[family]
	var awaited uint64
	if d.chains {
		awaited = q.awaited
	}
	ok := g.afterReads(family, r, at, awaited) && g.afterWrites("write-after-write", family, r, at, func(w write) bool {
		return d.chains && w.availableIn != 0
	})
	r.memory.overwrite(r.place(at), write{access: g.now(family), availableIn: q.epoch, readable: d.visibleToReads, writable: d.visibleToWrites})
	return ok
}
