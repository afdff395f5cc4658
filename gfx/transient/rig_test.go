package transient_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/transient"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/test/testengine"
)

const (
	mib          = 1 << 20
	imageCopies  = vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst
	bufferCopies = vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst
)

// target is a square of 4-byte texels, as an image or a buffer.
type target struct {
	side        uint32
	buffer      bool
	first, last int
	usage       vk.ImageUsage // besides copies
	tiling      vk.ImageTiling
	otherQueue  bool
}

func (x target) bytes() uint64 { return 4 * uint64(x.side) * uint64(x.side) }

// chain returns n targets, each of which is live with the one before and the one after.
func chain(n int, like target) (targets []target) {
	for like.first = 0; like.first < n; like.first++ {
		like.last = like.first + 1
		targets = append(targets, like)
	}
	return targets
}

func randomTargets(rng *rand.Rand, passes int) (targets []target) {
	for range 1 + rng.IntN(10) {
		x := target{side: 1 + rng.Uint32N(96), buffer: rng.IntN(3) == 0, first: rng.IntN(passes), otherQueue: rng.IntN(16) == 0}
		x.last = min(passes-1, x.first+rng.IntN(3))
		switch rng.IntN(8) {
		case 0:
			x.usage = vk.ImageUsageColorAttachment
		case 1:
			x.tiling = vk.ImageTilingLinear
		}
		targets = append(targets, x)
	}
	return targets
}

// declare gives the targets the IDs from 1 up.
func declare(targets []target) *transient.List {
	list := new(transient.List)
	for i, x := range targets {
		name, use := fmt.Sprint("target ", i), transient.Use{First: x.first, Last: x.last, OtherQueue: x.otherQueue}
		if x.buffer {
			list.Buffer(gfx.BufferDesc{Name: name, Size: x.bytes(), Usage: bufferCopies}, use)
			continue
		}
		use.Layout = vk.ImageLayoutTransferDst
		list.Image(gfx.ImageDesc{
			Name: name, Format: vk.FormatR8G8B8A8Unorm, Width: x.side, Height: x.side, Usage: imageCopies | x.usage, Tiling: x.tiling,
		}, use)
	}
	return list
}

// rig is an engine whose passes are copies. Its own barriers each concern one resource, so
// that only the pool's order the reuse of memory.
type rig struct {
	t    *testing.T
	g    *gfx.Context
	pool *transient.Pool
	gpu  driver.Device
	dev  *gfxtest.Device // nil unless made by emulate

	own      *memory.Allocator // for what the engine reads and writes
	noise    []byte
	source   vk.Buffer
	held     []memory.Allocation
	commands []driver.Commands
	checks   []check
}

// check is bytes that a frame is to copy out.
type check struct {
	memory.Allocation
	want []byte
	what string
}

func attach(t *testing.T, host vk.Host) *rig {
	r := &rig{t: t, noise: testengine.Noise(1, 260<<10)}
	r.g = testengine.Must(gfx.Attach(host, gfx.Options{FramesInFlight: 3}))(t)
	r.pool = testengine.Must(transient.NewPool(r.g))(t)
	r.gpu = testengine.Must(driver.Connect(host))(t)
	r.own = testengine.Must(memory.New(host, memory.Options{}))(t)
	t.Cleanup(func() {
		r.pool.Release()
		require.NoError(t, r.g.Close())
		for _, c := range r.commands {
			r.gpu.DestroyCommands(c)
		}
		require.NoError(t, r.own.FreeAll(r.held))
		require.NoError(t, r.own.Close())
	})
	return r
}

func emulate(t *testing.T, cfg gfxtest.Config) *rig {
	dev := gfxtest.New(t, cfg)
	r := attach(t, dev.Host())
	r.dev = dev
	return r
}

func (r *rig) hostBuffer(d memory.BufferDesc) (vk.Buffer, memory.Allocation) {
	buffer, al, err := r.own.CreateBuffer(d)
	require.NoError(r.t, err)
	r.held = append(r.held, al)
	return buffer, al
}

// idle runs frames that acquire a list and record nothing, and returns the last targets.
func (r *rig) idle(frames int, list *transient.List) (targets transient.Targets) {
	r.t.Helper()
	for range frames {
		f := testengine.Must(r.g.BeginFrame(r.t.Context()))(r.t)
		targets = testengine.Must(r.pool.Acquire(f, list))(r.t)
		require.NoError(r.t, f.Submit(gfx.Submission{}))
	}
	return targets
}

// try acquires a list in a frame that it then aborts.
func (r *rig) try(list *transient.List) (transient.Targets, error) {
	f := testengine.Must(r.g.BeginFrame(r.t.Context()))(r.t)
	defer func() { require.NoError(r.t, f.Abort()) }()
	return r.pool.Acquire(f, list)
}

// settle waits for the GPU, and checks what the frames copied out.
func (r *rig) settle() {
	r.t.Helper()
	require.NoError(r.t, r.g.WaitIdle(r.t.Context()))
	for _, c := range r.checks {
		got := make([]byte, len(c.want))
		require.NoError(r.t, c.Read(0, got))
		testengine.Same(r.t, c.want, got, "%s", c.what)
	}
	r.checks = nil
}

