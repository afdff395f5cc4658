package transfer

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// GenerateMips fills the levels after one from it, in some layers.
func (b *Batch) GenerateMips(t Target, level, layer, layers uint32, linear bool) error {
	t.Lock()
	defer t.Unlock()
	if err := t.wantedLocked(); err != nil {
		return err
	}
	r, m := t.Resource, t.Image
	b.use(r)
	b.onMain(r, vk.ImageLayoutTransferDst, false)
	turn := driver.ImageTransition{
		Image: vk.Image(r.Peek()), Aspect: vk.ImageAspectColor, Levels: 1, Layer: layer, Layers: m.barrierLayers(layers),
		From: vk.ImageLayoutTransferDst, To: vk.ImageLayoutTransferSrc,
	}
	for turn.Level = level; turn.Level+1 < m.Levels; turn.Level++ {
		box := driver.ImageBox{Aspect: turn.Aspect, Level: turn.Level + 1, Layer: layer, Layers: layers, Extent: m.LevelExtent(turn.Level + 1)}
		b.main = append(b.main,
			op{code: opTransition, layouts: turn},
			op{code: opBlit, dst: r.Peek(), box: box, from: m.LevelExtent(turn.Level), linear: linear})
		b.fill(r, box.Level, layer, layers)
	}
	if turn.Level > level {
		turn.Level, turn.Levels, turn.From, turn.To = level, turn.Level-level, turn.To, turn.From
		b.main = append(b.main, op{code: opTransition, layouts: turn})
	}
	return nil
}
