package staging_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

func cellOf(i, perRow int, side uint32) gfx.Region {
	return gfx.Region{Offset: vk.Offset{X: uint32(i%perRow) * side, Y: uint32(i/perRow) * side}, Extent: vk.Extent{Width: side, Height: side}}
}

func TestReplacingATargetWhileMinimisedHoldsLittle(t *testing.T) {
	const size, inTurn = 64 * 64 * 4, "with mips and without, in turn"
	for name, start := range map[string]func(r *rig) (tick func(data []byte) gfx.Ticket, read func() []byte){
		"an image with mips": func(r *rig) (func([]byte) gfx.Ticket, func() []byte) {
			img := r.image(square(64, 3))
			return func(data []byte) gfx.Ticket {
					return r.uploadImage(gfx.ImageUpload{To: img, From: gfx.Bytes(data), GenerateMips: true})
				}, func() []byte {
					return r.fetch(r.ReadImage(img, gfx.Region{Levels: 1}))
				}
		},
		"many cells": func(r *rig) (func([]byte) gfx.Ticket, func() []byte) {
			img := r.image(square(64, 1))
			return func(data []byte) (last gfx.Ticket) {
					for i := range 16 {
						cell := cellOf(i, 4, 16)
						from := data[(cell.Offset.Y*64+cell.Offset.X)*4:][:15*256+64]
						last = r.uploadImage(gfx.ImageUpload{To: img, Region: cell, From: gfx.Bytes(from), RowPitch: 256})
					}
					return last
				}, func() []byte {
					return r.fetch(r.ReadImage(img, gfx.Region{}))
				}
		},
		inTurn: func(r *rig) (func([]byte) gfx.Ticket, func() []byte) {
			img, mips := r.image(square(64, 3)), false
			return func(data []byte) gfx.Ticket {
					mips = !mips
					return r.uploadImage(gfx.ImageUpload{To: img, Region: gfx.Region{Levels: 1}, From: gfx.Bytes(data), GenerateMips: mips})
				}, func() []byte {
					return r.fetch(r.ReadImage(img, gfx.Region{Levels: 1}))
				}
		},
		"layers, each with its mips": func(r *rig) (func([]byte) gfx.Ticket, func() []byte) {
			img := r.image(gfx.ImageDesc{Format: rgba, Width: 16, Height: 16, Levels: 3, Layers: 16})
			return func(data []byte) (last gfx.Ticket) {
					for i := range uint32(16) {
						last = r.uploadImage(gfx.ImageUpload{To: img, Region: gfx.Region{Layer: i, Layers: 1}, From: gfx.Bytes(data[i*kib:][:kib]), GenerateMips: true})
					}
					return last
				}, func() []byte {
					return r.fetch(r.ReadImage(img, gfx.Region{Levels: 1}))
				}
		},
		"a buffer that keeps shrinking": func(r *rig) (func([]byte) gfx.Ticket, func() []byte) {
			b := r.buffer(size + 300)
			return func(data []byte) gfx.Ticket {
					r.NoError(b.Resize(b.Size() - 1))
					return r.upload(b, 0, append(data, make([]byte, b.Size()-size)...), staging.Normal)
				}, func() []byte {
					return r.fetch(r.ReadBuffer(b, 0, vk.WholeSize))
				}
		},
		"a part of each range, then the range": func(r *rig) (func([]byte) gfx.Ticket, func() []byte) {
			b, random := r.buffer(size), rand.New(rand.NewPCG(1, 1))
			return func(data []byte) (last gfx.Ticket) {
					for at := uint64(0); at < size; at += kib {
						r.upload(b, at+random.Uint64N(256), data[:256+random.IntN(64)], staging.Normal)
						last = r.upload(b, at, data[at:][:kib], staging.Normal)
					}
					return last
				}, func() []byte {
					return r.fetch(r.ReadBuffer(b, 0, vk.WholeSize))
				}
		},
		"parts, then the whole": func(r *rig) (func([]byte) gfx.Ticket, func() []byte) {
			b, random := r.buffer(size), rand.New(rand.NewPCG(1, 1))
			return func(data []byte) gfx.Ticket {
					r.upload(b, random.Uint64N(size/2), data[:1+random.IntN(size/2)], staging.High)
					return r.upload(b, 0, data, staging.Background)
				}, func() []byte {
					return r.fetch(r.ReadBuffer(b, 0, vk.WholeSize))
				}
		},
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, gfxtest.OnWait, tiny, func(r *rig) {
				tick, read := start(r)
				r.frame()
				var tickets []gfx.Ticket
				most := uint64(12 * size)
				if name == inTurn {
					most = 16 * size // each kind keeps its latest uploads
				}
				for n := range uint64(300) {
					tickets = append(tickets, tick(noise(size, n)))
					r.NoError(r.Collect())
					r.LessOrEqual(r.stats().Live+r.stats().Spilled, most)
				}
				r.False(tickets[100].Ready())
				r.same(noise(size, 299), read(), "the last upload")
				for _, ticket := range tickets {
					r.True(ticket.Ready())
				}
			})
		})
	}
}

