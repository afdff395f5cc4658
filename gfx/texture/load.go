package texture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/texture/texfile"
	"example.com/vkframe/gfx/vk"
)

// Texture is an image with all its levels, and the view that shows it as its file means.
type Texture struct {
	Image *gfx.Image
	// Info describes the image. Its format and swizzle differ from the source's if the
	// device needed another format, and its Levels include those that were generated.
	Info Info

	view gfx.ViewDesc
}

// Load is [New] for a file.
func Load(ctx context.Context, g *gfx.Context, fsys fs.FS, name string, opts Options) (*Texture, error) {
	file, err := texfile.Open(fsys, name)
	if err != nil {
		return nil, err
	}
	opts.Name = cmp.Or(opts.Name, name)
	return New(ctx, g, file, opts)
}

// New reads a source into an image, which any frame that is submitted afterwards can
// sample. If the source asks for levels and the device can blit the format, they are
// generated. What the device cannot sample gives [errors.ErrUnsupported].
func New(ctx context.Context, g *gfx.Context, src Source, opts Options) (filled *Texture, err error) {
	a, err := adapt(g, src, &opts)
	if err != nil {
		return nil, err
	}
	// A file earns its device memory by having the texels that it claims.
	levels, err := a.readLevels(ctx, 0, a.stored.Levels)
	if err != nil {
		return nil, err
	}
	img, err := g.NewImage(a.desc)
	if err != nil {
		return nil, err
	}
	defer func() { // also if a callback panics
		if filled == nil {
			err = errors.Join(err, img.Release())
		}
	}()
	t := &Texture{Image: img, Info: a.info, view: a.viewFrom(0)}
	if _, err = t.View(); err == nil {
		err = a.fill(ctx, g, img, levels, opts.Background)
	}
	if err != nil {
		return nil, err
	}
	return t, nil
}

// View returns the view to bind in this frame.
func (t *Texture) View() (vk.ImageView, error) {
	if t == nil {
		return 0, errReleased
	}
	return t.Image.View(t.view)
}

// Release gives up the image and its views.
func (t *Texture) Release() error {
	if t == nil {
		return errReleased
	}
	return t.Image.Release()
}

var errReleased = fmt.Errorf("%w: the texture is nil or was released", gfx.ErrStale)

// readLevels reads those in [first, end) from the smallest, as KTX2 stores them.
func (a *adapted) readLevels(ctx context.Context, first, end uint32) (levels [][]byte, err error) {
	if ctx == nil {
		return nil, fmt.Errorf("%s: %w: the context is nil", a.name, gfx.ErrInvalid)
	}
	levels = make([][]byte, end-first)
	for i := len(levels) - 1; i >= 0 && err == nil; i-- {
		if err = ctx.Err(); err == nil {
			levels[i], err = a.read(ctx, first+uint32(i))
		}
	}
	return levels, err
}

// fill uploads a new image's levels, so that the next frame sees them.
func (a *adapted) fill(ctx context.Context, g *gfx.Context, img *gfx.Image, levels [][]byte, background bool) error {
	priority := staging.Urgent
	if background {
		priority = staging.Background
	}
	tickets := make([]gfx.Ticket, len(levels))
	for i, data := range levels {
		var err error
		if tickets[i], err = a.upload(g, img, uint32(i), data, priority); err != nil {
			return err
		}
	}
	if !background {
		return nil
	}
	for _, ticket := range tickets {
		if err := ticket.Wait(ctx); err != nil {
			return err
		}
	}
	return nil
}

// upload never waits.
func (a *adapted) upload(g *gfx.Context, img *gfx.Image, level uint32, data []byte, priority staging.Priority) (gfx.Ticket, error) {
	u := gfx.ImageUpload{To: img, Region: gfx.Region{Level: level, Levels: 1}, GenerateMips: a.info.GenerateLevels, Priority: priority}
	if a.info.Format.Aspects() == vk.ImageAspectDepth|vk.ImageAspectStencil {
		var depth []byte
		depth, data = splitDepthStencil(a.info.Format, data)
		u.Aspect, u.From = vk.ImageAspectDepth, staging.Borrow(depth)
		if _, err := g.UploadImage(u); err != nil {
			return gfx.Ticket{}, err
		}
		u.Aspect = vk.ImageAspectStencil // transfers to one image keep their order
	}
	u.From = staging.Borrow(data)
	return g.UploadImage(u)
}
