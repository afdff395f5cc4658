// Package residency decides which mip levels deserve memory. It is a pure function of
// sizes, wants and a number of bytes.
//
// Each level between a texture's tail and the level that is wanted is a step. A step
// sharpens the texture by one level, which is worth its weight, and costs what it adds
// to the image. Steps are taken in order of worth per byte for as long as they fit.
// They are ordered by a bucket sort, so a plan is linear in what is wanted.
//
// A step that is held already counts for more. So a plan that has been carried out
// gives itself again, and near ties do not swap places from frame to frame.
package residency

import (
	"math"
	"slices"
)

const (
	// Worth is ranked by the exponent of a float32 and three bits more, so there are
	// eight ranks to an octave. Each has two buckets.
	rankShift = 20
	buckets   = 2 << (31 - rankShift)
	// heldBonus is the buckets that a step rises for being held: about 1.5 times. It is
	// odd, so that a step that is held never ties with one that is not.
	heldBonus = 11

	// The steps in this first part of the room are read at once. The last wait until
	// their texture has been wanted for probation frames.
	trustedShare = 0.6
	probation    = 96
)

// Demand is one texture that is wanted.
type Demand struct {
	// Sizes has the bytes of its image for each choice of finest level. It never rises,
	// and ends with the tail, which is paid for already.
	Sizes []uint64
	// Wanted is the finest level needed. Held is the finest that is held or on its way.
	Wanted, Held uint32
	// Weight is not negative.
	Weight float32
	// Age is the frames for which it has been wanted without a break.
	Age uint64

	// Target is set to the finest level that the plan has room for, and Due to the
	// finest of those that is worth reading already.
	Target, Due uint32
}

// Plan is the result, apart from the targets. Its memory is reused by each Make.
type Plan struct {
	// Gains indexes the demands whose Due is finer than Held, most deserving first.
	Gains []int32
	// Losses indexes those whose Held is finer than Target, least deserving first.
	Losses []int32
	// Headroom is the part of the room that was left free, so that any image can be
	// replaced: it and the next smaller one exist together for a few frames. It is at
	// least two tails of any texture that has more, of which one is never given out.
	Headroom uint64

	steps []step
	heads [buckets]int32 // one more than the index of a bucket's first step
}

type step struct {
	demand, next  int32
	level, bucket uint16
}

// Make shares out room, of which at least headroom stays free. Of the room, vacant bytes
// hold no level at present.
func (p *Plan) Make(demands []Demand, room, headroom, vacant uint64) {
	p.Gains, p.Losses, p.Headroom = p.Gains[:0], p.Losses[:0], headroom
	lowest, highest := p.sortSteps(demands)
	var used uint64
	for b := highest; b >= lowest; b-- {
		for at := p.heads[b]; at != 0; at = p.steps[at-1].next {
			s := &p.steps[at-1]
			d, level := &demands[s.demand], uint32(s.level)
			if d.Target != level+1 {
				continue // a coarser step did not fit
			}
			cost, headroom := d.Sizes[level]-d.Sizes[level+1], max(p.Headroom, d.Sizes[level+1], 2*d.Sizes[len(d.Sizes)-1])
			switch {
			case cost == 0:
			case used+cost+headroom <= room:
				used, p.Headroom = used+cost, headroom
			default:
				if level >= d.Held {
					p.Losses = append(p.Losses, s.demand)
				}
				continue
			}
			d.Target = level
			if d.Due != level+1 {
				continue
			}
			if level < d.Held && cost+p.Headroom > vacant && cost > 0 && !d.proven(used-cost/2, room) {
				continue
			}
			if d.Due = level; level < d.Held {
				vacant -= min(vacant, cost)
			}
			if level+1 == d.Held {
				p.Gains = append(p.Gains, s.demand)
			}
		}
		p.heads[b] = 0
	}
	for i := range demands {
		if d := &demands[i]; d.Held < d.Target && d.Target == d.Wanted {
			p.Losses = append(p.Losses, int32(i)) // what it would lose is not wanted at all
		}
	}
	slices.Reverse(p.Losses)
}

// proven reports whether a texture has been wanted for long enough to displace other levels
// with a step that comes so far into the room.
func (d *Demand) proven(place, room uint64) bool {
	return float32(place) <= float32(room)*(trustedShare+(1-trustedShare)*float32(d.Age)/probation)
}

// sortSteps sets each target to the tail, and links the steps into their buckets so that
// a texture's coarser steps come before its finer ones.
func (p *Plan) sortSteps(demands []Demand) (lowest, highest int) {
	p.steps, lowest = p.steps[:0], buckets
	for i := range demands {
		d := &demands[i]
		d.Target = uint32(len(d.Sizes) - 1)
		d.Due = d.Target
		worth := buckets - 1 - heldBonus
		for level := int(d.Target) - 1; level >= int(d.Wanted); level-- {
			perByte := d.Weight / float32(int64(d.Sizes[level]-d.Sizes[level+1])+1)
			worth = min(worth, 2*int(math.Float32bits(perByte)>>rankShift))
			bucket := worth
			if level >= int(d.Held) {
				bucket += heldBonus
			}
			lowest, highest = min(lowest, bucket), max(highest, bucket)
			p.steps = append(p.steps, step{demand: int32(i), level: uint16(level), bucket: uint16(bucket)})
		}
	}
	for i := len(p.steps) - 1; i >= 0; i-- {
		s := &p.steps[i]
		s.next, p.heads[s.bucket] = p.heads[s.bucket], int32(i+1)
	}
	return lowest, highest
}
