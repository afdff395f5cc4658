package policy

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// swinging returns a pool of 100 MiB that has risen by 10 in every other one of 100 frames.
func swinging() *Demand {
	var d Demand
	for frame := uint64(1); frame <= 100; frame += 2 {
		d.Record(frame, 110*mib, 110*mib)
		d.Record(frame+1, 110*mib, 100*mib)
	}
	return &d
}

func TestSwingIsWhatRecurs(t *testing.T) {
	var once Demand
	once.Record(1, 700*mib, 700*mib)
	once.Record(2, 700*mib, 70*mib)
	assert.Zero(t, once.Swing(2))
	assert.EqualValues(t, 700*mib, once.Peak())

	d := swinging()
	assert.InDelta(t, 15*mib, d.Swing(100), mib)
	assert.Zero(t, d.Swing(100+lastingFrames))
	d.Record(1000, 101*mib, 100*mib)
	assert.Zero(t, d.Swing(1000), "a rest makes it forget")
}

func TestGainCoversThisFrameAndTheLast(t *testing.T) {
	var d Demand
	d.Record(1, 5, 5)
	assert.EqualValues(t, 7, d.Gain(1, 7))
	assert.EqualValues(t, 2, d.Gain(2, 7), "a frame with no change was left out")
	d.Record(3, 9, 6)
	assert.Zero(t, d.Gain(3, 4))
}

func TestPageSizes(t *testing.T) {
	for name, c := range map[string]struct {
		g    Growth
		want uint64
	}{
		"first":               {Growth{Need: 1}, MinPage},
		"slow":                {Growth{Need: 1, Reserved: 400 * mib}, 20 * mib},
		"a burst":             {Growth{Need: 1, Reserved: 400 * mib, Gain: 4 * mib}, 32 * mib},
		"half of the pool":    {Growth{Need: 1, Reserved: 80 * mib, Gain: 80 * mib}, 40 * mib},
		"large for its pool":  {Growth{Need: mib, Reserved: 64 * mib, Gain: 64 * mib}, TypicalPage},
		"at most a doubling":  {Growth{Need: 1, Reserved: 16 * mib, Gain: 16 * mib}, 16 * mib},
		"whole requests":      {Growth{Need: 7 * mib, Reserved: 400 * mib}, 14 * mib},
		"one large request":   {Growth{Need: 300 * mib}, 300 * mib},
		"back to its peak":    {Growth{Need: 1, Reserved: 400 * mib, Gain: 50 * mib, Peak: 415 * mib}, 30 * mib},
		"just past its peak":  {Growth{Need: 1, Reserved: 400 * mib, Gain: 50 * mib, Peak: 392 * mib}, 24 * mib},
		"far below its peak":  {Growth{Need: 1, Reserved: 400 * mib, Gain: 50 * mib, Peak: 2048 * mib}, 128 * mib},
		"fragmented":          {Growth{Need: mib, Reserved: 640 * mib, Gain: 50 * mib, Free: 60 * mib, Streaming: true}, 20 * mib},
		"streaming, and full": {Growth{Need: mib, Reserved: 640 * mib, Gain: 50 * mib, Streaming: true}, TypicalPage},
	} {
		c.g.Limit = MaxPage
		assert.Equal(t, c.want, c.g.PageSize(), name)
	}
}

func TestAPageHoldsItsRequestAndWastesLittleOnARunOfThem(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	some := func() uint64 { return random.Uint64N(1 << random.IntN(36)) }
	for range 100_000 {
		g := Growth{Need: 1 + some(), Reserved: some(), Free: some(), Gain: some(), Limit: some(), Peak: some(), Streaming: random.IntN(2) == 0}
		size := g.PageSize()
		if size < g.Need || size > max(g.Limit, g.Need) || size%g.Need > max(size/32, 4<<10) {
			t.Fatalf("%+v gives %d", g, size)
		}
	}
}

