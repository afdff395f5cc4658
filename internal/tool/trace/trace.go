// Package trace reads allocation traces into a form that replays quickly.
//
// A trace is text with one event on each line, under a header:
//
//	gfxtrace 1
//	alloc ID SIZE ALIGN buffer|image device|upload|dynamic|readback
//	free ID
//	frame
//
// Numbers are decimal, sizes are in bytes, and a freed ID may be used again. A #
// starts a comment. Letter case, blank lines, the kind of space between words and
// the kind of line ending make no difference, nor does UTF-16 or a byte-order mark.
package trace

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math/bits"
)

// Op says what an event does.
type Op uint8

// The events of a trace.
const (
	Alloc Op = iota
	Free
	Frame
)

// Kind says what an allocation holds.
type Kind uint8

// The kinds of allocation.
const (
	Buffer Kind = iota
	Image       // with optimal tiling
)

// Intent says what an allocation's memory is for.
type Intent uint8

// The intents of an allocation.
const (
	Device Intent = iota
	Upload
	Dynamic
	Readback
)

var (
	opWords     = []string{Alloc: "alloc", Free: "free", Frame: "frame"}
	kindWords   = []string{Buffer: "buffer", Image: "image"}
	intentWords = []string{Device: "device", Upload: "upload", Dynamic: "dynamic", Readback: "readback"}
)

// Event is one line of a trace, in 16 bytes. A Free repeats the fields of its
// Alloc, and a Frame has only its Op.
type Event struct {
	Size       uint64
	Slot       uint32 // stands for the ID: below Trace.Slots, and unique among the live
	Op         Op
	Kind       Kind
	Intent     Intent
	alignShift uint8
}

// Align returns the alignment, a power of two.
func (e *Event) Align() uint64 { return 1 << (e.alignShift & 63) }

// Trace is a sequence of events in which every Free matches a live Alloc. Some
// allocations may outlive it.
type Trace struct {
	Events []Event
	Slots  int // the most allocations that are live at once
	Ops    int // the events that are not frames
	// gaps has a pair of varints for each event that follows blank lines or comments:
	// the events since the last such, and the lines skipped. Only errors read it, so it
	// is kept small rather than quick to search.
	gaps []byte
}

// firstLine is where the events start, unless a gap comes first.
const firstLine = 2

// Line returns the number, from 1, of the line that holds Events[i].
func (t *Trace) Line(i int) int {
	rest := t.gaps
	next := func() int {
		n, size := binary.Uvarint(rest)
		rest = rest[size:]
		return int(n)
	}
	line := firstLine + i
	for event := 0; len(rest) > 0; line += next() {
		if event += next(); event > i {
			break
		}
	}
	return line
}

// Write writes the trace as text, with slots for IDs.
func (t *Trace) Write(w io.Writer) error {
	out := bufio.NewWriter(w) // keeps the first error for Flush
	fmt.Fprintln(out, magic, version)
	for _, e := range t.Events {
		switch word := opWords[e.Op]; e.Op {
		case Alloc:
			fmt.Fprintln(out, word, e.Slot, e.Size, e.Align(), kindWords[e.Kind], intentWords[e.Intent])
		case Free:
			fmt.Fprintln(out, word, e.Slot)
		case Frame:
			fmt.Fprintln(out, word)
		}
	}
	return out.Flush()
}

// Builder makes a Trace from calls that are known to be sound. The zero value is
// ready for use.
type Builder struct {
	trace  Trace
	allocs []Event // the latest of each slot
	spare  []uint32
	live   uint64
}

// Alloc adds an allocation and returns its slot. align must be a power of two.
func (b *Builder) Alloc(size, align uint64, kind Kind, intent Intent) uint32 {
	e := Event{Op: Alloc, Size: size, Kind: kind, Intent: intent, alignShift: uint8(bits.TrailingZeros64(align))}
	if n := len(b.spare); n > 0 {
		e.Slot, b.spare = b.spare[n-1], b.spare[:n-1]
		b.allocs[e.Slot] = e
	} else {
		e.Slot = uint32(len(b.allocs))
		b.allocs = append(b.allocs, e)
		b.trace.Slots++
	}
	b.live += size
	b.trace.Ops++
	b.trace.Events = append(b.trace.Events, e)
	return e.Slot
}

// Free adds the release of a slot, which must be live.
func (b *Builder) Free(slot uint32) {
	e := b.allocs[slot]
	e.Op = Free
	b.spare = append(b.spare, slot)
	b.live -= e.Size
	b.trace.Ops++
	b.trace.Events = append(b.trace.Events, e)
}

// Frame adds the end of a frame.
func (b *Builder) Frame() { b.trace.Events = append(b.trace.Events, Event{Op: Frame}) }

// Live returns the bytes allocated and not yet freed.
func (b *Builder) Live() uint64 { return b.live }

// Trace returns the events so far.
func (b *Builder) Trace() *Trace {
	t := b.trace
	return &t
}
