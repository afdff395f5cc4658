package texture_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/test/texturetest/noise"
)

const mib = 1 << 20

// rig is an engine with a streamer. Its wants hold until they are changed.
type rig struct {
	t testing.TB
	g *gfx.Context
	*texture.Streamer
	noise    noise.Textures
	textures []*entry
	failures []error
	// ownLoaders is set by a test that runs loaders itself.
	ownLoaders bool
	stats      memory.Stats
}

type entry struct {
	*texture.Streamed
	source *noise.Source
	level  uint32
	weight float32 // zero if it is not wanted
	view   vk.ImageView
}

func newRig(t testing.TB, host vk.Host, budget uint64) *rig {
	r := &rig{t: t, g: attach(t, host)}
	var err error
	r.Streamer, err = texture.NewStreamer(r.g, texture.StreamerOptions{
		Budget: budget, OnError: func(_ *texture.Streamed, err error) { r.failures = append(r.failures, err) },
	})
	require.NoError(t, err)
	t.Cleanup(func() {
		if err := r.Close(); err != nil {
			assert.ErrorIs(t, err, gfx.ErrClosed)
		}
	})
	return r
}

func (r *rig) tryAdd(source *noise.Source) (*entry, error) {
	t, err := r.Add(r.t.Context(), source, texture.Options{})
	if err != nil {
		return nil, err
	}
	e := &entry{Streamed: t, source: source, view: t.View()}
	r.textures = append(r.textures, e)
	return e, nil
}

// add registers square textures of a byte a texel, and wants them whole with some weight.
func (r *rig) add(count int, side uint32, weight float32) (added []*entry) {
	for range count {
		e, err := r.tryAdd(r.noise.New(vk.FormatR8Unorm, side, side))
		require.NoError(r.t, err)
		e.weight, added = weight, append(added, e)
	}
	return added
}

// held is the streamer's memory by the allocator's account.
func (r *rig) held() (sum uint64) {
	r.g.Memory().ReadStats(&r.stats)
	for _, pool := range r.stats.Pools {
		if !pool.Default {
			sum += pool.Reserved
		}
	}
	return sum
}

// frame checks that every texture has a view, and that Update names each that changes.
func (r *rig) frame() {
	f, err := r.g.BeginFrame(r.t.Context())
	require.NoError(r.t, err)
	for _, e := range r.textures {
		if e.weight > 0 {
			e.Want(e.level, e.weight)
		}
	}
	changed, err := r.Update(f)
	require.NoError(r.t, err)
	named := map[*texture.Streamed]bool{}
	for _, t := range changed {
		named[t] = true
	}
	for _, e := range r.textures {
		if view := e.View(); view == 0 || view != e.view && !named[e.Streamed] {
			r.t.Fatalf("a view went from %#x to %#x unannounced", e.view, view)
		}
		e.view = e.View()
	}
	require.NoError(r.t, f.Submit(gfx.Submission{}))
	if !r.ownLoaders {
		require.NoError(r.t, r.FinishReads(r.t.Context()))
	}
}

// run plays frames, of which none may hold more than a limit.
func (r *rig) run(frames int, limit uint64) {
	r.t.Helper()
	for range frames {
		r.frame()
		require.LessOrEqual(r.t, r.held(), limit)
	}
}

const anyAmount = 1 << 40

func (r *rig) verify() {
	r.t.Helper()
	for _, e := range r.textures {
		check := e.source.Verify(r.g, e.Streamed)
		require.NoError(r.t, r.g.SendTransfers())
		require.NoError(r.t, check(r.t.Context()))
	}
}

func levels(entries []*entry) (all []uint32) {
	for _, e := range entries {
		all = append(all, e.Level())
	}
	return all
}

func setWeight(entries []*entry, weight float32) {
	for _, e := range entries {
		e.weight = weight
	}
}
