package memory_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

func TestPlanAbandonChangesNothing(t *testing.T) {
	r := planRig(t)
	kept := r.planScatter(nil)
	before := r.planPlaces(kept)
	plan := r.plan(memory.PlanOptions{})
	plan.Abandon()
	plan.Commit()
	assert.Equal(t, before, r.planPlaces(kept))
	assert.Zero(t, r.stats().Total.MovedBytes)
	for _, m := range plan.Moves() {
		assert.True(t, m.Dropped)
	}
	again := r.plan(memory.PlanOptions{})
	assert.Len(t, again.Moves(), 12)
	again.Abandon()

	kept = append(kept, r.getMany(48, planRequest(64*KiB, nil))...)
	assert.Equal(t, 4, r.gpu.Counts().Allocates, "all the room is usable again")
	r.planExpectClean(kept)
}

func TestPlanSkipDropsOneMove(t *testing.T) {
	r := planRig(t)
	kept := r.planScatter(nil)
	plan := r.plan(memory.PlanOptions{})
	require.NoError(t, plan.Skip(0))
	assert.ErrorIs(t, plan.Skip(0), memory.ErrStale)
	assert.ErrorIs(t, plan.Skip(12), memory.ErrInvalid)
	plan.Commit()
	skipped := plan.Moves()[0]
	assert.True(t, skipped.Dropped)
	assert.Equal(t, skipped.From, r.info(skipped.Allocation).Place)
	assert.Equal(t, 2, r.stats().Total.Pages)

	assert.Nil(t, r.plan(memory.PlanOptions{}), "the page is left alone for a while")
	for range 20 {
		r.plan(memory.PlanOptions{}).Commit()
	}
	assert.Equal(t, 1, r.stats().Total.Pages)
	r.planExpectClean(kept)
}

func TestPlanHoldsBothPlacesUntilCommit(t *testing.T) {
	r := planRig(t)
	kept := r.planScatter(nil)
	plan := r.plan(memory.PlanOptions{})
	kept = append(kept, r.getMany(30, planRequest(64*KiB, nil))...)
	plan.Switch()
	assert.ErrorIs(t, plan.Skip(0), memory.ErrStale)
	kept = append(kept, r.getMany(30, planRequest(64*KiB, nil))...)
	for _, m := range plan.Moves() {
		assert.Equal(t, m.To, r.info(m.Allocation).Place)
		assert.NotContains(t, r.planPlaces(kept), gfxtest.Range{Memory: m.From.Memory, Offset: m.From.Offset, Size: m.Size})
	}
	plan.Abandon()
	assert.Equal(t, plan.Moves()[0].To, r.info(plan.Moves()[0].Allocation).Place, "a switch is final")
	r.planExpectClean(kept)
}

func TestPlanFreeMidMove(t *testing.T) {
	for name, c := range map[string]struct {
		before, after func(*memory.Plan)
		dropped       bool
	}{
		"then commit":      {func(*memory.Plan) {}, (*memory.Plan).Commit, true},
		"then abandon":     {func(*memory.Plan) {}, (*memory.Plan).Abandon, true},
		"after the switch": {(*memory.Plan).Switch, (*memory.Plan).Commit, false},
	} {
		t.Run(name, func(t *testing.T) {
			r := planRig(t)
			kept := r.planScatter(nil)
			plan := r.plan(memory.PlanOptions{})
			m := &plan.Moves()[0]
			c.before(plan)
			r.free(m.Allocation)
			assert.ErrorIs(t, m.Allocation.Free(), memory.ErrStale)
			kept = slices.DeleteFunc(kept, func(al memory.Allocation) bool { return al == m.Allocation })

			// The GPU may still be copying, so neither end is for another goroutine yet.
			done := make(chan []memory.Allocation, 1)
			go func() {
				more := make([]memory.Allocation, 64)
				assert.NoError(t, r.AllocateAll(more, slices.Repeat([]memory.Request{planRequest(64*KiB, nil)}, len(more))))
				done <- more
			}()
			kept = append(kept, <-done...)
			for _, end := range []memory.Place{m.From, m.To} {
				assert.NotContains(t, r.planPlaces(kept), gfxtest.Range{Memory: end.Memory, Offset: end.Offset, Size: m.Size})
			}
			c.after(plan)
			assert.Equal(t, c.dropped, m.Dropped)
			r.planExpectClean(kept)
		})
	}
}

