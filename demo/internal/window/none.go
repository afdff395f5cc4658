//go:build !cgo

package window

import (
	"errors"

	"example.com/vkframe/gfx/vk"
)

// Window cannot be opened in this build.
type Window struct{}

// Open says why there can be no window.
func Open(string, int, int) (*Window, error) {
	return nil, errors.New("this build has no window, as cgo was off")
}

// Extensions returns none.
func (*Window) Extensions() []string { return nil }

// NewSurface fails.
func (*Window) NewSurface(vk.Instance) (uint64, error) { return 0, errors.ErrUnsupported }

// Poll asks to quit.
func (*Window) Poll() Input { return Input{Quit: true} }

// Size returns zero.
func (*Window) Size() (width, height int) { return 0, 0 }

// Close does nothing.
func (*Window) Close() {}
