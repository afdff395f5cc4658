package staging_test

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/iotest"
	"testing/synctest"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

var seeds = flag.Uint64("seeds", 40, "how many random sequences of transfers to try")

// player makes random calls, and keeps a model of what they should leave.
type player struct {
	*rig
	rng     *rand.Rand
	models  []*model
	mesh    *gfx.Buffer
	inMesh  []byte
	pending []func() // checks of readbacks
}

func pick[T any](rng *rand.Rand, from ...T) T { return from[rng.IntN(len(from))] }

// part picks a span of whole steps, which may end at total instead.
func (p *player) part(total, step uint32) (first, count uint32) {
	if p.rng.IntN(3) == 0 {
		return 0, total
	}
	first = p.rng.Uint32N(total) / step * step
	return first, min((p.rng.Uint32N(total-first)/step+1)*step, total-first)
}

func (p *player) addImage() {
	side := func(most uint32) uint32 { return 1 + p.rng.Uint32N(most) }
	d := pick(p.rng,
		gfx.ImageDesc{Width: side(100), Height: side(100), Layers: side(3)},
		gfx.ImageDesc{Width: side(1500), Height: side(5)},
		gfx.ImageDesc{Width: side(9), Height: side(9), Layers: side(40)},
		gfx.ImageDesc{Width: 20, Height: 20, Layers: 6, Flags: vk.ImageCreateCubeCompatible},
		gfx.ImageDesc{Width: side(30), Height: side(30), Depth: side(20), Dimensions: 3},
		gfx.ImageDesc{Width: side(3000), Layers: side(3), Dimensions: 1})
	d.Format = pick(p.rng, vk.FormatR8Unorm, vk.FormatR8G8B8Unorm, rgba, vk.FormatR16G16B16Unorm, vk.FormatR32G32B32Uint, vk.FormatR32G32B32A32Uint)
	if d.Dimensions == 0 {
		d.Format = pick(p.rng, d.Format, d.Format, d.Format, vk.FormatBC1RGBAUnorm, vk.FormatBC7Unorm, vk.FormatASTC10x6Unorm, vk.FormatD32SfloatS8Uint, vk.FormatD16Unorm)
	}
	d.Levels, d.Movable = pick(p.rng, 1, memory.AllLevels), true
	img, err := p.tryImage(d)
	if err != nil {
		p.Nil(p.gpu, "%v", err)
		return
	}
	for _, aspect := range aspectsOf(d.Format) {
		m := newModel(img, aspect)
		p.models = append(p.models, m)
		if p.rng.IntN(3) == 0 {
			p.paint(m, p.region(m))
		}
		p.paint(m, m.whole())
	}
}

func (p *player) region(m *model) gfx.Region {
	r := gfx.Region{Aspect: m.aspect}
	r.Level, r.Levels = p.part(m.desc.Levels, 1)
	r.Layer, r.Layers = p.part(m.desc.Layers, 1)
	if e := m.extent(r.Level); p.rng.IntN(2) == 0 {
		r.Levels = 1
		r.Offset.X, r.Extent.Width = p.part(e.Width, m.block.Width)
		r.Offset.Y, r.Extent.Height = p.part(e.Height, m.block.Height)
		r.Offset.Z, r.Extent.Depth = p.part(e.Depth, 1)
	}
	return r
}

// source also returns a function for after the call, which spoils data if that is allowed.
func (p *player) source(data []byte, padded bool) (gfx.Source, func()) {
	size, spoil := uint64(len(data)), func() { clear(data) }
	switch kind := p.rng.IntN(4); {
	case kind == 0:
		return staging.Borrow(data), func() {}
	case kind == 1:
		r := bytes.NewReader(data)
		return gfx.Reader(iotest.HalfReader(r), size), func() { p.Zero(r.Len(), "bytes left in the reader") }
	case kind == 2 && !padded:
		return staging.Fill(size, func(piece []byte, at uint64) error {
			copy(piece, data[at:at+uint64(len(piece))])
			return nil
		}), spoil
	}
	return gfx.Bytes(data), spoil
}

func (p *player) priority() staging.Priority {
	return pick(p.rng, staging.Background, staging.Normal, staging.High, staging.Urgent)
}

