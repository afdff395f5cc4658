package report_test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"os"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/internal/lib/report"
	"example.com/vkframe/internal/test/reporttest"
)

// version1 returns a dump as the first release wrote it. The file never changes:
// a new version of the format gets a folder of its own.
func version1(t testing.TB) string {
	text, err := os.ReadFile("testdata/v1/dump.json")
	require.NoError(t, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func read(t testing.TB, text string) *report.Dump {
	t.Helper()
	d, err := report.Read(strings.NewReader(text))
	require.NoError(t, err)
	return d
}

func TestVersion1OpensWhole(t *testing.T) {
	const mib = 1 << 20
	local := []string{"DEVICE_LOCAL"}
	assert.Equal(t, &report.Dump{
		API: "Vulkan", GPU: "Example GPU", Version: 1, Frame: 120, Time: time.Date(2026, 12, 1, 9, 30, 0, 5e8, time.UTC),
		Total: report.Stats{Live: 9*mib + 65792, Reserved: 13 * mib, Allocations: 5, Pages: 3},
		Heaps: []report.Heap{{
			Name: "Heap 0", Flags: local, Size: 8 << 30, Budget: 7 << 30, Usage: 20 * mib,
			Stats: report.Stats{Live: 9 * mib, Reserved: 12 * mib, Allocations: 3, Pages: 2},
			Types: []report.MemoryType{{Name: "Type 0", Flags: local}},
		}, {
			Name: "Heap 1", Size: 16 << 30, Budget: 12 << 30, Usage: mib,
			Stats: report.Stats{Live: 65792, Reserved: mib, Allocations: 2, Pages: 1},
			Types: []report.MemoryType{{Name: "Type 1", Flags: []string{"HOST_VISIBLE", "HOST_COHERENT"}}},
		}},
		Pools: []report.Pool{{
			Type: "Type 0",
			Pages: []report.Page{{ID: "1", Size: 8 * mib, Live: 5 * mib, Allocations: []report.Allocation{
				{Size: mib, Type: "BUFFER", Usage: 0xc2, Class: report.Geometry, Name: "terrain", UserData: "0000000000C0FFEE"},
				{Offset: 2 * mib, Size: 4 * mib, Type: "IMAGE_OPTIMAL", Usage: 6, Class: report.Texture, Name: "\"草\"\n</script> 🌍"},
			}}},
			Dedicated: []report.Allocation{{Size: 4 * mib, Type: "IMAGE_OPTIMAL", Usage: 0x20, Class: report.Depth, Name: "depth"}},
		}, {
			Type: "Type 1",
		}, {
			Type: "Type 1", Name: "0 - uploads", Custom: true,
			Pages: []report.Page{{ID: "3", Size: mib, Live: 65792, Mapped: true, Allocations: []report.Allocation{
				{Size: 256, Type: "UNKNOWN", Class: report.Unknown},
				{Offset: 4096, Size: 65536, Type: "IMAGE_LINEAR", Usage: 1, Class: report.OtherImage, Name: "thumbnail"},
			}}},
		}},
	}, read(t, version1(t)))
}

func TestVMASampleAddsUpToItsTotals(t *testing.T) {
	text, err := os.ReadFile(reporttest.Shared(t, "Sample.json"))
	require.NoError(t, err)
	d := read(t, string(text))
	var walked report.Stats
	for a := range d.Allocations() {
		walked.Live += a.Size
		walked.Allocations++
	}
	for _, pool := range d.Pools {
		walked.Pages += uint64(len(pool.Pages) + len(pool.Dedicated))
	}
	for _, section := range d.Sections() {
		for _, strip := range section.Strips {
			walked.Reserved += strip.Size
		}
	}
	assert.Equal(t, report.Stats{Live: 73401500, Reserved: 201392128, Allocations: 132, Pages: 69}, walked)
	assert.Equal(t, walked, d.Total)
	assert.False(t, d.Partial)
}

func toUTF16(t testing.TB, order binary.ByteOrder, s string) string {
	text, err := binary.Append(nil, order, utf16.Encode([]rune(s)))
	require.NoError(t, err)
	return string(text)
}

func TestEveryWayOfSavingOpensAlike(t *testing.T) {
	text := version1(t)
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	for name, saved := range map[string]string{
		"byte-order mark": "\ufeff" + text,
		"CRLF":            crlf,
		"UTF-16 LE":       toUTF16(t, binary.LittleEndian, "\ufeff"+crlf),
		"UTF-16 BE":       toUTF16(t, binary.BigEndian, "\ufeff"+text),
		"UTF-16, no mark": toUTF16(t, binary.LittleEndian, text),
		"one line":        strings.ReplaceAll(text, "\n", ""),
		"floats":          strings.ReplaceAll(text, ": 1048576", ": 1.048576e+06"),
		"unknown keys":    strings.ReplaceAll(text, `"Size"`, `"Later": [{"a": "]}\""}, null], "Size"`),
	} {
		assert.Equal(t, read(t, text), read(t, saved), name)
	}
}

func TestOrderOfKeysDoesNotMatter(t *testing.T) {
	for _, text := range []string{version1(t), string(reporttest.JSON(t, reporttest.Crowd(12, 1)))} {
		var value any
		require.NoError(t, json.Unmarshal([]byte(text), &value))
		sorted, err := json.Marshal(value)
		require.NoError(t, err)
		assert.Equal(t, read(t, text), read(t, string(sorted)))
	}
}

func TestNamesInACodePageStayApart(t *testing.T) {
	d := read(t, strings.NewReplacer("terrain", "caf\xe9", "depth", "caf\xe8\\n").Replace(version1(t)))
	assert.Equal(t, `caf\xe9`, report.ToUTF8(d.Pools[0].Pages[0].Allocations[0].Name))
	assert.Equal(t, `caf\xe8`+"\n", report.ToUTF8(d.Pools[0].Dedicated[0].Name))
}

func TestEscapesAreDecodedAsJSONDoes(t *testing.T) {
	for _, quoted := range []string{
		`"\"\\\/\b\f\n\r\t"`, `"\u0000a\u00E9\u8349"`, `"\ud83c\udf0d!"`, `"\ud83c"`, `"\udf0d\ud83c\u0041"`, `"\ud83c\ud83c\udf0d\\u0041"`,
	} {
		var want string
		require.NoError(t, json.Unmarshal([]byte(quoted), &want))
		assert.Equal(t, want, read(t, strings.Replace(version1(t), `"depth"`, quoted, 1)).Pools[0].Dedicated[0].Name, quoted)
	}
}

func TestEveryTruncationIsNamed(t *testing.T) {
	text := strings.TrimSpace(version1(t))
	for n := 1; n < len(text); n++ {
		_, err := report.Read(strings.NewReader(text[:n]))
		require.ErrorContains(t, err, "truncated", "after %d bytes", n)
	}
}

func TestAbsurdDumpsAreRefused(t *testing.T) {
	text := version1(t)
	edit := func(from, to string) string {
		require.Contains(t, text, from)
		return strings.Replace(text, from, to, 1)
	}
	const size, offset = `"TotalBytes": 8388608`, `"Offset": 2097152`
	repeat := func(s string, n int) string { return strings.Repeat(s+",", n-1) + s }
	for _, c := range []struct{ text, cause string }{
		{" \n", "the file is empty"},
		{"\x89PNG\r\n", "line 1: not valid JSON, nor UTF-8"},
		{text + text, "not valid JSON"},
		{strings.Repeat("[", 1e6), "max depth"},
		{"[]", "not an object"},
		{`{"name": "a package"}`, `it has no "General"`},
		{edit(`"Vulkan"`, `"Metal\u001b"`), `the API is "Metal\x1b"`},
		{edit(`Version": 1`, `Version": 2`), "use a newer gfxmem"},
		{edit(`2026-12-01`, `yesterday`), "line 9: vkframeTime"},
		{edit(`"Total"`, `"Total": {}, "Total"`), "Total appears twice"},
		{edit(`"Name": "depth"`, `"Name": 7`), "Name: found 7, want a string"},
		{edit(size, `"TotalBytes": -1`), "TotalBytes: found -1"},
		{edit(size, `"TotalBytes": 0.5`), "TotalBytes: found 0.5"},
		{edit(size, `"TotalBytes": 1e999`), "TotalBytes: found 1e999"},
		{edit(size, `"TotalBytes": 18446744073709551616`), "fits in 64 unsigned bits"},
		{edit(size, `"TotalBytes": 18446744073709551615`), "over the limit of 1.00 PiB"},
		{edit(size, `"TotalBytes": 1125899906842624`), "the pages add up"},
		{edit(size, `"TotalBytes": 0`), "missing or zero"},
		{edit(`"UnusedBytes": 3145728`, `"UnusedBytes": 8388609`), "8388609 unused"},
		{edit(offset, `"Offset": 8388607`), "a range in it ends at 12582911"},
		{edit(offset, `"Offset": 1`), "overlap at offset 1"},
		{edit(offset+",", ``), "has no Offset"},
		{edit(`"Size": 256`, `"Size": 0`), "Size is missing or zero"},
		{edit(`"BlockBytes": 13631488`, `"BlockBytes": 1`), "is more than BlockBytes"},
		{edit(`"DEVICE_LOCAL"`, repeat("1", report.MaxFlags+1)), "limit of 64 flags"},
		{`{"MemoryInfo": {` + repeat(`"":{}`, report.MaxHeaps+1) + `}}`, "limit of 64 heaps"},
		{`{"MemoryInfo": {"": {"MemoryPools": {` + repeat(`"":{}`, report.MaxTypes+1) + `}}}}`, "limit of 256 memory types"},
		{`{"DefaultPools": {` + repeat(`"":{}`, report.MaxPools+1) + `}}`, "limit of 65,536 pools"},
		{edit(`"DedicatedAllocations": []`, `"DedicatedAllocations": [`+repeat(`{"Size":1}`, report.MaxPages)+`]`), "limit of 200,000 pages"},
	} {
		_, err := report.Read(strings.NewReader(c.text))
		assert.ErrorContains(t, err, c.cause)
	}
}

func TestDumpWithoutItsMapIsPartial(t *testing.T) {
	text := version1(t)
	for _, without := range []*strings.Replacer{
		strings.NewReplacer(`"Suballocations"`, `"x"`),
		strings.NewReplacer(`"DefaultPools"`, `"x"`, `"CustomPools"`, `"y"`),
	} {
		d := read(t, without.Replace(text))
		assert.True(t, d.Partial)
		assert.Contains(t, d.Notice(), "detailed map")
	}
}

func TestDirect3DUsageIsClassified(t *testing.T) {
	d := read(t, strings.NewReplacer("Vulkan", "Direct3D 12", "IMAGE_OPTIMAL", "TEXTURE2D").Replace(version1(t)))
	var classes []report.Class
	for a := range d.Allocations() {
		classes = append(classes, a.Class)
	}
	assert.Equal(t, []report.Class{report.OtherBuffer, report.Depth, report.Texture}, classes[:3])
}

func BenchmarkRead(b *testing.B) {
	text := reporttest.JSON(b, reporttest.Crowd(100, 1000))
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		_, err := report.Read(bytes.NewReader(text))
		require.NoError(b, err)
	}
}
