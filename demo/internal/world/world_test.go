package world

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/demo/internal/geom"
)

func TestFlightStaysAboveTheTrees(t *testing.T) {
	for s := 0.0; s < 7200; s += 0.5 {
		eye := Flight(s, 16.0/9).Eye
		require.Less(t, height(eye.X, eye.Z, allOctaves), 1.5, "no tree may grow under the flight at %v s", s)
	}
}

func TestTilesCoverTheView(t *testing.T) {
	for s := 0.0; s < 600; s += 7 {
		camera := Flight(s, 5)
		loaded := map[[2]int]bool{}
		for _, k := range TilesAround(nil, camera.Eye) {
			loaded[[2]int{k.X, k.Z}] = true
		}
		for _, x := range []float64{-1, 0, 1} {
			for _, y := range []float64{-1, 1} {
				ray := camera.Forward.Add(camera.Right.Scale(x * camera.TanX)).Add(camera.Up.Scale(y * camera.TanY)).Unit()
				for d := 20.0; d < Horizon-TileSize; d += 60 {
					p := camera.Eye.Add(ray.Scale(d)).Add(geom.V(100*TileSize, 0, 0))
					require.True(t, loaded[[2]int{int(p.X/TileSize) - 100, int(p.Z / TileSize)}], "%v m along %v at %v s", d, ray, s)
				}
			}
		}
	}
}

func TestTileIsRepeatableAndMeetsItsNeighbour(t *testing.T) {
	key := TileKey{X: -2, Z: 3, Detail: 2}
	tile, next := NewTile(key), NewTile(TileKey{X: -1, Z: 3, Detail: 2})
	assert.Equal(t, tile, NewTile(key))
	assert.NotEmpty(t, tile.Stands)
	for _, i := range tile.Indices {
		require.Less(t, int(i), len(tile.Vertices))
	}
	cells := key.detail().cells
	for row := 0; row <= cells*(cells+1); row += cells + 1 {
		assert.InDelta(t, tile.Vertices[row+cells].Position[1], next.Vertices[row].Position[1], 1e-3)
	}
}

func TestATileHasOneTextureWhoseLevelsAgree(t *testing.T) {
	texture := NewTile(TileKey{X: -2, Z: 3, Detail: 3}).Texture
	assert.Equal(t, texture, NewTile(TileKey{X: -2, Z: 3, Detail: 1}).Texture)
	for level := range uint32(LandLevels) {
		texels, green := texture.Level(level), 0.0
		require.Len(t, texels, 4*LandTexels*LandTexels>>(2*level))
		for i := 1; i < len(texels); i += 4 {
			green += float64(texels[i]) / float64(len(texels)/4)
		}
		assert.InDelta(t, texture.Level(LandLevels - 1)[1], green, 3, level)
	}
}

func BenchmarkFirstView(b *testing.B) {
	for b.Loop() {
		for _, k := range TilesAround(nil, Flight(0, 1).Eye) {
			NewTile(k)
		}
	}
}
