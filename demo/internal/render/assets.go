package render

import (
	"context"
	"image"
	"slices"
	"unsafe"

	"example.com/vkframe/demo/internal/world"
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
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

// Texture is an image with a descriptor set.
type Texture struct {
	upload
	r       *Renderer
	size    image.Point
	image   *gfx.Image
	sampler vkapi.Sampler

	set     vkapi.DescriptorSet
	version uint64 // of the image, when set was written
}

// newTexture streams texels that are data, to be copied as they are.
func (r *Renderer) newTexture(ctx context.Context, name string, img *image.NRGBA, sampler vkapi.Sampler) (*Texture, error) {
	return r.streamTexture(ctx, name, vk.FormatR8G8B8A8Unorm, img.Rect.Size(), gfx.Bytes(img.Pix), sampler)
}

// NewPicture streams a picture of any colour model.
func (r *Renderer) NewPicture(ctx context.Context, name string, img image.Image) (*Texture, error) {
	return r.streamTexture(ctx, name, vk.FormatR8G8B8A8Srgb, img.Bounds().Size(), gfx.Picture(img), r.clamp)
}

func (r *Renderer) streamTexture(
	ctx context.Context, name string, format vk.Format, size image.Point, from gfx.Source, sampler vkapi.Sampler,
) (*Texture, error) {
	img, err := r.g.NewImage(gfx.ImageDesc{
		Name: name, Format: format, Usage: vk.ImageUsageSampled, Movable: true,
		Width: uint32(size.X), Height: uint32(size.Y), Levels: memory.AllLevels,
	})
	if err != nil {
		return nil, err
	}
	t := &Texture{r: r, size: size, image: img, sampler: sampler}
	ticket, err := r.g.StreamImage(ctx, gfx.ImageUpload{To: t.image, From: from, GenerateMips: true})
	if err != nil {
		t.Release()
		return nil, err
	}
	t.upload = upload{ticket}
	return t, nil
}

// descriptorSet returns a set for the image as it is now. The library renews the view, so
// writing the set again is all that a move costs.
func (t *Texture) descriptorSet() (vkapi.DescriptorSet, error) {
	if version := t.image.Version(); t.set == 0 || t.version != version {
		view, err := t.image.View(gfx.ViewDesc{})
		if err != nil {
			return 0, err
		}
		t.r.retireSet(t.set)
		t.set, err = t.r.newImageSet(view, t.sampler)
		t.version = version
		return t.set, err
	}
	return t.set, nil
}

// Release gives up the texture, which may be nil. Frames in flight keep it alive.
func (t *Texture) Release() {
	if t != nil {
		t.r.retireSet(t.set)
		t.r.note(t.image.Release())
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

// Tile is a tile of land on the GPU.
type Tile struct {
	upload
	key     world.TileKey
	shape   *world.Tile // without its mesh and texture
	mesh    *mesh
	texture *Texture
}

// NewTile makes a tile of land and streams it.
func (r *Renderer) NewTile(ctx context.Context, key world.TileKey) (_ *Tile, err error) {
	t := &Tile{key: key, shape: world.NewTile(key)}
	if t.mesh, err = r.newMesh(ctx, "mesh of "+key.String(), t.shape.Mesh); err != nil {
		return nil, err
	}
	if t.texture, err = r.newTexture(ctx, "texture of "+key.String(), t.shape.Texture, r.clamp); err != nil {
		t.Release()
		return nil, err
	}
	t.upload = slices.Concat(t.mesh.upload, t.texture.upload)
	t.shape.Mesh, t.shape.Texture = world.Mesh{}, nil
	return t, nil
}

// Release gives up the tile. Frames in flight keep it alive.
func (t *Tile) Release() {
	t.mesh.release()
	t.texture.Release()
}
