package staging

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/arith"
	"example.com/vkframe/internal/fault"
	"example.com/vkframe/internal/queue"
	"example.com/vkframe/internal/transfer"
)

// BufferUpload describes a write to a buffer or a slice. Bytes go straight into a
// buffer that is mappable and idle.
type BufferUpload struct {
	To       buffers.Target
	Offset   uint64
	From     Source
	Priority Priority
}

// ImageUpload describes a write to an image. Its smallest levels are sent first,
// except that a [Reader] is sent in the order of its data.
type ImageUpload struct {
	To *buffers.Image
	Region
	From Source
	// RowPitch is the bytes from one row of the data to the next, for an upload of
	// one level. Zero means that rows are tight.
	RowPitch uint64
	// SmallestFirst says that the data has its levels in that order, as KTX2 does.
	SmallestFirst bool
	// GenerateMips takes data for the region's first level only, and has the GPU make
	// all smaller levels from it. The format must support blits.
	GenerateMips bool
	Priority     Priority
}

// UploadBuffer waits for room if ctx is not nil.
func (p *pool) UploadBuffer(ctx context.Context, t transfer.Target, u *BufferUpload) (Ticket, error) {
	f := feed{Source: u.From}
	s := shape{at: u.Offset, length: f.size}
	if err := errors.Join(f.open(&s, 0), checkPriority(u.Priority), checkRange(t, s.at, s.length)); err != nil {
		return Ticket{}, fault.Invalid("upload to %q: %w", t.Name, err)
	}
	if f.isSlice() && t.Slices == nil {
		if n := uint64(p.hub.WriteDirect(t.Resource, s.at, f.bytes)); n > 0 {
			s.at, s.length, f.bytes = s.at+n, s.length-n, f.bytes[n:]
			p.mu.Lock()
			p.stats.Direct += n
			p.mu.Unlock()
		}
	}
	if s.length == 0 {
		return Ticket{}, nil
	}
	return p.upload(ctx, t, &s, &f, u.Priority, mips{})
}

func checkPriority(priority Priority) error {
	if priority < Background || priority > Urgent {
		return fmt.Errorf("priority %d is not one of the constants", priority)
	}
	return nil
}

func checkRange(t transfer.Target, at, size uint64) error {
	t.Lock()
	defer t.Unlock()
	if !arith.Within(at, size, t.Bytes()) {
		return fmt.Errorf("%d bytes at %d are outside its %d", size, at, t.Bytes())
	}
	return nil
}

// UploadImage waits for room if ctx is not nil.
func (p *pool) UploadImage(ctx context.Context, t transfer.Target, u *ImageUpload) (Ticket, error) {
	f := feed{Source: u.From}
	s, m, err := p.planImage(t.Image, u)
	if err == nil {
		err = errors.Join(f.open(&s, t.Image.Format), checkPriority(u.Priority))
	}
	if err != nil {
		return Ticket{}, fault.Invalid("upload to %q: %w", t.Name, err)
	}
	return p.upload(ctx, t, &s, &f, u.Priority, m)
}

// maxPitch keeps sums of rows far from overflow.
const maxPitch = 1 << 31

func (p *pool) planImage(img *transfer.Image, u *ImageUpload) (s shape, m mips, err error) {
	region := u.Region
	if region.Levels == 0 && (u.GenerateMips || u.RowPitch != 0 || u.From.kind == fromPicture) {
		region.Levels = 1
	}
	if s, err = imageShape(img, region); err != nil {
		return s, m, err
	}
	s.storedSmallFirst, s.sentSmallFirst = u.SmallestFirst, u.SmallestFirst || u.From.kind != fromReader
	switch row := s.grid(0).rowBytes; {
	case img.Usage&vk.ImageUsageTransferDst == 0:
		return s, m, errors.New("its usage lacks vk.ImageUsageTransferDst")
	case s.aspect != vk.ImageAspectColor && !p.hub.Graphics():
		return s, m, errors.New("only a graphics queue can write depth or stencil")
	case s.levels != 1 && (u.RowPitch != 0 || u.GenerateMips):
		return s, m, errors.New("RowPitch and GenerateMips go with one level of data")
	case u.RowPitch != 0 && (u.RowPitch < row || u.RowPitch > maxPitch):
		return s, m, fmt.Errorf("its RowPitch is %d, and from %d to 2 GiB is expected", u.RowPitch, row)
	}
	s.pitch = u.RowPitch
	if !u.GenerateMips || s.level+1 == img.Levels {
		return s, m, nil
	}
	const blits = vk.FormatFeatureBlitSrc | vk.FormatFeatureBlitDst
	features := p.hub.Queue.Device.FormatFeatures(img.Format, img.Tiling)
	if features&blits != blits || s.aspect != vk.ImageAspectColor || !p.hub.Graphics() || img.Usage&vk.ImageUsageTransferSrc == 0 {
		return s, m, fmt.Errorf("this device and queue cannot make mips of %v with its usage: upload every level", img.Format)
	}
	return s, mips{true, features&vk.FormatFeatureSampledImageFilterLinear != 0, s.level, s.layer, s.layers}, nil
}

