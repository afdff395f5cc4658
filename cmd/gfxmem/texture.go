package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/texture/texfile"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/tool/osfs"
)

func textureCommand() command {
	return command{
		name:     "texture",
		operands: []string{"FILE"},
		summary:  "Describe a texture file, load it on this GPU and read it back",
		help: "It reads KTX2, KTX 1, DDS, PNG and JPEG. The hash is of the stored levels, largest first,\n" +
			"inflated and without padding. A format that the device lacks is described and not verified.\n" +
			"A bad file, one that has no Vulkan format, or a wrong byte exits 1.",
		example: "gfxmem texture -json bricks.ktx2",
		setup: func(flags *flag.FlagSet) action {
			asJSON := flags.Bool("json", false, "print JSON")
			return func(operands []string, stdout, stderr io.Writer) error {
				return describeTexture(context.Background(), operands[0], *asJSON, stdout, stderr)
			}
		},
	}
}

type textureReport struct {
	Container     string `json:"container"`
	Format        string `json:"format"`
	Width         uint32 `json:"width"`
	Height        uint32 `json:"height"`
	Depth         uint32 `json:"depth"`
	Layers        uint32 `json:"layers"`
	Faces         uint32 `json:"faces"`
	Levels        uint32 `json:"levels"`
	Swizzle       string `json:"swizzle"`
	Orientation   string `json:"orientation"`
	Premultiplied bool   `json:"premultiplied"`
	SHA256        string `json:"sha256"`
	Verified      bool   `json:"verified"`
}

func describeTexture(ctx context.Context, path string, asJSON bool, stdout, stderr io.Writer) error {
	file, err := texfile.Open(osfs.FS{}, path)
	if err != nil {
		return err
	}
	info := file.Info()
	r := newTextureReport(file)
	if info.Foreign != "" {
		if r.Format, r.SHA256 = "needs-conversion", "-"; strings.HasPrefix(info.Foreign, "Basis") {
			r.Format = "needs-transcoding"
		}
		return errors.Join(r.print(stdout, asJSON), fmt.Errorf(
			"%s: %s has no Vulkan format: convert the file to one such as BC7, or load it with a transcoder in texture.Options", path, info.Foreign))
	}
	stored, hash := storedLevels{info: info}, sha256.New()
	for i := range info.Levels {
		level, err := file.ReadLevel(ctx, i)
		if err != nil {
			return err
		}
		hash.Write(level)
		stored.levels = append(stored.levels, level)
	}
	r.SHA256 = fmt.Sprintf("%x", hash.Sum(nil))

	g, err := gfx.Open(gfx.Options{})
	if err != nil {
		return err
	}
	err = stored.verify(ctx, g, path)
	if r.Verified = err == nil; errors.Is(err, errors.ErrUnsupported) {
		say(stderr, "not verified: %v\n", err)
		err = nil
	}
	return errors.Join(err, g.Close(), r.print(stdout, asJSON))
}

func newTextureReport(file *texfile.File) textureReport {
	i := file.Info()
	r := textureReport{
		Container: file.Container(), Format: "VK_FORMAT_" + i.Format.String(), Premultiplied: i.Premultiplied,
		Width: i.Width, Height: i.Height, Depth: i.Depth, Layers: i.Layers, Faces: i.Faces, Levels: i.Levels,
	}
	for channel, from := range i.Swizzle {
		r.Swizzle += string(("rgba"[channel:channel+1] + "01rgba")[from])
	}
	// As in KTX2, a letter says which way each stored axis runs in the picture.
	axes, o := []string{"rl", "du", "io"}, i.Orientation
	if o.Transposed {
		axes[0], axes[1] = axes[1], axes[0]
	}
	for axis, flipped := range []bool{o.FlipX, o.FlipY, o.FlipZ}[:i.Dimensions] {
		if flipped {
			axes[axis] = axes[axis][1:]
		}
		r.Orientation += axes[axis][:1]
	}
	return r
}

func (r *textureReport) print(w io.Writer, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(w).Encode(r)
	}
	_, err := fmt.Fprintf(w, `container      %s
format         %s
size           %dx%dx%d
layers         %d
faces          %d
levels         %d
swizzle        %s
orientation    %s
premultiplied  %t
sha256         %s
verified       %t
`, r.Container, r.Format, r.Width, r.Height, r.Depth, r.Layers, r.Faces, r.Levels, r.Swizzle, r.Orientation, r.Premultiplied, r.SHA256, r.Verified)
	return err
}

// storedLevels is a file that has been read, so that it is decoded only once.
type storedLevels struct {
	info   texture.Info
	levels [][]byte
}

func (s storedLevels) Info() texture.Info { return s.info }

func (s storedLevels) ReadLevel(_ context.Context, level uint32) ([]byte, error) {
	return s.levels[level], nil
}

// verify loads the levels, and compares what the device then holds with them.
func (s storedLevels) verify(ctx context.Context, g *gfx.Context, name string) (err error) {
	t, err := texture.New(ctx, g, s, texture.Options{Name: name})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, t.Release()) }()
	for i, level := range s.levels {
		for _, aspect := range []vk.ImageAspect{vk.ImageAspectColor, vk.ImageAspectDepth, vk.ImageAspectStencil} {
			held, has := t.Info.Format.Block(aspect)
			if !has {
				continue
			}
			readback, err := g.ReadImage(t.Image, gfx.Region{Aspect: aspect, Level: uint32(i), Levels: 1})
			if err != nil {
				return err
			}
			got, err := readback.Wait(ctx)
			if err != nil {
				return err
			}
			if !sameTexels(level, got, s.info.Format, aspect, int(held.Bytes)) {
				return fmt.Errorf("%s: level %d came back from the device with other bytes", name, i)
			}
		}
	}
	return nil
}

// sameTexels compares a stored level with one aspect of it, whose texels on the device
// have some size and may have been widened.
func sameTexels(stored, got []byte, format vk.Format, aspect vk.ImageAspect, size int) bool {
	if len(got) == 0 || len(stored)%(len(got)/size) != 0 {
		return false
	}
	stride := len(stored) / (len(got) / size)
	from, to := 0, min(stride, size) // the aspect's bytes in a stored texel
	switch stencil := aspect == vk.ImageAspectStencil; {
	case format == vk.FormatX8D24UnormPack32:
		to = 3
	case format == vk.FormatD24UnormS8Uint && !stencil:
		from = 1
	case format != vk.FormatD24UnormS8Uint && stencil:
		from, to = stride/2, stride/2+1
	}
	for texel := range slices.Chunk(stored, stride) {
		if !bytes.HasPrefix(got, texel[from:to]) {
			return false
		}
		got = got[size:]
	}
	return true
}
