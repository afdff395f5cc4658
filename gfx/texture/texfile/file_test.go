package texfile

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/vk"
	tt "example.com/vkframe/internal/test/texturetest"
)

func parse(data []byte) (*File, error) { return New(bytes.NewReader(data), int64(len(data))) }

func mustParse(t *testing.T, data []byte) *File {
	t.Helper()
	f, err := parse(data)
	require.NoError(t, err)
	return f
}

func readAll(f *File) (levels [][]byte, err error) {
	for i := range f.Info().Levels {
		level, err := f.ReadLevel(context.Background(), i)
		if err != nil {
			return nil, err
		}
		levels = append(levels, level)
	}
	return levels, nil
}

func holdsLevels(t *testing.T, f *File, want [][]byte) {
	t.Helper()
	got, err := readAll(f)
	require.NoError(t, err)
	assert.True(t, slices.EqualFunc(want, got, bytes.Equal), "the texels differ")
}

func swizzle(letters string) [4]vk.ComponentSwizzle {
	s, _ := parseSwizzle(letters)
	return s
}

var shapes = map[string]tt.Shape{
	"1D":         {Width: 9, Levels: 4},
	"1D array":   {Width: 9, Layers: 3, Levels: 2},
	"2D":         {Width: 13, Height: 6, Levels: 4},
	"2D array":   {Width: 5, Height: 11, Layers: 3, Levels: 4},
	"3D":         {Width: 6, Height: 5, Depth: 9, Levels: 4},
	"cube":       {Width: 7, Height: 7, Faces: 6, Levels: 3},
	"cube array": {Width: 7, Height: 7, Faces: 6, Layers: 2, Levels: 3},
}

func dimensions(s tt.Shape) int { return int(1 + min(s.Height, 1) + min(s.Depth, 1)) }

func dx10(s tt.Shape, format uint32) tt.DDS {
	return tt.DDS{Shape: s, Flags: ddsFlagLevels, DX10: &[5]uint32{format, uint32(dimensions(s)) + 1, s.Faces / 6 * 4, s.Layers}}
}

type sample struct {
	name   string
	shape  tt.Shape
	format vk.Format
	file   []byte
	levels [][]byte
}

// samples has every shape in every container.
func samples() (all []sample) {
	for name, s := range shapes {
		add := func(kind string, format vk.Format, write func([][]byte) []byte) {
			block, _ := format.Block(vk.ImageAspectColor)
			levels := s.Texels(block)
			all = append(all, sample{name + " " + kind, s, format, write(levels), levels})
		}
		add("KTX2", vk.FormatASTC6x5Srgb, tt.KTX2{Shape: s, Format: vk.FormatASTC6x5Srgb}.File)
		add("Zstandard", vk.FormatR8G8B8Unorm, tt.KTX2{Shape: s, Format: vk.FormatR8G8B8Unorm, Scheme: tt.Zstandard}.File)
		add("zlib", vk.FormatBC7Srgb, tt.KTX2{Shape: s, Format: vk.FormatBC7Srgb, Scheme: tt.Zlib}.File)
		rgb := tt.KTX1{Shape: s, Type: glUnsignedByte, TypeSize: 1, Format: glRGB, Internal: 0x8C41}
		add("KTX 1 with tight rows", vk.FormatR8G8B8Srgb, rgb.File)
		rgb.TexelBytes = 3
		add("KTX 1", vk.FormatR8G8B8Srgb, rgb.File)
		add("KTX 1 big-endian", vk.FormatR16G16B16Sfloat,
			tt.KTX1{Shape: s, Type: glHalfFloat, TypeSize: 2, Format: glRGB, TexelBytes: 6, BigEndian: true}.File)
		add("KTX 1 with the size of a whole cube", vk.FormatBC3Unorm, tt.KTX1{Shape: s, TypeSize: 1, Internal: 0x83F3, WholeCube: true}.File)
		add("DDS", vk.FormatBC1RGBASrgb, dx10(s, 72).File)
	}
	return all
}

func TestEveryShapeInEveryContainer(t *testing.T) {
	for _, c := range samples() {
		t.Run(c.name, func(t *testing.T) {
			f, s := mustParse(t, c.file), c.shape
			assert.Equal(t, Info{
				Format: c.format, Width: s.Width, Height: max(s.Height, 1), Depth: max(s.Depth, 1), Layers: max(s.Layers, 1),
				Faces: max(s.Faces, 1), Levels: s.Levels, Dimensions: dimensions(s), Array: s.Layers > 0,
			}, f.Info())
			holdsLevels(t, f, c.levels)
		})
	}
}

func TestACutAnywhereIsFoundOnOpening(t *testing.T) {
	for _, c := range samples() {
		for size := len(c.file) - 1; size >= 0; size -= 1 + size/64 {
			_, err := parse(c.file[:size])
			require.ErrorIs(t, err, ErrMalformed, "%s cut to %d bytes", c.name, size)
		}
	}
}

