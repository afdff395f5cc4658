package dump_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/dump"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/report"
	"example.com/vkframe/internal/test/reporttest"
)

func TestDumpAgreesWithTheAllocator(t *testing.T) {
	stats := func(c memory.Counters) report.Stats {
		return report.Stats{Live: c.Live, Reserved: c.Reserved, Allocations: uint64(c.Allocations), Pages: uint64(c.Pages)}
	}
	type entry struct {
		name                string
		offset, size, usage uint64
	}
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		s := reporttest.Scene(t, host).Snapshot()
		d := reporttest.Read(t, s)
		assert.Equal(t, s.Device, d.GPU)
		assert.Equal(t, s.Frame, d.Frame)
		assert.True(t, s.Time.Equal(d.Time))
		assert.Equal(t, stats(s.Total), d.Total)
		require.Len(t, d.Heaps, len(s.Heaps))
		for i, h := range d.Heaps {
			assert.Equal(t, stats(s.Heaps[i].Counters), h.Stats)
			assert.Equal(t, s.Heaps[i].Budget, memory.Budget{Size: h.Size, Budget: h.Budget, Usage: h.Usage})
		}

		var want, got []entry
		for _, page := range s.Pages {
			for _, a := range page.Allocations {
				want = append(want, entry{a.Name, a.Offset, a.Size, uint64(a.Usage)})
			}
		}
		for a := range d.Allocations() {
			got = append(got, entry{a.Name, a.Offset, a.Size, a.Usage})
		}
		assert.Len(t, got, 27)
		assert.ElementsMatch(t, want, got)

		var custom []string
		for _, pool := range d.Pools {
			if pool.Custom {
				custom = append(custom, pool.Name)
			}
		}
		assert.Equal(t, []string{"0 - objects", "1 - objects"}, custom, "GpuMemDumpVis tells pools apart by name")
	})
}

// GpuMemDumpVis ignores offsets, so free ranges must fill every gap. It also
// needs keys that the schema leaves optional.
func TestPoolIsAsGpuMemDumpVisNeedsIt(t *testing.T) {
	text := reporttest.JSON(t, reporttest.Snapshot(
		memory.PageSnapshot{Size: 100, Mapped: true, Allocations: []memory.AllocationSnapshot{
			{Offset: 10, Size: 20, Kind: memory.KindLinearImage, Usage: 4, Name: "a", UserData: 255},
			{Offset: 30, Size: 40, Kind: memory.KindImage},
		}},
		memory.PageSnapshot{Size: 8, Dedicated: true, Allocations: []memory.AllocationSnapshot{{Size: 8}}},
		memory.PageSnapshot{Size: 8, Dedicated: true, Allocations: []memory.AllocationSnapshot{{Size: 5, Kind: memory.KindBuffer}}},
	))
	var parts struct{ Total, DefaultPools json.RawMessage }
	require.NoError(t, json.Unmarshal(text, &parts))
	assert.JSONEq(t, `{
		"BlockCount": 3, "BlockBytes": 116, "AllocationCount": 4, "AllocationBytes": 73, "UnusedRangeCount": 3,
		"AllocationSizeMin": 5, "AllocationSizeMax": 40, "UnusedRangeSizeMin": 3, "UnusedRangeSizeMax": 30
	}`, string(parts.Total))
	assert.JSONEq(t, `{"Type 0": {
		"PreferredBlockSize": 0,
		"Blocks": {
			"1": {"MapRefCount": 1, "TotalBytes": 100, "UnusedBytes": 40, "Allocations": 2, "UnusedRanges": 2, "Suballocations": [
				{"Offset": 0, "Type": "FREE", "Size": 10},
				{"Offset": 10, "Type": "IMAGE_LINEAR", "Size": 20, "Usage": 4, "Name": "a", "CustomData": "00000000000000FF"},
				{"Offset": 30, "Type": "IMAGE_OPTIMAL", "Size": 40, "Usage": 0},
				{"Offset": 70, "Type": "FREE", "Size": 30}]},
			"3": {"MapRefCount": 0, "TotalBytes": 8, "UnusedBytes": 3, "Allocations": 1, "UnusedRanges": 1, "Suballocations": [
				{"Offset": 0, "Type": "BUFFER", "Size": 5, "Usage": 0},
				{"Offset": 5, "Type": "FREE", "Size": 3}]}},
		"DedicatedAllocations": [{"Type": "UNKNOWN", "Size": 8, "Usage": 0}]
	}}`, string(parts.DefaultPools))
}

