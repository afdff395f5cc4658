package memory

import (
	"errors"
	"iter"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/suballoc"
)

// No caller can damage the allocator in these ways, so the test does it from inside.
func TestValidateFindsPlantedFaults(t *testing.T) {
	for want, plant := range map[string]func(p *Pool, h offset.Handle){
		`"victim" is misaligned`:               func(p *Pool, h offset.Handle) { p.setTagLocked(h, p.tagOfLocked(h)&^tagAlign|20) },
		`"victim" ends outside its page`:       func(p *Pool, _ offset.Handle) { p.pages[0].size = 1500 },
		`"victim" has outlived its page`:       func(p *Pool, _ offset.Handle) { p.pages[0] = nil },
		`"victim" cannot live in memory type`:  func(p *Pool, _ offset.Handle) { p.memoryType = 31 },
		`"victim" overlaps`:                    func(p *Pool, _ offset.Handle) { p.space = swollenSpace{p.space} },
		`2048 live and 65536 reserved bytes`:   func(p *Pool, _ offset.Handle) { p.counts.live++ },
		`pool "damaged": a free list is wrong`: func(p *Pool, _ offset.Handle) { p.space = brokenSpace{p.space} },
	} {
		gpu := gfxtest.New(nil, gfxtest.Discrete()) // what is damaged cannot be cleaned up
		a, err := New(gpu.Host(), Options{})
		require.NoError(t, err)
		p, err := a.NewPool(PoolDesc{Name: "damaged", PageSize: 1 << 16})
		require.NoError(t, err)
		var al Allocation
		for _, name := range []string{"first", "victim"} {
			d := GeometryBuffer(name, 1024)
			d.Pool = p
			_, al, err = a.CreateBuffer(d)
			require.NoError(t, err)
		}
		require.NoError(t, a.Validate())

		plant(p, al.handle)
		assert.ErrorIs(t, a.Validate(), ErrCorrupt)
		assert.ErrorContains(t, a.Validate(), want)
	}
}

// swollenSpace makes each range a byte longer.
type swollenSpace struct{ suballoc.Space }

func (s swollenSpace) All() iter.Seq[offset.Range] {
	all := slices.Collect(s.Space.All())
	for i := range all {
		all[i].Size++
	}
	return slices.Values(all)
}

type brokenSpace struct{ suballoc.Space }

func (brokenSpace) Validate() error { return errors.New("a free list is wrong") }
