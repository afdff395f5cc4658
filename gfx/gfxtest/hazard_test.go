package gfxtest_test

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// touch returns a command that reads or writes a range of a buffer.
func touch(buffer vk.Buffer, write bool, offset, size uint64) func(recorder) {
	return func(c recorder) {
		if write {
			c.CmdCopyBuffer(c.cmd, c.buffer(size), buffer, driver.BufferCopy{DstOffset: offset, Size: size})
		} else {
			c.CmdCopyBuffer(c.cmd, buffer, c.buffer(size), driver.BufferCopy{SrcOffset: offset, Size: size})
		}
	}
}

// Each pair of accesses meets each thing that might order them.
func TestHazards(t *testing.T) {
	const raw, waw, war = "read-after-write", "write-after-write", "write-after-read"
	all := []string{raw, waw, war}
	type order func(r *rig, buffer vk.Buffer, first, second func(recorder))
	between := func(barriers ...driver.Barrier) order {
		return func(r *rig, buffer vk.Buffer, first, second func(recorder)) {
			r.submit(r.main, first)
			r.submit(r.main, func(c recorder) {
				for _, b := range barriers {
					for i := range b.Buffers {
						b.Buffers[i].Buffer = buffer
					}
					c.CmdBarrier(c.cmd, b)
				}
				second(c)
			})
		}
	}
	transfers := func(src, dst driver.Access, ranges ...driver.BufferRange) driver.Barrier {
		return driver.Barrier{
			SrcStage: vk.PipelineStageTransfer, DstStage: vk.PipelineStageTransfer, SrcAccess: src, DstAccess: dst, Buffers: ranges,
		}
	}
	staged := func(src, dst vk.PipelineStage) driver.Barrier {
		return driver.Barrier{SrcStage: src, DstStage: dst, SrcAccess: anyAccess, DstAccess: anyAccess}
	}
	for _, tc := range []struct {
		name    string
		order   order
		hazards []string
	}{
		{"nothing", between(), all},
		{"full barrier", between(fullBarrier()), nil},
		{"execution barrier", between(transfers(0, 0)), []string{raw, waw}},
		{"barrier for reads", between(transfers(driver.AccessTransferWrite, driver.AccessTransferRead)), []string{waw}},
		{"barrier on the range", between(transfers(anyAccess, anyAccess, driver.BufferRange{Offset: 32, Size: math.MaxUint64})), nil},
		{"barrier on too little", between(transfers(anyAccess, anyAccess, driver.BufferRange{Size: 63})), []string{raw, waw}},
		{"barrier after nothing", between(staged(vk.PipelineStageTopOfPipe, vk.PipelineStageAllCommands)), all},
		{"barrier before shaders", between(staged(vk.PipelineStageAllCommands, vk.PipelineStageVertexShader)), all},
		{"chain of barriers", between(transfers(anyAccess, 0), transfers(0, anyAccess)), nil},
		{"chain backwards", between(transfers(0, anyAccess), transfers(anyAccess, 0)), []string{raw, waw}},
		{"semaphore", func(r *rig, _ vk.Buffer, first, second func(recorder)) { r.relay(first, second) }, nil},
		{"barrier on another queue", func(r *rig, _ vk.Buffer, first, second func(recorder)) {
			r.submit(r.transfer, first)
			r.submit(r.main, onlyBarrier)
			r.submit(r.main, second)
		}, all},
		{"fence", func(r *rig, _ vk.Buffer, first, second func(recorder)) {
			r.wait(r.submit(r.transfer, first))
			r.submit(r.main, second)
		}, nil},
		{"completion that nobody saw", func(r *rig, _ vk.Buffer, first, second func(recorder)) {
			r.submit(r.main, first)
			r.fake.CompleteAll()
			r.submit(r.main, second)
		}, all},
	} {
		for _, pair := range append(all, "read-after-read") {
			t.Run(tc.name+"/"+pair, func(t *testing.T) {
				log := &reportLog{TB: t}
				r := emulate(t, log, gfxtest.Discrete())
				buffer, _, _ := r.bound(driver.BufferInfo{Size: 128, Usage: bufferCopies, Families: []uint32{0, 1}}, 0)
				tc.order(r, buffer, touch(buffer, strings.HasSuffix(pair, "write"), 0, 64), touch(buffer, strings.HasPrefix(pair, "write"), 32, 64))
				if slices.Contains(tc.hazards, pair) {
					require.Len(t, log.reports(), 1)
					assert.Contains(t, log.reports()[0], pair+" hazard")
				} else {
					assert.Empty(t, log.reports())
				}
			})
		}
	}
}

