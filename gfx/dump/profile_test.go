package dump_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/dump"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/report"
	"example.com/vkframe/internal/test/reporttest"
)

func saveProfile(t *testing.T, s *memory.Snapshot) string {
	var profile bytes.Buffer
	require.NoError(t, dump.WriteProfile(&profile, s))
	path := filepath.Join(t.TempDir(), "gpu.pb.gz")
	require.NoError(t, os.WriteFile(path, profile.Bytes(), 0o666))
	return path
}

// A level allocates from functions that a profile should name.
type level struct {
	t    *testing.T
	a    *memory.Allocator
	held []memory.Allocation
}

func (l *level) load() {
	for range 3 {
		l.add("mesh", 4096)
	}
	l.loadSky()
}

func (l *level) loadSky() { l.add("sky", 65536) }

func (l *level) add(name string, size uint64) {
	al, err := l.a.Allocate(memory.Request{Name: name, Size: size})
	require.NoError(l.t, err)
	l.held = append(l.held, al)
}

func TestPprofAttributesMemoryToCallers(t *testing.T) {
	a, err := memory.New(gfxtest.New(t, gfxtest.Discrete()).Host(), memory.Options{})
	require.NoError(t, err)
	l := level{t: t, a: a}
	l.add("before tracking", 1024)
	a.SetDebug(memory.Debug{Track: true})
	l.load()
	require.NoError(t, l.held[1].Free())
	path := saveProfile(t, a.Snapshot())
	require.NoError(t, l.held[0].Free())
	require.NoError(t, a.FreeAll(l.held[2:]))
	require.NoError(t, a.Close())

	// The columns are flat, flat%, sum%, cum, cum% and the function.
	top := reporttest.Pprof(t, "-top", "-unit=B", path)
	assert.Contains(t, top, "Type: inuse_space")
	assert.Contains(t, top, "of 74752B total")
	assert.Regexp(t, `(?m)^ +73728B .* 73728B .*\(\*level\)\.add$`, top)
	assert.Regexp(t, `(?m)^ +0 .* 73728B .*\(\*level\)\.load$`, top)
	assert.Regexp(t, `(?m)^ +0 .* 65536B .*\(\*level\)\.loadSky$`, top)
	assert.Regexp(t, `(?m)^ +1024B .* before tracking$`, top)
	assert.NotContains(t, top, "gfx/memory.")

	meshes := reporttest.Pprof(t, "-top", "-lines", "-sample_index=inuse_objects", "-tagfocus=name=mesh", path)
	assert.Regexp(t, `(?m)^ +2 .*\(\*level\)\.add .*profile_test\.go:\d+$`, meshes)
}

func TestNamesStayTextInPprof(t *testing.T) {
	out := reporttest.Pprof(t, "-tags", saveProfile(t, reporttest.Named()))
	for _, name := range reporttest.Names() {
		assert.Contains(t, out, ": "+name.Shown+"\n")
	}
	for line := range strings.SplitSeq(out, "\n") {
		assert.Equal(t, report.Printable(line), line)
	}
}

func TestPprofOpensAnEmptyProfile(t *testing.T) {
	assert.Contains(t, reporttest.Pprof(t, "-raw", saveProfile(t, reporttest.Snapshot())), "inuse_space/bytes")
}
