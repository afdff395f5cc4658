package texture_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/test/texturetest/noise"
)

func TestABackgroundAddWaitsForRoom(t *testing.T) {
	const budget = 4 * mib
	r := newRig(t, gfxtest.New(t, gfxtest.Discrete()).Host(), budget)
	r.add(16, 512, 1)
	r.run(120, budget)
	done := make(chan error)
	go func() {
		var err error
		for i := 0; i < 400 && err == nil; i++ { // far more than the headroom
			_, err = r.Add(t.Context(), r.noise.New(vk.FormatR8Unorm, 64, 64), texture.Options{Background: true})
		}
		done <- err
	}()
	for r.Stats().Textures < 416 {
		r.run(1, budget)
		select {
		case err := <-done:
			require.NoError(t, err)
			done = nil
		default:
		}
	}
	if done != nil {
		require.NoError(t, <-done)
	}
	r.verify()
}

// In the later seeds, tails would otherwise fill the last holes that a texture could shrink into.
func TestARefusedAddSoonSucceeds(t *testing.T) {
	for _, seed := range []uint64{1, 2, 3, 4, 24, 106, 152, 176} {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 1))
			budget, burst, pause := uint64(2*mib+random.IntN(4*mib)), 1+random.IntN(60), 1+random.IntN(8)
			r := newRig(t, gfxtest.New(t, gfxtest.Discrete()).Host(), budget)
			formats := []vk.Format{vk.FormatR8Unorm, vk.FormatR8G8B8A8Unorm}[:1+seed%2]
			sides := []uint32{128, 256, 512}[random.IntN(2):]
			sides = sides[:1+random.IntN(len(sides))]
			for r.Stats().Tails < budget/4 {
				side := sides[random.IntN(len(sides))]
				e, err := r.tryAdd(r.noise.New(formats[random.IntN(len(formats))], side, side))
				require.NoError(t, err)
				e.weight = 1 + random.Float32()
			}
			r.run(30, budget)

			refusals := 0
			for r.Stats().Tails < budget/10*8 {
				var source *noise.Source
				var err error
				for i := 0; i < burst && err == nil; i++ {
					source = r.noise.New(formats[random.IntN(len(formats))], 64, 64)
					_, err = r.tryAdd(source)
				}
				if err == nil {
					r.run(1, budget)
				}
				for waited := 0; errors.Is(err, gfx.ErrBusy) && waited < 24; waited += pause {
					refusals++
					r.run(pause, budget)
					_, err = r.tryAdd(source)
				}
				require.NoError(t, err)
			}
			assert.Positive(t, refusals)
			r.verify()
		})
	}
}
