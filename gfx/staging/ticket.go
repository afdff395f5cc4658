package staging

import (
	"context"

	"example.com/vkframe/internal/lib/transfer"
)

// Ticket follows an upload. It is a small value that may be copied or dropped, and
// is safe for concurrent use. The zero Ticket is ready.
//
// A ticket fails as soon as the rest of its upload is dropped, whether by an error or
// by Cancel. Pieces that were sent already may land after that, so call the context's
// WaitIdle before touching the range through a mapping.
type Ticket transfer.Ticket

// Ready reports whether the GPU has finished the transfer. It never waits for the GPU,
// but like Err and Wait it uses the queue if no frame loop is running. It stays false
// if the transfer failed, which Err tells.
func (t Ticket) Ready() bool {
	finished, err := transfer.Ticket(t).Poll()
	return finished && err == nil
}

// Err returns why the transfer failed, or nil if it has not. After a failure, the
// range that an upload was to fill holds some mixture of old and new data.
func (t Ticket) Err() error {
	_, err := transfer.Ticket(t).Poll()
	return err
}

// Wait returns once the transfer is ready or has failed. It uses the queue. If ctx ends
// first, or the driver refuses a batch, the transfer goes on: Err is then still nil.
func (t Ticket) Wait(ctx context.Context) error { return transfer.Ticket(t).Wait(ctx) }

// Expedite makes the upload [Urgent], so that the next frame to be submitted sees it.
func (t Ticket) Expedite() { transfer.Ticket(t).Expedite() }

// Cancel drops the pieces that have not been sent. Unless all had been, the transfer
// fails with [frame.ErrCanceled]. Those that were sent may still land: see [Ticket].
// An upload that has taken the place of an earlier one goes on, as if it had been sent.
func (t Ticket) Cancel() { transfer.Ticket(t).Cancel() }
