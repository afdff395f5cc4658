package transfer

// A source may take any time to read, and Submit cannot wait for it: it may itself be waiting for
// a frame. So that it does not hold up an urgent job to the same target, the jobs behind it go
// first if they touch other bytes. Their order then makes no difference to the result.

// overtakeLocked moves the first job that has been read to the front, unless it overlaps one
// that it would pass.
func (s *Stager) overtakeLocked(q *targetQueue) {
	j := q.first
	for j != nil && !j.read {
		j = j.next
	}
	if j == nil {
		return
	}
	for unread := q.first; unread != j; unread = unread.next {
		if j.overlaps(unread) {
			return
		}
	}
	j.order = q.first.order
	s.moveToFrontLocked(j)
}

// overlaps reports whether the order of two jobs to one target may matter.
func (j *job) overlaps(other *job) bool {
	a, b := &j.area, &other.area
	meet := func(at, size, otherAt, otherSize uint32) bool { return at < otherAt+otherSize && otherAt < at+size }
	switch {
	case a.levels == 0:
		return a.at < b.at+b.length && b.at < a.at+a.length
	case !meet(a.layer, a.layers, b.layer, b.layers):
		return false
	case j.mips.wanted || other.mips.wanted:
		return true
	case a.levels > 1 || b.levels > 1 || a.level != b.level:
		return meet(a.level, a.levels, b.level, b.levels)
	}
	return meet(a.offset.X, a.extent.Width, b.offset.X, b.extent.Width) && meet(a.offset.Y, a.extent.Height, b.offset.Y, b.extent.Height) &&
		meet(a.offset.Z, a.extent.Depth, b.offset.Z, b.extent.Depth)
}

// moveToFrontLocked puts a job ahead of the others in its queue, none of which it may overlap.
func (s *Stager) moveToFrontLocked(j *job) {
	q := j.queue
	if j != q.first {
		q.unlink(j)
		j.prev, j.next = nil, q.first
		q.first.prev, q.first = j, j
	}
	q.unstaged = j
	s.requeueLocked(q)
}
