package gfx

import (
	"context"

	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/frames"
	"example.com/vkframe/internal/lib/resource"
	"example.com/vkframe/internal/lib/transfer"
)

// BeginFrame opens a frame. In this order, it:
//
//   - waits until a slot is free, or until ctx ends, which changes nothing;
//   - runs the deferred callbacks, and destroys the resources, that the GPU is done with;
//   - recycles uniforms, arenas and staging memory, and refreshes budgets;
//   - moves some movable resources, within a heap or to another, and tells their owners;
//   - starts uploads.
//
// One frame is open at a time, until it is submitted or aborted. The context bounds
// only the wait: with one that has ended already, BeginFrame succeeds just if a slot
// is free.
func (g *Context) BeginFrame(ctx context.Context) (Frame, error) {
	number, worker, err := g.frames.Begin(ctx, func() (bump.Debug, error) {
		g.upkeep(true)
		// A batch that cannot be sent is kept, and the frame's Submit will try again and
		// report it. Only a lost device stops the frame from beginning.
		g.resources.MoveAtBegin(g.compaction, !g.noCompaction.Load())
		if err := g.stager.SendAtBegin(); err != nil {
			g.resources.Managed.Logger().Warn("transfers were not sent as the frame began", "error", err)
		}
		g.resources.Changes(nil)
		debug := g.memory.Debug()
		return bump.Debug{Guards: debug.Guards, Fill: debug.Fill}, nil
	})
	if err != nil {
		return Frame{}, err
	}
	return Frame{Worker: Worker{worker}, g: g, number: number}, nil
}

// Frame is one frame. It is a small value; once the frame has ended, every copy of it
// gives [ErrStale]. Its own [Worker] is for the goroutine that began it.
type Frame struct {
	Worker
	g      *Context
	number uint64
}

// loop is nil for the zero Frame.
func (f Frame) loop() *frames.Loop {
	if f.g == nil {
		return nil
	}
	return f.g.frames
}

// Worker is one goroutine's memory for one frame. It takes no lock to allocate, and is
// not safe for concurrent use.
type Worker struct{ memory bump.Worker }

// Uniforms returns the worker's share of the uniform ring, for [Push] and [Make].
// Spans are aligned for dynamic offsets, and nearly always in the same buffer.
func (w Worker) Uniforms() Arena { return Arena(w.memory.Uniforms) }

// Arena returns memory for vertices, indices, storage or indirect commands.
func (w Worker) Arena() Arena { return Arena(w.memory.Arena) }

// Scratch returns CPU memory, for [frame.Make].
func (w Worker) Scratch() frame.Scratch { return frame.Scratch(w.memory.Scratch) }

// NewWorker returns memory for another goroutine, which must finish with it before the
// frame ends. It may be called from any goroutine.
func (f Frame) NewWorker() Worker {
	if f.g == nil {
		return Worker{}
	}
	return Worker{f.g.frames.Memory.NewWorker(f.number)}
}

// Number counts frames from 1, aborted ones included.
func (f Frame) Number() uint64 { return f.number }

// Slot is below FramesInFlight. The last frame that had it is complete, so it can index
// the engine's command buffers.
func (f Frame) Slot() int {
	if f.g == nil {
		return 0
	}
	return int(f.number % f.g.frames.InFlight)
}

// Sees reports whether the open frame is sure to see all of an upload. That is so if it has
// been sent, or is urgent, or fits in what is left of the frame's limit, which is then kept
// for it. If it is not, draw without the resource, or call [Ticket.Expedite].
func (f Frame) Sees(t Ticket) bool {
	return f.loop().IsOpen(f.number) && f.g.stager.Promise(transfer.Ticket(t))
}

// Changed lists the live buffers and images that have a new handle, and new views, through a
// move or a resize. An engine with bindless descriptors rewrites theirs before it submits. A
// change is listed until a frame is submitted that began, or called Changed, after it.
//
// It is for the goroutine that began the frame, and the slices last until the next call.
func (f Frame) Changed() ([]*Buffer, []*Image) {
	if !f.loop().IsOpen(f.number) {
		return nil, nil
	}
	g := f.g
	clear(g.changedBuffers)
	clear(g.changedImages)
	g.changedBuffers, g.changedImages = g.changedBuffers[:0], g.changedImages[:0]
	g.resources.Changes(func(b *resource.Buffer, img *resource.Image) {
		if b != nil {
			g.changedBuffers = append(g.changedBuffers, (*Buffer)(b))
		} else {
			g.changedImages = append(g.changedImages, (*Image)(img))
		}
	})
	return g.changedBuffers, g.changedImages
}
