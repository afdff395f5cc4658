package memory_test

import (
	"errors"
	"math"
	"slices"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/unexported"
	"example.com/vkframe/internal/lib/vkapi"
)

func TestMappingIsBoundsChecked(t *testing.T) {
	eachRig(t, memory.Options{}, func(t *testing.T, r *rig) {
		buffer, al := r.buffer(memory.StagingBuffer("kept", KiB))
		require.NoError(t, al.Write(0, noise(1, KiB)))
		part, err := al.Map(300, 100)
		require.NoError(t, err)
		assert.Equal(t, 100, cap(part))
		copy(part, noise(2, 100))
		require.NoError(t, al.Flush(300, 100))
		rest, err := al.Map(300, vk.WholeSize)
		require.NoError(t, errors.Join(err, al.Flush(300, vk.WholeSize), al.Invalidate(KiB, vk.WholeSize)))
		assert.Len(t, rest, KiB-300)

		for _, span := range [][2]uint64{{0, KiB + 1}, {KiB, 1}, {KiB + 1, 0}, {math.MaxUint64, 2}, {2, math.MaxUint64 - 1}, {KiB + 1, vk.WholeSize}} {
			_, err := al.Map(span[0], span[1])
			assert.ErrorIs(t, err, memory.ErrInvalid)
			assert.ErrorIs(t, al.Flush(span[0], span[1]), memory.ErrInvalid)
			assert.ErrorIs(t, al.Invalidate(span[0], span[1]), memory.ErrInvalid)
		}
		assert.ErrorContains(t, al.Write(KiB-1, []byte{1, 2}), `outside "kept"`)
		assert.ErrorIs(t, al.Read(KiB-1, make([]byte, 2)), memory.ErrInvalid)
		assert.Equal(t, slices.Replace(noise(1, KiB), 300, 400, noise(2, 100)...), r.download(buffer, 0, KiB))
	})
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	assert.ErrorContains(t, r.get(plain(1)).Write(0, []byte{1}), "cannot be mapped")
}

func TestNamesUserDataAndIDs(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{})
		p := r.pool(d)
		al := r.get(memory.Request{Name: "first", Size: 1, Policy: memory.Policy{Pool: p, UserData: 7}})
		assert.Equal(t, "first", r.info(al).Name)
		assert.EqualValues(t, 7, r.info(al).UserData)
		ids := map[uint64]bool{0: true, r.get(plain(1)).ID(): true}
		for range 3 {
			assert.False(t, ids[al.ID()])
			ids[al.ID()] = true
			require.NoError(t, errors.Join(al.SetName("second"), al.SetUserData(8)))
			assert.Equal(t, "second", r.info(al).Name)
			assert.EqualValues(t, 8, r.info(al).UserData)
			r.free(al)

			al = r.get(inPool(p, 1))
			assert.Empty(t, r.info(al).Name, "nothing is inherited")
			assert.Zero(t, r.info(al).UserData)
		}
	})
}

func TestDedicatedAllocations(t *testing.T) {
	cfg := gfxtest.Discrete()
	cfg.PrefersDedicated.Attachments = true
	r := rigWith(t, cfg, memory.Options{})
	assert.False(t, r.info(r.get(plain(64*MiB))).Dedicated)
	assert.True(t, r.info(r.get(plain(64*MiB+1))).Dedicated)

	before := r.gpu.Counts().Memories
	d := texture(16)
	d.Usage = vk.ImageUsageColorAttachment
	_, target := r.image(d)
	_, asked := r.buffer(memory.StorageBuffer("", KiB))
	for _, al := range []memory.Allocation{target, asked} {
		assert.True(t, r.page(al).Dedicated, "the driver is told of the resource")
		r.free(al)
	}
	assert.Equal(t, before, r.gpu.Counts().Memories, "they go back at once")

	r = rigWith(t, cfg, memory.Options{DedicatedAbove: KiB})
	assert.True(t, r.info(r.get(plain(KiB+1))).Dedicated)
}

