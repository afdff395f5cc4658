package soak

// watchMoves counts the moves of a buffer or an image.
func (r *run) watchMoves(res *resource, kind string) {
	r.must(res.owned.OnMove(func() {
		switch res.notified.Add(1); {
		case res.resizing.Load():
		case r.compacting.Load():
			r.events.count("moves", kind+" by Compact")
		default:
			r.events.count("moves", kind+" by frames")
		}
	}), "watch "+res.name)
	res.unwatched = res.owned.Version()
}

// checkNotified needs an open frame, as nothing moves then.
func (w *worker) checkNotified(r *resource) {
	if r.owned == nil {
		return
	}
	if version, told := r.owned.Version(), r.notified.Load(); told > version || told < version-r.unwatched {
		w.require(false, "%s changed its handle %d times, and its owner was told of %d", r.name, version, told)
	}
}

// pin is the one resource that an owner has pinned. More would stop all compaction.
type pin struct {
	*resource
	moves uint64 // before it was pinned
}

func (r *resource) movesSoFar() uint64 { return r.owned.Version() - r.resizes }

func (a *owner) repin(r *resource) {
	if a.pin.resource != nil {
		a.unpin()
	} else if a.must(r.owned.Pin(), "pin "+r.name) {
		a.pin = pin{r, r.movesSoFar()}
		a.count("moves", "pins")
	}
}

func (a *owner) unpin() {
	p := a.pin
	a.pin = pin{}
	a.require(p.movesSoFar() == p.moves, "%s moved while it was pinned", p.name)
	a.must(p.owned.Unpin(), "unpin "+p.name)
}
