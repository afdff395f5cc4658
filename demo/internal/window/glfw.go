//go:build cgo

package window

/*
#include <stdint.h>

// The Go binding's wrapper returns the surface through a uintptr to Go memory,
// which the collector may already have freed.
int glfwCreateWindowSurface(uintptr_t instance, void *window, const void *allocator, uint64_t *surface);
*/
import "C"

import (
	"errors"
	"fmt"
	"os"
	"runtime"

	"github.com/go-gl/glfw/v3.3/glfw"

	"example.com/vkframe/gfx/vk"
)

// Window is a resizable window. Its goroutine must be locked to a thread, and
// on macOS to the main one.
type Window struct {
	glfw  *glfw.Window
	input Input
}

// Open opens a window, or says why there can be none.
func Open(title string, width, height int) (w *Window, err error) {
	if runtime.GOOS == "linux" && os.Getenv("DISPLAY") == "" && os.Getenv("WAYLAND_DISPLAY") == "" {
		return nil, errors.New("there is no display")
	}
	// The binding only logs a failure to reach the display, and panics at the next call.
	defer func() {
		switch r := recover().(type) {
		case nil:
		case *glfw.Error:
			w, err = nil, errors.New("the display cannot be opened")
		default:
			panic(r)
		}
	}()
	if err := glfw.Init(); err != nil {
		return nil, fmt.Errorf("GLFW cannot start: %w", err)
	}
	glfw.WindowHint(glfw.ClientAPI, glfw.NoAPI)
	if !glfw.VulkanSupported() {
		glfw.Terminate()
		return nil, errors.New("GLFW finds no Vulkan loader")
	}
	w = new(Window)
	if w.glfw, err = glfw.CreateWindow(width, height, title, nil, nil); err != nil {
		glfw.Terminate()
		return nil, fmt.Errorf("GLFW cannot make a window: %w", err)
	}
	w.glfw.SetKeyCallback(w.key)
	w.glfw.SetCharCallback(w.char)
	return w, nil
}

func (w *Window) key(_ *glfw.Window, key glfw.Key, _ int, action glfw.Action, _ glfw.ModifierKey) {
	if action != glfw.Press {
		return
	}
	switch key {
	case glfw.KeyEscape:
		w.input.Quit = true
	case glfw.KeyB:
		w.input.ToggleBloom = !w.input.ToggleBloom
	case glfw.KeyS:
		w.input.ToggleSharing = !w.input.ToggleSharing
	case glfw.KeyC:
		w.input.ToggleCompaction = !w.input.ToggleCompaction
	case glfw.KeyO:
		w.input.ToggleOverlay = !w.input.ToggleOverlay
	case glfw.KeyT:
		w.input.ToggleTint = !w.input.ToggleTint
	}
}

// char handles the keys whose place depends on the keyboard's layout.
func (w *Window) char(_ *glfw.Window, typed rune) {
	switch typed {
	case '+', '=':
		w.input.BudgetSteps++
	case '-':
		w.input.BudgetSteps--
	}
}

// Extensions returns the instance extensions that a surface needs.
func (w *Window) Extensions() []string { return w.glfw.GetRequiredInstanceExtensions() }

// NewSurface makes the window's VkSurfaceKHR, which the caller destroys.
func (w *Window) NewSurface(instance vk.Instance) (uint64, error) {
	var surface C.uint64_t
	if err := vk.Result(C.glfwCreateWindowSurface(C.uintptr_t(instance), w.glfw.Handle(), nil, &surface)).Err(); err != nil {
		return 0, fmt.Errorf("create the window's surface: %w", err)
	}
	return uint64(surface), nil
}

// Poll handles the window's events.
func (w *Window) Poll() Input {
	glfw.PollEvents()
	in := w.input
	w.input = Input{}
	in.Quit = in.Quit || w.glfw.ShouldClose()
	return in
}

// Size returns the size in pixels, which is zero while the window is minimised.
func (w *Window) Size() (width, height int) {
	if w.glfw.GetAttrib(glfw.Iconified) == glfw.True {
		return 0, 0
	}
	return w.glfw.GetFramebufferSize()
}

// Close closes the window.
func (w *Window) Close() {
	w.glfw.Destroy()
	glfw.Terminate()
}
