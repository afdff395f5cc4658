package memory

// WhileLocked runs f with a pool's lock held, so that it hangs if it needs that.
func WhileLocked(p *Pool, f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f()
}

// PoolOf returns the pool that an allocation is in, even a default one.
func PoolOf(al Allocation) *Pool { return al.pool }

// Waits counts the requests that have found a default pool locked in this frame.
func Waits(a *Allocator) uint32 { return a.shards.waits.Load() }

const ShardFrames = shardFrames
