package vulkango

import (
	"encoding/binary"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/examples/minivk"
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
)

type (
	handle *struct{}

	Vec3 [3]float32
	Vec4 [4]float32
	Mat2 [4]float32
	Mat3 [9]float32
	Mat4 [16]float32
)

type Object struct {
	Model     Mat4
	Normal    [3]Vec4 `glsl:"mat3"` // each column is padded
	Color     Vec3
	Roughness float32 // a float may follow a vec3 directly
	Center    Vec3
	_         float32
	Weights   [2]struct {
		Value float32
		_     [12]byte // each element of an array is padded
	}
}

func TestObjectIsStd140(t *testing.T) {
	if err := buffers.CheckLayout[Object](buffers.Std140); err != nil {
		t.Fatal(err)
	}
}

func TestTrapsAreCaught(t *testing.T) {
	type Light struct{ Position, Color Vec3 }
	require.ErrorContains(t, buffers.CheckLayout[Light](buffers.Std140),
		"Light.Color is at offset 12, but std140 puts a vec3 at 16: add `_ [4]byte` before it")

	type quaternion struct {
		W float32
		V Vec3
	}
	for trap, err := range map[string]error{
		"mat3":       buffers.CheckLayout[struct{ M Mat3 }](buffers.Std430),
		"mat2":       buffers.CheckLayout[struct{ M Mat2 }](buffers.Std140),
		"vec3 array": buffers.CheckLayout[struct{ A [8]Vec3 }](buffers.Std430),
		"floats":     buffers.CheckLayout[struct{ A [8]float32 }](buffers.Std140),
		"bool":       buffers.CheckLayout[struct{ B bool }](buffers.Std140),
		"int":        buffers.CheckLayout[struct{ N int }](buffers.Std140),
		"quaternion": buffers.CheckLayout[struct{ Q quaternion }](buffers.Std140),
	} {
		require.ErrorIs(t, err, gfx.ErrInvalid, trap)
	}
}

func TestPointerHandlesAndNamedArraysReachTheGPU(t *testing.T) {
	host := gfxtest.Real(t)
	instance, gpu := vk.To[handle](host.Instance), vk.To[handle](host.PhysicalDevice)
	device, queue := vk.To[handle](host.Device), vk.To[handle](host.Queue)
	family, getProcAddr := host.QueueFamily, host.GetInstanceProcAddr
	var queueLock sync.Mutex

	g, err := gfx.Attach(gfx.Host{
		Instance:            vk.From[vk.Instance](instance),
		PhysicalDevice:      vk.From[vk.PhysicalDevice](gpu),
		Device:              vk.From[vk.Device](device),
		Queue:               vk.From[vk.Queue](queue),
		QueueFamily:         family,
		QueueLock:           &queueLock,
		GetInstanceProcAddr: getProcAddr,
	}, gfx.Options{})
	require.NoError(t, err)
	commands, err := minivk.New(host)
	require.NoError(t, err)
	defer commands.Close()
	defer func() { require.NoError(t, g.Close()) }()

	object := Object{
		Model: Mat4{0: 1, 15: 2}, Normal: [3]Vec4{{3}, {4}, {5}},
		Color: Vec3{6, 7, 8}, Roughness: 9, Center: Vec3{10, 11, 12},
	}
	object.Weights[0].Value, object.Weights[1].Value = 13, 14
	size := uint64(binary.Size(object))
	out, err := g.NewBuffer(gfx.BufferDesc{Size: size})
	require.NoError(t, err)
	f, err := g.BeginFrame(t.Context())
	require.NoError(t, err)
	span, err := gfx.Push(f.Uniforms(), &object)
	require.NoError(t, err)

	theirs := vk.To[handle](span.Buffer)
	cmd, err := commands.Record(f.Slot(), minivk.Copy{
		From: vk.From[vk.Buffer](theirs), FromOffset: uint64(span.Offset), To: out.Handle(), Size: size,
	})
	require.NoError(t, err)
	require.NoError(t, f.Submit(gfx.Submission{Commands: []vk.CommandBuffer{cmd}}))

	readback, err := g.ReadBuffer(out, 0, size)
	require.NoError(t, err)
	data, err := readback.Wait(t.Context())
	require.NoError(t, err)
	var seen Object
	_, err = binary.Decode(data, binary.NativeEndian, &seen)
	require.NoError(t, err)
	require.Equal(t, object, seen)
	require.NoError(t, out.Release())
}