func onlyBarrier(c recorder) { c.barrier() }

// Once a write has been safely read, overwriting it need only wait for the read.
func TestAReadShieldsTheWriteBeforeIt(t *testing.T) {
	r := emulate(t, t, gfxtest.Config{})
	buffer := r.buffer(64)
	b := driver.Barrier{
		SrcStage: vk.PipelineStageTransfer, SrcAccess: driver.AccessTransferWrite,
		DstStage: vk.PipelineStageTransfer, DstAccess: driver.AccessTransferRead,
	}
	r.run(r.main, func(c recorder) {
		for _, write := range []bool{true, false, true} {
			touch(buffer, write, 0, 64)(c)
			c.CmdBarrier(c.cmd, b)
		}
	})
	assert.Equal(t, 3, r.fake.Counts().Copies)
}

func TestImageHazards(t *testing.T) {
	written := func(then func(recorder, texture)) func(*rig) {
		return onMain(func(c recorder) {
			x := c.texture(flat(rgba, 8, 8, 1))
			c.barrier(x.transition(undefined, destination))
			c.fill(x, x.part(0, 0, 4, 8), c.buffer(256), 0)
			then(c, x)
		})
	}
	transition := func(c recorder, t driver.ImageTransition, src, dst vk.PipelineStage) {
		c.CmdBarrier(c.cmd, driver.Barrier{
			SrcStage: src, DstStage: dst, SrcAccess: anyAccess, DstAccess: anyAccess, Images: []driver.ImageTransition{t},
		})
	}
	expectEach(t, gfxtest.Discrete(), []misuse{
		{"write-after-write", written(func(c recorder, x texture) { c.fill(x, x.part(3, 7, 4, 1), c.buffer(256), 0) })},
		{"write-after-write", written(func(c recorder, x texture) {
			transition(c, x.transition(destination, source), vk.PipelineStageTopOfPipe, vk.PipelineStageTransfer)
		})},
		{"read-after-write", written(func(c recorder, x texture) {
			transition(c, x.transition(destination, source), vk.PipelineStageTransfer, vk.PipelineStageFragmentShader)
			c.drain(x, x.level(0), c.buffer(256))
		})},
		{"write-after-read", written(func(c recorder, x texture) {
			c.barrier(x.transition(destination, source))
			c.drain(x, x.level(0), c.buffer(256))
			transition(c, x.transition(source, destination), vk.PipelineStageTopOfPipe, vk.PipelineStageTransfer)
		})},
	})
	written(func(c recorder, x texture) { c.fill(x, x.part(4, 0, 4, 8), c.buffer(256), 0) })(emulate(t, t, gfxtest.Discrete()))
}

// Random accesses through two aliases are reported just when a model that looks
// at each byte finds a conflict since the last barrier or wait.
func TestHazardsMatchAModel(t *testing.T) {
	const size, shift = 96, 32
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		require.NoError(t, seed.Set("1"))
	}
	rapid.Check(t, func(rt *rapid.T) {
		log := &reportLog{TB: t}
		r := emulate(t, log, gfxtest.Config{})
		first, memory, _ := r.bound(sized(size), 0)
		second, _ := r.unboundBuffer(sized(size - shift))
		r.ok(r.BindBuffer(second, memory, shift))
		var read, written [size]bool
		for range 30 {
			write, n := rapid.Bool().Draw(rt, "write"), rapid.Uint64Range(1, 8).Draw(rt, "size")
			at := rapid.Uint64Range(0, size-n).Draw(rt, "offset")
			command := touch(first, write, at, n)
			if at >= shift && rapid.Bool().Draw(rt, "alias") {
				command = touch(second, write, at-shift, n)
			}
			fence := r.submit(r.main, command)
			hazard := slices.Contains(written[at:at+n], true) || write && slices.Contains(read[at:at+n], true)
			require.Equal(rt, hazard, len(log.reports()) > 0, fmt.Sprint(log.reports()))
			if hazard {
				return
			}
			for i := at; i < at+n; i++ {
				read[i], written[i] = !write, write
			}
			switch rapid.IntRange(0, 3).Draw(rt, "then") {
			case 0:
				r.submit(r.main, onlyBarrier)
			case 1:
				r.wait(fence)
			default:
				continue
			}
			read, written = [size]bool{}, [size]bool{}
		}
	})
}
