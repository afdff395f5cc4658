package texture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/texture/texfile"
	"example.com/vkframe/gfx/vk"
)

// Info describes a texture.
type Info = texfile.Info

// Source is where a texture's levels come from, such as a [texfile.File].
type Source interface {
	Info() Info
	// ReadLevel returns the Info.LevelBytes of a level, where 0 is the largest. They must
	// not change afterwards. It may be called from any goroutine, and should return once
	// ctx ends.
	ReadLevel(ctx context.Context, level uint32) ([]byte, error)
}

// Transcoder is given a source whose encoding is foreign or whose format the device
// lacks, and returns one in a format that is supported. The work belongs in that one's
// ReadLevel, which a [Streamer] calls on a loader.
type Transcoder func(src Source, supported func(vk.Format) bool) (Source, error)

// ColorSpace says whether sampling decodes sRGB. It chooses among formats with the same
// bits, and does nothing to one that has no such choice.
type ColorSpace uint8

// The colour spaces.
const (
	// AsStored believes the file. A legacy DDS file cannot say, and is linear.
	AsStored ColorSpace = iota
	// SRGB is for colour. It also narrows 16-bit UNORM to 8 bits, as Vulkan has no wider sRGB.
	SRGB
	// Linear is for data, such as normals.
	Linear
)

// Options says how a source becomes an image. The zero value gives good defaults.
type Options struct {
	// Name is the image's, in errors and dumps. [Load] defaults to the file's.
	Name       string
	ColorSpace ColorSpace
	Transcode  Transcoder
	// Usage is added to sampling and transfers.
	Usage vk.ImageUsage
	// Movable is as in [gfx.ImageDesc]. A [Streamer] moves its images regardless.
	Movable bool
	// Background is for loader goroutines. The texels then go within each frame's limit,
	// and the call waits until they have arrived.
	Background bool
}

// adapted is a source in a format that the device can sample.
type adapted struct {
	name   string
	source Source
	stored Info // the source's
	info   Info
	// conversions turn the stored texels into those of info.
	conversions []func([]byte) []byte
	desc        gfx.ImageDesc
}

// adapt chooses the format and describes the image. It reads nothing.
func adapt(g *gfx.Context, src Source, opts *Options) (*adapted, error) {
	a := &adapted{name: cmp.Or(opts.Name, "texture")}
	if g == nil || opts.ColorSpace > Linear {
		return nil, fmt.Errorf("%s: %w: it needs a context, and a ColorSpace that is one of the constants", a.name, gfx.ErrInvalid)
	}
	err := a.choose(g, src, opts)
	if errors.Is(err, errors.ErrUnsupported) && opts.Transcode != nil {
		if src, err = opts.Transcode(src, func(f vk.Format) bool { return supports(g, f, sampling) }); err == nil {
			err = a.choose(g, src, opts)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", a.name, err)
	}
	return a, nil
}

func (a *adapted) choose(g *gfx.Context, src Source, opts *Options) error {
	if src == nil || src == (*texfile.File)(nil) {
		return fmt.Errorf("%w: the source is nil", gfx.ErrInvalid)
	}
	a.source, a.stored, a.conversions = src, src.Info(), nil
	if err := a.stored.Check(); err != nil {
		return err
	}
	const advice = "convert the file to a format that the device has, such as BC7 or R8G8B8A8, or set texture.Options.Transcode"
	if a.info = a.stored; a.info.LevelBytes(0) == 0 {
		return fmt.Errorf("%w: %s has no Vulkan format that can be uploaded: %s",
			errors.ErrUnsupported, cmp.Or(a.info.Foreign, a.info.Format.String()), advice)
	}
	a.setColorSpace(opts.ColorSpace)
	if !a.findFormat(g) {
		return fmt.Errorf("%w: this device cannot sample %v as it is: %s", errors.ErrUnsupported, a.info.Format, advice)
	}
	i := &a.info
	a.desc = gfx.ImageDesc{
		Name: a.name, Format: i.Format, Width: i.Width, Height: i.Height, Depth: i.Depth, Dimensions: i.Dimensions,
		Levels: i.Levels, Layers: i.Layers * i.Faces, Movable: opts.Movable,
		Usage: opts.Usage | vk.ImageUsageSampled | vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst,
	}
	if i.Faces == 6 {
		a.desc.Flags = vk.ImageCreateCubeCompatible
	}
	_, err := g.Memory().ImageRequest(a.desc)
	if errors.Is(err, gfx.ErrInvalid) {
		return fmt.Errorf("%w: %w: make it smaller or simpler, or %s", errors.ErrUnsupported, err, advice)
	}
	return err
}

// read returns a level in the image's format.
func (a *adapted) read(ctx context.Context, level uint32) ([]byte, error) {
	data, err := a.source.ReadLevel(ctx, level)
	if err != nil {
		if !strings.Contains(err.Error(), a.name) { // a file may have named itself
			err = fmt.Errorf("%s: %w", a.name, err)
		}
		return nil, err
	}
	if want := a.stored.LevelBytes(level); uint64(len(data)) != want {
		return nil, fmt.Errorf("%s: %w: level %d has %d bytes, and %d are expected", a.name, texfile.ErrMalformed, level, len(data), want)
	}
	for _, convert := range a.conversions {
		data = convert(data)
	}
	return data, nil
}

// viewFrom describes a view of the image's levels from one on.
func (a *adapted) viewFrom(level uint32) gfx.ViewDesc {
	i, d := &a.info, gfx.ViewDesc{Level: level, Swizzle: a.info.Swizzle}
	switch {
	case i.Dimensions == 3:
		d.Type = vk.ImageViewType3D
	case i.Faces == 6 && i.Array:
		d.Type = vk.ImageViewTypeCubeArray
	case i.Faces == 6:
		d.Type = vk.ImageViewTypeCube
	case i.Dimensions == 2 && i.Array:
		d.Type = vk.ImageViewType2DArray
	case i.Dimensions == 2:
		d.Type = vk.ImageViewType2D
	case i.Array:
		d.Type = vk.ImageViewType1DArray
	}
	if i.Format.Aspects()&vk.ImageAspectDepth != 0 {
		d.Aspect = vk.ImageAspectDepth
	}
	return d
}
