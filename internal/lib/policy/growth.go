package policy

import "example.com/vkframe/internal/lib/arith"

// The sizes of default pages.
const (
	MinPage     = 8 * mib
	TypicalPage = 64 * mib
	MaxPage     = 256 * mib
)

const (
	// A pool grows by this part of itself. The unused end of its newest page then stays
	// below DefaultThreshold, and 4 GiB still take under a hundred pages.
	growthStep = 20
	// A page for a burst lasts this many times Demand.Gain.
	burstGains = 3
	// A fragmented pool takes this part of itself, which is cheap to evacuate again.
	fragmentedStep = 32
)

// Growth describes a pool that has no room for a request.
type Growth struct {
	Need           uint64 // the request's size, rounded up to its alignment
	Reserved, Free uint64 // in the shared pages
	Gain           uint64 // see Demand.Gain
	Limit          uint64 // the largest page that is wanted in this heap
	// Returned is what compaction has given back and the pool has not taken again. Taking
	// no more than that brings it to the size that it would have had anyway.
	Returned uint64
	// Streaming says that the pool keeps replacing allocations, and is being compacted.
	Streaming bool
}

// PageSize returns the size of the next page. It holds the request, whatever the limit.
func (g Growth) PageSize() uint64 {
	size := max(g.Reserved/growthStep, min(burstGains*g.Gain, g.Reserved, burstPage(g.Reserved+g.Returned)))
	if g.Streaming && g.Free > 2*g.Need {
		size = g.Reserved / fragmentedStep // it lacks a long range, and not bytes
	}
	size = min(max(size, MinPage), g.Limit)
	if g.Returned >= g.Need {
		size = min(size, g.Returned)
	}
	return WholeRequests(size, g.Need)
}

// burstPage returns the largest page that a burst gets, since it may end at any moment.
func burstPage(reserved uint64) uint64 { return max(TypicalPage, reserved/growthStep) }

// WholeRequests rounds a page down to a number of requests, and at least one. Equal sizes come
// in runs, and a page that holds one and nine tenths of them wastes nearly half of itself.
func WholeRequests(size, need uint64) uint64 {
	const negligible, granule = 64, 4 << 10
	if need < size/negligible {
		return max(size&^(granule-1), need)
	}
	whole := max(size/need, 1) * need
	return max(min(arith.RoundUp(whole, granule), size), whole)
}