var errPanicked = errors.New("its source panicked")

func (p *pool) upload(ctx context.Context, t transfer.Target, s *shape, f *feed, priority Priority, m mips) (Ticket, error) {
	if err := p.enter(); err != nil {
		return Ticket{}, err
	}
	defer p.callers.Done()
	p.mu.Lock()
	j := p.enqueue(t, priority)
	j.mips, j.multiple = m, s.alignment()
	ticket := Ticket{j, j.serial, p}
	if f.kind == fromBorrowed {
		j.borrowed = f.bytes
	}
	if p.closed {
		p.fail(j, queue.ErrClosed)
	}
	p.mu.Unlock()

	var filling piece
	err := errPanicked
	defer func() {
		if err != nil {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.rooms.free(filling.room)
			p.fail(j, err)
		}
	}()
	limit := p.pieceLimit
	if p.rooms.align%s.alignment() != 0 {
		limit -= maxOddness
	}
	for c := (cursor{}); !s.done(c); {
		filling = s.cut(&c, limit, p.hub.Grain)
		if failed := p.stage(ctx, j, t, f, &filling, s.done(c)); failed != nil {
			err = fmt.Errorf("upload to %q: %w", t.Name, failed)
			return Ticket{}, err
		}
	}
	err = nil
	return ticket, nil
}

// stage fills one piece, in the pool if it can, and hands it to the job.
func (p *pool) stage(ctx context.Context, j *job, t transfer.Target, f *feed, pc *piece, last bool) (err error) {
	if err := t.Wanted(); err != nil {
		return err
	}
	if pc.room, err = p.findRoom(ctx, j, pc.Size); err != nil {
		return err
	}
	switch {
	case pc.room.chunk != nil:
		err = pc.fillRoom(f)
	case f.kind != fromBorrowed:
		pc.spill = make([]byte, pc.Size)
		err = f.write(pc.spill, pc)
	}
	if err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if !j.inLine {
		return j.err
	}
	if pc.room.chunk == nil {
		j.unstaged++
		p.spilled += pc.Size
	}
	j.pieces.Push(*pc)
	j.cut, pc.room = last, room{}
	p.wake()
	return nil
}

func (pc *piece) fillRoom(f *feed) error {
	r := pc.room
	dst := r.bytes[r.at : r.at+pc.Size : r.at+pc.Size]
	if pc.spill != nil {
		copy(dst, pc.spill)
	} else if err := f.write(dst, pc); err != nil {
		return err
	}
	pc.Staging, pc.From = r.buffer, r.at
	return r.memory.Flush(r.at, pc.Size)
}

// findRoom returns room for a job's next piece. With no context it does not wait,
// and may return none.
func (p *pool) findRoom(ctx context.Context, j *job, size uint64) (rm room, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if ctx != nil {
		p.claims = append(p.claims, j)
		defer func() {
			p.claims = slices.DeleteFunc(p.claims, func(other *job) bool { return other == j })
			p.wake()
		}()
	}
	found := func() bool {
		for j.inLine && j.mayStage() && (ctx == nil || p.streamMayTake(j, size)) {
			var ok bool
			if rm, ok = p.rooms.take(size, j.multiple); ok {
				return true
			}
			grown, failed := p.grow()
			// With memory short, the chunks that the pool has will do.
			if failed != nil && (!fault.Exhausted(failed) || p.rooms.reserved == 0) {
				err = failed
				return true
			}
			if !grown {
				break
			}
		}
		if !j.inLine {
			err = j.err
		}
		return !j.inLine
	}
	if p.reap(); ctx == nil {
		found()
	} else if waitErr := p.await(ctx, "staging room", found); waitErr != nil {
		return room{}, waitErr
	}
	return rm, err
}

// streamMayTake keeps some of the pool for calls that cannot wait, and lets streams
// go by priority and then in turn.
func (p *pool) streamMayTake(j *job, size uint64) bool {
	if p.rooms.live+size > p.rooms.limit-p.rooms.chunkSize || p.starved != nil && p.starved.priority >= j.priority {
		return false
	}
	ahead := true
	for _, other := range p.claims {
		ahead = ahead && other != j
		if (other.priority > j.priority || ahead && other.priority == j.priority) && other.inLine && other.mayStage() {
			return false
		}
	}
	return true
}