func TestDeviceAddresses(t *testing.T) {
	eachRig(t, memory.Options{}, func(t *testing.T, r *rig) {
		d := memory.BufferDesc{Size: KiB, Usage: vk.BufferUsageStorage | vk.BufferUsageDeviceAddress, Movable: true}
		if !r.host.Features.BufferDeviceAddress {
			_, _, err := r.CreateBuffer(d)
			assert.ErrorContains(t, err, "Features.BufferDeviceAddress")
			_, err = r.BufferAddress(1)
			assert.ErrorIs(t, err, memory.ErrInvalid)
			return
		}
		base := func() uint64 {
			buffer, al := r.buffer(d)
			address, err := r.BufferAddress(buffer)
			require.NoError(t, err)
			require.NotZero(t, address)
			return address - r.info(al).Offset
		}
		assert.Equal(t, base(), base())
		assert.False(t, r.Snapshot().Pages[0].Allocations[0].Movable)
		_, err := r.BufferAddress(0)
		assert.ErrorIs(t, err, memory.ErrInvalid)
	})
}

func TestChainsReachTheDriver(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	create, allocate := unsafe.Pointer(new(int)), unsafe.Pointer(new(int))
	_, shared := r.buffer(memory.GeometryBuffer("", KiB))

	bufferDesc, imageDesc := memory.GeometryBuffer("", KiB), texture(4)
	bufferDesc.CreateNext, bufferDesc.AllocateNext = create, allocate
	imageDesc.CreateNext, imageDesc.Pool = create, r.pool(memory.PoolDesc{Kind: memory.KindImage, AllocateNext: allocate})
	buffer, exported := r.buffer(bufferDesc)
	image, pooled := r.image(imageDesc)

	seenBuffer, _ := r.gpu.Buffer(buffer)
	seenImage, _ := r.gpu.Image(image)
	assert.True(t, seenBuffer.Next == create && seenImage.Next == create)
	assert.True(t, r.page(exported).Next == allocate && r.page(pooled).Next == allocate && r.page(shared).Next == nil)
	assert.True(t, r.info(exported).Dedicated)

	r.gpu.FailEvery(gfxtest.CallAllocateMemory, 1, 0)
	_, _, err := r.CreateBuffer(bufferDesc)
	assert.ErrorIs(t, err, memory.ErrOutOfMemory, "a shared page would lose the chain")
}

func TestAChainOnTheRealDriver(t *testing.T) {
	r := rigOn(t, gfxtest.Real(t), memory.Options{})
	d := memory.BufferDesc{Size: KiB, Usage: transfers}
	d.AllocateNext = unsafe.Pointer(&vkapi.MemoryAllocateFlagsInfo{SType: vkapi.StructureTypeMemoryAllocateFlagsInfo})
	buffer, _ := r.buffer(d)
	r.upload(buffer, 0, noise(1, KiB))
	assert.Equal(t, noise(1, KiB), r.download(buffer, 0, KiB))
}

func TestMemoryForTheEnginesOwnResources(t *testing.T) {
	eachRig(t, memory.Options{}, func(t *testing.T, r *rig) {
		buffer, _, err := r.device.CreateBuffer(driver.BufferInfo{Size: KiB, Usage: transfers})
		require.NoError(t, err)
		d := texture(16)
		image, _, err := r.device.CreateImage(unexported.Get(r.Allocator).ImageInfo(d))
		require.NoError(t, err)

		for _, wrong := range []memory.Request{{Kind: memory.KindBuffer}, {Alignment: 3}, {Policy: memory.Policy{Pool: r.pool(memory.BufferPool(""))}}} {
			_, err = r.AllocateForImage(image, wrong)
			assert.ErrorIs(t, err, memory.ErrInvalid)
		}
		_, err = r.AllocateForBuffer(0, memory.Request{})
		assert.ErrorIs(t, err, memory.ErrInvalid)

		forBuffer, err := r.AllocateForBuffer(buffer, memory.Request{Intent: memory.Upload})
		require.NoError(t, err)
		forImage, err := r.AllocateForImage(image, memory.Request{})
		require.NoError(t, err)
		require.NoError(t, forBuffer.Write(0, noise(1, KiB)))
		assert.Equal(t, noise(1, KiB), r.download(buffer, 0, KiB))
		assert.GreaterOrEqual(t, r.info(forImage).Size, uint64(16*16*4))

		// The device would report it if Free destroyed them too.
		r.device.DestroyBuffer(buffer)
		r.device.DestroyImage(image)
		r.free(forBuffer, forImage)
	})
}

