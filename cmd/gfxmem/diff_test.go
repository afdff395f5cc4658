package main

import (
	"bytes"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/test/reporttest"
)

type namedSize struct {
	name string
	kib  uint64
}

// dumpOf saves a dump of one page that holds the given buffers.
func dumpOf(t *testing.T, buffers ...namedSize) string {
	page := memory.PageSnapshot{Size: 8 << 20}
	var end uint64
	for _, b := range buffers {
		page.Allocations = append(page.Allocations, memory.AllocationSnapshot{Name: b.name, Offset: end, Size: b.kib << 10, Kind: memory.KindBuffer})
		end += b.kib << 10
	}
	return saveAs(t, "dump.json", reporttest.JSON(t, reporttest.Snapshot(page)))
}

func TestDiffListsWhatGrew(t *testing.T) {
	before := dumpOf(t, []namedSize{{"terrain", 1024}, {"sky", 512}, {"menu", 64}}...)
	after := dumpOf(t, []namedSize{{"sky", 512}, {"", 4}, {"terrain", 1024}, {"terrain", 2048}}...)
	const grew = `Live      1.56 MiB -> 3.50 MiB (+1.94 MiB)
Reserved  8.00 MiB -> 8.00 MiB (+0 B)

    CHANGE         BYTES    COUNT        NOW  NAME
 +2.00 MiB      +2097152       +1   3.00 MiB  terrain
 +4.00 KiB         +4096       +1   4.00 KiB  (unnamed: other buffer)
`
	assert.Equal(t, grew+"\n1 name shrank by 64.0 KiB; -all lists them.\n", invoke("diff", before, after).succeeded(t))
	assert.Equal(t, grew+" -64.0 KiB        -65536       -1        0 B  menu\n", invoke("diff", "-all", before, after).succeeded(t))
	assert.Contains(t, invoke("diff", after, after).succeeded(t), "Nothing grew.")
}

func TestDiffKeepsEachNameOnItsLine(t *testing.T) {
	out := invoke("diff", dumpOf(t), saveAs(t, "new.json", reporttest.JSON(t, reporttest.Named()))).succeeded(t)
	rows := strings.Split(strings.TrimSuffix(out, "\n"), "\n")[4:]
	var want, got []string
	for _, name := range reporttest.Names() {
		want = append(want, name.Shown)
	}
	for _, row := range rows {
		got = append(got, row[strings.LastIndex(row, "KiB  ")+len("KiB  "):])
	}
	assert.Equal(t, want, got)
}

func TestDiffNamesTheDumpAtFault(t *testing.T) {
	good := dumpOf(t, namedSize{"sky", 1})
	partial := bytes.ReplaceAll(contentsOf(t, good), []byte("Suballocations"), []byte("x"))
	invoke("diff", good, saveAs(t, "partial.json", partial)).failed(t, exitFailure, "partial.json does not list its allocations")
	invoke("diff", saveAs(t, "empty.json", nil), good).failed(t, exitFailure, "empty.json: the file is empty")
}
