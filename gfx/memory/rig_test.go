package memory_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/unexported"
)

const (
	KiB = 1 << 10
	MiB = 1 << 20
	GiB = 1 << 30

	local    = vk.MemoryPropertyDeviceLocal
	visible  = vk.MemoryPropertyHostVisible
	coherent = vk.MemoryPropertyHostCoherent
	cached   = vk.MemoryPropertyHostCached
	lazy     = vk.MemoryPropertyLazilyAllocated

	transfers = vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst
)

// rig is an allocator whose helpers stop the test if a call fails.
type rig struct {
	*memory.Allocator
	t      *testing.T
	host   vk.Host
	device driver.Device
	gpu    *gfxtest.Device // nil on a device that the test did not configure
}

// rigOn validates and closes the allocator when the test ends. Allocations may be
// left live: the device then checks that Close destroyed them.
func rigOn(t *testing.T, host vk.Host, opts memory.Options) *rig {
	t.Helper()
	a, err := memory.New(host, opts)
	require.NoError(t, err)
	t.Cleanup(func() {
		if err := a.Validate(); !errors.Is(err, memory.ErrClosed) {
			assert.NoError(t, err)
			if err := unexported.Get(a).Close(); !errors.Is(err, memory.ErrLeak) {
				assert.NoError(t, err)
			}
		}
	})
	return &rig{Allocator: a, t: t, host: host, device: unexported.Get(a).Device()}
}

func rigWith(t *testing.T, cfg gfxtest.Config, opts memory.Options) *rig {
	t.Helper()
	gpu := gfxtest.New(t, cfg)
	r := rigOn(t, gpu.Host(), opts)
	r.gpu = gpu
	return r
}

func eachRig(t *testing.T, opts memory.Options, test func(*testing.T, *rig)) {
	t.Helper()
	gfxtest.Each(t, func(t *testing.T, host vk.Host) { test(t, rigOn(t, host, opts)) })
}

// singleHeap is a device with one memory type, whose budget is the whole heap.
func singleHeap(size uint64, flags vk.MemoryProperty) gfxtest.Config {
	return gfxtest.Config{
		Heaps:    []gfxtest.Heap{{Size: size, DeviceLocal: true, Budget: size}},
		Types:    []gfxtest.MemoryType{{Flags: local | flags}},
		Features: vk.Features{MemoryBudget: true},
	}
}

func pagesOf(size uint64) memory.Options { return memory.Options{Growth: memory.Fixed(size)} }

func plain(size uint64) memory.Request { return memory.Request{Size: size, Kind: memory.KindBuffer} }

func with(size uint64, policy memory.Policy) memory.Request {
	return memory.Request{Size: size, Kind: memory.KindBuffer, Policy: policy}
}

func inPool(p *memory.Pool, size uint64) memory.Request { return with(size, memory.Policy{Pool: p}) }

func texture(side uint32) memory.ImageDesc {
	return memory.ImageDesc{
		Format: vk.FormatR8G8B8A8Unorm, Width: side, Height: side, Usage: vk.ImageUsageSampled | vk.ImageUsageTransferDst,
	}
}

// eachAlgorithm runs a test on the description of a pool of 1 KiB allocations.
func eachAlgorithm(t *testing.T, test func(*testing.T, memory.PoolDesc)) {
	t.Helper()
	for _, algorithm := range []memory.Algorithm{memory.TLSF, memory.Buddy, memory.Linear, memory.Slots} {
		d := memory.PoolDesc{Name: "test", Kind: memory.KindBuffer, Intent: memory.Upload, Algorithm: algorithm, PageSize: 16 * KiB}
		if algorithm == memory.Slots {
			d.SlotSize = KiB
		}
		t.Run(algorithm.String(), func(t *testing.T) { test(t, d) })
	}
}

func (r *rig) get(request memory.Request) memory.Allocation {
	r.t.Helper()
	al, err := r.Allocate(request)
	require.NoError(r.t, err)
	return al
}

func (r *rig) getMany(n int, request memory.Request) (all []memory.Allocation) {
	r.t.Helper()
	for range n {
		all = append(all, r.get(request))
	}
	return all
}

