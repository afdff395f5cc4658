package transient

import (
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
)

// Targets is the resources of a list, for one frame. It is a small value, and is safe for
// concurrent use. It is stale after the pool's next Acquire or Release.
type Targets struct {
	pool   *Pool
	set    *set
	serial uint64
	slot   int
}

var errStale = fault.Stale("the targets are not from the pool's last Acquire")

func (t Targets) live() bool { return t.pool != nil && t.pool.serial.Load() == t.serial }

// lookup returns the object with an ID, or a zero one.
func (t Targets) lookup(id int) object {
	if !t.live() || id < 1 || id > len(t.set.objects) {
		return object{}
	}
	return *t.set.object(id-1, t.slot)
}

// Image returns an image, or null if the targets are stale or have no such image.
func (t Targets) Image(id ImageID) vk.Image { return t.lookup(int(id)).image }

// Buffer is Image for a buffer.
func (t Targets) Buffer(id BufferID) vk.Buffer { return t.lookup(int(id)).buffer }

// View returns a view of an image, which is cached and is destroyed with it. The zero
// description gives the whole image.
func (t Targets) View(id ImageID, d gfx.ViewDesc) (vk.ImageView, error) {
	switch o := t.lookup(int(id)); {
	case o.views != nil:
		return o.views.View(d)
	case !t.live():
		return 0, errStale
	}
	return 0, fault.Invalid("the list has no image with ID %d", id)
}

// Version is the same for two Targets of a pool just if they have the same images, buffers
// and views, so it can key framebuffers and descriptor sets. What another queue uses also
// differs with the frame's Slot. Only the zero Targets has version zero.
func (t Targets) Version() uint64 {
	if t.set == nil {
		return 0
	}
	return t.set.version
}
