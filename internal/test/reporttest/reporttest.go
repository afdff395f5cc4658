// Package reporttest holds what the tests of dumps and pictures share: an
// allocator worth drawing, awkward names, and a browser.
package reporttest

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/dump"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/report"
)

// A Name is text that an output might mistake for something else.
type Name struct {
	Given string
	Shown string
}

// Names returns names that must stay text in every output.
func Names() []Name {
	same := func(s string) Name { return Name{s, s} }
	return []Name{
		same(`say "cheese", it's \ here`),
		same(`</script><script>window.planted = 1</script>`),
		same(`<img src="data:," onerror="window.planted = 2"><!-- &amp;`),
		same(`{{script}} ${window.planted = 3} %s`),
		same("__proto__"),
		same("地形 café 🌍"),
		{"two\nlines\r\tand\x00", `two\nlines\r\tand\x00`},
		{"\x1b[2J\x7f\u009b\u202egnp\u2028", `\x1b[2J\x7f\u009b\u202egnp\u2028`},
		{"bad \xff\xc0 bytes", `bad \xff\xc0 bytes`},
	}
}

// Shared returns the path of one of VMA's files beside the checkout. It skips
// the test if the whole folder is absent.
func Shared(t testing.TB, name string) string {
	t.Helper()
	_, file, _, _ := runtime.Caller(0)
	dir := filepath.Join(file, "..", "..", "..", "..", "..", "shared")
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		t.Skip("there is no ../shared")
	}
	return filepath.Join(dir, "vma", name)
}

// Scene returns an allocator that holds a small level: buffers and images, holes,
// dedicated pages, and two custom pools of one name. The test's end frees it all.
func Scene(t testing.TB, host vk.Host) *memory.Allocator {
	t.Helper()
	a, err := memory.New(host, memory.Options{})
	require.NoError(t, err)
	var held []memory.Allocation
	t.Cleanup(func() { require.NoError(t, errors.Join(a.FreeAll(held), a.Close())) })
	buffer := func(d memory.BufferDesc) {
		_, al, err := a.CreateBuffer(d)
		require.NoError(t, err)
		held = append(held, al)
	}
	image := func(name string, side uint32, format vk.Format, usage vk.ImageUsage) {
		_, al, err := a.CreateImage(memory.ImageDesc{Name: name, Format: format, Width: side, Height: side, Usage: usage})
		require.NoError(t, err)
		held = append(held, al)
	}

	for i := range uint64(12) {
		buffer(memory.GeometryBuffer("terrain", (i%5+1)*40_000))
		image(fmt.Sprintf("rock %d", i), 64<<(i%3), vk.FormatR8G8B8A8Unorm, vk.ImageUsageSampled)
	}
	for _, i := range []int{17, 10, 4} {
		require.NoError(t, held[i].Free())
		held = append(held[:i], held[i+1:]...)
	}
	image("colour", 512, vk.FormatR8G8B8A8Unorm, vk.ImageUsageColorAttachment)
	image("depth", 512, vk.FormatD32Sfloat, vk.ImageUsageDepthStencilAttachment)
	buffer(memory.StorageBuffer("particles", 1<<20))
	buffer(memory.StagingBuffer("", 100_000))
	for range 2 {
		pool, err := a.NewPool(memory.UniformPool("objects", 256))
		require.NoError(t, err)
		camera := memory.UniformBuffer("camera", 256)
		camera.Pool, camera.UserData = pool, 0xc0ffee
		buffer(camera)
	}
	a.NextFrame()
	return a
}

// Snapshot returns a snapshot of one heap, type and pool that holds pages.
func Snapshot(pages ...memory.PageSnapshot) *memory.Snapshot {
	s := &memory.Snapshot{Device: "Test GPU", Pages: pages}
	s.Heaps = []memory.HeapStats{{Budget: memory.Budget{Size: 8 << 30, Budget: 7 << 30}, DeviceLocal: true}}
	s.Types = []memory.TypeStats{{Flags: vk.MemoryPropertyDeviceLocal}}
	s.Pools = []memory.PoolStats{{Default: true}}
	for i := range pages {
		pages[i].ID = uint64(i + 1)
		s.Heaps[0].Usage += pages[i].Size
	}
	return s
}

// Sharing returns a snapshot of 4 MiB that three resources share over four passes. The last
// has the second of [Names].
func Sharing() *memory.Snapshot {
	const mib = 1 << 20
	s := Snapshot(memory.PageSnapshot{Size: 4 * mib, Dedicated: true, Allocations: []memory.AllocationSnapshot{{ID: 7, Name: "targets", Size: 4 * mib}}})
	s.Aliases = map[uint64][]memory.Alias{7: {
		{Name: "shadows", Kind: memory.KindImage, Size: 3 * mib, Last: 10},
		{Name: "scene", Kind: memory.KindImage, Offset: 3 * mib, Size: mib, First: 10, Last: 30},
		{Name: Names()[1].Given, Kind: memory.KindBuffer, Size: 2 * mib, First: 20, Last: 30},
	}}
	return s
}

// Named returns a snapshot whose device, pool and allocations bear [Names]. The
// allocations are in that order, largest first, and the other two have the second name.
func Named() *memory.Snapshot {
	var page memory.PageSnapshot
	for i, name := range Names() {
		size := uint64(100-i) << 10
		page.Allocations = append(page.Allocations, memory.AllocationSnapshot{
			Name: name.Given, Offset: page.Size, Size: size, Kind: memory.KindBuffer,
		})
		page.Size += size
	}
	s := Snapshot(page)
	s.Device = Names()[1].Given
	s.Pools[0] = memory.PoolStats{Name: s.Device}
	return s
}

// Crowd returns a snapshot of pages that each hold some allocations, with names
// from "item 0" up and seeded sizes under 64 KiB.
func Crowd(pages, each int) *memory.Snapshot {
	random := rand.New(rand.NewPCG(1, 2))
	list := make([]memory.PageSnapshot, pages)
	for p := range list {
		page := &list[p]
		for i := range each {
			a := memory.AllocationSnapshot{
				Name: fmt.Sprint("item ", p*each+i), Offset: page.Size, Size: 256 << random.IntN(8),
				Kind: memory.KindBuffer, Usage: 0x10 << random.IntN(3),
			}
			page.Allocations = append(page.Allocations, a)
			page.Size += a.Size + 4096*random.Uint64N(2)
		}
	}
	return Snapshot(list...)
}

// JSON returns the dump of s.
func JSON(t testing.TB, s *memory.Snapshot) []byte {
	t.Helper()
	var text bytes.Buffer
	require.NoError(t, dump.WriteJSON(&text, s))
	return text.Bytes()
}

// Read returns the dump of s as it is read back.
func Read(t testing.TB, s *memory.Snapshot) *report.Dump {
	t.Helper()
	d, err := report.Read(bytes.NewReader(JSON(t, s)))
	require.NoError(t, err)
	return d
}

// Pprof returns what "go tool pprof" prints, which must include no warning.
func Pprof(t testing.TB, args ...string) string {
	t.Helper()
	cmd := exec.Command("go", append([]string{"tool", "pprof"}, args...)...)
	cmd.Env = append(os.Environ(), "PPROF_TMPDIR="+t.TempDir())
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	require.NoError(t, err, stderr.String())
	for line := range strings.Lines(stderr.String()) {
		require.Regexp(t, "^(Fetching|Saved) profile", line)
	}
	return string(out)
}
