package soak

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"example.com/vkframe/gfx"
	"example.com/vkframe/internal/lib/report"
)

// Summary is what a run did.
type Summary struct {
	Device, Settings string
	Frames           uint64
	Compared         uint64 // bytes
	// Stats is the context's, just before everything was released.
	Stats gfx.Stats
	// Counts holds how often each thing happened, by topic.
	Counts map[string]map[string]uint64
}

// String returns the summary as lines of text.
func (s Summary) String() string {
	const width, indent = 80, 12
	var text strings.Builder
	line := func(topic string, items ...string) {
		fmt.Fprintf(&text, "%-*s", indent-1, topic)
		column := indent - 1
		for i, item := range items {
			if i < len(items)-1 {
				item += ","
			}
			if i > 0 && column+1+len(item) > width {
				fmt.Fprintf(&text, "\n%*s", indent-1, "")
				column = indent - 1
			}
			text.WriteString(" " + item)
			column += 1 + len(item)
		}
		text.WriteByte('\n')
	}
	line("device", report.Printable(s.Device))
	line("settings", s.Settings)
	for _, topic := range slices.Sorted(maps.Keys(s.Counts)) {
		var items []string
		for _, what := range slices.Sorted(maps.Keys(s.Counts[topic])) {
			items = append(items, fmt.Sprint(s.Counts[topic][what], " ", what))
		}
		line(topic, items...)
	}
	total, staging := s.Stats.Memory.Total, s.Stats.Staging
	line("bytes", report.Bytes(staging.Uploaded)+" staged", report.Bytes(staging.Direct)+" direct", report.Bytes(total.MovedBytes)+" moved",
		report.Bytes(total.PeakReserved)+" held at most", report.Bytes(s.Compared)+" compared")
	if r := s.Stats.Memory.Residency; r.Evicted+r.Returned != 0 {
		line("residency", report.Bytes(r.Evicted)+" evicted", report.Bytes(r.Returned)+" returned")
	}
	return text.String()
}

// counters counts events by topic. Each goroutine has its own, since a shared one would
// order them and hide races in the library.
type counters map[string]map[string]uint64

func (t *counters) count(topic, what string) { t.topic(topic)[what]++ }

func (t *counters) topic(name string) map[string]uint64 {
	if *t == nil {
		*t = counters{}
	}
	if (*t)[name] == nil {
		(*t)[name] = map[string]uint64{}
	}
	return (*t)[name]
}

func (t *counters) add(other counters) {
	for topic, counts := range other {
		for what, n := range counts {
			t.topic(topic)[what] += n
		}
	}
}

// lockedCounters is for rare events that have no goroutine of their own.
type lockedCounters struct {
	mu       sync.Mutex
	counters counters
}

func (t *lockedCounters) count(topic, what string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counters.count(topic, what)
}
