package transient_test

import (
	"context"
	"log/slog"
	"reflect"
	"sync"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/transient"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
	"example.com/vkframe/internal/test/garbage"
	"example.com/vkframe/internal/test/testengine"
)

// idleFrames is more than a pool needs to forget a list and then shrink.
const idleFrames = 250

// ofMiB returns a list that needs 2*root*root MiB, and three times that with no sharing.
func ofMiB(root uint32) *transient.List { return declare(chain(6, target{side: 512 * root})) }

func TestTargetsThatAreNeverLiveTogetherShare(t *testing.T) {
	r := emulate(t, gfxtest.Discrete())
	r.idle(1, ofMiB(1))
	assert.Equal(t, transient.Stats{Needed: 2 * mib, Saved: 4 * mib, Held: 2 * mib, Builds: 1}, r.pool.Stats())
	assert.EqualValues(t, 2*mib, r.dev.Counts().Bytes)
	s := r.g.Memory().Snapshot()
	aliases := s.Aliases[s.Pages[0].Allocations[0].ID]
	require.Len(t, aliases, 6)
	assert.Equal(t, memory.Alias{Name: "target 4", Kind: memory.KindImage, Offset: aliases[2].Offset, Size: mib, First: 4, Last: 5}, aliases[4])

	r.pool.SetSharing(false)
	r.idle(4, ofMiB(1))
	assert.Equal(t, transient.Stats{Needed: 6 * mib, Held: 6 * mib, Builds: 2}, r.pool.Stats())
	assert.EqualValues(t, 6*mib, r.dev.Counts().Bytes)
}

func TestSteadyAndTogglingFramesCallNoDriverAndMakeNoGarbage(t *testing.T) {
	for _, cfg := range []gfxtest.Config{gfxtest.Discrete(), gfxtest.Unified(), gfxtest.Harsh()} {
		r, ctx := emulate(t, cfg), t.Context()
		var list transient.List
		var n int
		run := func(kinds int) {
			n++
			f, err := r.g.BeginFrame(ctx)
			if err != nil {
				t.Fatal(err)
			}
			list.Reset()
			var id transient.ImageID
			for pass := range 4 + n%kinds {
				id = list.Image(square("target", uint32(64<<(n%kinds)), vk.ImageUsageColorAttachment), transient.Use{First: pass, Last: pass + 1})
				list.Buffer(gfx.BufferDesc{Size: 4096, Usage: vk.BufferUsageStorage}, transient.Use{First: pass, Last: pass})
			}
			targets, err := r.pool.Acquire(f, &list)
			if err == nil {
				_, err = targets.View(id, gfx.ViewDesc{})
			}
			for pass := 0; pass < 8 && err == nil; pass += 1 + n%2 {
				_, err = targets.Barrier(pass)
			}
			if err != nil || f.Submit(gfx.Submission{}) != nil {
				t.Fatal(cfg.Name, err)
			}
		}
		for _, kinds := range []int{1, 2, 4} {
			for range 3*kinds + 3 {
				run(kinds)
			}
			before, builds := r.dev.Counts(), r.pool.Stats().Builds
			fault := r.dev.FailEvery(gfxtest.CallAllocateMemory|gfxtest.CallCreateImage|gfxtest.CallCreateBuffer|gfxtest.CallImageLimits, 1, 0)
			many := func() {
				for range idleFrames {
					run(kinds)
				}
			}
			sites := garbage.Sites(many)
			fault.Stop()
			assert.Zero(t, fault.Fired())
			assert.Equal(t, builds, r.pool.Stats().Builds)
			assert.Equal(t, before.Frees, r.dev.Counts().Frees)
			if !testengine.Race() {
				assert.Empty(t, sites, "%s with %d lists", cfg.Name, kinds)
			}
		}
	}
}

func TestTogglingHoldsOnlyTheLargestAndThenShrinks(t *testing.T) {
	r := emulate(t, gfxtest.Discrete())
	versions := map[uint64]vk.Image{}
	for n := range uint32(30) {
		targets := r.idle(1, ofMiB(1+n%3))
		if image, seen := versions[targets.Version()]; seen {
			assert.Equal(t, image, targets.Image(1))
		}
		versions[targets.Version()] = targets.Image(1)
	}
	assert.LessOrEqual(t, len(versions), 6)
	assert.EqualValues(t, 18*mib, r.dev.Counts().Bytes)
	assert.EqualValues(t, 18*mib, r.pool.Stats().Held)

	r.idle(idleFrames, ofMiB(1))
	assert.EqualValues(t, 2*mib, r.dev.Counts().Bytes)
	assert.Equal(t, 6, r.dev.Counts().Images)
}

