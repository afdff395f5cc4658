package soak

import (
	"math"
	"sort"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/driver"
)

const (
	captureSize = 384 * kib
	// windowSize bounds one copy, so that a frame has room for many.
	windowSize = 48 * kib
)

// captureBuffer is where a worker's frames in one slot copy what they see.
type captureBuffer struct {
	commands driver.Commands
	buffer   *gfx.Buffer
	used     uint64
	copies   []capturedCopy
}

// capturedCopy is one copy in a capture buffer.
type capturedCopy struct {
	pendingCheck
	at uint64
}

func (c *captureBuffer) open(r *run) error {
	return retry(func() (err error) {
		if c.commands.Pool == 0 {
			c.commands, err = r.device.CreateCommands(r.host.QueueFamily)
		}
		if err == nil {
			c.buffer, err = r.g.NewBuffer(memory.ReadbackBuffer("capture buffer", captureSize))
		}
		return err
	})
}

func (c *captureBuffer) forget() {
	clear(c.copies)
	c.used, c.copies = 0, c.copies[:0]
}

// verify compares what a frame saw. The frame is complete.
func (w *worker) verify(c *captureBuffer) {
	defer c.forget()
	if c.used == 0 || !w.may(c.buffer.Invalidate(0, c.used), "invalidate a capture buffer") {
		return
	}
	seen, err := c.buffer.Map(0, c.used)
	if w.must(err, "map a capture buffer") {
		for _, e := range c.copies {
			e.expected = narrow(e.expected, func(u *write) bool { return u == nil || !u.promised || !exhausted(u.ticket.Err()) })
			w.compare(e.pendingCheck, seen[e.at:])
		}
	}
}

// reserveCapture finds room for a copy, if there is any left, and notes what it should hold.
func (w *worker) reserveCapture(name string, size, alignment uint64, expected []expectation) (at uint64, ok bool) {
	c := w.capture
	if at = arith.RoundUp(c.used, alignment); at+size > captureSize {
		return 0, false
	}
	c.used, c.copies = at+size, append(c.copies, capturedCopy{pendingCheck{name, "the device", w.number, expected}, at})
	return at, true
}

// observeBytes has the frame copy a range of a buffer.
func (w *worker) observeBytes(name string, from vk.Buffer, offset, size uint64, expected []expectation) {
	if at, ok := w.reserveCapture(name, size, 1, expected); ok {
		w.copyBytes(from, offset, w.capture.buffer.Handle(), at, size)
	}
}

// observeData is observeBytes for a range that should hold data.
func (w *worker) observeData(name string, from vk.Buffer, offset uint64, data []byte) {
	w.observeBytes(name, from, offset, uint64(len(data)), startsWith(data))
}

// observe has the frame copy a part of a resource, even while uploads to it are under
// way. Only what is certain to have arrived is compared.
func (w *worker) observe(r *resource) {
	w.poll(r)
	w.checkNotified(r)
	r.lastUse = max(r.lastUse, w.number)
	w.checkView(r)
	t, p := r.texture, r.window(w.random, windowSize)
	usable := uint64(math.MaxUint64)
	if t != nil && t.writes == 1 && t.startWhole {
		first, _ := t.UsableLevels()
		usable = t.start(first)
	}
	expected := r.contents.expect(p)
	inUsable := sort.Search(len(expected), func(i int) bool { return expected[i].at >= usable })
	expected = append(narrow(expected[:inUsable], func(u *write) bool { return u.certain && !u.failed }), expected[inUsable:]...)
	if t == nil {
		buffer, offset := r.place(p)
		w.observeBytes(r.name, buffer, offset, p.size, expected)
	} else if at, ok := w.reserveCapture(r.name, p.size, t.alignment(), expected); ok {
		w.inLayout(t, vk.ImageLayoutTransferSrc, func(cmd vk.CommandBuffer, image vk.Image) {
			w.device.CmdCopyImageToBuffer(cmd, image, w.capture.buffer.Handle(), driver.BufferImageCopy{BufferOffset: at, ImageBox: p.box()})
		})
	}
}
