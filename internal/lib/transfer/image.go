package transfer

import (
	"sync/atomic"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// Image is what only an image has.
type Image struct {
	driver.ImageInfo
	Resting vk.ImageLayout

	// Under the resource's lock.
	phase  phase
	filled []uint64 // a bit for each level and layer
	inline [1]uint64
	usable atomic.Uint32 // how many of the smallest levels are filled

	slot int // in the batch that last touched it
}

type phase uint8

const (
	undefined  phase = iota
	onTransfer       // the transfer queue owns it, in the transfer-destination layout
	resting          // the main queue owns it, in its resting layout
)

// LevelExtent returns the size of a mip level.
func (m *Image) LevelExtent(level uint32) vk.Extent {
	e := m.Extent
	return vk.Extent{Width: max(e.Width>>level, 1), Height: max(e.Height>>level, 1), Depth: max(e.Depth>>level, 1)}
}

// barrierLayers returns how a barrier counts some layers. If the engine has enabled
// maintenance9, a count of 1 can mean only the first slice of a 3D image.
func (m *Image) barrierLayers(layers uint32) uint32 {
	if m.Type == vk.ImageType3D {
		return driver.RemainingLayers
	}
	return layers
}

// Usable returns how many of the smallest levels have been filled.
func (m *Image) Usable() uint32 { return m.usable.Load() }

func (m *Image) markFilled(level, layer, layers uint32) {
	if m.filled == nil {
		if m.filled = m.inline[:]; m.Levels*m.Layers > 64 {
			m.filled = make([]uint64, m.Levels*m.Layers/64+1)
		}
	}
	for i := level*m.Layers + layer; layers > 0; i, layers = i+1, layers-1 {
		m.filled[i/64] |= 1 << (i % 64)
	}
	end := (m.Levels - m.Usable()) * m.Layers
	for end > 0 && m.filled[(end-1)/64]>>((end-1)%64)&1 != 0 {
		end--
	}
	m.usable.Store(m.Levels - (end+m.Layers-1)/m.Layers)
}