func TestAResizeTakesEffectAtOnceAndTheOldMemoryRetiresByFence(t *testing.T) {
	r := emulate(t, gfxtest.Config{Completion: gfxtest.Manual})
	for _, sizes := range [][2]uint32{{4, 1}, {1, 4}} {
		old := r.idle(1, ofMiB(sizes[0])).Image(1)
		at, _ := r.dev.Image(r.idle(1, ofMiB(sizes[1])).Image(1))
		assert.EqualValues(t, sizes[1]*sizes[1]*mib, at.Size)
		require.NoError(t, r.g.Collect())
		_, alive := r.dev.Image(old)
		assert.True(t, alive)
		assert.EqualValues(t, 34*mib, r.dev.Counts().Bytes)

		r.dev.CompleteAll()
		require.NoError(t, r.g.Collect())
		assert.Equal(t, 2*at.Size, r.dev.Counts().Bytes)
		r.pool.Release()
		require.NoError(t, r.g.Collect())
		assert.Zero(t, r.dev.Counts().Bytes)
	}
}

func TestDraggingAWindowHoldsLittle(t *testing.T) {
	for _, cfg := range []gfxtest.Config{gfxtest.Discrete(), gfxtest.Harsh()} { // the second's attachments are dedicated
		r := emulate(t, cfg)
		for n := range 80 {
			r.idle(1, declare(chain(4, target{side: uint32(min(200+20*n, 1810-20*n)), usage: vk.ImageUsageColorAttachment})))
			s := r.pool.Stats()
			require.LessOrEqual(t, s.Held, s.Needed*4/3+4, n)
		}
	}
}

func TestWhatCannotShareHasItsOwnMemory(t *testing.T) {
	const depth = vk.ImageUsageDepthStencilAttachment | vk.ImageUsageTransientAttachment
	memoryOf := func(r *rig, image vk.Image) gfxtest.Memory {
		at := testengine.Must(r.placeOf(image))(t)
		for _, m := range r.dev.Memories() {
			if m.Handle == at.Memory {
				return m
			}
		}
		return gfxtest.Memory{}
	}
	var list transient.List
	attachment := list.Image(square("depth", 64, depth), transient.Use{})
	storage := list.Image(square("storage", 64, vk.ImageUsageStorage), transient.Use{First: 1, Last: 1})
	asked := square("asked", 64, vk.ImageUsageStorage)
	asked.Dedicated = true
	dedicated := list.Image(asked, transient.Use{First: 2, Last: 2})

	r := emulate(t, gfxtest.Unified())
	assert.Equal(t, 2, memoryOf(r, r.idle(1, &list).Image(attachment)).Type, "lazily allocated")

	r = emulate(t, gfxtest.Harsh())
	assert.True(t, memoryOf(r, r.idle(1, &list).Image(attachment)).Dedicated, "the driver requires it")

	r = emulate(t, gfxtest.Config{PrefersDedicated: gfxtest.Dedication{Attachments: true}})
	targets := r.idle(1, &list)
	assert.Equal(t, memoryOf(r, targets.Image(storage)), memoryOf(r, targets.Image(attachment)), "a preference yields")
	assert.True(t, memoryOf(r, targets.Image(dedicated)).Dedicated)
}

func TestWhatAnotherQueueUsesSharesWithNothing(t *testing.T) {
	r := emulate(t, gfxtest.Discrete())
	var list transient.List
	d := square("target", 64, imageCopies)
	list.Image(d, transient.Use{})
	list.Image(d, transient.Use{First: 1, Last: 1, OtherQueue: true})
	list.Image(d, transient.Use{First: 2, Last: 2, FirstOnOtherQueue: true})
	d.Families = []uint32{0, 1}
	list.Image(d, transient.Use{First: 3, Last: 3})

	places := map[[2]uint64]bool{}
	for range 2 * r.g.FramesInFlight() {
		targets := r.idle(1, &list)
		for pass, transitions := range []int{1, 1, 0, 1} {
			image := targets.Image(transient.ImageID(pass + 1))
			at := testengine.Must(r.placeOf(image))(t)
			places[[2]uint64{uint64(at.Memory), at.Offset}] = true
			b := testengine.Must(targets.Barrier(pass))(t)
			if require.Len(t, b.Images, transitions); transitions > 0 {
				assert.Equal(t, image, b.Images[0].Image)
			}
		}
	}
	assert.Len(t, places, 1+3*r.g.FramesInFlight())
}

