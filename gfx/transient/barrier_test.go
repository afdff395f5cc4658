package transient_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/transient"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/test/testengine"
)

// Lists change, passes are skipped and frames are aborted, all with frames in flight.
func TestEveryTargetKeepsItsBytes(t *testing.T) {
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		const passes = 6
		r, rng := attach(t, host), rand.New(rand.NewPCG(1, 0))
		lists := [][]target{chain(5, target{side: 192}), chain(5, target{side: 50, buffer: true}), nil}
		var current int
		var saved uint64
		for n := range testengine.Scale(300, 80) {
			switch rng.IntN(12) {
			case 0, 1, 2:
				current = rng.IntN(len(lists))
			case 3:
				lists[current] = randomTargets(rng, passes)
			case 4:
				r.pool.SetSharing(rng.IntN(4) > 0)
				r.g.Memory().SetDebug(memory.Debug{Fill: rng.IntN(4) == 0})
			}
			f := r.begin(lists[current])
			for pass := range passes {
				if rng.IntN(5) > 0 {
					f.beginPass(pass)
					f.run(pass)
				}
			}
			if saved += r.pool.Stats().Saved; rng.IntN(8) == 0 {
				f.abort()
			} else {
				f.submit()
			}
			if n%40 == 39 {
				r.settle()
				r.pool.Release()
			}
		}
		r.settle()
		assert.NotZero(t, saved)
	})
}

// complaints collects what a device reports.
type complaints struct {
	gfxtest.TB
	mu   sync.Mutex
	text strings.Builder
}

func (c *complaints) Errorf(format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	fmt.Fprintf(&c.text, format, args...)
}

func TestARemovedBarrierIsCaught(t *testing.T) {
	emulated := func(_ *testing.T, c *complaints) vk.Host { return gfxtest.New(c, gfxtest.Discrete()).Host() }
	validated := func(t *testing.T, c *complaints) vk.Host {
		opened := testengine.Must(driver.Open(driver.OpenOptions{Validate: func(message string) { c.Errorf("%s", message) }}))(t)
		t.Cleanup(opened.Close)
		return opened.Host
	}
	for name, c := range map[string]struct {
		open    func(*testing.T, *complaints) vk.Host
		buffers bool
		frames  int
		pass    int // whose barrier the last frame loses
	}{
		"buffers":        {emulated, true, 1, 2},
		"images":         {emulated, false, 1, 2},
		"between frames": {emulated, false, 2, 0},
		"real buffers":   {validated, true, 1, 2}, // the current layer does not see that optimal images alias
	} {
		for _, remove := range []bool{false, true} {
			t.Run(fmt.Sprint(name, " ", remove), func(t *testing.T) {
				said := &complaints{TB: t}
				r := attach(t, c.open(t, said))
				for n := 1; n <= c.frames; n++ {
					f := r.begin(chain(3, target{side: 64, buffer: c.buffers}))
					for pass := range 4 {
						b := testengine.Must(f.Barrier(pass))(t)
						if remove && n == c.frames && pass == c.pass {
							b.SrcStage, b.SrcAccess = vk.PipelineStageTopOfPipe, 0 // only the transition is left
						}
						f.recordByHand(b)
						f.run(pass)
					}
					f.submit()
				}
				require.NoError(t, r.g.WaitIdle(t.Context()))
				if remove {
					assert.Contains(t, strings.ToLower(said.text.String()), "hazard")
				} else {
					assert.Empty(t, said.text.String())
					r.settle()
				}
			})
		}
	}
}

// recordByHand is what an engine does with its own binding.
func (f *frame) recordByHand(b transient.Barrier) {
	if b.DstStage == 0 {
		return
	}
	mine := driver.Barrier{
		SrcStage: b.SrcStage, DstStage: b.DstStage, SrcAccess: driver.Access(b.SrcAccess), DstAccess: driver.Access(b.DstAccess), AllMemory: true,
	}
	for _, t := range b.Images {
		mine.Images = append(mine.Images, driver.ImageTransition{Image: t.Image, Aspect: t.Aspect, Levels: 1, Layers: 1, To: t.Layout})
	}
	f.gpu.CmdBarrier(f.cmd, mine)
}

func square(name string, side uint32, usage vk.ImageUsage) gfx.ImageDesc {
	d := gfx.ImageDesc{Name: name, Format: vk.FormatR8G8B8A8Unorm, Width: side, Height: side, Usage: usage}
	if usage&vk.ImageUsageDepthStencilAttachment != 0 {
		d.Format = vk.FormatD32Sfloat
	}
	return d
}

