package gfx

import (
	"errors"

	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/transfer"
)

// NewBuffer creates a buffer, finds it memory and binds it. Its contents are undefined.
func (g *Context) NewBuffer(d BufferDesc) (*Buffer, error) {
	b, err := g.resources.NewBuffer(&d)
	return (*Buffer)(b), err
}

// NewBufferFrom is NewBuffer and an urgent upload, so the next frame to be submitted sees the
// values. T must hold no Go pointers. A Size of zero means that of the values.
func NewBufferFrom[T any](g *Context, d BufferDesc, values []T) (filled *Buffer, err error) {
	from := Values(values)
	if d.Size == 0 {
		d.Size = transfer.Source(from).Size()
	}
	b, err := g.NewBuffer(d)
	if err != nil {
		return nil, err
	}
	defer func() { // also if a callback panics
		if filled == nil {
			err = errors.Join(err, b.Release())
		}
	}()
	if _, err := g.UploadBuffer(BufferUpload{To: b, From: from, Priority: staging.Urgent}); err != nil {
		return nil, err
	}
	return b, nil
}

// NewImage creates an image, finds it memory and binds it. Its contents are undefined.
func (g *Context) NewImage(d ImageDesc) (*Image, error) {
	img, err := g.resources.NewImage(&d)
	return (*Image)(img), err
}

// NewSharedBuffer makes a source of slices. The description is that of each buffer
// behind them: a Size of zero lets those grow from 4 to 64 MiB. Alignment applies to the
// slices' offsets, and may be any vertex stride, such as 20.
func (g *Context) NewSharedBuffer(d BufferDesc) (*SharedBuffer, error) {
	s, err := g.resources.NewShared(&d)
	return (*SharedBuffer)(s), err
}

// WrapBuffer lets the library upload to, and read back, a buffer that the engine made and
// bound. The description needs the Size and the Usage that it was made with. The buffer stays
// the engine's: it cannot be mapped, moved or resized here, and Release does not destroy it.
// Destroy it in a Defer, once its transfers have been sent and the wrapper is released.
func (g *Context) WrapBuffer(handle vk.Buffer, d BufferDesc) (*Buffer, error) {
	b, err := g.resources.WrapBuffer(handle, &d)
	return (*Buffer)(b), err
}

// WrapImage is WrapBuffer for an image, such as one of the swapchain's, which also gets views.
// It is taken to be in the description's Layout, unless InitialLayout names another.
func (g *Context) WrapImage(handle vk.Image, d ImageDesc) (*Image, error) {
	img, err := g.resources.WrapImage(handle, &d)
	return (*Image)(img), err
}