// refused expects a request to fail with one kind of error.
func (r *rig) refused(kind error, request memory.Request) error {
	r.t.Helper()
	al, err := r.Allocate(request)
	require.ErrorIs(r.t, err, kind)
	require.Zero(r.t, al)
	return err
}

func (r *rig) free(all ...memory.Allocation) {
	r.t.Helper()
	require.NoError(r.t, r.FreeAll(all))
}

func (r *rig) info(al memory.Allocation) memory.Info {
	r.t.Helper()
	info, err := al.Info()
	require.NoError(r.t, err)
	return info
}

func (r *rig) buffer(d memory.BufferDesc) (vk.Buffer, memory.Allocation) {
	r.t.Helper()
	buffer, al, err := r.CreateBuffer(d)
	require.NoError(r.t, err)
	return buffer, al
}

func (r *rig) image(d memory.ImageDesc) (vk.Image, memory.Allocation) {
	r.t.Helper()
	image, al, err := r.CreateImage(d)
	require.NoError(r.t, err)
	return image, al
}

func (r *rig) pool(d memory.PoolDesc) *memory.Pool {
	r.t.Helper()
	p, err := r.NewPool(d)
	require.NoError(r.t, err)
	return p
}

func (r *rig) stats() (s memory.Stats) {
	r.ReadStats(&s)
	return s
}

// page returns the device's view of an allocation's memory.
func (r *rig) page(al memory.Allocation) gfxtest.Memory {
	r.t.Helper()
	all, handle := r.gpu.Memories(), r.info(al).Memory
	return all[slices.IndexFunc(all, func(m gfxtest.Memory) bool { return m.Handle == handle })]
}

// execute runs commands on the GPU, ordered against all else, and waits for them.
func (r *rig) execute(record func(vk.CommandBuffer)) {
	r.t.Helper()
	commands, err := r.device.CreateCommands(r.host.QueueFamily)
	require.NoError(r.t, err)
	defer r.device.DestroyCommands(commands)
	everything := driver.Barrier{
		SrcStage: vk.PipelineStageTransfer, SrcAccess: driver.AccessTransferWrite,
		DstStage:  vk.PipelineStageTransfer | vk.PipelineStageHost,
		DstAccess: driver.AccessTransferRead | driver.AccessTransferWrite | driver.AccessHostRead,
	}
	require.NoError(r.t, r.device.BeginCommands(commands))
	r.device.CmdBarrier(commands.Buffer, everything)
	record(commands.Buffer)
	r.device.CmdBarrier(commands.Buffer, everything)
	require.NoError(r.t, r.device.EndCommands(commands))
	require.NoError(r.t, r.device.Submit(r.host.Queue, driver.Submission{Commands: []vk.CommandBuffer{commands.Buffer}}, 0))
	require.NoError(r.t, r.device.WaitIdle(r.host.Queue))
}

// upload copies data into a buffer through the GPU.
func (r *rig) upload(dst vk.Buffer, at uint64, data []byte) {
	r.t.Helper()
	src, al := r.buffer(memory.StagingBuffer("upload", uint64(len(data))))
	require.NoError(r.t, al.Write(0, data))
	r.execute(func(cmd vk.CommandBuffer) {
		r.device.CmdCopyBuffer(cmd, src, dst, driver.BufferCopy{DstOffset: at, Size: uint64(len(data))})
	})
	r.free(al)
}

// download returns part of a buffer as the GPU sees it.
func (r *rig) download(src vk.Buffer, at, size uint64) []byte {
	r.t.Helper()
	dst, al := r.buffer(memory.ReadbackBuffer("download", size))
	r.execute(func(cmd vk.CommandBuffer) {
		r.device.CmdCopyBuffer(cmd, src, dst, driver.BufferCopy{SrcOffset: at, Size: size})
	})
	data := make([]byte, size)
	require.NoError(r.t, al.Read(0, data))
	r.free(al)
	return data
}

// noise returns bytes that depend only on the seed.
func noise(seed, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(data) // it never fails
	return data
}