func TestABarrierWaitsForJustTheHoldersOfItsBytes(t *testing.T) {
	const (
		color    = vk.PipelineStageColorAttachmentOutput
		depth    = vk.PipelineStageEarlyFragmentTests | vk.PipelineStageLateFragmentTests | color
		fragment = vk.PipelineStageFragmentShader
		compute  = vk.PipelineStageComputeShader
	)
	r := emulate(t, gfxtest.Discrete())
	var list transient.List
	shadows := list.Image(square("shadows", 64, vk.ImageUsageDepthStencilAttachment|vk.ImageUsageSampled), transient.Use{Last: 1, Shaders: fragment})
	scene := list.Image(square("scene", 128, vk.ImageUsageColorAttachment|vk.ImageUsageTransferSrc), transient.Use{First: 1, Last: 3})
	list.Buffer(gfx.BufferDesc{Size: 16, Usage: vk.BufferUsageStorage | vk.BufferUsageIndirect}, transient.Use{First: 3, Last: 3, Shaders: compute})
	anywhere := list.Image(square("any shader", 64, vk.ImageUsageStorage), transient.Use{First: 5, Last: 5})

	targets := r.idle(1, &list)
	require.Equal(t, testengine.Must(r.placeOf(targets.Image(scene)))(t), testengine.Must(r.placeOf(targets.Image(anywhere)))(t))
	buffer := compute | vk.PipelineStageDrawIndirect
	for pass, want := range []transient.Barrier{
		{SrcStage: depth | fragment | buffer, DstStage: depth, Images: []transient.Transition{{targets.Image(shadows), vk.ImageAspectDepth, vk.ImageLayoutDepthStencilAttachment}}},
		{SrcStage: vk.PipelineStageAllCommands, DstStage: color, Images: []transient.Transition{{targets.Image(scene), vk.ImageAspectColor, vk.ImageLayoutColorAttachment}}},
		{},
		{SrcStage: depth | fragment | buffer, DstStage: buffer},
	} {
		got := testengine.Must(targets.Barrier(pass))(t)
		assert.Equal(t, [2]vk.PipelineStage{want.SrcStage, want.DstStage}, [2]vk.PipelineStage{got.SrcStage, got.DstStage}, pass)
		assert.ElementsMatch(t, want.Images, got.Images, pass)
	}

	// Another list's resources are holders too, until their last frame is complete.
	other := declare(chain(1, target{side: 160}))
	for frame, want := range []vk.PipelineStage{vk.PipelineStageAllCommands, vk.PipelineStageAllCommands, vk.PipelineStageTransfer} {
		assert.Equal(t, want, testengine.Must(r.idle(1, other).Barrier(0))(t).SrcStage, frame)
	}
}

func (r *rig) placeOf(image vk.Image) (memory.Place, error) {
	at, alive := r.dev.Image(image)
	if !alive {
		return memory.Place{}, fmt.Errorf("image %#x is not alive", image)
	}
	return memory.Place{Memory: at.Memory, Offset: at.Offset}, nil
}

func TestPassesBeginInOrderOnLiveTargets(t *testing.T) {
	r := emulate(t, gfxtest.Discrete())
	f := r.begin(chain(4, target{side: 8}))
	assert.ErrorIs(t, f.BeginPass(0, 0), gfx.ErrInvalid)
	assert.ErrorIs(t, f.BeginPass(f.cmd, -1), gfx.ErrInvalid)
	b := testengine.Must(f.Barrier(2))(t)
	assert.Len(t, b.Images, 2, "the skipped one that is still live, and its own")
	assert.ErrorIs(t, b.Record(0), gfx.ErrInvalid)
	assert.ErrorContains(t, f.BeginPass(f.cmd, 2), "cannot begin after pass 2")

	again := testengine.Must(r.pool.Acquire(f.Frame, declare(f.targets)))(t)
	require.NoError(t, again.BeginPass(f.cmd, 0))
	assert.ErrorIs(t, b.Record(f.cmd), gfx.ErrStale)
	for _, stale := range []transient.Targets{f.Targets, {}} {
		assert.ErrorIs(t, stale.BeginPass(f.cmd, 3), gfx.ErrStale)
		assert.Zero(t, stale.Image(1))
		_, err := stale.View(1, gfx.ViewDesc{})
		assert.ErrorIs(t, err, gfx.ErrStale)
	}
	assert.Zero(t, again.Image(0)|again.Image(5))
	assert.Zero(t, again.Buffer(1))
	_, err := again.View(5, gfx.ViewDesc{})
	assert.ErrorIs(t, err, gfx.ErrInvalid)

	f.submit()
	r.idle(1, declare(nil))
	for _, ended := range []gfx.Frame{f.Frame, {}} {
		_, err = r.pool.Acquire(ended, declare(nil))
		assert.ErrorIs(t, err, gfx.ErrStale)
	}
}

func TestPoisonShowsAWrongLifetime(t *testing.T) {
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		r := attach(t, host)
		r.g.Memory().SetDebug(memory.Debug{Fill: true})
		x := target{side: 16, buffer: true, last: 1}
		for _, share := range []bool{true, false} {
			r.pool.SetSharing(share)
			f := r.begin([]target{x, {side: 16, buffer: true, first: 1, last: 2}})
			f.beginPass(0)
			f.run(0)
			f.beginPass(1)
			f.expect(0, f.written[0])
			f.expect(1, bytes.Repeat([]byte{0xCD}, int(x.bytes()))) // before it is written
			f.beginPass(2)
			if share {
				f.expect(0, bytes.Repeat([]byte{0xDD}, int(x.bytes()))) // after its last pass
			} else {
				f.expect(0, f.written[0])
			}
			f.submit()
		}
		r.settle()
	})
}

func TestPoisonReachesImages(t *testing.T) {
	r := emulate(t, gfxtest.Discrete())
	r.g.Memory().SetDebug(memory.Debug{Fill: true})
	f := r.begin([]target{{side: 16}})
	f.beginPass(0)
	f.run(0)
	f.beginPass(1)
	f.submit()
	r.settle()
	assert.Equal(t, bytes.Repeat([]byte{0xDD}, 16*16*4), r.dev.ReadImage(f.Image(1), vk.ImageAspectColor, 0, 0))
}
