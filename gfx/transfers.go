package gfx

import (
	"context"

	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/internal/lib/resource"
	"example.com/vkframe/internal/lib/timeline"
	"example.com/vkframe/internal/lib/transfer"
)

// Upload writes data at an offset in a [Buffer] or a [Slice]. It never waits, and the
// caller may reuse data as soon as it returns.
func (g *Context) Upload(to buffers.Target, offset uint64, data []byte) (Ticket, error) {
	var t resource.Target
	if err := g.resolve(&t, to); err != nil {
		return Ticket{}, err
	}
	ticket, err := g.stager.Upload(&t, offset, data)
	return Ticket(ticket), err
}

// UploadBuffer is Upload from any source and at any priority. What does not fit in the
// staging pool waits on the Go heap, so loaders should use StreamBuffer.
func (g *Context) UploadBuffer(u BufferUpload) (Ticket, error) {
	return g.uploadBuffer(transfer.NoWait, u.To, &u)
}

// UploadImage is UploadBuffer for an image.
func (g *Context) UploadImage(u ImageUpload) (Ticket, error) {
	return g.uploadImage(transfer.NoWait, &u)
}

// StreamBuffer is UploadBuffer for a loader: it waits for room in the staging pool, and
// returns when the whole source has been read. If ctx ends or the source fails first,
// the upload is cancelled, and some of it may have been written.
func (g *Context) StreamBuffer(ctx context.Context, u BufferUpload) (Ticket, error) {
	if err := timeline.CheckContext(ctx); err != nil {
		return Ticket{}, err
	}
	return g.uploadBuffer(ctx, u.To, &u)
}

// StreamImage is StreamBuffer for an image.
func (g *Context) StreamImage(ctx context.Context, u ImageUpload) (Ticket, error) {
	if err := timeline.CheckContext(ctx); err != nil {
		return Ticket{}, err
	}
	return g.uploadImage(ctx, &u)
}

func (g *Context) resolve(t *resource.Target, of buffers.Target) error {
	b, slice := buffers.Resolve(of)
	return g.resources.BufferTarget(t, (*resource.Buffer)(b), (*resource.Slice)(&slice))
}

// uploadBuffer takes the target apart from u, since all that is in u escapes to the heap.
func (g *Context) uploadBuffer(ctx context.Context, to buffers.Target, u *BufferUpload) (Ticket, error) {
	var t resource.Target
	if err := g.resolve(&t, to); err != nil {
		return Ticket{}, err
	}
	ticket, err := g.stager.UploadBuffer(ctx, &t, u.Offset, (*transfer.Source)(&u.From), transfer.Priority(u.Priority))
	return Ticket(ticket), err
}

func (g *Context) uploadImage(ctx context.Context, u *ImageUpload) (Ticket, error) {
	ticket, err := g.stager.UploadImage(ctx, (*resource.Image)(u.To), &transfer.ImageUpload{
		Region: transfer.Region(u.Region), From: transfer.Source(u.From), RowPitch: u.RowPitch,
		SmallestFirst: u.SmallestFirst, GenerateMips: u.GenerateMips, Priority: transfer.Priority(u.Priority),
	})
	return Ticket(ticket), err
}

// ReadBuffer starts copying part of a [Buffer] or a [Slice] to the CPU. A size of
// vk.WholeSize reaches the end. It never waits.
func (g *Context) ReadBuffer(from buffers.Target, offset, size uint64) (*Readback, error) {
	var t resource.Target
	if err := g.resolve(&t, from); err != nil {
		return nil, err
	}
	r, err := g.stager.ReadBuffer(&t, offset, size)
	return (*Readback)(r), err
}

// ReadImage starts copying a region of an image to the CPU. It never waits.
func (g *Context) ReadImage(from *Image, region Region) (*Readback, error) {
	r, err := g.stager.ReadImage((*resource.Image)(from), transfer.Region(region))
	return (*Readback)(r), err
}

// SendTransfers sends now, whatever the frame's limit, every transfer that the staging
// pool has room for. It does not wait for the GPU. It uses the queue.
func (g *Context) SendTransfers() error { return g.stager.SendAll() }
