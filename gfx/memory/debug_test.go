package memory_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/stack"
	"example.com/vkframe/internal/lib/unexported"
)

// nextLine returns the position of the line after its caller's.
func nextLine() string {
	_, file, line, _ := runtime.Caller(1)
	return fmt.Sprintf("%s:%d", file, line+1)
}

// overrun writes just past a mapping, as only unsafe code or the GPU could.
func overrun(mapped []byte, by int) { unsafe.Slice(&mapped[0], len(mapped)+by+1)[len(mapped)+by] = 1 }

func TestLeaksAreGroupedByLine(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{Debug: memory.Debug{Track: true}})
	var many string
	for i := range 5 {
		many = nextLine()
		_, err := r.Allocate(memory.Request{Name: fmt.Sprint("tile", i/2), Size: 100})
		require.NoError(t, err)
	}
	one := nextLine()
	_, _, err := r.CreateBuffer(memory.GeometryBuffer("the \"big\"\none", MiB))
	require.NoError(t, err)
	r.free(r.get(plain(1)))
	r.SetDebug(memory.Debug{})
	r.get(plain(1))

	err = r.Close()
	require.ErrorIs(t, err, memory.ErrLeak)
	assert.Equal(t, []string{
		`1 made at ` + one + `, with 1.0 MiB, such as "the \"big\"\none"`,
		`5 made at ` + many + `, with 500 bytes, such as "tile0", "tile1", "tile2"`,
		`1 made at an unknown line (Debug.Track records it), with 1 byte`,
	}, strings.Split(err.Error(), "\n\t")[1:])
}

func TestADoubleFreeNamesBothPlaces(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{Debug: memory.Debug{Track: true}})
		p := r.pool(d)
		al := r.get(memory.Request{Name: "twice", Size: 1, Policy: memory.Policy{Pool: p}})
		first := nextLine()
		require.NoError(t, al.Free())
		successor := r.get(inPool(p, 1))
		second := nextLine()
		assert.EqualError(t, al.Free(), `stale handle: "twice" is freed again at `+second+", but was freed at "+first)
		assert.ErrorContains(t, al.Flush(0, 1), "was freed at "+first)

		reset := nextLine()
		require.NoError(t, p.Reset())
		assert.ErrorContains(t, successor.Free(), "was freed at "+reset)
	})
}

func TestOnlyRecentFreesAreRemembered(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{Debug: memory.Debug{Track: true}})
	all := r.getMany(4100, plain(1))
	r.free(all...)
	assert.ErrorContains(t, all[0].Free(), "freed already")
	assert.ErrorContains(t, all[len(all)-1].Free(), "was freed at")
}

func TestGuardsNameTheCulprit(t *testing.T) {
	type finder func(*rig, *memory.Pool, memory.Allocation) error
	for name, find := range map[string]finder{
		"Free": func(_ *rig, _ *memory.Pool, al memory.Allocation) error { return al.Free() },
		"FreeAll": func(r *rig, _ *memory.Pool, al memory.Allocation) error {
			return r.FreeAll([]memory.Allocation{al})
		},
		"Reset":   func(_ *rig, p *memory.Pool, _ memory.Allocation) error { return p.Reset() },
		"Destroy": func(_ *rig, p *memory.Pool, _ memory.Allocation) error { return p.Destroy() },
		"Close":   func(r *rig, _ *memory.Pool, _ memory.Allocation) error { return r.Close() },
	} {
		t.Run(name, func(t *testing.T) {
			r := rigWith(t, gfxtest.Discrete(), memory.Options{Debug: memory.Debug{Track: true, Guards: true}})
			p := r.pool(memory.StagingPool(""))
			made := nextLine()
			culprit, err := r.Allocate(memory.Request{Name: "culprit", Size: 100, Policy: memory.Policy{Pool: p}})
			require.NoError(t, err)
			victim := r.get(inPool(p, 100))
			require.NoError(t, errors.Join(culprit.Write(0, noise(1, 100)), victim.Write(0, noise(2, 100)), r.Validate()))

			overrun(r.info(culprit).Bytes, 63)
			assert.Equal(t, noise(2, 100), r.info(victim).Bytes)
			for _, err := range []error{r.Validate(), find(r, p, culprit)} {
				assert.ErrorIs(t, err, memory.ErrCorrupt)
				assert.ErrorContains(t, err, `offset 163 of "culprit", which has 100 bytes and was made at `+made)
			}
			_, err = culprit.Info()
			assert.Error(t, err, "it is freed all the same")
		})
	}
}