func TestALongerWaitCoversOnlyWhatWasMissed(t *testing.T) {
	r := NewRetention(8)
	r.Released(100, 16*mib)
	r.Needed(165)
	require.EqualValues(t, 8, r.Wait(165, mib), "that was not soon")
	r.Released(200, 16*mib)
	r.Needed(264)
	assert.EqualValues(t, 16, r.Wait(264, 16*mib))
	assert.EqualValues(t, 8, r.Wait(264, 17*mib))
	assert.EqualValues(t, 8, r.Wait(decayFrames, mib))
}

func TestIrregularMissesDoNotRaiseTheWaitForEver(t *testing.T) {
	r := NewRetention(8)
	for frame := uint64(100); frame < 2000; frame += 100 {
		r.Released(frame, mib)
		r.Needed(frame + 10)
	}
	assert.EqualValues(t, 64, r.Wait(2000, mib))
}

func TestAGrowingPoolKeepsOneSmallPageFreeOverBudget(t *testing.T) {
	s := Situation{Urgency: OverBudget, Threshold: DefaultThreshold, Demand: new(Demand), Frame: 1}
	s.Demand.Record(1, 70*mib, 70*mib)
	assert.False(t, s.Terms().Wasteful(78*mib, 70*mib))
	assert.False(t, s.Terms().Final(false))
	assert.True(t, s.Terms().Wasteful(80*mib, 70*mib))
	s.Frame += lastingFrames + 1
	assert.True(t, s.Terms().Wasteful(72*mib, 70*mib), "it has stopped growing")
}

func TestTermsTightenWithAgeAndUrgency(t *testing.T) {
	// evacuates is for a page of 64 MiB, in a pool of ten such.
	evacuates := func(s Situation, fill float64) bool {
		s.Threshold, s.Demand = DefaultThreshold, new(Demand)
		terms, live := s.Terms(), uint64(fill*64*mib)
		return terms.Wasteful(640*mib, 10*live) && terms.ShouldEvacuate(64*mib, live, 640*mib, 10*live)
	}
	for _, c := range []struct {
		s       Situation
		yes, no float64
	}{
		{Situation{}, 0.6, 0.7},
		{Situation{WasteAge: lastingFrames}, 0.8, 0.88},
		{Situation{Urgency: Pressured}, 0.8, 0.88},
		{Situation{Urgency: OverBudget}, 0.89, 0.95},
		{Situation{Urgency: OverBudget, DefaultPages: true}, 0.98, 0.99},
		{Situation{Urgency: Thorough, DefaultPages: true}, 0.99, 1},
	} {
		assert.True(t, evacuates(c.s, c.yes), "%+v", c)
		assert.False(t, evacuates(c.s, c.no), "%+v", c)
	}
}

func TestHeadroomIsNoWasteWhileItIsUsed(t *testing.T) {
	s := Situation{Threshold: DefaultThreshold, Demand: swinging(), Frame: 100, DefaultPages: true}
	assert.False(t, s.Terms().Wasteful(112*mib, 100*mib))
	assert.False(t, s.Terms().Final(false), "the swing will wear off")
	assert.Zero(t, s.Terms().Replacement(mib, 64*mib, mib), "the dip may pass")
	s.WasteAge = recentFrames
	assert.EqualValues(t, 16*mib, s.Terms().Replacement(mib, 64*mib, mib), "with room for the swing")
	s.Urgency = OverBudget.For(s.Demand, s.Frame)
	assert.False(t, s.Terms().Wasteful(112*mib, 100*mib), "the pool would take it back")
	s.Frame += lastingFrames
	s.Urgency = OverBudget.For(s.Demand, s.Frame)
	assert.True(t, s.Terms().Wasteful(112*mib, 100*mib))
}

func TestAHoldEndsWithTurnoverOrShrinking(t *testing.T) {
	h := NewHold(100, 90, 1000)
	assert.True(t, h.Holds(10, 80, 1399))
	assert.False(t, h.Holds(10, 79, 1000))
	assert.False(t, h.Holds(10, 90, 1400))
	assert.False(t, Hold{}.Holds(10, 0, 0))
}
