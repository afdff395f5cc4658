package dump

import (
	"cmp"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"runtime"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/report"
)

// WriteProfile writes the live allocations of s, by call stack, as a gzipped
// profile for "go tool pprof". Every allocation is counted; none is sampled.
//
// The sample types are inuse_space and inuse_objects, and the labels are name,
// pool and heap. An allocation has a call stack if [memory.Debug].Track was on
// when it was made. Any other is attributed to its name.
//
// Call it in the process that took the snapshot, since only that can resolve
// the stacks. The profile holds their symbols, so pprof needs no binary.
func WriteProfile(w io.Writer, s *memory.Snapshot) error {
	if err := check(s); err != nil {
		return err
	}
	p := newProfile()
	for _, kind := range [][2]string{{"inuse_objects", "count"}, {"inuse_space", "bytes"}} {
		p.add(profileSampleType, message{}.uint(valueTypeType, p.text(kind[0])).uint(valueTypeUnit, p.text(kind[1])))
	}
	p.addUint(profileDefaultSampleType, p.text("inuse_space"))
	p.addUint(profileComment, p.text(fmt.Sprintf("GPU memory of %s at frame %d", s.Device, s.Frame)))
	if !s.Time.IsZero() {
		p.addUint(profileTimeNanos, uint64(s.Time.UnixNano()))
	}
	for _, g := range groups(s) {
		p.sample(s, g)
	}

	zip := gzip.NewWriter(w)
	if _, err := zip.Write(p.out); err != nil {
		return err
	}
	return zip.Close()
}

// A group is the allocations that share a stack, a name and a pool.
type group struct {
	stack        []uintptr
	name         string
	pool         int
	count, bytes uint64
}

// groups returns the groups in order of first appearance.
func groups(s *memory.Snapshot) []*group {
	var list []*group
	var key []byte
	byKey := map[string]*group{}
	for _, page := range s.Pages {
		for _, a := range page.Allocations {
			var stack []uintptr
			if a.History != nil {
				stack = a.History.Stack
			}
			key = binary.AppendUvarint(key[:0], uint64(page.Pool))
			key = append(appendStack(key, stack), a.Name...)
			g := byKey[string(key)]
			if g == nil {
				g = &group{stack: stack, name: a.Name, pool: page.Pool}
				byKey[string(key)], list = g, append(list, g)
			}
			g.count++
			g.bytes += a.Size
		}
	}
	return list
}

func appendStack(key []byte, stack []uintptr) []byte {
	key = binary.AppendUvarint(key, uint64(len(stack)))
	for _, pc := range stack {
		key = binary.AppendUvarint(key, uint64(pc))
	}
	return key
}

// A profile is encoded as it grows, since fields may come in any order.
type profile struct {
	out       message
	texts     map[string]uint64
	functions map[function]uint64
	locations map[location]uint64
	stacks    map[string]message // the location fields of a sample
}

type function struct{ name, file string }

type location struct {
	function
	line int
}

const onlyMapping = 1

func newProfile() *profile {
	p := &profile{
		texts: map[string]uint64{}, functions: map[function]uint64{},
		locations: map[location]uint64{}, stacks: map[string]message{},
	}
	p.text("") // The format reserves index 0.
	// A mapping that has its symbols keeps pprof from looking for a binary.
	p.add(profileMapping, message{}.uint(mappingID, onlyMapping).
		uint(mappingHasFunctions, 1).uint(mappingHasFilenames, 1).uint(mappingHasLineNumbers, 1))
	return p
}

func (p *profile) add(field uint64, m message) { p.out = p.out.bytes(field, m) }
func (p *profile) addUint(field, n uint64)     { p.out = p.out.uint(field, n) }

// text returns the index of s in the string table. pprof prints these strings
// as they are, so they are made printable.
func (p *profile) text(s string) uint64 {
	i, ok := p.texts[s]
	if !ok {
		i = uint64(len(p.texts))
		p.texts[s] = i
		p.add(profileStringTable, message(report.Printable(s)))
	}
	return i
}

func (p *profile) function(f function) uint64 {
	if p.functions[f] == 0 {
		p.functions[f] = uint64(len(p.functions) + 1)
		p.add(profileFunction, message{}.uint(functionID, p.functions[f]).
			uint(functionName, p.text(f.name)).uint(functionFilename, p.text(f.file)))
	}
	return p.functions[f]
}

func (p *profile) location(l location) uint64 {
	if p.locations[l] == 0 {
		p.locations[l] = uint64(len(p.locations) + 1)
		line := message{}.uint(lineFunctionID, p.function(l.function)).uint(lineLine, uint64(l.line))
		p.add(profileLocation, message{}.uint(locationID, p.locations[l]).
			uint(locationMappingID, onlyMapping).bytes(locationLine, line))
	}
	return p.locations[l]
}

// stack returns the location fields for the frames of pcs that can be resolved.
func (p *profile) stack(pcs []uintptr) message {
	key := string(appendStack(nil, pcs))
	m, ok := p.stacks[key]
	if ok {
		return m
	}
	for frames, more := runtime.CallersFrames(pcs), true; more; {
		var f runtime.Frame
		if f, more = frames.Next(); f.Function != "" && f.Function != "runtime.goexit" {
			m = m.uint(sampleLocationID, p.location(location{function{f.Function, f.File}, f.Line}))
		}
	}
	p.stacks[key] = m
	return m
}

func (p *profile) sample(s *memory.Snapshot, g *group) {
	name := cmp.Or(g.name, "(unnamed)")
	m := append(message{}, p.stack(g.stack)...)
	if len(m) == 0 {
		m = m.uint(sampleLocationID, p.location(location{function: function{name: name}}))
	}
	m = m.uint(sampleValue, g.count).uint(sampleValue, g.bytes)

	pool := s.Pools[g.pool]
	for _, label := range [][2]string{
		{"name", name},
		{"pool", cmp.Or(pool.Name, typeName(pool.Type))},
		{"heap", report.HeapName(s.Types[pool.Type].Heap)},
	} {
		m = m.bytes(sampleLabel, message{}.uint(labelKey, p.text(label[0])).uint(labelStr, p.text(label[1])))
	}
	p.add(profileSample, m)
}