func TestSharingIsWrittenAndReadBack(t *testing.T) {
	d := reporttest.Read(t, reporttest.Sharing())
	assert.Equal(t, []report.Shared{{Name: "targets", MemoryType: "Type 0", Size: 4 << 20, Aliases: []report.Alias{
		{Name: "shadows", Type: "IMAGE_OPTIMAL", Size: 3 << 20, LastPass: 10},
		{Name: "scene", Type: "IMAGE_OPTIMAL", Offset: 3 << 20, Size: 1 << 20, FirstPass: 10, LastPass: 30},
		{Name: reporttest.Names()[1].Given, Type: "BUFFER", Size: 2 << 20, FirstPass: 20, LastPass: 30},
	}}}, d.Shared)
	assert.EqualValues(t, 4<<20, d.Total.Live, "aliases are not counted again")
	assert.NotContains(t, string(reporttest.JSON(t, reporttest.Named())), "vkframeShared")

	good := string(reporttest.JSON(t, reporttest.Sharing()))
	for _, c := range []struct{ from, to, fault string }{
		{`"Offset": 3145728`, `"Offset": 3145729`, `alias "scene" ends at 4194305`},
		{`"FirstPass": 20`, `"FirstPass": 31`, "before its FirstPass"},
		{`"Size": 3145728`, `"Size": 0`, "has no Size"},
		{`"vkframeShared": [`, `"vkframeShared": [{},`, "Size is missing"},
		{`"vkframeShared": [`, `"vkframeShared": [` + strings.Repeat(`{"Size":1},`, report.MaxShared), "4,096 shared"},
		{`"Aliases": [`, `"Aliases": [` + strings.Repeat(`{"Size":1},`, report.MaxAliases), "100,000 aliases"},
	} {
		_, err := report.Read(strings.NewReader(strings.Replace(good, c.from, c.to, 1)))
		assert.ErrorContains(t, err, c.fault)
	}
}

func TestNamesStayTextInJSON(t *testing.T) {
	s := reporttest.Named()
	for line := range strings.SplitSeq(string(reporttest.JSON(t, s)), "\n") {
		assert.Equal(t, report.Printable(line), line, "safe on a terminal")
		assert.NotContains(t, line, "<", "safe in a page")
	}
	for i, a := range reporttest.Read(t, s).Pools[1].Pages[0].Allocations {
		assert.Equal(t, report.ToUTF8(reporttest.Names()[i].Given), a.Name)
	}
}

var writers = map[string]func(io.Writer, *memory.Snapshot) error{"JSON": dump.WriteJSON, "profile": dump.WriteProfile}

func TestContradictorySnapshotWritesNothing(t *testing.T) {
	for _, c := range []struct {
		cause string
		spoil func(*memory.Snapshot)
	}{
		{"is in heap -1", func(s *memory.Snapshot) { s.Types[0].Heap = -1 }},
		{"has memory type 1", func(s *memory.Snapshot) { s.Pools[0].Type = 1 }},
		{"is in pool 7", func(s *memory.Snapshot) { s.Pages[0].Pool = 7 }},
		{"page 1 has no size", func(s *memory.Snapshot) { s.Pages[0] = memory.PageSnapshot{ID: 1} }},
		{"in page 1 has no size", func(s *memory.Snapshot) { s.Pages[0].Allocations[0].Size = 0 }},
		{`alias "x"`, func(s *memory.Snapshot) { s.Aliases = map[uint64][]memory.Alias{0: {{Name: "x", Size: 1 << 40}}} }},
		{"overlaps", func(s *memory.Snapshot) { s.Pages[0].Allocations[1].Offset-- }},
		{"the end of page 1", func(s *memory.Snapshot) { s.Pages[0].Allocations[1].Size = math.MaxUint64 }},
	} {
		for name, write := range writers {
			s := reporttest.Named()
			c.spoil(s)
			var out bytes.Buffer
			assert.ErrorContains(t, write(&out, s), c.cause, name)
			assert.Zero(t, out.Len())
		}
	}
}

func TestNilSnapshotAndFailedWriteAreErrors(t *testing.T) {
	full := errors.New("the disk is full")
	r, w := io.Pipe()
	r.CloseWithError(full)
	for name, write := range writers {
		assert.ErrorContains(t, write(io.Discard, nil), "nil", name)
		assert.ErrorIs(t, write(w, reporttest.Named()), full, name)
	}
}

func BenchmarkWriteJSON(b *testing.B) {
	s := reporttest.Crowd(100, 1000)
	for b.Loop() {
		require.NoError(b, dump.WriteJSON(io.Discard, s))
	}
}

func TestResidencyIsKept(t *testing.T) {
	s := reporttest.Named()
	assert.NotContains(t, string(reporttest.JSON(t, s)), "vkframeResidency")

	s.Residency = memory.Residency{Video: 6, Host: 5, Drawn: 4, DrawnHost: 3, Evicted: 2, Returned: 1}
	assert.Equal(t, report.Residency(s.Residency), reporttest.Read(t, s).Residency)

	_, err := report.Read(strings.NewReader(strings.Replace(string(reporttest.JSON(t, s)), `"DrawnBytes": 4`, `"DrawnBytes": 40`, 1)))
	assert.ErrorContains(t, err, "more bytes drawn")
	s.Residency.DrawnHost = 5
	assert.ErrorContains(t, dump.WriteJSON(io.Discard, s), "more bytes drawn")
}
