package memory

import (
	"runtime"
	"sync/atomic"
	"unsafe"
)

// A class chooses among the default pools of one memory type. It has these flags, then
// the shard, and then the priority if the device has priorities.
type class uint16

const (
	classMovable class = 1 << iota // apart, so that nothing fixed keeps their pages from emptying
	classManaged                   // moved by package gfx, and not by the engine's plans
	classOptimal
	classUnmapped      // takes what the CPU will not touch, once a page could not be mapped
	classShardShift    = iota
	classPriorityShift = classShardShift + shardBits

	classes = (priorities + 1) << classPriorityShift

	// Up to this granularity, padding optimal images costs less than giving them
	// pages of their own.
	maxSharedGranularity = 4096
)

const (
	shardBits = 2
	maxShards = 1 << shardBits
	// Larger requests are too rare to contend, and too large to spread over more pages.
	// Movable ones stay in one pool too, where compaction can see all of them.
	maxShardedSize = 256 << 10
	// This many waits in one frame send a goroutine to another shard. Each shard has pages
	// of its own, so a few waits cost less than a new one.
	waitsToReshard = 128
	// Sharding ends after this many frames. If it is still needed it soon comes back.
	shardFrames = 1024
)

// shards spreads goroutines that contend for a default pool's lock over several pools.
// Without it, two goroutines together are slower than one (BenchmarkGoroutines). Until
// there is contention there is one shard, and it costs a single load.
type shards struct {
	inUse    atomic.Bool
	byCaller [256]atomic.Uint32 // the shard for each callerHash
	_        [64]byte           // what follows is written often
	waits    atomic.Uint32
	_        [64]byte
}

// callerHash tells goroutines apart by the address of the request on their stacks. Go has no
// goroutine-local storage, and sync.Pool would cost a third of an allocation. It is only a
// hint: any shard can serve any request, so a collision or a stack that moves costs a wait.
func callerHash(r *Request) uint8 {
	const leastStackShift, golden = 11, 0x9E3779B97F4A7C15
	return uint8(uint64(uintptr(unsafe.Pointer(r))>>leastStackShift) * golden >> 56)
}

// countWait notes that a request found a default pool locked.
func (s *shards) countWait(r *Request) {
	if r.Size <= maxShardedSize && !r.Movable && s.waits.Add(1)%waitsToReshard == 0 {
		shard := &s.byCaller[callerHash(r)]
		shard.Store((shard.Load() + 1) % uint32(min(runtime.GOMAXPROCS(0), maxShards)))
		s.inUse.Store(true)
	}
}

func (s *shards) nextFrame(frame uint64) {
	if s.waits.Load() != 0 {
		s.waits.Store(0)
	}
	if frame%shardFrames == 0 && s.inUse.Swap(false) {
		for i := range s.byCaller {
			s.byCaller[i].Store(0)
		}
	}
}
