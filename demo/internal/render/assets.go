package render

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"example.com/vkframe/demo/internal/world"
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// upload is the transfers that fill an asset.
type upload []gfx.Ticket

// Ready reports whether the next frame may use the asset.
func (u upload) Ready() (bool, error) {
	for _, t := range u {
		if !t.Ready() {
			return false, t.Err()
		}
	}
	return true, nil
}

// Wait returns once the next frame may use the asset.
func (u upload) Wait(ctx context.Context) error {
	for _, t := range u {
		if err := t.Wait(ctx); err != nil {
			return err
		}
	}
	return nil
}

// binding is the descriptor set of an image's view.
type binding struct {
	set     vkapi.DescriptorSet
	view    vk.ImageView
	version uint64 // of the image, since a new view may get an old one's handle
}

// rebind returns a set for an image as it is now. The library renews the view, so writing
// the set again is all that a move or a change of levels costs.
func (r *Renderer) rebind(b *binding, img *gfx.Image, view vk.ImageView, sampler vkapi.Sampler) (_ vkapi.DescriptorSet, err error) {
	if version := img.Version(); b.set == 0 || b.view != view || b.version != version {
		r.retireSet(b.set)
		b.view, b.version = view, version
		b.set, err = r.newImageSet(view, sampler)
	}
	return b.set, err
}

// Texture is an image with all its levels, and a descriptor set.
type Texture struct {
	upload
	binding
	r       *Renderer
	loaded  *texture.Texture
	sampler vkapi.Sampler
}

// NewPicture loads a flat texture of colours, and returns once it has arrived.
// One that the device cannot show gives [errors.ErrUnsupported].
func (r *Renderer) NewPicture(ctx context.Context, name string, from texture.Source) (*Texture, error) {
	t, err := r.newTexture(ctx, from, texture.Options{Name: name, ColorSpace: texture.SRGB}, r.clamp)
	if err != nil {
		return nil, err
	}
	if format := t.loaded.Info.Format; r.g.FormatFeatures(format)&vk.FormatFeatureSampledImageFilterLinear == 0 {
		t.Release()
		return nil, fmt.Errorf("%w: this device cannot filter %v", errors.ErrUnsupported, format)
	}
	return t, nil
}

func (r *Renderer) newTexture(ctx context.Context, from texture.Source, opts texture.Options, sampler vkapi.Sampler) (*Texture, error) {
	opts.Movable, opts.Background = true, true
	loaded, err := texture.New(ctx, r.g, from, opts)
	if err != nil {
		return nil, err
	}
	return &Texture{r: r, loaded: loaded, sampler: sampler}, nil
}

func (t *Texture) descriptorSet() (vkapi.DescriptorSet, error) {
	view, err := t.loaded.View()
	if err != nil {
		return 0, err
	}
	return t.r.rebind(&t.binding, t.loaded.Image, view, t.sampler)
}

// Release gives up the texture, which may be nil. Frames in flight keep it alive.
func (t *Texture) Release() {
	if t != nil {
		t.r.retireSet(t.set)
		t.r.note(t.loaded.Release())
	}
}

// mesh is a movable buffer of vertices followed by indices.
type mesh struct {
	upload
	r       *Renderer
	buffer  *gfx.Buffer
	indices uint64 // their offset
	whole   world.Part
}

func bytesOf[T world.Vertex | uint16](s []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(&s[0])), len(s)*int(unsafe.Sizeof(s[0])))
}

func (r *Renderer) newMesh(ctx context.Context, name string, from world.Mesh) (*mesh, error) {
	vertices := bytesOf(from.Vertices)
	data := slices.Concat(vertices, bytesOf(from.Indices))
	buffer, err := r.g.NewBuffer(gfx.BufferDesc{
		Name: name, Size: uint64(len(data)), Usage: vk.BufferUsageVertex | vk.BufferUsageIndex, Movable: true,
	})
	if err != nil {
		return nil, err
	}
	m := &mesh{r: r, buffer: buffer, indices: uint64(len(vertices)), whole: world.Part{Count: uint32(len(from.Indices))}}
	ticket, err := r.g.StreamBuffer(ctx, gfx.BufferUpload{To: buffer, From: gfx.Bytes(data)})
	if err != nil {
		m.release()
		return nil, err
	}
	m.upload = upload{ticket}
	return m, nil
}

func (m *mesh) release() {
	if m != nil {
		m.r.note(m.buffer.Release())
	}
}

// Tile is the mesh of a tile of land on the GPU. Its texture belongs to [Land].
type Tile struct {
	*mesh
	key   world.TileKey
	shape *world.Tile // without its mesh
}

// NewTile makes a tile of land and streams its mesh.
func (r *Renderer) NewTile(ctx context.Context, key world.TileKey) (_ *Tile, err error) {
	t := &Tile{key: key, shape: world.NewTile(key)}
	if t.mesh, err = r.newMesh(ctx, "mesh of "+key.String(), t.shape.Mesh); err != nil {
		return nil, err
	}
	t.shape.Mesh = world.Mesh{}
	return t, nil
}

// Release gives up the tile. Frames in flight keep it alive.
func (t *Tile) Release() { t.release() }
