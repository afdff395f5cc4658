package main

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/test/texturetest"
)

func describe(t *testing.T, path string) (report map[string]any, status int, stderr string) {
	o := invoke("texture", "-json", path)
	if o.stdout != "" {
		require.NoError(t, json.Unmarshal([]byte(o.stdout), &report))
	}
	return report, o.status, o.stderr
}

func saved(t *testing.T, file []byte) string {
	path := filepath.Join(t.TempDir(), "a.ktx2")
	require.NoError(t, os.WriteFile(path, file, 0o600))
	return path
}

func TestTextureDescribesAndVerifies(t *testing.T) {
	k := texturetest.KTX2{
		Shape:  texturetest.Shape{Width: 9, Height: 5, Layers: 2, Levels: 3},
		Format: vk.FormatR8G8B8Srgb, Scheme: texturetest.Zstandard, Keys: map[string]string{"KTXorientation": "ru", "KTXswizzle": "bgr1"},
	}
	levels := k.Texels(texturetest.Texel(3))
	file := k.File(levels)
	report, status, stderr := describe(t, saved(t, file))
	require.Zero(t, status, stderr)
	assert.Equal(t, map[string]any{
		"container": "ktx2", "format": "VK_FORMAT_R8G8B8_SRGB", "width": 9.0, "height": 5.0, "depth": 1.0, "layers": 2.0, "faces": 1.0, "levels": 3.0,
		"swizzle": "bgr1", "orientation": "ru", "premultiplied": false,
		"sha256": fmt.Sprintf("%x", sha256.Sum256(slices.Concat(levels...))), "verified": true,
	}, report)

	report, status, stderr = describe(t, saved(t, file[:len(file)-1]))
	assert.Equal(t, exitFailure, status)
	assert.Contains(t, stderr, "cut short")
	assert.Nil(t, report)

	k.Format = vk.FormatD24UnormS8Uint
	_, status, stderr = describe(t, saved(t, k.File(k.Texels(texturetest.Texel(4)))))
	assert.Zero(t, status, stderr)

	k.Format, k.Depth = vk.FormatR8Unorm, 2 // no device has arrays of volumes
	report, status, stderr = describe(t, saved(t, k.File(k.Texels(texturetest.Texel(1)))))
	assert.Zero(t, status)
	assert.Equal(t, false, report["verified"])
	assert.Contains(t, stderr, "3D image cannot have layers")

	k.Format, k.Model = vk.FormatUndefined, 166
	_, status, stderr = describe(t, saved(t, k.File(levels)))
	assert.Equal(t, exitFailure, status)
	assert.Regexp(t, "Basis Universal UASTC.*transcoder", stderr)
}

func TestAWrongByteIsNotVerified(t *testing.T) {
	stored := []byte{1, 2, 3, 4, 5, 6}
	assert.True(t, sameTexels(stored, []byte{1, 2, 3, 255, 4, 5, 6, 255}, vk.FormatR8G8B8Unorm, vk.ImageAspectColor, 4))
	assert.False(t, sameTexels(stored, []byte{1, 2, 3, 255, 4, 5, 7, 255}, vk.FormatR8G8B8Unorm, vk.ImageAspectColor, 4))
}

func TestTextureOnOtherToolsFiles(t *testing.T) {
	const dir = "../../../shared/textures"
	rows, err := texturetest.Expected(dir)
	require.NoError(t, err)
	for _, row := range rows {
		report, status, stderr := describe(t, filepath.Join(dir, row["file"]))
		row["format"] = row["vkFormat"]
		for _, key := range []string{"format", "width", "height", "depth", "layers", "faces", "levels", "sha256"} {
			assert.Equal(t, row[key], fmt.Sprint(report[key]), "%s of %s", key, row["file"])
		}
		assert.Equal(t, row["sha256"] == "-", status == exitFailure, stderr)
		if report["verified"] != true && status == 0 {
			assert.Regexp(t, "cannot sample (ETC2|ASTC|BC)", stderr)
		}
	}
}
