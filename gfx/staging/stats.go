package staging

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
}

func (p *pool) Stats() Stats {
	p.mu.Lock()
	defer p.mu.Unlock()
	s, r := p.stats, &p.rooms
	s.Live, s.PeakLive, s.Reserved, s.PeakReserved, s.Cap = r.live, r.peak, r.reserved, r.summit, r.limit
	s.Spilled, s.Batches = p.spilled, p.hub.Batches()
	return s
}
