package staging

import (
	"context"

	"example.com/vkframe/internal/lib/transfer"
)

// Readback is the ticket of a copy from the GPU. It sees the uploads that were made
// before it and the work that was submitted before it. It sees no later frame, nor
// the open one, unless it has to wait for the source of such an upload.
//
// What it reads may be released at once. It holds mapped memory until Wait has the
// data, or until Cancel or Close. It is safe for concurrent use.
type Readback transfer.Readback

// Ready reports whether Wait would return the data at once. It never waits.
func (r *Readback) Ready() bool {
	finished, err := (*transfer.Readback)(r).Poll()
	return finished && err == nil
}

// Err returns why the readback failed, or nil if it has not.
func (r *Readback) Err() error {
	_, err := (*transfer.Readback)(r).Poll()
	return err
}

// Wait returns the data, tightly packed in the order that [Region] gives. Each call
// returns the same slice, which is the caller's. If ctx ends first, the readback goes on.
func (r *Readback) Wait(ctx context.Context) ([]byte, error) {
	return (*transfer.Readback)(r).Wait(ctx)
}

// Cancel gives up the data, unless Wait has it already, and frees its memory.
func (r *Readback) Cancel() { (*transfer.Readback)(r).Cancel() }
