package gfx_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	. "example.com/vkframe/internal/test/testengine"
)

// scene is an engine with more resources than video memory. Its sizes are in units, so that most
// tests can copy little.
type scene struct {
	*Engine
	t      *testing.T
	unit   uint64
	random *rand.Rand
	all    []*prop
	images bool // in place of buffers
	// largest is the size of the largest prop, which may pass a frame's limit by itself.
	largest uint64
}

// prop is a movable buffer or image, whose ends hold known bytes.
type prop struct {
	movable
	buffer     *gfx.Buffer
	image      *gfx.Image
	seed, size int
}

type movable interface {
	Allocation() memory.Allocation
	OnMove(func()) error
	MarkUsed()
	Pin() error
	Unpin() error
	Version() uint64
	Release() error
}

const (
	videoBudget = 360 // units
	smallUnit   = 16 << 10
)

// crowded returns a discrete GPU with one heap of video memory.
func crowded(unit, heapUnits uint64) gfxtest.Config {
	cfg := gfxtest.Discrete()
	cfg.Heaps, cfg.Types = cfg.Heaps[:2], cfg.Types[:3]
	cfg.Heaps[0].Size, cfg.Heaps[0].Budget = heapUnits*unit, videoBudget*unit
	return cfg
}

func newScene(t *testing.T, cfg gfxtest.Config, unit uint64, opts gfx.Options) *scene {
	s := &scene{Engine: New(t, cfg, opts), t: t, unit: unit, random: rand.New(rand.NewPCG(1, unit))}
	t.Cleanup(func() {
		for _, p := range s.all {
			if p.Allocation() != (memory.Allocation{}) {
				s.check(p)
				Release(t, p)
			}
		}
	})
	return s
}

// smallScene has the proportions of the defaults, in small units.
func smallScene(t *testing.T, heapUnits uint64) *scene {
	return newScene(t, crowded(smallUnit, heapUnits), smallUnit, smallOptions())
}

func smallOptions() (opts gfx.Options) {
	opts.Compaction.MaxBytes = 32 * smallUnit
	opts.Memory.Growth, opts.Memory.DedicatedAbove = memory.Fixed(32*smallUnit), 64*smallUnit
	return opts
}

// marked is how many bytes at each end of a prop are known. It is one row of an image.
const marked = 4 << 10

func (p *prop) ends() []int { return []int{0, p.size - marked} }

func row(at int) gfx.Region {
	return gfx.Region{Offset: vk.Offset{Y: uint32(at / marked)}, Extent: vk.Extent{Height: 1}}
}

// add makes a buffer, or an image of its size and policy.
func (s *scene) add(d gfx.BufferDesc) *prop {
	p := &prop{seed: len(s.all), size: int(d.Size)}
	if d.Movable = true; s.images {
		p.image = Must(s.NewImage(gfx.ImageDesc{
			Format: vk.FormatR8G8B8A8Unorm, Width: marked / 4, Height: uint32(d.Size / marked),
			Usage: vk.ImageUsageSampled, Movable: true, Policy: d.Policy,
		}))(s.t)
		p.movable = p.image
	} else {
		p.buffer = s.Buffer(d, nil)
		p.movable = p.buffer
	}
	s.write(p)
	s.all, s.largest = append(s.all, p), max(s.largest, d.Size)
	return p
}

func (s *scene) write(p *prop) {
	for _, at := range p.ends() {
		if data := Noise(p.seed+at, marked); p.image != nil {
			Must(s.UploadImage(gfx.ImageUpload{To: p.image, Region: row(at), From: gfx.Values(data)}))(s.t)
		} else {
			Must(s.Upload(p.buffer, uint64(at), data))(s.t)
		}
	}
}

func (s *scene) read(p *prop, at int) (*gfx.Readback, error) {
	if p.image != nil {
		return s.ReadImage(p.image, row(at))
	}
	return s.ReadBuffer(p.buffer, uint64(at), marked)
}

func (s *scene) check(p *prop) {
	for _, at := range p.ends() {
		Same(s.t, Noise(p.seed+at, marked), s.Wait(s.read(p, at)), "prop %d", p.seed)
	}
}

// use takes what a draw call would.
func (s *scene) use(set ...*prop) {
	for _, p := range set {
		if p.image == nil {
			p.buffer.Handle()
		} else if _, err := p.image.View(gfx.ViewDesc{}); err != nil {
			s.t.Fatal(err)
		}
	}
}

// load makes props of 1 to 5 units that add up to some units.
func (s *scene) load(units uint64, d gfx.BufferDesc) (set []*prop) {
	step := uint64(256)
	if s.images {
		step = marked
	}
	for left := units * s.unit; left >= s.unit; left -= d.Size {
		d.Size = min(s.unit+s.random.Uint64N(4*s.unit)/step*step, left)
		set = append(set, s.add(d))
	}
	return set
}

// deal splits props at random into sets of about the given units, so that they share pages.
func (s *scene) deal(props []*prop, units ...uint64) (sets [][]*prop) {
	props = slices.Clone(props)
	s.random.Shuffle(len(props), func(i, j int) { props[i], props[j] = props[j], props[i] })
	for _, u := range units {
		n := 0
		for size := 0; n < len(props) && size < int(u*s.unit); n++ {
			size += props[n].size
		}
		sets, props = append(sets, props[:n]), props[n:]
	}
	return sets
}

// run runs frames that call draw, and checks that none moves more than it may.
func (s *scene) run(frames int, draw func(*Frame)) {
	for range frames {
		before := s.moved()
		f := s.Begin()
		draw(f)
		f.Submit()
		require.LessOrEqual(s.t, s.moved()-before, max(32*s.unit, s.largest))
	}
}

func (s *scene) draw(frames int, set []*prop) { s.run(frames, func(*Frame) { s.use(set...) }) }

// requireRest requires that frames move nothing, and obtain no memory.
func (s *scene) requireRest(frames func()) {
	s.t.Helper()
	moved, allocates := s.moved(), s.Device.Counts().Allocates
	frames()
	require.Equal(s.t, moved, s.moved(), "bytes moved")
	require.Equal(s.t, allocates, s.Device.Counts().Allocates, "pages")
}

func (s *scene) where() memory.Residency { return s.Stats().Memory.Residency }
func (s *scene) moved() uint64           { return s.Stats().Memory.Total.MovedBytes }
func (s *scene) held() uint64            { return s.Device.Counts().HeapBytes[0] }

// inVideo returns the share of a set's bytes that is in video memory.
func (s *scene) inVideo(set []*prop) float64 {
	var in, all int
	for _, p := range set {
		if all += p.size; Must(p.Allocation().Info())(s.t).Flags&vk.MemoryPropertyDeviceLocal != 0 {
			in += p.size
		}
	}
	return float64(in) / float64(all)
}

// until draws a set until a condition holds, which must be within some frames.
func (s *scene) until(frames int, set []*prop, what string, holds func() bool) {
	s.t.Helper()
	n := 0
	for ; n < frames && !holds(); n++ {
		s.draw(1, set)
	}
	require.True(s.t, holds(), "%s within %d frames: %+v, holding %d", what, frames, s.Stats().Memory.Residency, s.held())
	s.t.Logf("%s after %d frames", what, n)
	s.draw(frames-n, set)
	require.True(s.t, holds(), "%s, and it lasts", what)
}
