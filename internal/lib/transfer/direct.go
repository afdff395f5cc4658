package transfer

import (
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/queue"
)

// WriteDirect copies as much as it can straight into a mapped buffer that the GPU
// cannot be using, and returns how much. A frame sees each piece whole or not at all,
// so its submission may wait for one.
func (h *Hub) WriteDirect(r *Resource, at uint64, data []byte, piece int) (n int) {
	for n < len(data) {
		step := data[n:min(n+piece, len(data))]
		if !h.writeStep(r, at+uint64(n), step) {
			break
		}
		n += len(step)
	}
	return n
}

func (h *Hub) writeStep(r *Resource, at uint64, data []byte) bool {
	h.gate.RLock()
	defer h.gate.RUnlock()
	r.Lock()
	defer r.Unlock()
	// A flush of part of an atom could undo what the GPU wrote beside it.
	if h.Queue.Err() != nil || r.Check() != nil || at+uint64(len(data)) > uint64(len(r.Bytes)) || !r.Coherent() || r.Queued.Load() != 0 || r.Filling() != 0 {
		return false
	}
	inUse := queue.Stamp{Batch: r.lastBatch.Load()}
	if r.framesMayUse() {
		inUse.Frame = h.sealed.Load()
	}
	if !h.Queue.Reached(inUse) {
		return false
	}
	copy(r.Bytes[at:], data)
	door.Open(h.Memory).Touch(r.Allocation, true)
	return true
}

// framesMayUse reports whether a frame that is submitted may have the handle.
func (r *Resource) framesMayUse() bool {
	first := r.firstUse.Load()
	return first != 0 && first <= r.Hub.sealed.Load()
}
