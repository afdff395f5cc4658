package staging

// Options configures staging. The zero value gives good defaults.
type Options struct {
	// Cap is the most staging memory held, counting what the GPU has yet to read:
	// 64 MiB by default, and at least 64 KiB. Readbacks have memory of their own.
	Cap uint64
	// FrameLimit is the most bytes sent for one frame: 16 MiB by default, and at least
	// 4 KiB. [Urgent] bytes count toward it, but it never holds them back. If it is used up
	// before the frame's small uploads are made, those may exceed it by a sixteenth.
	FrameLimit uint64

	_ [0]func() // not comparable, so that it can gain any kind of field
}

// Stats describes staging.
type Stats struct {
	// Live is the bytes that are staged, in flight or not. Reserved never exceeds Cap.
	Live, PeakLive, Reserved, PeakReserved, Cap uint64
	// Spilled is the bytes of uploads that wait outside the pool.
	Spilled uint64
	// Waiting counts the transfers that have not been sent in full.
	Waiting int
	// FrameBytes were sent for the last frame.
	FrameBytes uint64
	// Totals: bytes uploaded through the pool, written directly, and read back.
	Uploaded, Direct, ReadBack uint64
	// Batches counts the library's own submissions to the main queue that carried work.
	Batches uint64
	// Late counts the uploads that were still waiting when a frame that had taken their
	// target's handle was submitted. It is kept only while a memory.Debug switch is on.
	Late uint64
}

// Pool has no methods.
//
// Deprecated: nothing takes or returns a Pool. Use the methods of gfx.Context.
type Pool struct{ _ [0]func() }
