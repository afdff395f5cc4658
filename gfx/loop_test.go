package gfx_test

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

func TestFrameLoopCarriesBuffersAndImages(t *testing.T) {
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		g, err := gfx.Attach(host, gfx.Options{})
		require.NoError(t, err)
		data := make([]byte, 256*256*4)
		_, _ = rand.NewChaCha8([32]byte{}).Read(data)

		for range 5 {
			f, err := g.BeginFrame(t.Context())
			require.NoError(t, err)
			_, err = gfx.Push(f.Uniforms(), &[16]float32{1})
			require.NoError(t, err)

			mesh, err := g.NewBuffer(gfx.BufferDesc{Size: uint64(len(data)), Usage: vk.BufferUsageVertex, Movable: true})
			require.NoError(t, err)
			_, err = g.Upload(mesh, 0, data)
			require.NoError(t, err)
			require.NoError(t, mesh.Resize(1<<20))
			texture, err := g.NewImage(gfx.ImageDesc{
				Format: vk.FormatR8G8B8A8Unorm, Width: 256, Height: 256, Levels: memory.AllLevels, Usage: vk.ImageUsageSampled,
			})
			require.NoError(t, err)
			_, err = g.UploadImage(gfx.ImageUpload{To: texture, From: gfx.Bytes(data), GenerateMips: true})
			require.NoError(t, err)
			require.NoError(t, f.Submit(gfx.Submission{}))

			fromMesh, err := g.ReadBuffer(mesh, 0, uint64(len(data)))
			require.NoError(t, err)
			fromTexture, err := g.ReadImage(texture, gfx.Region{Levels: 1})
			require.NoError(t, err)
			for _, r := range []*gfx.Readback{fromMesh, fromTexture} {
				got, err := r.Wait(t.Context())
				require.NoError(t, err)
				require.True(t, bytes.Equal(data, got))
			}
			require.NoError(t, mesh.Release())
			require.NoError(t, texture.Release())
		}
		require.NoError(t, g.Close())
	})
}
