package soak

import (
	"bytes"
	"fmt"
)

// expectation is a segment that is expected at an offset in a copy.
type expectation struct {
	segment
	in uint64
	// orOld allows each byte to be that of the earlier write.
	orOld bool
}

// narrow keeps what can be expected, given which writes have arrived.
func narrow(all []expectation, arrived func(*write) bool) []expectation {
	kept := all[:0]
	for _, e := range all {
		// If a later call finds that e.by failed too, nothing is known of these bytes.
		if e.old != nil && !arrived(e.oldBy) {
			e.old = nil
		}
		e.orOld = e.orOld || !arrived(e.by)
		if !e.orOld || e.old != nil {
			kept = append(kept, e)
		}
	}
	return kept
}

// withoutFailed is narrow for writes that have all ended.
func withoutFailed(all []expectation) []expectation {
	return narrow(all, func(w *write) bool { return !w.failed })
}

// firstWrong returns the index of the first byte that is not as expected, or -1.
func (e *expectation) firstWrong(got []byte) int {
	if bytes.Equal(got, e.data) || e.orOld && bytes.Equal(got, e.old) {
		return -1
	}
	for i, b := range got {
		if b != e.data[i] && (!e.orOld || b != e.old[i]) {
			return i
		}
	}
	return -1
}

// pendingCheck is a copy of part of a resource that has yet to be compared.
type pendingCheck struct {
	resource string
	through  string // the way that the bytes came
	frame    uint64
	expected []expectation
}

// A MismatchError is a difference between what was written and what was read.
type MismatchError struct {
	Resource string
	// Through is how it was read: by a frame, a readback or a mapping.
	Through string
	Frame   uint64
	// Offset is that of the first wrong byte. Got and Want start there.
	Offset    uint64
	Got, Want []byte
}

func (m *MismatchError) Error() string {
	return fmt.Sprintf("mismatch in %s, read by %s in frame %d: at byte %d it has % x, and % x was written",
		m.Resource, m.Through, m.Frame, m.Offset, m.Got, m.Want)
}

// compare fails the run unless a copy holds what is expected.
func (a *owner) compare(s pendingCheck, copied []byte) {
	var compared uint64
	for _, c := range s.expected {
		got := copied[c.in:][:len(c.data)]
		compared += uint64(len(got))
		first := c.firstWrong(got)
		if first < 0 {
			continue
		}
		const shown = 8
		end := min(first+shown, len(got))
		a.fail(&MismatchError{s.resource, s.through, s.frame, c.at + uint64(first), bytes.Clone(got[first:end]), c.data[first:end]})
		return
	}
	if compared > 0 {
		a.compared.Add(compared)
		a.count("compared", "by "+s.through)
	}
}

// startsWith expects that a copy starts with data.
func startsWith(data []byte) []expectation { return []expectation{{segment: segment{data: data}}} }
