// Package fault holds the errors that all layers of the library share. The
// public packages export them under the same names.
package fault

import (
	"errors"
	"fmt"

	"example.com/vkframe/gfx/vk"
)

// The kinds of failure that errors.Is tells apart.
var (
	ErrOutOfMemory = errors.New("out of memory")
	ErrOverBudget  = errors.New("over budget")
	ErrStale       = errors.New("stale handle")
	ErrInvalid     = errors.New("invalid argument")
	ErrBusy        = errors.New("busy")
	ErrTimeout     = errors.New("timed out")
	ErrCanceled    = errors.New("canceled")
	ErrClosed      = errors.New("closed")
	ErrLeak        = errors.New("leak")
	ErrCorrupt     = errors.New("corruption")
)

// Invalid returns an ErrInvalid that explains itself.
func Invalid(format string, args ...any) error { return New(ErrInvalid, format, args...) }

// Stale returns an ErrStale that explains itself.
func Stale(format string, args ...any) error { return New(ErrStale, format, args...) }

// New returns an error of the given kind.
func New(kind error, format string, args ...any) error {
	return fmt.Errorf("%w: %w", kind, fmt.Errorf(format, args...))
}

// Driver describes a failed Vulkan call, or returns nil if it succeeded. The
// driver's ways of running out of memory all become ErrOutOfMemory.
func Driver(doing string, err error) error {
	if err == nil {
		return nil
	}
	return describe(doing, err)
}

func describe(doing string, err error) error {
	if Exhausted(err) {
		return New(ErrOutOfMemory, "%s: %w", doing, err)
	}
	return fmt.Errorf("%s: %w", doing, err)
}

// Exhausted reports whether a call might succeed once memory is freed.
func Exhausted(err error) bool {
	for _, kind := range [...]error{
		ErrOutOfMemory, ErrOverBudget,
		vk.ErrorOutOfDeviceMemory, vk.ErrorOutOfHostMemory, vk.ErrorTooManyObjects, vk.ErrorMemoryMapFailed,
	} {
		if errors.Is(err, kind) {
			return true
		}
	}
	return false
}

// Label returns how a message refers to a kind of thing that may have no name.
func Label(name, kind string) string {
	if name == "" {
		return "an unnamed " + kind
	}
	return fmt.Sprintf("%q", name)
}

// Bytes prints a size for people.
type Bytes uint64

func (b Bytes) String() string {
	switch {
	case b >= 10<<30:
		return fmt.Sprintf("%.1f GiB", float64(b)/(1<<30))
	case b >= 1<<20:
		return fmt.Sprintf("%.1f MiB", float64(b)/(1<<20))
	case b == 1:
		return "1 byte"
	}
	return fmt.Sprintf("%d bytes", uint64(b))
}