func TestGuardsAndFillLeaveTheGPUsBytesAlone(t *testing.T) {
	eachRig(t, memory.Options{Debug: memory.Debug{Track: true, Guards: true, Fill: true}}, func(t *testing.T, r *rig) {
		buffer, _ := r.buffer(memory.BufferDesc{Name: "odd\x00name\xff", Size: 1000, Usage: transfers})
		for seed := range 3 {
			r.upload(buffer, 0, noise(seed, 1000))
			assert.Equal(t, noise(seed, 1000), r.download(buffer, 0, 1000))
		}
		_, al := r.buffer(memory.StagingBuffer("", 1000))
		overrun(r.info(al).Bytes, 0)
		assert.ErrorIs(t, al.Free(), memory.ErrCorrupt)
	})
}

func TestFillShowsASliceKeptTooLong(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{})
		p := r.pool(d)
		before := r.get(inPool(p, 100))
		r.SetDebug(memory.Debug{Fill: true})
		assert.Equal(t, memory.Debug{Fill: true}, r.Debug())
		assert.Equal(t, make([]byte, 100), r.info(before).Bytes)

		for _, end := range []func(memory.Allocation) error{memory.Allocation.Free, func(memory.Allocation) error { return p.Reset() }} {
			al := r.get(inPool(p, 100))
			kept := r.info(al).Bytes
			assert.Equal(t, bytes.Repeat([]byte{0xCD}, 100), kept)
			require.NoError(t, end(al))
			assert.Equal(t, bytes.Repeat([]byte{0xDD}, 100), kept)
		}
	})
}

func TestHistory(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	r.get(memory.Request{Size: 1, Intent: memory.Upload})
	r.SetDebug(memory.Debug{Track: true})
	r.NextFrame()
	start := time.Now()
	made := nextLine()
	al, err := r.Allocate(memory.Request{Size: 1, Intent: memory.Upload})
	require.NoError(t, err)
	r.NextFrame()
	require.NoError(t, errors.Join(al.Write(0, []byte{1}), al.Flush(0, 1), al.Read(0, []byte{1})))
	r.NextFrame()
	unexported.Get(r.Allocator).Touch(al, true)
	r.NextFrame()

	all := r.Snapshot().Pages[0].Allocations
	assert.Nil(t, all[0].History)
	h := all[1].History
	assert.Equal(t, &memory.History{Stack: h.Stack, Time: h.Time, Frame: 1, Reads: 1, Writes: 3, LastAccess: 3}, h)
	assert.WithinRange(t, h.Time, start, time.Now())
	assert.Equal(t, made, stack.Stack(h.Stack).String())
}

func TestNamesReachDebuggers(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	nameOf := func(resource gfxtest.Resource, _ bool) string { return resource.Name }
	quiet, _ := r.buffer(memory.StagingBuffer("untracked", KiB))
	assert.Empty(t, nameOf(r.gpu.Buffer(quiet)))

	r.SetDebug(memory.Debug{Track: true})
	d := texture(16)
	d.Name, d.Pool = "grass", r.pool(memory.ImagePool("level"))
	image, pooled := r.image(d)
	buffer, alone := r.buffer(memory.StorageBuffer("particles", KiB))
	d.Name = "alias"
	alias, err := pooled.CreateImage(0, d)
	require.NoError(t, err)
	assert.Equal(t, []string{"grass", "alias", "level", "particles", "particles"}, []string{
		nameOf(r.gpu.Image(image)), nameOf(r.gpu.Image(alias)), r.page(pooled).Name, nameOf(r.gpu.Buffer(buffer)), r.page(alone).Name,
	})
	require.NoError(t, alone.SetName("sparks"))
	assert.Equal(t, "sparks", nameOf(r.gpu.Buffer(buffer)))
}

func TestLogging(t *testing.T) {
	var text strings.Builder
	logger := slog.New(slog.NewTextHandler(&text, &slog.HandlerOptions{Level: slog.LevelDebug}))
	r := rigWith(t, singleHeap(MiB, 0), memory.Options{Logger: logger})
	_, err := r.Watch(memory.Thresholds{}, func(memory.Pressure) {})
	require.NoError(t, err)
	al := r.get(whole(MiB))
	_ = r.refused(memory.ErrOutOfMemory, plain(1))
	r.free(al)
	assert.Regexp(t, `(?s)INFO msg="memory pressure".*DEBUG msg="page obtained".*WARN msg="allocation failed".*DEBUG msg="page released"`, text.String())
}
