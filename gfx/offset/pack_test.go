package offset_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/vkframe/gfx/offset"
)

// renderTargets makes the targets of a frame at 4K: mostly short-lived, of a few sizes.
func renderTargets(passes int, seed uint64) (targets []offset.Lifetime) {
	rng := rand.New(rand.NewPCG(seed, 0))
	pick := func(values ...int) int { return values[rng.IntN(len(values))] }
	for pass := range passes {
		for range pick(1, 1, 1, 1, 1, 1, 2, 2, 4) {
			pixels := 3840 * 2160 / pick(1, 1, 1, 4, 4, 16, 64)
			if rng.IntN(16) == 0 {
				pixels = pick(1<<20, 1<<22, 1<<24)
			}
			length := pick(2, 2, 2, 2, 3, 4, 6, 3+rng.IntN(passes/2))
			targets = append(targets, offset.Lifetime{
				Begin: pass, End: min(passes, pass+length), Size: uint64(pixels * pick(1, 2, 4, 4, 4, 8, 8)), Alignment: 1 << 16,
			})
		}
	}
	return targets
}

// pack checks everything about a packing but its quality.
func pack(t *testing.T, lifetimes []offset.Lifetime) offset.Packing {
	t.Helper()
	before := slices.Clone(lifetimes)
	p, err := offset.Pack(lifetimes)
	if err != nil || len(p.Offsets) != len(lifetimes) || !slices.Equal(before, lifetimes) {
		t.Fatalf("Pack gave %d offsets for %d lifetimes, or changed them: %v", len(p.Offsets), len(lifetimes), err)
	}
	var size, bound uint64
	for i, a := range lifetimes {
		at, live := p.Offsets[i], uint64(0)
		if at%max(a.Alignment, 1) != 0 {
			t.Fatalf("%+v is at %d", a, at)
		}
		for j, b := range lifetimes {
			if b.Begin <= a.Begin && a.Begin < b.End {
				live += b.Size
				if i != j && at < p.Offsets[j]+b.Size && p.Offsets[j] < at+a.Size {
					t.Fatalf("%+v at %d overlaps %+v at %d", a, at, b, p.Offsets[j])
				}
			}
		}
		size, bound = max(size, at+a.Size), max(bound, live)
	}
	if p.Size != size || p.Bound != bound {
		t.Fatalf("Size and Bound are %d and %d, want %d and %d", p.Size, p.Bound, size, bound)
	}
	return p
}

func TestPackComesCloseToTheBound(t *testing.T) {
	for passes, seeds := range map[int]uint64{6: 200, 35: 300, 150: 20} {
		for seed := range seeds {
			if p := pack(t, renderTargets(passes, seed)); p.Size*100 > p.Bound*105 {
				t.Errorf("%d passes, seed %d: %d bytes for a bound of %d", passes, seed, p.Size, p.Bound)
			}
		}
	}
}

// Pieces cut from a rectangle of time and bytes are hard to put back.
func TestPackReassemblesAPuzzle(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	var total float64
	const puzzles = 5
	for range puzzles {
		pieces := []offset.Lifetime{{End: 1 << 20, Size: 1 << 20}}
		for len(pieces) < 100 {
			a := &pieces[rng.IntN(len(pieces))]
			b := *a
			switch {
			case rng.IntN(2) == 0 && a.Size > 1:
				a.Size = 1 + rng.Uint64N(a.Size-1)
				b.Size -= a.Size
			case a.End-a.Begin > 1:
				a.End = a.Begin + 1 + rng.IntN(a.End-a.Begin-1)
				b.Begin = a.End
			default:
				continue
			}
			pieces = append(pieces, b)
		}
		total += float64(pack(t, pieces).Size) / (1 << 20)
	}
	if mean := total / puzzles; mean > 1.1 {
		t.Errorf("packings are %.3f times the rectangle", mean)
	}
}

func TestPackIsSoundAndRepeatable(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 0))
	for n := range 60 {
		lifetimes := make([]offset.Lifetime, n)
		for i := range lifetimes {
			begin := rng.IntN(20) - 10
			lifetimes[i] = offset.Lifetime{Begin: begin, End: begin + 1 + rng.IntN(8), Size: 1 + rng.Uint64N(5000), Alignment: 1 << rng.IntN(13) >> 1}
		}
		if first, again := pack(t, lifetimes), pack(t, lifetimes); !slices.Equal(first.Offsets, again.Offsets) {
			t.Fatalf("%v, then %v", first.Offsets, again.Offsets)
		}
	}
}

func TestPackTakesExtremes(t *testing.T) {
	p := pack(t, []offset.Lifetime{
		{Begin: math.MinInt, End: math.MaxInt, Size: offset.MaxSize, Alignment: 1 << 39},
		{Begin: math.MinInt, End: 0, Size: 1, Alignment: 1 << 39},
		{Begin: 0, End: math.MaxInt, Size: 1, Alignment: 1 << 39},
	})
	if p.Size != 1<<40+1 {
		t.Errorf("Size is %d", p.Size)
	}
}

func TestPackRefusesNonsense(t *testing.T) {
	good := offset.Lifetime{End: 1, Size: 1}
	for want, bad := range map[string]offset.Lifetime{
		"size is zero":   {End: 1},
		"power of two":   {End: 1, Size: 1, Alignment: 3},
		"is above":       {End: 1, Size: math.MaxUint64},
		"alignment is a": {End: 1, Size: 1, Alignment: 1 << 63},
		"its end, 4,":    {Begin: 4, End: 4, Size: 1},
		"its end, 3,":    {Begin: 4, End: 3, Size: 1},
	} {
		_, err := offset.Pack([]offset.Lifetime{good, bad})
		if !errors.Is(err, offset.ErrInvalid) || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "lifetime 1") {
			t.Errorf("%+v: %v", bad, err)
		}
	}
	if _, err := offset.Pack(slices.Repeat([]offset.Lifetime{good}, offset.MaxLifetimes+1)); !errors.Is(err, offset.ErrInvalid) {
		t.Errorf("too many: %v", err)
	}
}

func BenchmarkPack(b *testing.B) {
	for _, passes := range []int{35, 150} {
		frames := make([][]offset.Lifetime, 1000)
		for seed := range frames {
			frames[seed] = renderTargets(passes, uint64(seed))
		}
		b.Run(fmt.Sprint(passes, "passes"), func(b *testing.B) {
			for i := range b.N {
				must(offset.Pack(frames[i%len(frames)]))
			}
		})
	}
}

// The first and last of a chain of three targets are never live together.
func ExamplePack() {
	packing := must(offset.Pack([]offset.Lifetime{
		{Begin: 0, End: 2, Size: 4096},
		{Begin: 1, End: 3, Size: 1024},
		{Begin: 2, End: 4, Size: 2048},
	}))
	fmt.Println(packing.Offsets, packing.Size)
	// Output: [0 4096 0] 5120
}
