package staging_test

import (
	"bytes"
	"slices"
	"testing"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/staging"
)

// An upload that found room is due in the next frame. Dropping it for a later one that
// found none would leave the frame with neither.
func TestStagedUploadIsNotDroppedForOneThatWaitsForRoom(t *testing.T) {
	const size, limit = 16 << 10, 256 << 10
	for _, later := range []int{1, 100} { // the second is enough for a sweep of the queue
		bubble(t, gfxtest.Discrete().Completion, staging.Options{Cap: limit}, func(r *rig) {
			mesh, bulk := r.buffer(size), r.buffer(4*limit)
			r.upload(mesh, 0, noise(size/2, 1), staging.Normal)
			versions := [][]byte{noise(size, 2)}
			f := r.begin()
			r.upload(mesh, 0, noise(size/2, 3), staging.Normal)
			r.upload(mesh, 0, versions[0], staging.Normal)
			r.Zero(r.stats().Spilled)
			r.upload(bulk, 0, noise(4*limit, 4), staging.High)
			for i := range later {
				versions = append(versions, noise(size, uint64(5+i)))
				r.upload(mesh, 0, versions[i+1], staging.Normal)
			}
			work, saw := r.draw(mesh.Handle(), 0, size)
			r.NoError(f.Submit(work))
			seen := saw()
			r.True(slices.ContainsFunc(versions, func(v []byte) bool { return bytes.Equal(v, seen) }), "with %d later uploads", later)
			r.holds(mesh, versions[later])
		})
	}
}