func TestOtherToolsFiles(t *testing.T) {
	const dir = "../../../../shared/textures"
	rows, err := tt.Expected(dir)
	require.NoError(t, err)
	for _, row := range rows {
		t.Run(row["file"], func(t *testing.T) {
			f, err := Open(os.DirFS(dir), row["file"])
			require.NoError(t, err)
			i := f.Info()
			assert.Equal(t, fmt.Sprintln(row["container"], row["width"], row["height"], row["depth"], row["layers"], row["faces"], row["levels"]),
				fmt.Sprintln(f.Container(), i.Width, i.Height, i.Depth, i.Layers, i.Faces, i.Levels))
			if row["sha256"] == "-" {
				assert.Equal(t, vk.FormatUndefined, i.Format)
				assert.Regexp(t, "Basis Universal|RXGB", i.Foreign)
				return
			}
			assert.Equal(t, row["vkFormat"], "VK_FORMAT_"+i.Format.String())
			levels, err := readAll(f)
			require.NoError(t, err)
			assert.Equal(t, row["sha256"], fmt.Sprintf("%x", sha256.Sum256(slices.Concat(levels...))))
		})
	}
}

func TestAnArchiveThatCannotSeek(t *testing.T) {
	var b bytes.Buffer
	w, all := zip.NewWriter(&b), samples()
	for _, c := range all {
		entry, err := w.Create(c.name)
		require.NoError(t, err)
		_, err = entry.Write(c.file)
		require.NoError(t, err)
	}
	require.NoError(t, w.Close())
	archive, err := zip.NewReader(bytes.NewReader(b.Bytes()), int64(b.Len()))
	require.NoError(t, err)
	for _, c := range all {
		f, err := Open(archive, c.name)
		require.NoError(t, err)
		holdsLevels(t, f, c.levels)
		whole, err := f.Bytes()
		require.NoError(t, err)
		assert.Equal(t, c.file, whole)
	}
}

func TestAFileThatChangesOrVanishes(t *testing.T) {
	s := shapes["2D"]
	levels := s.Texels(tt.Texel(4))
	fsys := fstest.MapFS{"a.dds": {Data: dx10(s, 28).File(levels)}, "folder/b": {}}
	f, err := Open(fsys, "a.dds")
	require.NoError(t, err)

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = f.ReadLevel(ended, 0)
	assert.ErrorIs(t, err, context.Canceled)
	assert.NotErrorIs(t, err, ErrMalformed)
	_, err = f.ReadLevel(t.Context(), 4)
	assert.ErrorContains(t, err, "no level 4")

	fsys["a.dds"].Data = dx10(s, 87).File(levels)
	_, err = f.ReadLevel(t.Context(), 0)
	assert.ErrorContains(t, err, "a.dds: ")
	assert.ErrorIs(t, err, errChanged)
	delete(fsys, "a.dds")
	_, err = f.ReadLevel(t.Context(), 0)
	assert.ErrorIs(t, err, fs.ErrNotExist)
	_, err = Open(fsys, "folder")
	assert.ErrorContains(t, err, "not a regular file")
}

func patched(file []byte, words map[int]uint32) []byte {
	file = slices.Clone(file)
	for at, word := range words {
		binary.LittleEndian.PutUint32(file[at:], word)
	}
	return file
}

