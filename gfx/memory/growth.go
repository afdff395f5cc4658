package memory

import (
	"math"
	"math/bits"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/arith"
)

// Growth chooses the size of a pool's next page. Start from [Fixed], or from a
// function of your own, and chain the rest:
//
//	memory.Fixed(4<<20).Grow(2, 128<<20).RoundUp(1<<20)
//
// The result is raised to hold the request and lowered to the device's limits.
// It may be called from any goroutine.
type Growth func(PoolState) uint64

// PoolState is what a [Growth] knows.
type PoolState struct {
	Need     uint64 // the least that would hold the request
	Pages    int    // held now, not counting dedicated ones
	Reserved uint64 // in those pages
}

// Fixed makes every page the same size.
func Fixed(size uint64) Growth { return func(PoolState) uint64 { return size } }

// Grow multiplies the size by factor for each page held, up to limit.
func (g Growth) Grow(factor float64, limit uint64) Growth {
	return func(s PoolState) uint64 {
		size, top := float64(g.of(s)), float64(min(limit, offset.MaxSize))
		if factor > 1 && size > 0 {
			size *= math.Pow(factor, float64(max(s.Pages, 0)))
		}
		return uint64(min(size, top))
	}
}

// RoundUp makes the size, or the request's if that is larger, a multiple.
func (g Growth) RoundUp(multiple uint64) Growth {
	return func(s PoolState) uint64 {
		return arith.RoundUp(min(max(g.of(s), s.Need), offset.MaxSize), max(multiple, 1))
	}
}

const (
	firstPage   = 8 << 20
	typicalPage = 64 << 20
	largestPage = 256 << 20
	// pageStep is the large page of most GPUs, and of their drivers' accounts.
	pageStep = 2 << 20
)

// of is g, or the default if g is nil. That doubles the pool until pages are of
// the typical size, and lets them grow again only when there are many, to spare
// the allocation count.
func (g Growth) of(s PoolState) uint64 {
	if g != nil {
		return g(s)
	}
	size := max(s.Reserved, 2*s.Need, firstPage)
	limit := min(max(s.Reserved/32, typicalPage), largestPage)
	return wholeRequests(1<<(bits.Len64(min(size, limit))-1), s.Need)
}

// wholeRequests rounds a page to a number of large requests. They tend to come in
// runs, and a page that holds one and nine tenths would waste half of itself.
func wholeRequests(size, need uint64) uint64 {
	const commonAlignment = 64 << 10
	if need <= firstPage {
		return size
	}
	need = arith.RoundUp(need, commonAlignment)
	return max((size+need/2)/need, 1) * need
}

// poolActivity is how a pool has been used lately.
type poolActivity struct {
	allocRate uint64 // bytes allocated in a frame
	free      uint64 // in its pages
	peak      uint64 // the most that it has reserved
}

// nextPage is the default growth of a pool that plans compact. There the unused
// end of the newest page is most of the waste, so pages are only as large as keeps
// the driver's calls rare.
func (p poolActivity) nextPage(s PoolState) uint64 {
	const (
		// A page lasts this many frames of allocations.
		framesPerPage = 4
		// A slow pool still grows by this part of itself, which bounds its pages.
		slowStep = 8
		// A burst may end at any moment, so it adds at most this part.
		burstStep = 2
		// A pool whose peak is many typical pages may take this part of it at once.
		fastStep = 16
		// A pool with this part free lacks a long range and not bytes, so it gets a small
		// page, which is soon empty again or serves the next such request.
		fragmentedAt, fragmentedStep = 32, 48
	)
	size := max(framesPerPage*p.allocRate, s.Reserved/slowStep, 2*s.Need)
	size = min(size, max(s.Reserved/burstStep, 2*s.Need), max(typicalPage, p.peak/fastStep))
	if p.free > max(2*s.Need, s.Reserved/fragmentedAt) {
		size = min(size, s.Reserved/fragmentedStep)
	}
	return arith.RoundUp(wholeRequests(max(size, firstPage), s.Need), pageStep)
}