func TestAResourceThatNoTypeSuits(t *testing.T) {
	cfg := singleHeap(GiB, 0)
	cfg.Types[0].Holds = gfxtest.HoldsBuffers
	r := rigWith(t, cfg, memory.Options{})
	_, _, err := r.CreateImage(texture(4))
	assert.ErrorContains(t, err, "no memory type")
	_, err = r.ImageRequest(texture(4))
	assert.ErrorIs(t, err, memory.ErrInvalid)
	_, err = r.get(memory.Request{Size: MiB}).CreateImage(0, texture(4))
	assert.ErrorIs(t, err, memory.ErrInvalid)
	assert.Zero(t, r.gpu.Counts().Images)
}

func TestAliasesShareBytes(t *testing.T) {
	eachRig(t, memory.Options{}, func(t *testing.T, r *rig) {
		d := memory.BufferDesc{Size: 2 * KiB, Usage: transfers}
		request, err := r.BufferRequest(d)
		require.NoError(t, err)
		al := r.get(request)
		whole, err := al.CreateBuffer(0, d)
		require.NoError(t, err)
		d.Size = KiB
		half, err := al.CreateBuffer(KiB, d)
		require.NoError(t, err)

		r.upload(whole, 0, noise(1, 2*KiB))
		require.NoError(t, al.DestroyBuffer(whole))
		assert.ErrorIs(t, al.DestroyBuffer(whole), memory.ErrStale)
		assert.Equal(t, noise(1, 2*KiB)[KiB:], r.download(half, 0, KiB))

		for _, at := range []uint64{1, KiB + 256, math.MaxUint64 - 255} {
			_, err = al.CreateBuffer(at, d)
			assert.ErrorIs(t, err, memory.ErrInvalid)
		}
	})
}

func TestABufferAndAnImageAliasOneAllocation(t *testing.T) {
	r := rigWith(t, gfxtest.Harsh(), memory.Options{})
	d := memory.GeometryBuffer("", 100*KiB)
	d.Movable = true
	forBuffer, err := r.BufferRequest(d)
	require.NoError(t, err)
	forImage, err := r.ImageRequest(texture(64))
	require.NoError(t, err)
	both, err := forBuffer.Join(forImage)
	require.NoError(t, err)
	assert.Equal(t, memory.Request{Size: 100 * KiB, Alignment: 4096, TypeBits: 3, Movable: true, BufferUsage: d.Usage}, both)
	_, err = forImage.Join(memory.Request{TypeBits: 4})
	assert.ErrorIs(t, err, memory.ErrInvalid)

	r.buffer(d)
	al := r.get(both)
	r.buffer(d)
	movable := func() bool { return r.Snapshot().Pages[0].Allocations[1].Movable }
	image, err := al.CreateImage(0, texture(64))
	require.NoError(t, err)
	assert.False(t, movable())
	require.NoError(t, al.DestroyImage(image))
	assert.True(t, movable())

	_, err = al.CreateImage(0, texture(64))
	require.NoError(t, err)
	_, err = al.CreateBuffer(0, d)
	require.NoError(t, err)
	r.free(al)
	assert.Zero(t, r.gpu.Counts().Images)
	assert.Equal(t, 2, r.gpu.Counts().Buffers)

	forBuffer.Alignment = 4096
	_, err = r.get(forBuffer).CreateImage(0, texture(64))
	assert.ErrorContains(t, err, "use KindUnknown")
	_, exclusive := r.buffer(memory.StorageBuffer("", MiB))
	_, err = exclusive.CreateBuffer(0, d)
	assert.ErrorContains(t, err, "dedicated")
}

