package staging

import (
	"context"
	"errors"
	"fmt"

	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/transfer"
)

// BufferUpload describes a write to a buffer or a slice. [Bytes] and [Borrow] go
// straight into a buffer that is idle and in coherent mappable memory.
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
	// SmallestFirst says that the data has its levels in that order, with no padding
	// between them.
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
		return Ticket{}, fault.Invalid("upload to %s: %w", t.Label(), err)
	}
	if f.isSlice() && t.Slices == nil && ended(ctx) == nil {
		if n := uint64(p.hub.WriteDirect(t.Resource, s.at, f.bytes, int(p.pieceLimit))); n > 0 {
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
		return Ticket{}, fault.Invalid("upload to %s: %w", t.Label(), err)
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
	if err = p.hub.CheckCopy(s.aspect); err != nil {
		return s, m, err
	}
	s.storedSmallFirst, s.sentSmallFirst = u.SmallestFirst, u.SmallestFirst || u.From.kind != fromReader
	switch row := s.grid(0).rowBytes; {
	case img.Usage&vk.ImageUsageTransferDst == 0:
		return s, m, errors.New("its usage lacks vk.ImageUsageTransferDst")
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