func TestACoveredUploadIsNotSent(t *testing.T) {
	bubble(t, gfxtest.OnWait, usual, func(r *rig) {
		b := r.buffer(mib)
		first := r.upload(b, kib, page, staging.Normal)
		r.upload(b, 0, noise(mib, 1), staging.Normal)
		r.frame()
		r.True(r.arrived(b, noise(mib, 1)) && first.Ready())
		r.EqualValues(mib, r.stats().Uploaded)
	})
}

func TestCancellingTheLatestUploadLeavesTheOneBefore(t *testing.T) {
	for count := uint64(2); count < 20; count++ {
		bubble(t, gfxtest.OnWait, tiny, func(r *rig) {
			b := r.buffer(100 * kib)
			var tickets []gfx.Ticket
			for n := range count {
				tickets = append(tickets, r.upload(b, 0, noise(100*kib, n), staging.Normal))
				r.NoError(r.Collect())
			}
			_, err := r.UploadBuffer(gfx.BufferUpload{To: b, From: gfx.Reader(broken{}, 100*kib)})
			r.ErrorIs(err, errBroken)
			tickets[count-1].Cancel()
			r.holds(b, noise(100*kib, count-2))
			r.ErrorIs(tickets[count-1].Err(), gfx.ErrCanceled)
			for _, ticket := range tickets[:count-1] {
				r.True(ticket.Ready())
			}
		})
	}
}

func TestEveryPartOfAPictureThatIsReplacedTooFastAdvances(t *testing.T) {
	for _, perRow := range []int{1, 4} {
		bubble(t, gfxtest.Immediate, staging.Options{Cap: tiny.Cap, FrameLimit: 8 * kib}, func(r *rig) {
			img, side := r.image(square(128, 1)), uint32(128/perRow) // which takes eight frames to send
			for n := 1; n <= 100; n++ {
				for i := range perRow * perRow {
					r.uploadImage(gfx.ImageUpload{To: img, Region: cellOf(i, perRow, side), From: gfx.Bytes(bytes.Repeat([]byte{byte(n)}, int(side*side*4)))})
				}
				r.frame()
				r.LessOrEqual(r.stats().Spilled, uint64(12*64*kib))
			}
			r.Greater(int(slices.Min(r.gpu.ReadImage(img.Handle(), vk.ImageAspectColor, 0, 0))), 20, "the oldest texel")
			r.LessOrEqual(r.stats().Uploaded, uint64(100*8*kib))
		})
	}
}

// Whatever is dropped, each readback sees just the uploads before it that were not cancelled.
func TestDroppingCoveredUploadsLosesNothing(t *testing.T) {
	const size = 32 * kib
	type step struct {
		at     uint64
		data   []byte
		ticket gfx.Ticket
		back   *gfx.Readback
	}
	for seed := range uint64(40) {
		bubble(t, gfxtest.OnWait, tiny, func(r *rig) {
			b, random := r.buffer(size), rand.New(rand.NewPCG(seed, 0))
			steps := []step{{data: make([]byte, size), ticket: r.upload(b, 0, make([]byte, size), staging.Normal)}}
			r.idle()
			for range 200 {
				switch n := random.IntN(100); {
				case n < 2:
					r.frame()
				case n < 4:
					back, err := r.ReadBuffer(b, 0, size)
					r.NoError(err)
					steps = append(steps, step{back: back})
				case n < 14:
					steps[max(len(steps)-1-random.IntN(6), 0)].ticket.Cancel()
				case n < 40:
					r.NoError(r.Collect())
				default: // one piece, so that a cancel drops all or nothing
					s := step{at: random.Uint64N(4) * 4 * kib, data: noise(4*kib<<random.IntN(2), random.Uint64())}
					s.ticket = r.upload(b, s.at, s.data, staging.Priority(random.IntN(4)-1))
					steps = append(steps, s)
				}
			}
			r.idle()
			want := make([]byte, size)
			for _, s := range steps {
				if s.back != nil {
					r.same(want, r.fetch(s.back, nil), "a readback")
				} else if s.ticket.Err() == nil {
					r.True(s.ticket.Ready())
					copy(want[s.at:], s.data)
				}
			}
			r.holds(b, want)
			r.drained()
		})
	}
}

