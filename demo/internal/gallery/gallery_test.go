package gallery

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"image"
	"image/jpeg"
	"image/png"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/texture/texfile"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/test/texturetest"
)

func TestLargePicturesAreScaledOrSkipped(t *testing.T) {
	var b bytes.Buffer
	require.NoError(t, png.Encode(&b, image.NewGray(image.Rect(0, 0, 3000, 2))))
	claiming := func(height uint32) []byte {
		file := bytes.Clone(b.Bytes())
		binary.BigEndian.PutUint32(file[20:], height) // and then the header's checksum
		binary.BigEndian.PutUint32(file[29:], crc32.ChecksumIEEE(file[12:29]))
		return file
	}
	bomb, large := claiming(1<<20), append(claiming(1<<15), make([]byte, 1<<17)...)

	dir := t.TempDir()
	for name, data := range map[string][]byte{"wide.png": b.Bytes(), "bomb.png": bomb, "large.png": large, "notes.txt": nil} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	require.NoError(t, os.Mkdir(filepath.Join(dir, "folder.jpg"), 0o700))

	skipped := map[string]string{}
	paths, err := Scan(dir, func(path string, why error) { skipped[filepath.Base(path)] = why.Error() })
	require.NoError(t, err)
	assert.Len(t, skipped, 4)
	assert.Contains(t, skipped["bomb.png"], "3000x1048576")
	assert.Equal(t, "3000x32768 is too large: the limit is 67108864 pixels", skipped["large.png"])
	assert.Contains(t, skipped["folder.jpg"], "not a regular file")
	assert.Contains(t, skipped["notes.txt"], "not KTX2")
	require.Equal(t, []string{filepath.Join(dir, "wide.png")}, paths)
	p, err := Load(t.Context(), paths[0])
	require.NoError(t, err)
	assert.Equal(t, vk.Extent{Width: MaxSide, Height: 1, Depth: 1}, p.info.Extent(0))
}

func TestAVolumeGivesItsFirstSliceFromALevelThatFits(t *testing.T) {
	k := texturetest.KTX2{Shape: texturetest.Shape{Width: 2 * MaxSide, Height: 2, Depth: 4, Levels: 3}, Format: vk.FormatR8Unorm}
	levels := k.Texels(texturetest.Texel(1))
	path := filepath.Join(t.TempDir(), "a.ktx2")
	require.NoError(t, os.WriteFile(path, k.File(levels), 0o600))
	p, err := Load(t.Context(), path)
	require.NoError(t, err)
	assert.Equal(t, [][]byte{levels[1][:MaxSide], levels[2]}, p.levels)
	assert.Equal(t, vk.Extent{Width: MaxSide, Height: 1, Depth: 1}, p.info.Extent(0))
}

func TestAScaledPictureKeepsItsOrientation(t *testing.T) {
	var b bytes.Buffer
	require.NoError(t, jpeg.Encode(&b, image.NewGray(image.Rect(0, 0, 2*MaxSide, 8)), nil))
	path := filepath.Join(t.TempDir(), "a.jpg")
	require.NoError(t, os.WriteFile(path, texturetest.WithEXIF(b.Bytes(), 6, binary.LittleEndian), 0o600))
	p, err := Load(t.Context(), path)
	require.NoError(t, err)
	assert.Equal(t, texfile.Orientation{Transposed: true, FlipY: true}, p.Info().Orientation)
}
