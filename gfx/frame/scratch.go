package frame

import "example.com/vkframe/internal/lib/bump"

// Scratch is CPU memory for one goroutine in one frame. Take slices from it with
// [Make]. It is a small value, and is not safe for concurrent use.
type Scratch bump.Scratch

// Mark is a reset point of a [Scratch].
type Mark struct{ at bump.Mark }

// Scratch returns new scratch memory, to be kept by the calling goroutine for the
// rest of the frame.
func (f Frame) Scratch() Scratch {
	if f.loop == nil {
		return Scratch{}
	}
	return Scratch(f.loop.Memory.NewWorker(f.number).Scratch)
}

func (s Scratch) arena() bump.Arena { return bump.Scratch(s).Arena() }

// Make returns count zero values that are valid until the next frame begins. T must
// hold no Go pointers.
func Make[T any](s Scratch, count int) ([]T, error) {
	values, _, err := bump.Slice[T](s.arena(), count)
	clear(values)
	return values, err
}

// Mark returns a reset point. Marks nest.
func (s Scratch) Mark() Mark { return Mark{s.arena().Mark()} }

// Rewind takes back everything made since the mark. The mark can be used again;
// those made after it are stale.
func (s Scratch) Rewind(to Mark) error { return s.arena().Rewind(to.at) }
