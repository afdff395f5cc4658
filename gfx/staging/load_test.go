package staging_test

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"image"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

// during calls frame again and again while some goroutines work.
func (r *rig) during(workers int, work func(id uint64) error, frame func()) {
	var left atomic.Int32
	var group sync.WaitGroup
	defer group.Wait()
	for id := range uint64(workers) {
		left.Add(1)
		group.Go(func() {
			defer left.Add(-1)
			assert.NoError(r.t, work(id))
		})
	}
	for left.Load() > 0 {
		frame()
		time.Sleep(100 * time.Microsecond)
	}
}

// roundTrip makes a buffer or an image, fills it twice, reads it back and releases it.
func (r *rig) roundTrip(rng *rand.Rand) (err error) {
	side := 1 + rng.Uint32N(150)
	data := noise(int(side*side*4), rng.Uint64())
	priority := pick(rng, staging.Background, staging.Normal, staging.High, staging.Urgent)
	sources := []gfx.Source{gfx.Bytes(make([]byte, len(data))), pick(rng, staging.Borrow(data), gfx.Reader(bytes.NewReader(data), uint64(len(data))))}
	var first gfx.Ticket
	var back *gfx.Readback
	var errs [3]error
	if rng.IntN(2) == 0 {
		b, err := r.NewBuffer(gfx.BufferDesc{Size: uint64(len(data)), Usage: vk.BufferUsageVertex, Movable: true})
		if err != nil {
			return err
		}
		defer func() { assert.NoError(r.t, b.Release()) }()
		first, errs[0] = r.UploadBuffer(gfx.BufferUpload{To: b, From: sources[0]})
		_, errs[1] = r.StreamBuffer(r.ctx, gfx.BufferUpload{To: b, From: sources[1], Priority: priority})
		back, errs[2] = r.ReadBuffer(b, 0, b.Size())
	} else {
		img, err := r.NewImage(square(side, 1))
		if err != nil {
			return err
		}
		defer func() { assert.NoError(r.t, img.Release()) }()
		first, errs[0] = r.StreamImage(r.ctx, gfx.ImageUpload{To: img, From: sources[0]})
		_, errs[1] = r.UploadImage(gfx.ImageUpload{To: img, From: sources[1], Priority: priority})
		back, errs[2] = r.ReadImage(img, gfx.Region{})
	}
	defer back.Cancel()
	if rng.IntN(3) == 0 {
		first.Cancel()
	}
	if err := errors.Join(errs[:]...); err != nil || rng.IntN(4) == 0 {
		return err
	}
	got, err := back.Wait(r.ctx)
	if err == nil && !bytes.Equal(data, got) {
		return fmt.Errorf("wrong data in a square of %d", side)
	}
	return err
}

func TestManyGoroutines(t *testing.T) {
	each(t, staging.Options{Cap: 256 * kib, FrameLimit: 64 * kib}, func(r *rig) {
		r.during(8, func(id uint64) (err error) {
			rng := rand.New(rand.NewPCG(id, 0))
			for n := 0; n < 15 && err == nil; n++ {
				err = r.roundTrip(rng)
			}
			return err
		}, r.frame)
		r.drained()
		r.LessOrEqual(r.stats().PeakReserved, uint64(256*kib))
	})
}

func TestCloseWhileGoroutinesTransfer(t *testing.T) {
	for round := range uint64(20) {
		r := emulate(t, gfxtest.Discrete(), tiny)
		targets := []*gfx.Buffer{r.buffer(100 * kib), r.buffer(100 * kib)}
		r.owned = nil
		r.during(4, func(id uint64) (err error) {
			for b, data := targets[id%2], noise(100*kib, id); err == nil; {
				var back *gfx.Readback
				if _, err = r.StreamBuffer(r.ctx, gfx.BufferUpload{To: b, From: gfx.Bytes(data)}); err == nil {
					back, err = r.ReadBuffer(b, 0, 16)
				}
				if err == nil {
					_, err = back.Wait(r.ctx)
				}
			}
			if errors.Is(err, gfx.ErrClosed) {
				return nil
			}
			return err
		}, func() {
			if !r.closed && r.stats().Batches > round {
				r.ErrorIs(r.close(), gfx.ErrLeak)
			}
		})
	}
}

func TestAFrameSeesAnUploadOfOnePieceWholeOrNotAtAll(t *testing.T) {
	const size = 4 * mib
	r := emulate(t, gfxtest.Unified(), usual)
	b, versions := r.buffer(size), [][]byte{make([]byte, size), bytes.Repeat([]byte{1}, size)}
	var frames atomic.Int32
	r.during(1, func(uint64) (err error) {
		for n := 0; frames.Load() < 20 && err == nil; n++ {
			var ticket gfx.Ticket
			if ticket, err = r.Upload(b, 0, versions[n%2]); err == nil {
				err = ticket.Wait(r.ctx)
			}
		}
		return err
	}, func() {
		defer frames.Add(1)
		f := r.begin()
		first, sawFirst := r.draw(b.Handle(), 0, 1)
		last, sawLast := r.draw(b.Handle(), size-1, 1)
		r.NoError(f.Submit(gfx.Submission{Commands: append(first.Commands, last.Commands...)}))
		assert.Equal(t, sawFirst(), sawLast())
	})
}

func TestAWarmUploadMakesNoGarbage(t *testing.T) {
	r := emulate(t, gfxtest.Discrete(), usual)
	b, img, reader := r.buffer(4*kib), r.image(square(32, memory.AllLevels)), bytes.NewReader(nil)
	picture := gfx.Picture(image.NewYCbCr(image.Rect(0, 0, 32, 32), image.YCbCrSubsampleRatio420))
	fill := staging.Fill(4*kib, func(piece []byte, _ uint64) error { clear(piece); return nil })
	var failed error
	keep := func(ticket gfx.Ticket, err error) { failed = cmp.Or(failed, err, ticket.Err()) }
	frame := func() {
		f, err := r.BeginFrame(r.ctx)
		reader.Reset(page)
		for _, from := range [...]gfx.Source{gfx.Bytes(page), staging.Borrow(page), gfx.Reader(reader, 4*kib), fill} {
			keep(r.UploadBuffer(gfx.BufferUpload{To: b, From: from}))
		}
		keep(r.StreamImage(r.ctx, gfx.ImageUpload{To: img, From: gfx.Bytes(page), GenerateMips: true}))
		keep(r.UploadImage(gfx.ImageUpload{To: img, From: picture}))
		failed = cmp.Or(failed, err, f.Submit(gfx.Submission{}))
	}
	for range 20 {
		frame()
	}
	before := r.gpu.Counts()
	r.Zero(testing.AllocsPerRun(20, frame))
	r.NoError(failed)
	r.Equal(before.Allocates, r.gpu.Counts().Allocates)
	r.Zero(r.gpu.Counts().WaitIdles)
}