func TestPlanPinMidMove(t *testing.T) {
	r := planRig(t)
	kept := r.planScatter(nil)
	plan := r.plan(memory.PlanOptions{})
	m := &plan.Moves()[0]
	_, err := m.Allocation.CreateBuffer(0, memory.BufferDesc{Size: KiB, Usage: transfers})
	assert.ErrorIs(t, err, memory.ErrBusy)
	require.NoError(t, m.Allocation.SetPinned(true))
	plan.Commit()
	assert.True(t, m.Dropped)
	r.planAll(memory.PlanOptions{Thorough: true})
	assert.Equal(t, m.From.Offset, r.info(m.Allocation).Offset)
	assert.Equal(t, m.From.Memory, r.info(m.Allocation).Memory)
	r.planExpectClean(kept)
}

func TestPlanKeepsItsPoolFromReset(t *testing.T) {
	r := planRig(t)
	pool := r.pool(memory.PoolDesc{PageSize: MiB})
	r.planScatter(pool)
	plan := r.plan(memory.PlanOptions{MaxMoves: 1})
	assert.ErrorIs(t, pool.Reset(), memory.ErrBusy)
	plan.Switch()
	assert.ErrorIs(t, pool.Destroy(), memory.ErrBusy)
	assert.Equal(t, 16, pool.Stats().Allocations)
	plan.Commit()
	require.NoError(t, pool.Reset())
	r.planExpectClean(r.getMany(64, planRequest(64*KiB, pool)))
}

var planBuffer = memory.BufferDesc{Name: "mesh", Size: 64 * KiB, Usage: transfers, Movable: true}

// planBuffers is planScatter with a buffer in each allocation.
func (r *rig) planBuffers() map[memory.Allocation]vk.Buffer {
	buffers, all := map[memory.Allocation]vk.Buffer{}, make([]memory.Allocation, 64)
	var made [64]vk.Buffer
	for i := range all {
		made[i], all[i] = r.buffer(planBuffer)
	}
	for i, al := range r.planThin(all, 4) {
		buffers[al] = made[4*i]
	}
	return buffers
}

func TestPlanOutlivesClose(t *testing.T) {
	for _, switched := range []bool{false, true} {
		r := planRig(t)
		r.planBuffers()
		plan := r.plan(memory.PlanOptions{})
		_, err := plan.CreateBuffer(0, planBuffer)
		require.NoError(t, err)
		if switched {
			plan.Switch()
		}
		require.ErrorIs(t, r.Close(), memory.ErrLeak)
		assert.Zero(t, r.gpu.Counts().Buffers+r.gpu.Counts().Memories)

		_, err = plan.CreateBuffer(1, planBuffer)
		assert.Error(t, err)
		plan.Commit()
		assert.Equal(t, !switched, plan.Moves()[0].Dropped)
		_, err = r.Plan(memory.PlanOptions{})
		assert.ErrorIs(t, err, memory.ErrClosed)
	}
}

func TestPlanOwnsTheResourcesThatItMakes(t *testing.T) {
	r := planRig(t)
	old := r.planBuffers()
	plan := r.plan(memory.PlanOptions{MaxMoves: 3})
	alive := func(b vk.Buffer) bool { _, ok := r.gpu.Buffer(b); return ok }

	larger := planBuffer
	larger.Size++
	_, err := plan.CreateBuffer(0, larger)
	assert.ErrorIs(t, err, memory.ErrInvalid)
	_, err = plan.CreateImage(0, texture(4))
	assert.ErrorIs(t, err, memory.ErrInvalid)
	for _, call := range []gfxtest.Call{gfxtest.CallCreateBuffer, gfxtest.CallBindBuffer} {
		r.gpu.Fail(call, 1, vk.ErrorOutOfDeviceMemory)
		_, err = plan.CreateBuffer(0, planBuffer)
		assert.ErrorIs(t, err, memory.ErrOutOfMemory)
	}
	var made [3]vk.Buffer
	for i := range made {
		made[i], err = plan.CreateBuffer(i, planBuffer)
		require.NoError(t, err)
	}
	_, err = plan.CreateBuffer(0, planBuffer)
	assert.ErrorIs(t, err, memory.ErrInvalid)
	assert.Equal(t, len(old)+3, r.gpu.Counts().Buffers)

	moved, skipped, freed := plan.Moves()[0].Allocation, plan.Moves()[1].Allocation, plan.Moves()[2].Allocation
	require.NoError(t, plan.Skip(1))
	r.free(freed)
	plan.Switch()
	state := func() []bool {
		return []bool{alive(old[moved]), alive(made[0]), alive(old[skipped]), alive(made[1]), alive(old[freed]), alive(made[2])}
	}
	assert.Equal(t, []bool{true, true, true, false, true, true}, state())
	plan.Commit()
	assert.Equal(t, []bool{false, true, true, false, false, false}, state())
	r.free(moved)
	assert.False(t, alive(made[0]))
}