func TestMemoryTypesAndTheLargestAllocationSplitBlocks(t *testing.T) {
	const local = vk.MemoryPropertyDeviceLocal
	r := emulate(t, gfxtest.Config{
		Heaps: []gfxtest.Heap{{Size: 64 * mib, DeviceLocal: true}, {Size: 256 * mib}},
		Types: []gfxtest.MemoryType{
			{Flags: local, Holds: gfxtest.HoldsImages}, {Flags: local, Holds: gfxtest.HoldsBuffers},
			{Heap: 1, Flags: vk.MemoryPropertyHostVisible | vk.MemoryPropertyHostCoherent, Holds: gfxtest.HoldsBuffers},
		},
		Limits: gfxtest.Limits{MaxAllocationSize: 600 << 10},
	})
	targets := chain(3, target{side: 64, buffer: true})
	for range 8 {
		targets = append(targets, target{side: 250, last: 3}) // two fit in an allocation
	}
	for _, poison := range []bool{false, true} {
		r.g.Memory().SetDebug(memory.Debug{Fill: poison})
		r.play(targets, 4)
		r.settle()
		assert.Len(t, r.g.Memory().Snapshot().Aliases, 5)
	}
	_, err := r.try(declare([]target{{side: 400}}))
	assert.ErrorIs(t, err, gfx.ErrInvalid)
	assert.ErrorContains(t, err, `"target 0"`)
}

func TestAFailedAcquireChangesNothing(t *testing.T) {
	small := chain(3, target{side: 32})
	large := append(chain(3, target{side: 96}), target{side: 8, buffer: true}, target{side: 8, otherQueue: true})
	for n := 1; ; n++ {
		r := emulate(t, gfxtest.Unified())
		r.g.Memory().SetDebug(memory.Debug{Fill: true})
		f := r.begin(small)
		before, stats := r.dev.Counts(), r.pool.Stats()
		live := r.g.Memory().Snapshot().Total.Live
		fault := r.dev.Fail(gfxtest.AnyCall, n, 0)
		_, err := r.pool.Acquire(f.Frame, declare(large))
		if fault.Stop(); err == nil {
			f.abort()
			if fault.Fired() == 0 {
				require.Greater(t, n, 20)
				return
			}
			continue // the allocator found another way
		}
		after := r.dev.Counts()
		require.Equal(t, [2]int{before.Images, before.Buffers}, [2]int{after.Images, after.Buffers}, n)
		require.Equal(t, live, r.g.Memory().Snapshot().Total.Live, n)
		require.Equal(t, stats, r.pool.Stats(), n)
		for pass := range 4 { // the old targets still serve
			f.beginPass(pass)
			f.run(pass)
		}
		f.submit()
		r.play(large, 4)
		r.settle()
	}
}

// panickingLogger panics at one record, counted from 1.
type panickingLogger struct {
	slog.Handler
	left int
}

func (*panickingLogger) Enabled(context.Context, slog.Level) bool { return true }

func (l *panickingLogger) Handle(context.Context, slog.Record) error {
	if l.left--; l.left == 0 {
		panic("in the engine")
	}
	return nil
}

func TestAPanicInAnyCallbackLeaksNothing(t *testing.T) {
	unshared := target{side: 1024, usage: vk.ImageUsageColorAttachment, otherQueue: true}
	lists := []*transient.List{ofMiB(1), declare(append(chain(3, target{side: 2048}), unshared, unshared)), ofMiB(1)}
	for n := 1; ; n++ {
		logger := &panickingLogger{Handler: slog.DiscardHandler, left: n}
		opts := gfx.Options{Memory: memory.Options{Logger: slog.New(logger), DedicatedAbove: mib}}
		g := testengine.Must(gfx.Attach(gfxtest.New(t, gfxtest.Discrete()).Host(), opts))(t)
		pool := testengine.Must(transient.NewPool(g))(t)
		frame := func(list *transient.List) {
			defer func() {
				if p := recover(); p != nil {
					require.Equal(t, "in the engine", p)
				}
			}()
			f := testengine.Must(g.BeginFrame(t.Context()))(t)
			defer func() { require.NoError(t, f.Submit(gfx.Submission{})) }()
			testengine.Must(pool.Acquire(f, list))(t)
		}
		for _, list := range lists {
			for range 4 {
				frame(list)
			}
		}
		panicked := logger.left <= 0
		logger.left = 0
		pool.Release()
		require.NoError(t, g.Close(), "after a panic at record %d", n)
		if !panicked {
			require.Greater(t, n, 6)
			return
		}
	}
}