func allocatedBy(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestBadFilesAreRefusedCheaply(t *testing.T) {
	s := tt.Shape{Width: 64, Height: 64, Levels: 2}
	levels := s.Texels(tt.Texel(4))
	k := tt.KTX2{Shape: s, Format: vk.FormatR8G8B8A8Unorm, Keys: map[string]string{"KTXswizzle": "rgb1"}}
	ktx2, dds := k.File(levels), dx10(s, 28).File(levels)
	ktx1 := tt.KTX1{Shape: s, Type: glUnsignedByte, Format: glRGBA}.File(levels)
	k.Levels, k.Scheme = 1, tt.Zstandard
	zstd := k.File(levels[:1])
	k.Scheme = tt.Zlib
	zlib := k.File(levels[:1])
	const most = 1<<32 - 1
	for _, c := range []struct {
		says string
		file []byte
	}{
		{"not KTX2", []byte("GIF89a")},
		{"width is zero", patched(ktx2, map[int]uint32{20: 0})},
		{"limit for each", patched(ktx2, map[int]uint32{20: most, 24: most, 28: most, 32: most})},
		{"over the limit", patched(ktx2, map[int]uint32{20: MaxSide, 24: MaxSide, 28: MaxSide, 32: MaxSide})},
		{"in 1 dimensions", patched(ktx2, map[int]uint32{24: 0, 28: 4})},
		{"5 faces", patched(ktx2, map[int]uint32{36: 5})},
		{"square", patched(ktx2, map[int]uint32{24: 32, 36: 6})},
		{"64 texels allow 7", patched(ktx2, map[int]uint32{40: most})},
		{"both BasisLZ", patched(ktx2, map[int]uint32{44: 1})},
		{"the limit is", patched(ktx2, map[int]uint32{60: most})},
		{"overrun", patched(ktx2, map[int]uint32{156: most})},
		{"swizzle", bytes.Replace(ktx2, []byte("rgb1"), []byte("rgbx"), 1)},
		{"cut short", patched(ktx2, map[int]uint32{80: most, 84: most})},
		{"need 16384", patched(ktx2, map[int]uint32{88: 100})},
		{"overlaps the header", patched(ktx2, map[int]uint32{80: 0})},
		{"levels 0 and 1 overlap", patched(ktx2, map[int]uint32{80: 200})},
		{"cannot hold", patched(zlib, map[int]uint32{20: 4096, 24: 4096, 96: 64 << 20})},
		{"would decode to", patched(zstd, map[int]uint32{20: 8192, 24: 8192, 96: 256 << 20})},
		{"inflates to 16384 bytes", patched(zstd, map[int]uint32{20: 4096, 24: 4096, 96: 64 << 20})},
		{"more than its", patched(zstd, map[int]uint32{24: 32, 96: 8192})},
		{"checksum", patched(zlib, map[int]uint32{len(zlib) - 100: 0})},
		{"CRC", patched(zstd, map[int]uint32{len(zstd) - 100: 0})},
		{"endianness", patched(ktx1, map[int]uint32{12: 1})},
		{"need 16384", patched(ktx1, map[int]uint32{64: most})},
		{"sizes 0", patched(dds, map[int]uint32{4: 0})},
		{"height is zero", patched(dds, map[int]uint32{12: 0})},
		{"cut short", patched(dds, map[int]uint32{12: 16384, 16: 16384})},
		{"resource dimension", patched(dds, map[int]uint32{132: 1})},
		{"volume with 2 layers", patched(dds, map[int]uint32{132: 4, 140: 2})},
		{"cannot hold a picture", patched(encodePNG(t, gradient()), map[int]uint32{16: 0x400000, 20: 0x400000})},
	} {
		var err error
		cost := allocatedBy(func() {
			var f *File
			if f, err = parse(c.file); err == nil {
				_, err = readAll(f)
			}
		})
		assert.ErrorIs(t, err, ErrMalformed, c.says)
		assert.ErrorContains(t, err, c.says)
		assert.Less(t, cost, uint64(4<<20), c.says)
	}
}

func TestALevelMayInflateFarBeyondItsFile(t *testing.T) {
	levels := [][]byte{bytes.Repeat([]byte{1, 2, 3, 4}, 1280*1280)}
	k := tt.KTX2{Shape: tt.Shape{Width: 1280, Height: 1280, Levels: 1}, Format: vk.FormatR8G8B8A8Unorm, Scheme: tt.Zstandard}
	holdsLevels(t, mustParse(t, k.File(levels)), levels)
}

func TestAZstandardWindowCostsNoMoreThanItsLevel(t *testing.T) {
	for _, side := range []uint32{4, 600} {
		s := tt.Shape{Width: side, Height: side, Levels: 1}
		levels := s.Texels(tt.Texel(1))
		copy(levels[0][len(levels[0])*7/8:], levels[0]) // a match from far back
		var frame bytes.Buffer
		w, err := zstd.NewWriter(&frame, zstd.WithWindowSize(1<<20), zstd.WithEncoderConcurrency(1))
		require.NoError(t, err)
		require.NoError(t, w.Flush()) // so that the header goes before the size is known
		_, err = w.Write(levels[0])
		require.NoError(t, errors.Join(err, w.Flush(), w.Close()))
		frame.Bytes()[5] = (30 - 10) << 3 // 1 GiB
		file := tt.KTX2{Shape: s, Format: vk.FormatR8Unorm}.File([][]byte{frame.Bytes()})
		f := mustParse(t, patched(file, map[int]uint32{44: tt.Zstandard, 96: side * side}))
		assert.Less(t, allocatedBy(func() { holdsLevels(t, f, levels) }), uint64(4<<20))
	}
}

func FuzzFile(f *testing.F) {
	for _, c := range samples() {
		f.Add(c.file)
	}
	f.Add(tt.DDS{Shape: tt.Shape{Width: 1, Height: 1}, PixelFlags: ddsLuminance, Bits: 8}.File([][]byte{{1}}))
	f.Add(encodePNG(f, gradient()))
	f.Add(tt.WithEXIF(encodeJPEG(f, gradient()), 6, binary.BigEndian))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := parse(data)
		if err != nil {
			require.True(t, errors.Is(err, ErrMalformed) || errors.Is(err, errors.ErrUnsupported), "%v", err)
			return
		}
		info := file.Info()
		require.NoError(t, info.Check())
		require.Equal(t, file.Info(), info)
		require.Equal(t, info.Format == vk.FormatUndefined, info.Foreign != "")
		for i := range info.Levels {
			if level, err := file.ReadLevel(t.Context(), i); err == nil && info.Foreign == "" {
				require.Equal(t, info.LevelBytes(i), uint64(len(level)))
			}
		}
	})
}
