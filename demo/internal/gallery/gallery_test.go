package gallery

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"image"
	"image/png"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLargePicturesAreScaledOrSkipped(t *testing.T) {
	var b bytes.Buffer
	require.NoError(t, png.Encode(&b, image.NewGray(image.Rect(0, 0, 3000, 2))))
	bomb := bytes.Clone(b.Bytes())
	binary.BigEndian.PutUint32(bomb[20:], 1<<20) // the header's height, and then its checksum
	binary.BigEndian.PutUint32(bomb[29:], crc32.ChecksumIEEE(bomb[12:29]))

	dir := t.TempDir()
	for name, data := range map[string][]byte{"wide.png": b.Bytes(), "bomb.png": bomb, "notes.txt": nil} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	require.NoError(t, os.Mkdir(filepath.Join(dir, "folder.jpg"), 0o700))

	skipped := map[string]string{}
	paths, err := Scan(dir, func(path string, why error) { skipped[filepath.Base(path)] = why.Error() })
	require.NoError(t, err)
	assert.Equal(t, map[string]string{
		"bomb.png":   "3000x1048576 is too large: the limit is 67108864 pixels",
		"folder.jpg": "not a regular file",
	}, skipped)
	require.Equal(t, []string{filepath.Join(dir, "wide.png")}, paths)
	img, err := Load(paths[0])
	require.NoError(t, err)
	assert.Equal(t, image.Pt(MaxSide, 1), img.Bounds().Size())
}
