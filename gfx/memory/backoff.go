package memory

// The longest waits before a driver that keeps refusing is asked again. Requests are counted
// as well as frames, since a program need not call NextFrame.
const (
	maxBackoffRequests = 1024
	maxBackoffFrames   = 64
)

// backoff remembers that the driver has refused pages in a heap, so that each request does
// not repeat the same failing calls on its way to another heap. The zero value remembers nothing.
type backoff struct {
	size     uint64 // the smallest page that was refused
	err      error
	wait     uint64 // in requests or frames; it doubles with each refusal
	requests uint64 // that have not asked the driver since the last refusal
	frame    uint64 // of the last refusal
}

// covers reports whether a page would probably be refused too.
func (b *backoff) covers(size uint64) bool { return b.err != nil && size >= b.size }

// refused notes a request in which the driver refused a page. A first refusal may be a
// passing one, so the waits are 0, 1, 2, 4 and so on.
func (b *backoff) refused(size uint64, err error, frame uint64) {
	if b.err != nil {
		size, b.wait = min(size, b.size), min(max(2*b.wait, 1), maxBackoffRequests)
	}
	b.size, b.err, b.requests, b.frame = size, err, 0, frame
}

// due counts a request for a page, and reports whether it should ask the driver again.
func (b *backoff) due(frame uint64) bool {
	b.requests++
	return b.err != nil && (b.requests > b.wait || frame-b.frame >= min(b.wait, maxBackoffFrames))
}