// frame is an open frame that is being recorded.
type frame struct {
	*rig
	gfx.Frame
	transient.Targets
	targets []target
	cmd     vk.CommandBuffer
	layouts []vk.ImageLayout
	written [][]byte
	before  int // checks
}

func (r *rig) begin(targets []target) *frame {
	f := &frame{rig: r, targets: targets, before: len(r.checks), layouts: make([]vk.ImageLayout, len(targets)), written: make([][]byte, len(targets))}
	if r.source == 0 {
		var al memory.Allocation
		r.source, al = r.hostBuffer(memory.StagingBuffer("noise", uint64(len(r.noise))))
		require.NoError(r.t, al.Write(0, r.noise))
	}
	f.Frame = testengine.Must(r.g.BeginFrame(r.t.Context()))(r.t)
	f.Targets = testengine.Must(r.pool.Acquire(f.Frame, declare(targets)))(r.t)
	c := testengine.Must(r.gpu.CreateCommands(r.g.Host().QueueFamily))(r.t)
	r.commands, f.cmd = append(r.commands, c), c.Buffer
	require.NoError(r.t, r.gpu.BeginCommands(c))
	return f
}

func (f *frame) beginPass(pass int) { require.NoError(f.t, f.BeginPass(f.cmd, pass)) }

// run does the work of a pass: it writes the live targets that are new, and reads the others.
func (f *frame) run(pass int) {
	for i, x := range f.targets {
		if x.first <= pass && pass <= x.last && f.written[i] == nil {
			f.write(i)
		}
	}
	for i, x := range f.targets {
		if x.first < pass && pass <= x.last {
			f.expect(i, f.written[i])
		}
	}
}

func (f *frame) whole(i int, at uint64) driver.BufferImageCopy {
	side := f.targets[i].side
	return driver.BufferImageCopy{BufferOffset: at, ImageBox: driver.ImageBox{
		Aspect: vk.ImageAspectColor, Layers: 1, Extent: vk.Extent{Width: side, Height: side, Depth: 1},
	}}
}

func (f *frame) write(i int) {
	x, at := f.targets[i], 4*((f.Number()*31+uint64(i))%1024)
	f.written[i] = f.noise[at:][:x.bytes()]
	if x.buffer {
		f.gpu.CmdCopyBuffer(f.cmd, f.source, f.Buffer(transient.BufferID(i+1)), driver.BufferCopy{SrcOffset: at, Size: x.bytes()})
	} else {
		f.gpu.CmdCopyBufferToImage(f.cmd, f.source, f.Image(transient.ImageID(i+1)), f.whole(i, at))
	}
}

func (f *frame) expect(i int, want []byte) {
	x := f.targets[i]
	out, al := f.hostBuffer(memory.ReadbackBuffer("check", x.bytes()))
	f.checks = append(f.checks, check{al, want, fmt.Sprintf("target %d of frame %d", i, f.Number())})
	b := driver.Barrier{
		SrcStage: vk.PipelineStageTransfer, SrcAccess: driver.AccessTransferWrite, DstStage: vk.PipelineStageTransfer, DstAccess: driver.AccessTransferRead,
	}
	if buffer := f.Buffer(transient.BufferID(i + 1)); x.buffer {
		b.Buffers = []driver.BufferRange{{Buffer: buffer, Size: x.bytes()}}
		f.gpu.CmdBarrier(f.cmd, b)
		f.gpu.CmdCopyBuffer(f.cmd, buffer, out, driver.BufferCopy{Size: x.bytes()})
		return
	}
	image := f.Image(transient.ImageID(i + 1))
	b.Images = []driver.ImageTransition{{
		Image: image, Aspect: vk.ImageAspectColor, Levels: 1, Layers: 1, From: cmp.Or(f.layouts[i], vk.ImageLayoutTransferDst), To: vk.ImageLayoutTransferSrc,
	}}
	f.layouts[i] = vk.ImageLayoutTransferSrc
	f.gpu.CmdBarrier(f.cmd, b)
	f.gpu.CmdCopyImageToBuffer(f.cmd, image, out, f.whole(i, 0))
}

func (f *frame) submit() {
	f.gpu.CmdBarrier(f.cmd, driver.Barrier{
		SrcStage: vk.PipelineStageTransfer, SrcAccess: driver.AccessTransferWrite, DstStage: vk.PipelineStageHost, DstAccess: driver.AccessHostRead,
	})
	require.NoError(f.t, f.gpu.EndCommands(f.commands[len(f.commands)-1]))
	require.NoError(f.t, f.Submit(gfx.Submission{Commands: []vk.CommandBuffer{f.cmd}}))
}

func (f *frame) abort() {
	f.checks = f.checks[:f.before]
	require.NoError(f.t, f.Abort())
}

// play runs a whole frame.
func (r *rig) play(targets []target, passes int) {
	f := r.begin(targets)
	for pass := range passes {
		f.beginPass(pass)
		f.run(pass)
	}
	f.submit()
}
