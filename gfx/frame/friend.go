package frame

import "example.com/vkframe/internal/lib/queue"

// hooks is how package gfx adds its steps to a frame. Only one runs at a time.
type hooks interface {
	// Between runs in Begin, after the wait and before the frame is open.
	Between() error
	Submitting(frame uint64) error
	Aborting(frame uint64)
	// Recorded runs once it is certain that nothing more can be added to the frame.
	Recorded()
}

type noHooks struct{}

func (noHooks) Between() error          { return nil }
func (noHooks) Submitting(uint64) error { return nil }
func (noHooks) Aborting(uint64)         {}
func (noHooks) Recorded()               {}

// friend is the side of a [Scheduler] that package gfx reaches through package door.
type friend struct{ s *Scheduler }

func (f friend) Queue() *queue.Queue { return f.s.q }
func (f friend) SetHooks(h hooks)    { f.s.hooks = h }

// AbortOpen aborts the open frame, if there is one.
func (f friend) AbortOpen() { _ = Frame{f.s, f.s.state.Load()}.Abort() }

// SetFill says whether retired scratch memory is filled with a pattern.
func (f friend) SetFill(fill bool) {
	f.s.mu.Lock()
	defer f.s.mu.Unlock()
	f.s.scratch.fill = fill
}

// Between runs work while no frame is open or can begin.
func (f friend) Between(work func() error) error {
	if !f.s.state.CompareAndSwap(between, changing) {
		return errOpen
	}
	defer f.s.state.Store(between)
	return work()
}