func smallCard(spills bool) gfxtest.Config {
	cfg := gfxtest.Config{
		Heaps: []gfxtest.Heap{{Size: 40 * mib, Budget: 40 * mib, DeviceLocal: true}, {Size: 1024 * mib}},
		Types: []gfxtest.MemoryType{
			{Flags: vk.MemoryPropertyDeviceLocal},
			{Heap: 1, Flags: vk.MemoryPropertyHostVisible | vk.MemoryPropertyHostCoherent, Holds: gfxtest.HoldsBuffers},
		},
		Features: vk.Features{MemoryBudget: true},
	}
	if spills {
		cfg.Types[1].Holds = 0
	}
	return cfg
}

func TestWhenVideoMemoryIsFull(t *testing.T) {
	t.Run("growing fails until the old memory is gone", func(t *testing.T) {
		r := emulate(t, smallCard(false))
		version := r.idle(1, ofMiB(3)).Version()
		_, err := r.try(ofMiB(4))
		require.ErrorIs(t, err, gfx.ErrOutOfMemory)
		assert.ErrorContains(t, err, "18.0 MiB of earlier lists")
		assert.Equal(t, version, r.idle(1, ofMiB(3)).Version())
		r.pool.Release()
		r.settle()
		r.idle(1, ofMiB(4))
	})
	t.Run("shrinking needs no room", func(t *testing.T) {
		r := emulate(t, smallCard(true))
		r.idle(1, ofMiB(4))
		r.idle(4, ofMiB(3))
		assert.Equal(t, [16]uint64{32 * mib}, r.dev.Counts().HeapBytes)
	})
	t.Run("what spilled comes back as soon as the old memory is gone", func(t *testing.T) {
		r := emulate(t, smallCard(true))
		r.idle(1, ofMiB(3))
		r.idle(1, ofMiB(4))
		assert.Equal(t, [16]uint64{18 * mib, 32 * mib}, r.dev.Counts().HeapBytes)
		r.idle(2*r.g.FramesInFlight(), ofMiB(4))
		assert.Equal(t, [16]uint64{32 * mib}, r.dev.Counts().HeapBytes)
	})
	t.Run("what spilled comes back when others make room", func(t *testing.T) {
		for _, otherQueue := range []bool{false, true} {
			r := emulate(t, smallCard(true))
			other := testengine.Must(r.g.Memory().Allocate(memory.Request{Size: 38 * mib, Policy: memory.Policy{Dedicated: true}}))(t)
			list := declare([]target{{side: 1024, usage: vk.ImageUsageColorAttachment, otherQueue: otherQueue}})
			r.idle(idleFrames, list)
			stats := r.pool.Stats()
			assert.Equal(t, [16]uint64{38 * mib, stats.Needed}, r.dev.Counts().HeapBytes)
			assert.EqualValues(t, 1, stats.Builds, "nothing is tried while there is no room")

			require.NoError(t, other.Free())
			r.idle(idleFrames, list)
			assert.Equal(t, [16]uint64{stats.Needed}, r.dev.Counts().HeapBytes)
			assert.EqualValues(t, 2, r.pool.Stats().Builds)
		}
	})
}