// Mips are made from what earlier uploads wrote. An image whose uploads are sent one by one
// shows what they must be.
func TestDroppingCoveredUploadsChangesNoMips(t *testing.T) {
	for seed := range uint64(60) {
		bubble(t, gfxtest.OnWait, tiny, func(r *rig) {
			desc, random := gfx.ImageDesc{Format: rgba, Width: 16, Height: 16, Levels: 3, Layers: 2}, rand.New(rand.NewPCG(seed, 0))
			uploads := []gfx.ImageUpload{{From: gfx.Bytes(noise(2*4*(256+64+16), seed))}}
			for range 60 {
				level, layer := random.Uint32N(4)/3, random.Uint32N(2)
				side, layers := int(16>>level>>random.Uint32N(2)), 1+random.Uint32N(2-layer)
				region := cellOf(random.IntN(int(16>>level/uint32(side))), 2, uint32(side))
				region.Level, region.Layer, region.Layers = level, layer, layers
				data := noise(4*side*side*int(layers), random.Uint64())
				uploads = append(uploads, gfx.ImageUpload{Region: region, From: gfx.Bytes(data), GenerateMips: random.Uint64N(10) <= seed%8})
			}
			oneByOne, together := r.image(desc), r.image(desc)
			for _, u := range uploads {
				u.To = oneByOne
				r.NoError(r.uploadImage(u).Wait(r.ctx))
			}
			sent := r.stats().Uploaded
			for _, u := range uploads {
				u.To = together
				r.uploadImage(u)
				r.NoError(r.Collect())
			}
			r.same(r.fetch(r.ReadImage(oneByOne, gfx.Region{})), r.fetch(r.ReadImage(together, gfx.Region{})), "the image")
			r.Less(r.stats().Uploaded, 2*sent, "some were dropped")
		})
	}
}

// Layer 1.3.239 reports a hazard here unless the cells are regions of one command.
func TestCellsOfACompressedAtlasArriveTogether(t *testing.T) {
	each(t, usual, func(r *rig) {
		const side, blockBytes = 8, 16
		img, want := r.image(gfx.ImageDesc{Format: vk.FormatBC3Unorm, Width: 4 * side, Height: 4 * side}), noise(side*side*blockBytes, 1)
		for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(side * side) {
			r.uploadImage(gfx.ImageUpload{To: img, Region: cellOf(i, side, 4), From: gfx.Bytes(want[i*blockBytes:][:blockBytes])})
		}
		r.frame()
		r.same(want, r.fetch(r.ReadImage(img, gfx.Region{})), "the atlas")
	})
}

func TestBarriersFollowOverlapsAndNotCopies(t *testing.T) {
	for name, work := range map[string]struct {
		most int
		do   func(r *rig) (check func())
	}{
		"cells of an atlas": {8, func(r *rig) func() {
			m := newModel(r.image(square(320, 1)), vk.ImageAspectColor)
			for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(1024) {
				cell := cellOf(i, 32, 10)
				cell.Levels, cell.Layers, cell.Extent.Depth = 1, 1, 1
				r.uploadImage(gfx.ImageUpload{To: m.img, Region: cell, From: gfx.Bytes(m.paint(cell, false, 0, uint64(i)))})
			}
			return func() { r.matches(m) }
		}},
		"layers of an array": {8, func(r *rig) func() {
			img, data := r.image(gfx.ImageDesc{Format: rgba, Width: 4, Height: 4, Layers: 256}), noise(256*64, 1)
			for i := range uint32(256) {
				r.uploadImage(gfx.ImageUpload{To: img, Region: gfx.Region{Layer: i, Layers: 1}, From: gfx.Bytes(data[i*64:][:64])})
			}
			return func() { r.same(data, r.fetch(r.ReadImage(img, gfx.Region{})), "the array") }
		}},
		"scattered ranges": {8, func(r *rig) func() {
			b, data := r.buffer(64*kib), noise(64*kib, 1)
			for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(1024) {
				r.upload(b, uint64(i)*64, data[i*64:][:64], staging.Normal)
			}
			return func() { r.holds(b, data) }
		}},
		"an overlap in each of many buffers": {8, func(r *rig) func() {
			var all []*gfx.Buffer
			for range 200 {
				all = append(all, r.queued(staging.Normal)...)
				r.upload(all[len(all)-1], kib, page, staging.Normal)
			}
			return func() { r.holds(all[77], slices.Concat(page[:kib], page)) }
		}},
		"mips of many images": {20, func(r *rig) func() {
			var img *gfx.Image
			for range 100 {
				img = r.image(square(16, 5))
				r.uploadImage(gfx.ImageUpload{To: img, From: gfx.Bytes(bytes.Repeat([]byte{7}, kib)), GenerateMips: true})
			}
			return func() { r.same([]byte{7, 7, 7, 7}, r.fetch(r.ReadImage(img, gfx.Region{Level: 4})), "the last level") }
		}},
	} {
		t.Run(name, func(t *testing.T) {
			r := emulate(t, gfxtest.Discrete(), usual)
			f := r.begin()
			check := work.do(r)
			r.submit(f)
			r.Zero(r.stats().Waiting)
			r.LessOrEqual(r.gpu.Counts().Barriers, work.most)
			check()
		})
	}
}