func TestImagesOfEveryShape(t *testing.T) {
	eachRig(t, memory.Options{}, func(t *testing.T, r *rig) {
		for texels, change := range map[uint64]func(*memory.ImageDesc){
			16:   func(d *memory.ImageDesc) { d.Dimensions, d.Height = 1, 0 },
			341:  func(d *memory.ImageDesc) { d.Levels = memory.AllLevels },
			768:  func(d *memory.ImageDesc) { d.Depth = 3 },
			1024: func(d *memory.ImageDesc) { d.Samples, d.Usage = 4, vk.ImageUsageColorAttachment },
			1536: func(d *memory.ImageDesc) { d.Flags, d.Layers = vk.ImageCreateCubeCompatible, 6 },
		} {
			d := texture(16)
			change(&d)
			_, al := r.image(d)
			assert.GreaterOrEqual(t, r.info(al).Size, 4*texels)
		}
	})
}

func TestBadDescriptionsNeverReachTheDriver(t *testing.T) {
	eachRig(t, memory.Options{}, func(t *testing.T, r *rig) {
		for name, change := range map[string]func(*memory.BufferDesc){
			"no size":         func(d *memory.BufferDesc) { d.Size = 0 },
			"huge":            func(d *memory.BufferDesc) { d.Size = math.MaxUint64 },
			"no usage":        func(d *memory.BufferDesc) { d.Usage = 0 },
			"alignment":       func(d *memory.BufferDesc) { d.Alignment = 3 },
			"intent":          func(d *memory.BufferDesc) { d.Intent = 9 },
			"sparse":          func(d *memory.BufferDesc) { d.Flags = vk.BufferCreateSparseBinding },
			"protected":       func(d *memory.BufferDesc) { d.Flags = vk.BufferCreateProtected },
			"repeated family": func(d *memory.BufferDesc) { d.Families = []uint32{0, 0} },
			"unknown family":  func(d *memory.BufferDesc) { d.Families = []uint32{0, 99} },
		} {
			d := memory.GeometryBuffer(name, KiB)
			change(&d)
			buffer, _, err := r.CreateBuffer(d)
			assert.ErrorIs(t, err, memory.ErrInvalid, name)
			assert.ErrorContains(t, err, name)
			assert.Zero(t, buffer)
		}
		for name, change := range map[string]func(*memory.ImageDesc){
			"no width":        func(d *memory.ImageDesc) { d.Width = 0 },
			"no format":       func(d *memory.ImageDesc) { d.Format = 0 },
			"huge":            func(d *memory.ImageDesc) { d.Width = math.MaxUint32 },
			"dimensions":      func(d *memory.ImageDesc) { d.Dimensions = 4 },
			"tall line":       func(d *memory.ImageDesc) { d.Dimensions = 1 },
			"layered volume":  func(d *memory.ImageDesc) { d.Depth, d.Layers = 2, 2 },
			"sliced plane":    func(d *memory.ImageDesc) { d.Flags = vk.ImageCreate2DArrayCompatible },
			"levels":          func(d *memory.ImageDesc) { d.Levels = 6 },
			"cube of one":     func(d *memory.ImageDesc) { d.Flags = vk.ImageCreateCubeCompatible },
			"three samples":   func(d *memory.ImageDesc) { d.Samples = 3 },
			"sampled mips":    func(d *memory.ImageDesc) { d.Samples, d.Levels = 4, 2 },
			"transient":       func(d *memory.ImageDesc) { d.Usage |= vk.ImageUsageTransientAttachment },
			"disjoint":        func(d *memory.ImageDesc) { d.Flags = vk.ImageCreateDisjoint },
			"protected":       func(d *memory.ImageDesc) { d.Flags = vk.ImageCreateProtected },
			"repeated family": func(d *memory.ImageDesc) { d.Families = []uint32{0, 0} },
			"colour as depth": func(d *memory.ImageDesc) { d.Usage = vk.ImageUsageDepthStencilAttachment },
		} {
			d := texture(16)
			d.Name = name
			change(&d)
			image, _, err := r.CreateImage(d)
			assert.ErrorIs(t, err, memory.ErrInvalid, name)
			assert.ErrorContains(t, err, name)
			assert.Zero(t, image)
		}
	})
}
