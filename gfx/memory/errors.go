package memory

import (
	"errors"
	"fmt"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
)

// The kinds of failure, for [errors.Is]. A driver's own [vk.Result] is wrapped too.
var (
	// ErrOutOfMemory means that the heap, the pool or the driver has no room.
	ErrOutOfMemory = fault.ErrOutOfMemory
	// ErrOverBudget means that there may be room, but a budget or a limit forbids it.
	ErrOverBudget = fault.ErrOverBudget
	// ErrStale means that something was used after its end, or was never made.
	ErrStale = fault.ErrStale
	// ErrInvalid means that the arguments make no sense, or the device cannot serve them.
	ErrInvalid = fault.ErrInvalid
	// ErrBusy means that the call can succeed once other work has ended.
	ErrBusy = fault.ErrBusy
	// ErrClosed means that Close was called.
	ErrClosed = fault.ErrClosed
	// ErrLeak is how Close reports what was never freed.
	ErrLeak = fault.ErrLeak
	// ErrCorrupt reports an overwritten guard or a damaged structure.
	ErrCorrupt = fault.ErrCorrupt
	// ErrDeviceLost means that only cleaning up is left to do.
	ErrDeviceLost error = vk.ErrorDeviceLost
)

// Error is a request that found no memory. It matches either [ErrOutOfMemory] or
// [ErrOverBudget], and describes the best heap that failed in that way.
type Error struct {
	Name string // of the request
	Size uint64 // of the request
	Heap int
	Budget
	// Free and LargestFree describe the room left in the pages already held.
	Free, LargestFree uint64
	// Retiring is the bytes, in any heap, that package gfx will free once the GPU has
	// finished with them. If that is enough, ask again a few frames later.
	Retiring uint64
	// Err is what stood in the way.
	Err error

	packed bool // thorough plans have done what they can, and nothing has changed since
}

// Fragmented reports whether enough bytes were free but not in one piece, in
// which case compaction may help. It is false once a thorough compaction has
// found that it cannot, until something movable is allocated or freed.
func (e *Error) Fragmented() bool { return e.Free >= e.Size && !e.packed }

func (e *Error) Error() string {
	type size = fault.Bytes
	advice := "the room is exhausted: free something"
	if e.Fragmented() {
		advice = "the room is fragmented: compact it, or free something"
	}
	if e.Retiring >= e.Size {
		advice += fmt.Sprintf("; %v is released but waits for the GPU, so a later frame may have room", size(e.Retiring))
	}
	return fmt.Sprintf("allocate %v for %s: %v; heap %d uses %v of its %v budget, and its pages have %v free, %v in one piece; %s",
		size(e.Size), label(e.Name), e.Err, e.Heap, size(e.Usage), size(e.Budget.Budget), size(e.Free), size(e.LargestFree), advice)
}

func (e *Error) Unwrap() error { return e.Err }

func label(name string) string { return fault.Label(name, "allocation") }

var errClosed = fault.New(ErrClosed, "the allocator cannot be used after Close")

var errNeverMade = fault.Stale("the allocation is the zero value")

// failedAfterImport is the error of a call that failed once the driver had taken an imported handle.
func failedAfterImport(doing string, err error) error {
	return fault.Stale("%s: %w; the import has used up its handle, so get a new one before trying again", doing, err)
}

// exhausted reports whether a failed request might succeed with more room, or in other memory.
func exhausted(err error) bool { return fault.Exhausted(err) && !errors.Is(err, ErrStale) }
