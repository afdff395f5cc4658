package report

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
)

// A Tally sums the allocations of one name.
type Tally struct{ Bytes, Count uint64 }

// A Change is how the allocations of one name differ between two dumps.
type Change struct {
	Label    string
	Old, New Tally
}

// growth cannot overflow, since sizes stay under MaxBytes.
func growth(before, after uint64) int64 { return int64(after) - int64(before) }

func (c Change) bytes() int64 { return growth(c.Old.Bytes, c.New.Bytes) }
func (c Change) count() int64 { return growth(c.Old.Count, c.New.Count) }
func (c Change) grew() bool   { return cmp.Or(c.bytes(), c.count()) > 0 }

// Diff returns the names whose bytes or count changed, most growth first.
// Allocations with no name are grouped by class.
func Diff(before, after *Dump) []Change {
	type key struct {
		name  string
		class Class
	}
	var changes []Change
	indices := map[key]int{}
	entry := func(a *Allocation) *Change {
		k := key{name: a.Name}
		if a.Name == "" {
			k.class = a.Class
		}
		i, known := indices[k]
		if !known {
			i, indices[k] = len(changes), len(changes)
			changes = append(changes, Change{Label: a.Label()})
		}
		return &changes[i]
	}
	for a := range before.Allocations() {
		entry(a).Old.add(a)
	}
	for a := range after.Allocations() {
		entry(a).New.add(a)
	}
	changes = slices.DeleteFunc(changes, func(c Change) bool { return c.Old == c.New })
	slices.SortFunc(changes, func(a, b Change) int {
		return cmp.Or(cmp.Compare(b.bytes(), a.bytes()), cmp.Compare(b.count(), a.count()), cmp.Compare(a.Label, b.Label))
	})
	return changes
}

func (t *Tally) add(a *Allocation) {
	t.Bytes += a.Size
	t.Count++
}

// WriteDiff writes the totals of two dumps and a table of the names that grew.
// With all, the table holds those that shrank too.
func WriteDiff(w io.Writer, before, after *Dump, all bool) error {
	out := bufio.NewWriter(w)
	line := func(format string, args ...any) { fmt.Fprintf(out, format+"\n", args...) }
	total := func(name string, was, now uint64) {
		line("%-9s %s -> %s (%s)", name, Bytes(was), Bytes(now), signedBytes(growth(was, now)))
	}
	total("Live", before.Total.Live, after.Total.Live)
	total("Reserved", before.Total.Reserved, after.Total.Reserved)
	line("")

	shown := Diff(before, after)
	var rest []Change
	if i := slices.IndexFunc(shown, func(c Change) bool { return !c.grew() }); i >= 0 && !all {
		shown, rest = shown[:i], shown[i:]
	}
	if len(shown) == 0 {
		line("Nothing grew.")
	} else {
		line("%10s %13s %8s %10s  %s", "CHANGE", "BYTES", "COUNT", "NOW", "NAME")
	}
	for _, c := range shown {
		fmt.Fprintf(out, "%10s %+13d %+8d %10s  ", signedBytes(c.bytes()), c.bytes(), c.count(), Bytes(c.New.Bytes))
		for piece := range PrintablePieces(c.Label) {
			fmt.Fprint(out, piece)
		}
		line("")
	}
	if len(rest) > 0 {
		var lost uint64
		for _, c := range rest {
			lost += c.Old.Bytes - c.New.Bytes
		}
		line("\n%s shrank by %s; -all lists them.", Count(uint64(len(rest)), "name"), Bytes(lost))
	}
	return out.Flush()
}

func signedBytes(n int64) string {
	if n < 0 {
		return "-" + Bytes(uint64(-n))
	}
	return "+" + Bytes(uint64(n))
}
