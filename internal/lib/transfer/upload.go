package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/resource"
)

// Each kind of upload checks its arguments and describes its shape here, and then calls stage.

// NoWait stands for the context of a call that must not wait.
var NoWait context.Context

// UploadBuffer writes a source at an offset in a buffer or a slice. With a context it waits for
// room, and with NoWait it spills.
func (s *Stager) UploadBuffer(ctx context.Context, t *resource.Target, at uint64, from *Source, priority Priority) (Ticket, error) {
	if ctx == nil && from.kind == fromBytes && from.err == nil && checkPriority(priority) == nil {
		if ticket, ok := s.stageShort(t, at, from.bytes, priority); ok {
			return ticket, nil
		}
	}
	return s.uploadBuffer(ctx, t, at, from, priority)
}

// Upload is UploadBuffer for bytes at the normal priority, which seldom need a Source.
func (s *Stager) Upload(t *resource.Target, at uint64, data []byte) (Ticket, error) {
	if ticket, ok := s.stageShort(t, at, data, Normal); ok {
		return ticket, nil
	}
	return s.uploadBuffer(NoWait, t, at, new(Bytes(data, nil)), Normal)
}

func (s *Stager) uploadBuffer(ctx context.Context, t *resource.Target, at uint64, from *Source, priority Priority) (Ticket, error) {
	u := upload{source: sourceReader{Source: *from}, priority: priority}
	u.shape.at, u.shape.length = at, from.size
	if err := cmp.Or(u.source.open(&u.shape, 0), checkPriority(priority), checkRange(t, at, from.size, vk.BufferUsageTransferDst)); err != nil {
		return Ticket{}, fault.Invalid("upload to %s: %w", t.Label(), err)
	}
	if from.isSlice() && expired(ctx) == nil {
		if n := uint64(t.WriteDirect(at, from.bytes, int(s.pieceLimit))); n > 0 {
			u.shape.at, u.shape.length, u.source.bytes = at+n, from.size-n, from.bytes[n:]
			s.direct.Add(n)
		}
	}
	if u.shape.length == 0 {
		return Ticket{}, nil
	}
	return s.stage(ctx, t, &u)
}

func checkPriority(priority Priority) error {
	if priority < Background || priority > Urgent {
		return fmt.Errorf("priority %d is not one of the constants", priority)
	}
	return nil
}

func checkRange(t *resource.Target, at, size uint64, usage vk.BufferUsage) error {
	switch {
	case !arith.Within(at, size, t.Size):
		return fmt.Errorf("%d bytes at %d are outside its %d", size, at, t.Size)
	case t.Usage&usage == 0:
		return fmt.Errorf("its usage lacks %v", usage)
	}
	return nil
}

// ImageUpload is staging.ImageUpload without the target.
type ImageUpload struct {
	Region
	From                        Source
	RowPitch                    uint64
	SmallestFirst, GenerateMips bool
	Priority                    Priority
}

// UploadImage is UploadBuffer for an image.
func (s *Stager) UploadImage(ctx context.Context, img *resource.Image, in *ImageUpload) (Ticket, error) {
	t, info, err := s.resources.ImageTarget(img)
	if err != nil {
		return Ticket{}, err
	}
	u := upload{source: sourceReader{Source: in.From}, priority: in.Priority}
	if err = s.planImage(&u, &info, in); err == nil {
		err = errors.Join(u.source.open(&u.shape, info.Format), checkPriority(in.Priority))
	}
	if err != nil {
		return Ticket{}, fault.Invalid("upload to %s: %w", t.Label(), err)
	}
	return s.stage(ctx, &t, &u)
}

// maxPitch keeps sums of rows far from overflow.
const maxPitch = 1 << 31

// planImage works out the shape of an upload, and the levels to generate.
func (s *Stager) planImage(u *upload, img *driver.ImageInfo, in *ImageUpload) (err error) {
	region, shape := in.Region, &u.shape
	if region.Levels == 0 && (in.GenerateMips || in.RowPitch != 0 || in.From.kind == fromPicture) {
		region.Levels = 1
	}
	if *shape, err = imageShape(img, region); err != nil {
		return err
	}
	if err = s.resources.CheckCopy(shape.aspect); err != nil {
		return err
	}
	shape.storedSmallFirst, shape.sentSmallFirst = in.SmallestFirst, in.SmallestFirst || in.From.kind != fromReader
	switch row := shape.grid(0).rowBytes; {
	case img.Usage&vk.ImageUsageTransferDst == 0:
		return errors.New("its usage lacks vk.ImageUsageTransferDst")
	case shape.levels != 1 && (in.RowPitch != 0 || in.GenerateMips):
		return errors.New("RowPitch and GenerateMips go with one level of data")
	case in.RowPitch != 0 && (in.RowPitch < row || in.RowPitch > maxPitch):
		return fmt.Errorf("its RowPitch is %d, and from %d to 2 GiB is expected", in.RowPitch, row)
	}
	shape.pitch = in.RowPitch
	if !in.GenerateMips || shape.level+1 == img.Levels {
		return nil
	}
	const blits = vk.FormatFeatureBlitSrc | vk.FormatFeatureBlitDst
	features := s.timeline.Device.FormatFeatures(img.Format, img.Tiling)
	if features&blits != blits || shape.aspect != vk.ImageAspectColor || !s.resources.Graphics() || img.Usage&vk.ImageUsageTransferSrc == 0 {
		return fmt.Errorf("this device and queue cannot make mips of %v with its usage: upload every level", img.Format)
	}
	u.mips = mipGeneration{
		wanted: true, linear: features&vk.FormatFeatureSampledImageFilterLinear != 0,
		from: resource.Layers{Level: shape.level, Layer: shape.layer, Count: shape.layers},
	}
	return nil
}
