package memory

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/stack"
)

// leaks groups allocations by the line that made them.
type leaks map[string]*leak

type leak struct {
	line  string
	count int
	bytes uint64
	names []string
}

const (
	leakNames = 3  // shown for each line
	leakLines = 20 // shown in all
)

func (l *leaks) add(al AllocationSnapshot) {
	var made stack.Stack
	if al.History != nil {
		made = al.History.Stack
	}
	line := made.String()
	if *l == nil {
		*l = leaks{}
	}
	group := cmp.Or((*l)[line], &leak{line: line})
	(*l)[line] = group
	group.count++
	group.bytes += al.Size
	if name := fmt.Sprintf("%q", al.Name); al.Name != "" && len(group.names) < leakNames && !slices.Contains(group.names, name) {
		group.names = append(group.names, name)
	}
}

func (l leaks) report() error {
	if len(l) == 0 {
		return nil
	}
	groups := slices.SortedFunc(maps.Values(l), func(a, b *leak) int {
		return cmp.Or(cmp.Compare(b.bytes, a.bytes), cmp.Compare(a.line, b.line))
	})
	var text strings.Builder
	for _, g := range groups[:min(len(groups), leakLines)] {
		fmt.Fprintf(&text, "\n\t%d made at %s, with %v", g.count, g.line, fault.Bytes(g.bytes))
		if g.names != nil {
			fmt.Fprintf(&text, ", such as %s", strings.Join(g.names, ", "))
		}
	}
	if more := len(groups) - leakLines; more > 0 {
		fmt.Fprintf(&text, "\n\tand others from %d more lines", more)
	}
	return fault.New(ErrLeak, "allocations were still live at Close:%s", text.String())
}
