package soak

import (
	"math"
	"slices"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/driver"
)

const (
	witnessSize = 384 * kib
	// windowSize bounds one copy, so that a frame has room for many.
	windowSize = 48 * kib
)

// witness is where a lane's frames in one slot copy what they see.
type witness struct {
	commands driver.Commands
	buffer   *gfx.Buffer
	used     uint64
	exhibits []exhibit
}

type exhibit struct {
	sighting
	at uint64
}

func (w *witness) open(r *run) error {
	return insist(func() (err error) {
		if w.commands.Pool == 0 {
			w.commands, err = r.device.CreateCommands(r.host.QueueFamily)
		}
		if err == nil {
			w.buffer, err = r.g.NewBuffer(memory.ReadbackBuffer("witness", witnessSize))
		}
		return err
	})
}

func (w *witness) forget() {
	clear(w.exhibits)
	w.used, w.exhibits = 0, w.exhibits[:0]
}

// verify compares what a frame saw. The frame is complete.
func (l *lane) verify(w *witness) {
	defer w.forget()
	if w.used == 0 || !l.may(w.buffer.Invalidate(0, w.used), "invalidate a witness") {
		return
	}
	seen, err := w.buffer.Map(0, w.used)
	if l.must(err, "map a witness") {
		for _, e := range w.exhibits {
			l.compare(e.sighting, seen[e.at:])
		}
	}
}

// exhibit finds room for a copy, if there is any left, and notes what it should hold.
func (l *lane) exhibit(name string, size, alignment uint64, claims []claim) (at uint64, ok bool) {
	w := l.witness
	if at = arith.RoundUp(w.used, alignment); at+size > witnessSize {
		return 0, false
	}
	w.used, w.exhibits = at+size, append(w.exhibits, exhibit{sighting{name, "the device", l.number, claims}, at})
	return at, true
}

// observeBytes has the frame copy a range of a buffer.
func (l *lane) observeBytes(name string, from vk.Buffer, offset, size uint64, claims []claim) {
	if at, ok := l.exhibit(name, size, 1, claims); ok {
		l.copyBytes(from, offset, l.witness.buffer.Handle(), at, size)
	}
}

// observeData is observeBytes for a range that should hold data.
func (l *lane) observeData(name string, from vk.Buffer, offset uint64, data []byte) {
	l.observeBytes(name, from, offset, uint64(len(data)), holding(data))
}

// observe has the frame copy a part of a resource, even while uploads to it are under
// way. Only what is certain to have arrived is compared.
func (l *lane) observe(r *resource) {
	l.poll(r)
	l.checkTold(r)
	r.lastUse = max(r.lastUse, l.number)
	t, p := r.texture, r.window(l.dice, windowSize)
	usable := uint64(math.MaxUint64)
	if t != nil && t.writes == 1 && t.startWhole {
		first, _ := t.UsableLevels()
		usable = t.start(first)
	}
	claims := slices.DeleteFunc(r.contents.expect(p), func(c claim) bool { return c.at < usable && (c.by.failed || !c.by.certain) })
	if t == nil {
		buffer, offset := r.place(p)
		l.observeBytes(r.name, buffer, offset, p.size, claims)
	} else if at, ok := l.exhibit(r.name, p.size, t.alignment(), claims); ok {
		l.inLayout(t, vk.ImageLayoutTransferSrc, func(cmd vk.CommandBuffer, image vk.Image) {
			l.device.CmdCopyImageToBuffer(cmd, image, l.witness.buffer.Handle(), driver.BufferImageCopy{BufferOffset: at, ImageBox: p.box()})
		})
	}
}
