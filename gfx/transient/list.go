package transient

import (
	"fmt"
	"math"
	"slices"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// Use says when and how a frame uses a resource, beyond the Usage in its description.
type Use struct {
	// First and Last are passes, counted from zero in the order of submission. Numbers
	// may be left out. The resource is live in both, and in all between.
	First, Last int
	// Layout is the one in which the first pass writes an image. By default it follows
	// from Usage: that of the attachment, else general for storage, else transfer
	// destination.
	Layout vk.ImageLayout
	// Shaders names every shader stage that uses the resource, in any pass, which makes
	// its barriers narrower. Zero means any.
	Shaders vk.PipelineStage

	// OtherQueue says that a queue other than the host's uses the resource too. It then
	// shares with nothing, and has a copy for each frame in flight. Concurrent sharing
	// among Families implies it.
	OtherQueue bool
	// FirstOnOtherQueue is OtherQueue for a resource whose first pass runs there. It is in
	// no barrier: on that queue, the engine takes it out of the undefined layout.
	FirstOnOtherQueue bool
}

// ImageID names an image in a [List] and in the [Targets] acquired for it. Zero names none.
type ImageID int

// BufferID is ImageID for a buffer.
type BufferID int

// List declares the resources of a frame. The zero value is empty. Reuse one, and it makes
// no garbage. It is not safe for concurrent use.
//
// Mistakes in a declaration are reported by [Pool.Acquire].
type List struct{ declarations []declaration }

// Reset empties the list.
func (l *List) Reset() { l.declarations = l.declarations[:0] }

// Image declares an image. It has no resting layout, and the CPU cannot reach it. A pNext
// chain counts as the same for as long as its address is.
func (l *List) Image(d gfx.ImageDesc, use Use) ImageID {
	l.declarations = append(l.declarations, declaration{isImage: true, image: d, use: use})
	return ImageID(len(l.declarations))
}

// Buffer is Image for a buffer.
func (l *List) Buffer(d gfx.BufferDesc, use Use) BufferID {
	l.declarations = append(l.declarations, declaration{buffer: d, use: use})
	return BufferID(len(l.declarations))
}

// declaration is one entry of a list. One of its descriptions is zero.
type declaration struct {
	isImage bool
	image   gfx.ImageDesc
	buffer  gfx.BufferDesc
	use     Use
}

func (d *declaration) equal(e *declaration) bool {
	if d.isImage != e.isImage || d.use != e.use {
		return false
	}
	if !d.isImage {
		a, b := &d.buffer, &e.buffer
		return a.Name == b.Name && a.Size == b.Size && a.Usage == b.Usage && a.Intent == b.Intent && a.Movable == b.Movable &&
			a.Flags == b.Flags && a.Alignment == b.Alignment &&
			slices.Equal(a.Families, b.Families) && a.CreateNext == b.CreateNext && a.Policy == b.Policy
	}
	a, b := &d.image, &e.image
	return a.Name == b.Name && a.Format == b.Format && a.Width == b.Width && a.Height == b.Height && a.Depth == b.Depth &&
		a.Levels == b.Levels && a.Layers == b.Layers && a.Samples == b.Samples && a.Usage == b.Usage &&
		a.Layout == b.Layout && a.InitialLayout == b.InitialLayout && a.Intent == b.Intent && a.Movable == b.Movable &&
		a.Dimensions == b.Dimensions && a.Tiling == b.Tiling && a.Flags == b.Flags &&
		slices.Equal(a.Families, b.Families) && a.CreateNext == b.CreateNext && a.Policy == b.Policy
}

func (d declaration) clone() declaration {
	d.image.Families, d.buffer.Families = slices.Clone(d.image.Families), slices.Clone(d.buffer.Families)
	return d
}

// explain names the ith declaration of a list in an error.
func (d *declaration) explain(i int, err error) error {
	if d.isImage {
		return fmt.Errorf("transient image %q (ID %d): %w", d.image.Name, i+1, err)
	}
	return fmt.Errorf("transient buffer %q (ID %d): %w", d.buffer.Name, i+1, err)
}

func (d *declaration) onOtherQueue() bool {
	return d.use.OtherQueue || d.use.FirstOnOtherQueue || len(d.image.Families) > 1 || len(d.buffer.Families) > 1
}

// mistake says what is wrong with a declaration, beyond what the allocator checks.
func (d *declaration) mistake() string {
	const noShaders = vk.PipelineStageTopOfPipe | vk.PipelineStageBottomOfPipe | vk.PipelineStageHost | vk.PipelineStageTransfer |
		vk.PipelineStageDrawIndirect | vk.PipelineStageVertexInput | depthStages
	intent, policy, movable := d.buffer.Intent, &d.buffer.Policy, d.buffer.Movable
	if d.isImage {
		intent, policy, movable = d.image.Intent, &d.image.Policy, d.image.Movable
	}
	switch use := d.use; {
	case use.First < 0 || use.Last < use.First || use.Last >= math.MaxInt32:
		return fmt.Sprintf("it is live from pass %d to pass %d: want 0 <= First <= Last < MaxInt32", use.First, use.Last)
	case use.Shaders&noShaders != 0:
		return fmt.Sprintf("Use.Shaders has %v, where no shader runs", use.Shaders&noShaders)
	case intent != memory.Device || policy.Access != 0 || d.image.Usage&vk.ImageUsageHostTransfer != 0:
		return "it is for the CPU, which no barrier holds back: use the frame's arena, or a resource of its own"
	case movable:
		return "it cannot be Movable"
	case driver.SharingOf(policy.AllocateNext).Imports():
		return "it may be created many times, and memory is imported once"
	case d.isImage:
		return d.imageMistake()
	case use.Layout != 0:
		return "a buffer has no layout"
	case d.buffer.Usage&^readOnlyBufferUsage == 0 && d.buffer.CreateNext == nil:
		return fmt.Sprintf("with usage %v, no pass can write it", d.buffer.Usage)
	}
	return ""
}

func (d *declaration) imageMistake() string {
	layout, aspects := d.firstLayout(), d.image.Format.Aspects()
	switch usage, _ := writesIn(layout); {
	case d.image.Layout != 0:
		return "it has no resting layout: give that of its first pass in Use.Layout"
	case d.image.InitialLayout != 0:
		return "it starts each frame in the undefined layout, and can have no InitialLayout"
	case layout == vk.ImageLayoutUndefined:
		return fmt.Sprintf("with usage %v, no pass can write it", d.image.Usage)
	case d.image.Usage&usage == 0:
		return fmt.Sprintf("with usage %v, its first pass cannot write it in layout %v", d.image.Usage, layout)
	case layout == vk.ImageLayoutDepthAttachment && aspects != vk.ImageAspectDepth,
		layout == vk.ImageLayoutStencilAttachment && aspects != vk.ImageAspectStencil:
		return fmt.Sprintf("layout %v is not for every aspect of %v", layout, d.image.Format)
	}
	return ""
}
