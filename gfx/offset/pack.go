package offset

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

// MaxLifetimes is the most ranges that [Pack] takes.
const MaxLifetimes = 1 << 15

// Lifetime is a range that is live from Begin up to but not including End.
type Lifetime struct {
	Begin, End int
	Size       uint64
	// Alignment is a power of two. Zero means 1.
	Alignment uint64
}

// Packing is where [Pack] put each range.
type Packing struct {
	Offsets []uint64 // in the order of the lifetimes
	Size    uint64   // where the highest range ends
	Bound   uint64   // the most bytes live at once, which no packing can go below
}

// Pack places ranges so that those that are live together do not overlap, in as
// little space as a short search finds. The same lifetimes always give the same
// packing. The work grows with the square of their number.
func Pack(lifetimes []Lifetime) (Packing, error) {
	if err := checkLifetimes(lifetimes); err != nil {
		return Packing{}, err
	}
	n := len(lifetimes)
	best := Packing{Offsets: make([]uint64, n), Bound: peakBytes(lifetimes)}
	if n == 0 {
		return best, nil
	}
	p := newPacker(lifetimes)
	best.Size = p.place(0)
	copy(best.Offsets, p.offsets)

	// The problem is NP-hard, so this is a search over the order of preference. It goes
	// on for longer the more there is to gain.
	const (
		roundsPerPercent = 40
		maxRounds        = 512
		maxSteps         = 1 << 29
		restartEvery     = 24
	)
	for round := 1; round < min(maxRounds, maxSteps/(n*n)); round++ {
		waste := best.Size - best.Bound
		if float64(round) > 100*roundsPerPercent*float64(waste)/float64(best.Bound) {
			break
		}
		p.promoteAt(p.instantAbove(best.Bound))
		p.promoteAbove(best.Size)
		if round%restartEvery == 0 {
			p.sortBy(preferences[round/restartEvery%len(preferences)])
		}
		if size := p.place(waste / uint64(n) * p.below(4)); size < best.Size {
			best.Size = size
			copy(best.Offsets, p.offsets)
		}
	}
	return best, nil
}

func checkLifetimes(lifetimes []Lifetime) error {
	if len(lifetimes) > MaxLifetimes {
		return fmt.Errorf("%w: %d lifetimes are more than %d", ErrInvalid, len(lifetimes), MaxLifetimes)
	}
	for i, l := range lifetimes {
		switch {
		case badRequest(l.Size, l.Alignment):
			return fmt.Errorf("lifetime %d: %w", i, requestError(l.Size, l.Alignment))
		case l.Size > MaxSize || l.Alignment > MaxSize:
			return fmt.Errorf("lifetime %d: %w: its size or alignment is above %d", i, ErrInvalid, uint64(MaxSize))
		case l.End <= l.Begin:
			return fmt.Errorf("lifetime %d: %w: its end, %d, is not after its beginning, %d", i, ErrInvalid, l.End, l.Begin)
		}
	}
	return nil
}

// peakBytes returns the most bytes that are live at once.
func peakBytes(lifetimes []Lifetime) uint64 {
	type event struct {
		time  int
		bytes int64
	}
	events := make([]event, 0, 2*len(lifetimes))
	for _, l := range lifetimes {
		events = append(events, event{l.Begin, int64(l.Size)}, event{l.End, -int64(l.Size)})
	}
	slices.SortFunc(events, func(a, b event) int { return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.bytes, b.bytes)) })
	var live, peak int64
	for _, e := range events {
		live += e.bytes
		peak = max(peak, live)
	}
	return uint64(peak)
}

func (l Lifetime) length() uint64 { return uint64(l.End - l.Begin) }

// preferences are the measures by which a search starts, and starts again: greatest first.
var preferences = [...]func(Lifetime) float64{
	func(l Lifetime) float64 { return float64(l.length()) },
	func(l Lifetime) float64 { return float64(l.length()) * float64(l.Size) },
	func(l Lifetime) float64 { return float64(l.Size) },
}

// packer turns an order of preference into offsets, and offsets into a better order.
type packer struct {
	lifetimes []Lifetime
	order     []int    // indices of lifetimes, the most preferred first
	offsets   []uint64 // from the last call of place
	waiting   []unplaced
	random    rand.PCG // always starts from the same state
}

// unplaced is a range that waits for an offset.
type unplaced struct {
	begin, end int
	index      int
	alignMask  uint64
	floor      uint64 // the lowest aligned offset above each placed range that is live with it
}

func newPacker(lifetimes []Lifetime) *packer {
	n := len(lifetimes)
	p := &packer{lifetimes: lifetimes, order: make([]int, n), offsets: make([]uint64, n), waiting: make([]unplaced, n)}
	for i := range p.order {
		p.order[i] = i
	}
	slices.SortFunc(p.order, func(i, j int) int {
		a, b := &lifetimes[i], &lifetimes[j]
		return cmp.Or(cmp.Compare(b.length(), a.length()), cmp.Compare(b.Size, a.Size), cmp.Compare(i, j))
	})
	return p
}

// place fills the space from the bottom up, and returns the height. Each step takes the
// range that can go lowest, counting bias bytes against it for each one preferred to it.
func (p *packer) place(bias uint64) (height uint64) {
	waiting := p.waiting
	for k, i := range p.order {
		l := &p.lifetimes[i]
		waiting[k] = unplaced{begin: l.Begin, end: l.End, index: i, alignMask: max(l.Alignment, 1) - 1}
	}
	for next := 0; len(waiting) > 0; {
		placed := waiting[next]
		waiting = append(waiting[:next], waiting[next+1:]...)
		top := placed.floor + p.lifetimes[placed.index].Size
		p.offsets[placed.index], height = placed.floor, max(height, top)

		lowest := uint64(math.MaxUint64)
		for k := range waiting {
			w := &waiting[k]
			if max(w.begin, placed.begin) < min(w.end, placed.end) {
				w.floor = max(w.floor, (top+w.alignMask)&^w.alignMask)
			}
			if cost := w.floor + uint64(k)*bias; cost < lowest {
				lowest, next = cost, k
			}
		}
	}
	return height
}

// instantAbove picks a time at which some range ends above a height. One must.
func (p *packer) instantAbove(height uint64) (time int) {
	var seen uint64
	for i, l := range p.lifetimes {
		if p.offsets[i]+l.Size > height {
			if seen++; p.below(seen) == 0 {
				time = l.Begin + int(p.below(l.length()))
			}
		}
	}
	return time
}

// promoteAt promotes the ranges that are live at a time.
func (p *packer) promoteAt(time int) {
	for k, i := range p.order {
		if l := &p.lifetimes[i]; l.Begin <= time && time < l.End {
			p.promote(k)
		}
	}
}

// promoteAbove promotes the ranges that reach a height.
func (p *packer) promoteAbove(height uint64) {
	for k, i := range p.order {
		if p.offsets[i]+p.lifetimes[i].Size >= height {
			p.promote(k)
		}
	}
}

// promote moves the kth range of the order at least halfway to the front.
func (p *packer) promote(k int) {
	i, to := p.order[k], p.below(uint64(k/2+1))
	copy(p.order[to+1:k+1], p.order[to:k])
	p.order[to] = i
}

func (p *packer) sortBy(measure func(Lifetime) float64) {
	slices.SortStableFunc(p.order, func(i, j int) int { return cmp.Compare(measure(p.lifetimes[j]), measure(p.lifetimes[i])) })
}

func (p *packer) below(n uint64) uint64 { return p.random.Uint64() % n }
