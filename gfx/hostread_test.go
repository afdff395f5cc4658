package gfx_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	te "example.com/vkframe/internal/test/testengine"
)

// lastBarrier is a device that remembers the last barrier to be recorded. Neither gfxtest
// nor the validation layer sees the CPU read, so neither would miss the one that it needs.
type lastBarrier struct {
	driver.Device
	vk.Emulator
	barrier driver.Barrier
}

func (d *lastBarrier) CmdBarrier(cmd vk.CommandBuffer, b driver.Barrier) {
	d.barrier = b
	d.Device.CmdBarrier(cmd, b)
}

func TestAnUploadOnEitherQueueIsMadeVisibleToTheCPU(t *testing.T) {
	device := gfxtest.New(t, gfxtest.Discrete())
	host := device.Host()
	spy := &lastBarrier{Device: te.Must(driver.Connect(host))(t), Emulator: host.Emulator}
	host.Emulator = spy
	e := te.Attach(t, host, gfx.Options{})
	b := e.Buffer(gfx.BufferDesc{Size: 1000, Intent: memory.Readback}, nil)
	for i, queue := range []string{"transfer", "main"} {
		spy.barrier = driver.Barrier{}
		data := te.Noise(i, 1000)
		fill := staging.Fill(1000, func(piece []byte, at uint64) error { copy(piece, data[at:]); return nil }) // never written directly
		ticket := te.Must(e.UploadBuffer(gfx.BufferUpload{To: b, From: fill}))(t)
		require.NoError(t, ticket.Wait(t.Context()))
		require.Equal(t, 1, device.Counts().TransferSubmits, queue)

		assert.True(t, spy.barrier.AllMemory, queue)
		assert.NotZero(t, spy.barrier.DstStage&vk.PipelineStageHost, queue)
		assert.NotZero(t, spy.barrier.DstAccess&driver.AccessHostRead, queue)
		require.NoError(t, b.Invalidate(0, vk.WholeSize))
		te.Same(t, data, te.Must(b.Map(0, vk.WholeSize))(t), "what the %s queue wrote", queue)
	}
	te.Release(t, b)
}
