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
	// A fragmented pool takes this part of itself, which is cheap to evacuate again.
	fragmentedStep = 32
	// A page for a burst may be this part of the pool's peak, if that is more than TypicalPage.
	burstStep = 16
	// A page that holds this many requests loses a negligible part of itself at its end.
	manyRequests = 64
)

// Growth describes a pool that has no room for a request.
type Growth struct {
	Need           uint64 // the request's size, rounded up to its alignment
	Reserved, Free uint64 // in the shared pages
	Gain, Peak     uint64 // see Demand
	Limit          uint64 // the largest page that is wanted in this heap
	// Streaming says that the pool keeps replacing allocations, and is being compacted.
	Streaming bool
}

// PageSize returns the size of the next page. It holds the request, whatever the limit.
func (g Growth) PageSize() uint64 {
	size := max(slowPage(g.Reserved), g.burst())
	if g.Streaming && g.Free > g.Need {
		size = max(g.Reserved/fragmentedStep, MinPage) // it lacks a long range, and not bytes
	}
	return WholeRequests(min(size, g.Limit), g.Need)
}

// slowPage returns the page for a pool of some size that is in no burst.
func slowPage(pool uint64) uint64 { return max(pool/growthStep, MinPage) }

// burst returns how far the present rise is expected to go on.
func (g Growth) burst() uint64 {
	// A rise most likely ends near where the highest one did, so pages are small on both sides of that.
	live := g.Reserved - min(g.Free, g.Reserved)
	ahead := 2 * (g.Peak - live)
	if live >= g.Peak {
		ahead = 3 * (live - g.Peak)
	}
	// It may end at any moment, so it adds half of the pool. It may double a pool that is small,
	// or small for its requests, which pack badly when a page holds few.
	step := min(max(g.Reserved/2, TypicalPage/2, manyRequests*g.Need), g.Reserved)
	return min(recentFrames*g.Gain, ahead, step, largestBurst(g.Peak))
}

func largestBurst(peak uint64) uint64 { return max(TypicalPage, peak/burstStep) }

// WholeRequests rounds a page down to a number of requests, and at least one. Equal sizes come
// in runs, and a page that holds one and nine tenths of them wastes nearly half of itself.
func WholeRequests(size, need uint64) uint64 {
	const granule = 4 << 10
	if need < size/manyRequests {
		return max(size&^(granule-1), need)
	}
	whole := max(size/need, 1) * need
	return max(min(arith.RoundUp(whole, granule), size), whole)
}
