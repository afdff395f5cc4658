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
		module + "gfx.Attach": true, module + "gfx/memory.New": true, module + "internal/lib/unexported.Open": true,
		module + "demo/internal/render.New": false, "main.main": false,
	} {
		assert.Equal(t, want, inLibrary(runtime.Frame{Function: function, File: "x.go"}), function)
	}
}

func TestGoroutineTellsGoroutinesApart(t *testing.T) {
	seen := map[uint64]bool{Goroutine(): true}
	assert.True(t, seen[Goroutine()])
	ids := make(chan uint64)
	for range 100 {
		go func() { ids <- Goroutine() }()
		seen[<-ids] = true
	}
	assert.Len(t, seen, 101)
}
