package memory

// WhileLocked runs f with a pool's locks held, so that it hangs if it needs one.
func WhileLocked(p *Pool, f func()) {
	p.growing.Lock()
	defer p.growing.Unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	f()
}
