package memory

import (
	"math"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/policy"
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

// of is g, or if g is nil what the default policy gives a pool that is filling fast.
func (g Growth) of(s PoolState) uint64 {
	if g != nil {
		return g(s)
	}
	reserved := min(s.Reserved, offset.MaxSize)
	return policy.Growth{Need: min(max(s.Need, 1), offset.MaxSize), Reserved: reserved, Gain: reserved, Limit: policy.MaxPage}.PageSize()
}