func TestNonsenseIsRefusedByName(t *testing.T) {
	r := emulate(t, gfxtest.Discrete())
	imported := unsafe.Pointer(&vkapi.ImportMemoryFdInfo{SType: vkapi.StructureTypeImportMemoryFdInfo, HandleType: vkapi.ExternalMemoryHandleTypeOpaqueFd})
	type declaration struct {
		image  gfx.ImageDesc
		buffer gfx.BufferDesc
		transient.Use
	}
	for want, spoil := range map[string]func(*declaration){
		"from pass 3 to pass 2":   func(d *declaration) { d.First, d.Last = 3, 2 },
		"from pass -1":            func(d *declaration) { d.First = -1 },
		"MaxInt32":                func(d *declaration) { d.Last = 1<<63 - 1 },
		"no shader runs":          func(d *declaration) { d.Shaders = vk.PipelineStageHost },
		"for the CPU":             func(d *declaration) { d.image.Intent, d.buffer.Intent = memory.Readback, memory.Dynamic },
		"Movable":                 func(d *declaration) { d.image.Movable, d.buffer.Movable = true, true },
		"imported once":           func(d *declaration) { d.image.AllocateNext, d.buffer.AllocateNext = imported, imported },
		"no pass can write it":    func(d *declaration) { d.image.Usage, d.buffer.Usage = vk.ImageUsageSampled, vk.BufferUsageVertex },
		"layout":                  func(d *declaration) { d.Layout = vk.ImageLayoutShaderReadOnly },
		"Families":                func(d *declaration) { d.image.Families, d.buffer.Families = []uint32{0, 9}, []uint32{1, 1} },
		"priority":                func(d *declaration) { d.image.Priority, d.buffer.Priority = 2, -1 },
		"invalid argument: image": func(d *declaration) { d.image.Width, d.buffer.Name = 0, "" },
		"no resting layout":       func(d *declaration) { d.image.Layout, d.buffer.Name = vk.ImageLayoutGeneral, "" },
		"every aspect": func(d *declaration) {
			d.image.Format, d.image.Usage, d.Layout, d.buffer.Name = vk.FormatD32SfloatS8Uint, vk.ImageUsageDepthStencilAttachment, vk.ImageLayoutDepthAttachment, ""
		},
	} {
		d := declaration{image: square("culprit", 8, vk.ImageUsageColorAttachment|vk.ImageUsageSampled), buffer: gfx.BufferDesc{Name: "culprit", Size: 4, Usage: vk.BufferUsageStorage}}
		spoil(&d)
		lists := []*transient.List{ofMiB(1)}
		lists[0].Image(d.image, d.Use)
		if d.buffer.Name != "" {
			lists = append(lists, ofMiB(1))
			lists[1].Buffer(d.buffer, d.Use)
		}
		for _, list := range lists {
			_, err := r.try(list)
			assert.ErrorIs(t, err, gfx.ErrInvalid, want)
			assert.ErrorContains(t, err, want)
			assert.ErrorContains(t, err, `"culprit" (ID 7)`, want)
		}
	}
	_, err := r.try(declare(chain(4097, target{side: 1})))
	assert.ErrorContains(t, err, "Reset")
	_, err = r.try(nil)
	assert.ErrorIs(t, err, gfx.ErrInvalid)
	_, err = transient.NewPool(nil)
	assert.ErrorIs(t, err, gfx.ErrInvalid)
	assert.Zero(t, r.dev.Counts().Allocates)
}

// A field that is added to a description must be added to the comparison of lists too.
func TestAChangeToAnyFieldIsNoticed(t *testing.T) {
	r := emulate(t, gfxtest.Discrete())
	var d struct {
		Image  gfx.ImageDesc
		Buffer gfx.BufferDesc
		Use    transient.Use
	}
	d.Image, d.Buffer = square("", 8, imageCopies), gfx.BufferDesc{Size: 4, Usage: bufferCopies}
	acquire := func() (transient.Targets, error) {
		var list transient.List
		list.Image(d.Image, d.Use)
		list.Buffer(d.Buffer, d.Use)
		return r.try(&list)
	}
	var visit func(v reflect.Value, path string)
	visit = func(v reflect.Value, path string) {
		if v.Kind() == reflect.Struct {
			for i := range v.NumField() {
				visit(v.Field(i), path+"."+v.Type().Field(i).Name)
			}
			return
		}
		before, saved := testengine.Must(acquire())(t).Version(), d
		switch {
		case v.CanInt():
			v.SetInt(v.Int() + 1)
		case v.CanUint():
			v.SetUint(v.Uint() + 1)
		case v.CanFloat():
			v.SetFloat(0.5)
		case v.Kind() == reflect.Bool:
			v.SetBool(true)
		case v.Kind() == reflect.String:
			v.SetString("other")
		case v.Kind() == reflect.Slice:
			v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		case v.Kind() == reflect.UnsafePointer:
			v.SetPointer(unsafe.Pointer(new([16]uint64)))
		default:
			v.Set(reflect.New(v.Type().Elem()))
		}
		after, _ := acquire() // a refusal counts too
		assert.NotEqual(t, before, after.Version(), path)
		d = saved
	}
	visit(reflect.ValueOf(&d).Elem(), "")
}

func TestAPoolCanBeReleasedAtAnyTime(t *testing.T) {
	r := emulate(t, gfxtest.Discrete())
	// A rule runs inside Acquire, as callbacks for pressure can.
	other := testengine.Must(r.g.Memory().NewPool(memory.UniformPool("unused", 256)))(t)
	require.NoError(t, r.g.Memory().SetRules(memory.Rule{Pool: other, Match: func(memory.Request) bool { r.pool.Release(); return false }}))
	var wg sync.WaitGroup
	wg.Go(func() {
		for n := range 300 {
			if r.pool.SetSharing(n%2 == 0); r.pool.Stats().Held > 0 {
				r.pool.Release()
			}
		}
	})
	for n := range uint32(2 * idleFrames) {
		r.idle(1, ofMiB(1+min(n, 20)%3))
	}
	wg.Wait()
	r.pool.Release()
	r.settle()
	assert.Zero(t, r.dev.Counts().Bytes)
}
