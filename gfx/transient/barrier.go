package transient

import (
	"slices"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/poison"
)

// Barrier is what makes a pass's new resources safe to use. It is one vkCmdPipelineBarrier,
// with a VkMemoryBarrier and a VkImageMemoryBarrier for each image, all with the same masks.
// If the pass has no new resource, the masks are zero and there is nothing to record.
type Barrier struct {
	SrcStage, DstStage   vk.PipelineStage
	SrcAccess, DstAccess uint32 // VkAccessFlags
	// Images lasts until the pool's next Acquire.
	Images []Transition

	targets        Targets
	previous, pass int
	transitions    []driver.ImageTransition // Images, as the driver takes them
}

// Transition takes every level and layer of an image from the undefined layout to Layout.
type Transition struct {
	Image  vk.Image
	Aspect vk.ImageAspect
	Layout vk.ImageLayout
}

const (
	anyWrite  = driver.AccessMemoryWrite
	anyAccess = driver.AccessMemoryRead | driver.AccessMemoryWrite
)

// cursor is how far the current Targets have got through their passes.
type cursor struct {
	pass int // the last that began, or -1
	next int // in plan.starting
	// afterAll is set if another set's resources may still be using the memory.
	afterAll    bool
	images      []Transition
	transitions []driver.ImageTransition
}

func (c *cursor) reset(s *set, afterAll bool) {
	n := len(s.resources)
	*c = cursor{pass: -1, afterAll: afterAll, images: slices.Grow(c.images[:0], n), transitions: slices.Grow(c.transitions[:0], n)}
}

// BeginPass records the barrier of a pass, outside any render pass, in a command buffer for the
// host's queue. Passes begin in rising order. If some are skipped, the barrier covers those
// of their resources that are still live.
func (t Targets) BeginPass(cmd vk.CommandBuffer, pass int) error {
	if cmd == 0 {
		return errNoCommands
	}
	b, err := t.Barrier(pass)
	if err != nil {
		return err
	}
	return b.Record(cmd)
}

var errNoCommands = fault.Invalid("the command buffer is null")

// Barrier is BeginPass for an engine that records the barrier itself. One that records passes
// on several goroutines takes their barriers first, in order.
func (t Targets) Barrier(pass int) (Barrier, error) {
	if t.pool == nil {
		return Barrier{}, errStale
	}
	t.pool.mu.Lock()
	defer t.pool.mu.Unlock()
	c, s := &t.pool.cursor, t.set
	switch {
	case !t.live():
		return Barrier{}, errStale
	case pass < 0:
		return Barrier{}, fault.Invalid("pass %d is negative", pass)
	case pass <= c.pass:
		return Barrier{}, fault.Invalid("pass %d cannot begin after pass %d: to record a frame again, call Acquire again", pass, c.pass)
	}
	b, from := Barrier{targets: t, previous: c.pass, pass: pass}, len(c.images)
	for c.pass = pass; c.next < len(s.starting) && s.resources[s.starting[c.next]].use.First <= pass; c.next++ {
		i := s.starting[c.next]
		r := &s.resources[i]
		if r.use.Last < pass {
			continue // all its passes were skipped, and its bytes may be another's
		}
		b.SrcStage, b.DstStage = b.SrcStage|r.after, b.DstStage|r.before
		if r.isImage {
			c.addTransition(Transition{s.object(i, t.slot).image, r.image.Format.Aspects(), r.firstLayout()})
		}
	}
	if b.DstStage != 0 {
		if c.afterAll || b.SrcStage&anyStage != 0 {
			b.SrcStage = anyStage
		}
		if b.DstStage&anyStage != 0 {
			b.DstStage = anyStage
		}
		b.SrcAccess, b.DstAccess = uint32(anyWrite), uint32(anyAccess)
		b.Images, b.transitions = slices.Clip(c.images[from:]), c.transitions[from:]
	}
	return b, nil
}

func (c *cursor) addTransition(t Transition) {
	const remaining = ^uint32(0)
	c.images = append(c.images, t)
	c.transitions = append(c.transitions, driver.ImageTransition{
		Image: t.Image, Aspect: t.Aspect, Levels: remaining, Layers: remaining, To: t.Layout,
	})
}

// Record records the barrier, from any goroutine. While debugging it also records the fills
// that poison memory, which an engine that records the barrier itself goes without.
func (b Barrier) Record(cmd vk.CommandBuffer) error {
	switch {
	case !b.targets.live():
		return errStale
	case cmd == 0:
		return errNoCommands
	}
	if s := b.targets.set; s.poison {
		ended := func(u Use) bool { return s.share && u.First <= b.previous && b.previous <= u.Last && u.Last < b.pass }
		begins := func(u Use) bool { return b.previous < u.First && u.First <= b.pass && b.pass <= u.Last }
		b.targets.fill(cmd, poison.Retired, ended)
		b.targets.fill(cmd, poison.New, begins)
		b.SrcStage = anyStage // fills of any earlier pass or frame are holders too
	}
	if b.DstStage != 0 {
		b.targets.pool.device.CmdBarrier(cmd, driver.Barrier{
			SrcStage: b.SrcStage, DstStage: b.DstStage, SrcAccess: anyWrite, DstAccess: anyAccess,
			AllMemory: true, Images: b.transitions,
		})
	}
	return nil
}

// fill sets the bytes of some resources, which are all live in one pass, to a pattern.
func (t Targets) fill(cmd vk.CommandBuffer, pattern byte, chosen func(Use) bool) {
	device, first := t.pool.device, true
	for i := range t.set.resources {
		r := &t.set.resources[i]
		if r.group == noGroup || t.set.poisons[r.group] == 0 || !chosen(r.use) {
			continue
		}
		if first {
			device.CmdBarrier(cmd, driver.Barrier{SrcStage: anyStage, DstStage: anyStage, SrcAccess: anyWrite, DstAccess: anyAccess})
			first = false
		}
		device.CmdFillBuffer(cmd, driver.BufferRange{Buffer: t.set.poisons[r.group], Offset: r.offset, Size: r.extent}, uint32(pattern)*0x01010101)
	}
}
