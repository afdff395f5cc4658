package texture

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"example.com/vkframe/gfx"
)

// load is the levels in [first, end) of a texture, on their way from its source.
type load struct {
	texture    *Streamed
	first, end uint32

	// Under s.mu. Once Update has seen done, all of the load is its own.
	cancel context.CancelFunc // set when a loader takes it
	done   bool
	// abandoned is set, with s.work held too, if it was dropped while a loader was reading it.
	abandoned bool
	levels    [][]byte
	err       error

	// Under s.work.
	arrived bool
	reading uint64 // frames that a loader has spent on it
}

// loaders is the queue that loaders serve. It is under s.mu.
type loaders struct {
	queue   []*load
	reading int
	changed sync.Cond
}

// RunLoader reads levels as Update asks for them, until ctx ends or the streamer is
// closed. Run it on as many goroutines as should read at once. It returns ctx's error,
// or nil after Close.
func (s *Streamer) RunLoader(ctx context.Context) error { return s.serve(ctx, false) }

// FinishReads is RunLoader that returns once no read is waiting or under way. It suits
// a job system, a loading screen or a run that must be repeatable.
func (s *Streamer) FinishReads(ctx context.Context) error { return s.serve(ctx, true) }

func (s *Streamer) serve(ctx context.Context, untilIdle bool) error {
	if ctx == nil {
		return fmt.Errorf("%w: the context is nil", gfx.ErrInvalid)
	}
	if s == nil || s.g == nil {
		return errClosed
	}
	q := &s.loaders
	defer context.AfterFunc(ctx, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		q.changed.Broadcast()
	})()
	s.mu.Lock()
	defer s.mu.Unlock()
	for {
		switch {
		case s.closed || untilIdle && len(q.queue)+q.reading == 0:
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		case len(q.queue) == 0:
			q.changed.Wait()
		default:
			l := q.queue[0]
			q.queue = slices.Delete(q.queue, 0, 1)
			s.read(ctx, l)
		}
	}
}

// read needs mu held, and lets go of it meanwhile.
func (s *Streamer) read(ctx context.Context, l *load) {
	q := &s.loaders
	readCtx, cancel := context.WithCancel(ctx)
	l.cancel = cancel
	q.reading++
	s.mu.Unlock()

	var levels [][]byte
	var err error
	defer func() {
		if p := recover(); p != nil || levels == nil && err == nil {
			err = fmt.Errorf("%s: the source panicked: %v", l.texture.name, p)
		}
		cancel()
		s.mu.Lock()
		q.reading--
		q.changed.Broadcast()
		switch {
		case err != nil && ctx.Err() != nil && !l.abandoned:
			// The loader was stopped, which is no fault of the source.
			l.cancel, q.queue = nil, slices.Insert(q.queue, 0, l)
		case err != nil:
			l.done, l.err = true, err
		default:
			l.done, l.levels = true, levels
			s.stats.ReadBytes += l.texture.storedBytes(l.first, l.end)
		}
	}()
	levels, err = l.texture.readLevels(readCtx, l.first, l.end)
}

// drop ends a load, wherever it has got to. One that is being read stays its texture's until the
// source returns, so that a source that hangs occupies only one loader. It needs work held.
func (s *Streamer) drop(l *load) {
	s.mu.Lock()
	cancel := l.cancel
	if cancel == nil {
		s.loaders.queue = slices.DeleteFunc(s.loaders.queue, func(other *load) bool { return other == l })
		s.loaders.changed.Broadcast()
	}
	l.abandoned = cancel != nil && !l.done
	s.mu.Unlock()
	if l.abandoned {
		cancel()
	} else {
		l.texture.load = nil
	}
}
