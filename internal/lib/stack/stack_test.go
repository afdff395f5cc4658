package stack

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCaptureStartsAtTheCaller(t *testing.T) {
	_, file, line, _ := runtime.Caller(0)
	assert.Equal(t, fmt.Sprintf("%s:%d", file, line+1), Capture().String())
	assert.Contains(t, Stack(nil).String(), "unknown")
}

func TestOnlyTheLibraryIsSkipped(t *testing.T) {
	for function, want := range map[string]bool{
		module + "gfx.Attach": true, module + "gfx/memory.New": true, module + "internal/lib/door.Open": true,
		module + "demo/internal/render.New": false, "main.main": false,
	} {
		assert.Equal(t, want, inLibrary(runtime.Frame{Function: function, File: "x.go"}), function)
	}
}

// guarded reports whether it was reentered, and otherwise the result of inner.
func guarded(inner func() bool) bool { return Reentered() || inner() }

func descend(depth int) bool {
	if depth == 0 {
		return guarded(func() bool { return false })
	}
	return descend(depth - 1)
}

func TestReentered(t *testing.T) {
	assert.False(t, descend(300))
	assert.True(t, guarded(func() bool { return descend(300) }))
	assert.False(t, guarded(func() bool {
		result := make(chan bool)
		go func() { result <- descend(0) }()
		return <-result
	}), "another goroutine")
}