func (p *player) paint(m *model, region gfx.Region) {
	u := gfx.ImageUpload{To: m.img, Region: region, SmallestFirst: p.rng.IntN(2) == 0, Priority: p.priority()}
	padding := 0
	if region.Levels == 1 && p.rng.IntN(2) == 0 {
		padding = 1 + p.rng.IntN(40)
		u.RowPitch = uint64(len(m.rows(region, false)[0]) + padding)
	}
	data := m.paint(region, u.SmallestFirst, padding, p.rng.Uint64())
	var after func()
	u.From, after = p.source(data[:len(data)-pick(p.rng, 0, padding)], padding != 0)
	var err error
	if p.rng.IntN(4) == 0 {
		_, err = p.StreamImage(p.ctx, u)
	} else {
		_, err = p.UploadImage(u)
	}
	p.NoError(err)
	after()
}

func (p *player) write(at, size uint32) {
	data := noise(int(size), p.rng.Uint64())
	copy(p.inMesh[at:], data)
	from, after := p.source(data, false)
	_, err := p.UploadBuffer(gfx.BufferUpload{To: p.mesh, Offset: uint64(at), From: from, Priority: p.priority()})
	p.NoError(err)
	after()
}

func (p *player) move() {
	at, size := p.part(uint32(len(p.inMesh)), 1)
	m := pick(p.rng, p.models...)
	switch p.rng.IntN(12) {
	case 0:
		p.addImage()
	case 1, 2, 3:
		p.paint(m, p.region(m))
	case 4, 5:
		p.write(at, size)
	case 6:
		region := p.region(m)
		want := slices.Concat(m.rows(region, false)...)
		back, err := p.ReadImage(m.img, region)
		p.pending = append(p.pending, func() { p.same(want, m.legalize(p.fetch(back, err)), fmt.Sprintf("%+v of %+v", region, m.desc)) })
	case 7:
		want := slices.Clone(p.inMesh[at:][:size])
		back, err := p.ReadBuffer(p.mesh, uint64(at), uint64(size))
		p.pending = append(p.pending, func() { p.same(want, p.fetch(back, err), "part of the mesh") })
	case 8:
		kept := len(p.inMesh)
		p.inMesh = append(p.inMesh, make([]byte, 1+size/8)...)
		p.NoError(p.mesh.Resize(uint64(len(p.inMesh))))
		p.write(uint32(kept), uint32(len(p.inMesh)-kept))
	case 9:
		p.NoError(p.begin().Abort())
	case 10:
		m.img.Handle()
		p.frame()
	default:
		p.NoError(p.SendTransfers())
	}
}

func play(r *rig, rng *rand.Rand, moves int) {
	p := &player{rig: r, rng: rng, mesh: r.buffer(30_000), inMesh: make([]byte, 30_000)}
	p.write(0, 30_000)
	for len(p.models) == 0 {
		p.addImage()
	}
	for range moves {
		p.move()
	}
	r.idle()
	for _, check := range p.pending {
		check()
	}
	for _, m := range p.models {
		r.matches(m)
	}
	r.holds(p.mesh, p.inMesh)
	s := r.stats()
	r.Zero(s.Live + s.Spilled + uint64(s.Waiting))
	r.LessOrEqual(s.PeakReserved, s.Cap)
}

func TestRandomTransfersMatchAModel(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 0))
			opts := staging.Options{Cap: 64*kib + rng.Uint64N(64*kib), FrameLimit: 4*kib + rng.Uint64N(64*kib)}
			if seed%10 == 0 {
				play(attach(t, gfxtest.Real(t), gfx.Options{Staging: opts}), rng, 60)
				return
			}
			cfg := pick(rng, gfxtest.Discrete(), gfxtest.Unified(), gfxtest.Harsh())
			cfg.TransferGranularity = pick(rng, cfg.TransferGranularity, vk.Extent{}, vk.Extent{Width: 16, Height: 4, Depth: 2})
			cfg.Completion = pick(rng, gfxtest.OnWait, gfxtest.OnWait, gfxtest.Immediate)
			synctest.Test(t, func(t *testing.T) { play(emulate(t, cfg, opts), rng, 60) })
		})
	}
}
