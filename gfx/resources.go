package gfx

import (
	"context"

	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/queue"
)

// NewBuffer creates a buffer, finds it memory and binds it. Its contents are undefined.
func (g *Context) NewBuffer(d BufferDesc) (*Buffer, error) {
	return door.Enter(&g.buffers).NewBuffer(&d)
}

// NewImage creates an image, finds it memory and binds it. Its contents are undefined.
func (g *Context) NewImage(d ImageDesc) (*Image, error) { return door.Enter(&g.buffers).NewImage(&d) }

// NewSharedBuffer makes a source of slices. The description is that of each buffer
// behind them: a Size of zero lets those grow from 4 to 64 MiB, and Alignment applies
// to the slices.
func (g *Context) NewSharedBuffer(d BufferDesc) (*SharedBuffer, error) {
	return door.Enter(&g.buffers).NewSharedBuffer(&d)
}

// Upload writes data at an offset in a [Buffer] or a [Slice]. It never waits, and the
// caller may reuse data as soon as it returns.
func (g *Context) Upload(to buffers.Target, offset uint64, data []byte) (Ticket, error) {
	return g.uploadBuffer(noWait, to, &BufferUpload{Offset: offset, From: Bytes(data)})
}

// noWait stands for the context of a call that must not wait.
var noWait context.Context

// UploadBuffer is Upload from any source and at any priority. What does not fit in the
// staging pool waits on the Go heap, so loaders should use StreamBuffer.
func (g *Context) UploadBuffer(u BufferUpload) (Ticket, error) {
	return g.uploadBuffer(noWait, u.To, &u)
}

// UploadImage is UploadBuffer for an image.
func (g *Context) UploadImage(u ImageUpload) (Ticket, error) { return g.uploadImage(noWait, &u) }

// StreamBuffer is UploadBuffer for a loader: it waits for room in the staging pool, and
// returns when the whole source has been read. If ctx ends or the source fails first,
// the upload is cancelled, and some of it may have been written.
func (g *Context) StreamBuffer(ctx context.Context, u BufferUpload) (Ticket, error) {
	if err := queue.CheckContext(ctx); err != nil {
		return Ticket{}, err
	}
	return g.uploadBuffer(ctx, u.To, &u)
}

// StreamImage is StreamBuffer for an image.
func (g *Context) StreamImage(ctx context.Context, u ImageUpload) (Ticket, error) {
	if err := queue.CheckContext(ctx); err != nil {
		return Ticket{}, err
	}
	return g.uploadImage(ctx, &u)
}

// uploadBuffer takes the target apart from u, since all that is in u escapes to the heap.
func (g *Context) uploadBuffer(ctx context.Context, to buffers.Target, u *BufferUpload) (Ticket, error) {
	t, err := door.Enter(&g.buffers).BufferTarget(to)
	if err != nil {
		return Ticket{}, err
	}
	return door.Enter(&g.staging).UploadBuffer(ctx, t, u)
}

func (g *Context) uploadImage(ctx context.Context, u *ImageUpload) (Ticket, error) {
	t, err := door.Enter(&g.buffers).ImageTarget(u.To)
	if err != nil {
		return Ticket{}, err
	}
	return door.Enter(&g.staging).UploadImage(ctx, t, u)
}

// ReadBuffer starts copying part of a [Buffer] or a [Slice] to the CPU. It never waits.
func (g *Context) ReadBuffer(from buffers.Target, offset, size uint64) (*Readback, error) {
	t, err := door.Enter(&g.buffers).BufferTarget(from)
	if err != nil {
		return nil, err
	}
	return door.Enter(&g.staging).ReadBuffer(t, offset, size)
}

// ReadImage starts copying a region of an image to the CPU. It never waits.
func (g *Context) ReadImage(from *Image, region Region) (*Readback, error) {
	t, err := door.Enter(&g.buffers).ImageTarget(from)
	if err != nil {
		return nil, err
	}
	return door.Enter(&g.staging).ReadImage(t, region)
}

// SendTransfers sends now, whatever the frame's limit, every transfer that the staging
// pool has room for. It does not wait for the GPU. It uses the queue.
func (g *Context) SendTransfers() error { return door.Enter(&g.staging).SendAll() }