func TestPlanMovesBuffersOnTheGPU(t *testing.T) {
	opts := pagesOf(MiB)
	opts.Debug = memory.Debug{Track: true, Guards: true, Fill: true}
	eachRig(t, opts, func(t *testing.T, r *rig) {
		buffers := r.planBuffers()
		for al, buffer := range buffers {
			r.upload(buffer, 0, noise(int(al.ID()), 64*KiB))
		}
		r.Trim()
		pages := r.stats().Total.Pages
		plan := r.plan(memory.PlanOptions{})
		r.execute(func(cmd vk.CommandBuffer) {
			for i, m := range plan.Moves() {
				fresh, err := plan.CreateBuffer(i, planBuffer)
				require.NoError(t, err)
				r.device.CmdCopyBuffer(cmd, buffers[m.Allocation], fresh, driver.BufferCopy{Size: planBuffer.Size})
				buffers[m.Allocation] = fresh
			}
		})
		plan.Commit()
		assert.LessOrEqual(t, r.stats().Total.Pages, pages-2)
		for al, buffer := range buffers {
			assert.Equal(t, noise(int(al.ID()), 64*KiB), r.download(buffer, 0, 64*KiB))
			r.free(al)
		}
	})
}

func TestPlanMovesImagesOnTheGPU(t *testing.T) {
	const side, size = 128, 128 * 128 * 4
	d := texture(side)
	d.Usage, d.Movable = d.Usage|vk.ImageUsageTransferSrc, true
	box := driver.ImageBox{Aspect: vk.ImageAspectColor, Layers: 1, Extent: vk.Extent{Width: side, Height: side, Depth: 1}}
	eachRig(t, pagesOf(MiB), func(t *testing.T, r *rig) {
		// fill runs a copy into a new image, and leaves the image ready to be read.
		fill := func(image vk.Image, copyIn func(vk.CommandBuffer)) {
			r.execute(func(cmd vk.CommandBuffer) {
				r.planTransition(cmd, image, vk.ImageLayoutUndefined, vk.ImageLayoutTransferDst)
				copyIn(cmd)
				r.planTransition(cmd, image, vk.ImageLayoutTransferDst, vk.ImageLayoutTransferSrc)
			})
		}
		images, all := map[memory.Allocation]vk.Image{}, []memory.Allocation(nil)
		for range 48 {
			image, al := r.image(d)
			images[al], all = image, append(all, al)
		}
		kept := r.planThin(all, 6)
		bounce, _ := r.buffer(memory.BufferDesc{Size: size, Usage: transfers})
		for i, al := range kept {
			r.upload(bounce, 0, noise(i, size))
			fill(images[al], func(cmd vk.CommandBuffer) {
				r.device.CmdCopyBufferToImage(cmd, bounce, images[al], driver.BufferImageCopy{ImageBox: box})
			})
		}
		plan := r.plan(memory.PlanOptions{})
		require.NotEmpty(t, plan.Moves())
		for i, m := range plan.Moves() {
			fresh, err := plan.CreateImage(i, d)
			require.NoError(t, err)
			fill(fresh, func(cmd vk.CommandBuffer) { r.device.CmdCopyImage(cmd, images[m.Allocation], fresh, box, box.Level) })
			images[m.Allocation] = fresh
		}
		plan.Commit()
		for i, al := range kept {
			r.execute(func(cmd vk.CommandBuffer) {
				r.device.CmdCopyImageToBuffer(cmd, images[al], bounce, driver.BufferImageCopy{ImageBox: box})
			})
			assert.Equal(t, noise(i, size), r.download(bounce, 0, size))
		}
	})
}

func (r *rig) planTransition(cmd vk.CommandBuffer, image vk.Image, from, to vk.ImageLayout) {
	r.device.CmdBarrier(cmd, driver.Barrier{
		SrcStage: vk.PipelineStageTransfer, SrcAccess: driver.AccessTransferWrite,
		DstStage: vk.PipelineStageTransfer, DstAccess: driver.AccessTransferRead | driver.AccessTransferWrite,
		Images: []driver.ImageTransition{{Image: image, Aspect: vk.ImageAspectColor, Levels: 1, Layers: 1, From: from, To: to}},
	})
}
