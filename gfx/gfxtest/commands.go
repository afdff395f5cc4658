package gfxtest

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// commands is a command pool with its only buffer. They share a handle.
type commands struct {
	object
	family    uint32
	state     commandState
	ops       []op
	checkedIn uint64 // see gpu.checks
}

type commandState uint8

const (
	notRecorded commandState = iota // new or submitted
	recording
	executable
)

type opKind uint8

const (
	opCopyBuffer opKind = iota
	opBufferToImage
	opImageToBuffer
	opCopyImage
	opBlit
	opFill          // on dst
	opBarrier       // opens a barrier; an op for each of its resources follows
	opBufferBarrier // on dst
	opImageBarrier  // on dst
)

// op is one recorded command, or part of a barrier.
type op struct {
	kind     opKind
	src, dst operand
	linear   bool
	word     uint32 // of a fill

	dependency
	global   bool
	from, to vk.ImageLayout
}

// operand is a range of a buffer or a box of an image.
type operand struct {
	buffer vk.Buffer
	at     interval
	image  vk.Image
	box    driver.ImageBox
}

func (g *gpu) CreateCommands(family uint32) (driver.Commands, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.hasFamily(family) {
		g.violate("queue family %d does not exist", family)
		return driver.Commands{}, errMisuse
	}
	if err := g.fault(CallCreateCommands); err != nil {
		return driver.Commands{}, err
	}
	c, id := g.commands.add()
	*c = commands{object: id, family: family, ops: c.ops[:0]}
	return driver.Commands{Pool: id.handle, Buffer: vk.CommandBuffer(id.handle)}, nil
}

func (g *gpu) BeginCommands(pool driver.Commands) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	c := use(g, &g.commands, pool.Buffer)
	if c == nil || !g.requireIdle(&c.object, "reset") {
		return errMisuse
	}
	c.state, c.ops = notRecorded, c.ops[:0]
	if err := g.fault(CallBeginCommands); err != nil {
		return err
	}
	c.state = recording
	return nil
}

func (g *gpu) EndCommands(pool driver.Commands) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	c := g.recording(pool.Buffer)
	if c == nil {
		return errMisuse
	}
	if err := g.fault(CallEndCommands); err != nil {
		c.state = notRecorded // Vulkan leaves the buffer invalid.
		return err
	}
	c.state = executable
	return nil
}

func (g *gpu) DestroyCommands(pool driver.Commands) {
	g.mu.Lock()
	defer g.mu.Unlock()
	destroy(g, &g.commands, pool.Buffer)
}

// recording returns a command buffer that must be open, or nil.
func (g *gpu) recording(h vk.CommandBuffer) *commands {
	c := use(g, &g.commands, h)
	if c != nil && c.state != recording {
		g.violate("%v is not being recorded", c)
		return nil
	}
	return c
}
