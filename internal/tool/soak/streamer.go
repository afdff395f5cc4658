package soak

import (
	"context"
	"errors"
	"math/bits"

	"example.com/vkframe/gfx"
	streaming "example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// streamed is a texture of the run's streamer, and its source. Its levels are noise.
type streamed struct {
	*streaming.Streamed
	name   string
	info   streaming.Info
	levels [][]byte
	// failing is the level that cannot be read, if there is one so fine.
	failing uint32

	level  uint32
	weight float32 // zero if it is not wanted
}

var errUnreadable = errors.New("the level is unreadable")

func (s *streamed) Info() streaming.Info { return s.info }

func (s *streamed) ReadLevel(_ context.Context, level uint32) ([]byte, error) {
	if level == s.failing {
		return nil, errUnreadable
	}
	return s.levels[level], nil
}

// streamerBudget holds the tails even where the driver rounds each up to 64 KiB, and
// about a third of the other levels.
const streamerBudget, streamedCount = 3 * mib, 16

func (r *run) newStreamer() (err error) {
	r.streamer, err = streaming.NewStreamer(r.g, streaming.StreamerOptions{
		Budget: streamerBudget,
		OnError: func(_ *streaming.Streamed, err error) {
			r.require(errors.Is(err, errUnreadable) || errors.Is(err, gfx.ErrTimeout) || exhausted(err) || r.failed(), "streaming: %w", err)
			r.events.count("streamer", "failures")
		},
	})
	return err
}

// useStreamer changes what is registered and wanted, and has the frame copy levels that
// the views have, above all those that have just come or moved. One worker calls it.
func (w *worker) useStreamer(f gfx.Frame) {
	if w.phase.Load().kind != steady {
		w.changeStreamed()
	}
	for _, s := range w.streamed {
		if s.weight > 0 {
			s.Want(s.level, s.weight)
		}
	}
	changed, err := w.streamer.Update(f)
	if !w.may(err, "update the streamer") || len(w.streamed) == 0 {
		return
	}
	observed := oneOf(w.random, w.streamed...)
	for _, s := range w.streamed {
		if len(changed) > 0 && s.Streamed == changed[w.IntN(len(changed))] {
			observed = s
			w.count("streamer", "new views")
		}
	}
	w.observeStreamed(observed)
	if w.oneIn(4) { // as a job system would
		w.must(withTimeout(context.Background(), w.streamer.FinishReads), "finish the streamer's reads")
	}
}

func (w *worker) changeStreamed() {
	if len(w.streamed) < streamedCount {
		w.addStreamed()
	} else if w.oneIn(8) {
		w.must(takeOne(w.random, &w.streamed).Release(), "release a streamed texture")
	}
	if len(w.streamed) > 0 {
		s := oneOf(w.random, w.streamed...)
		s.level, s.weight = w.Uint32N(2), float32(w.IntN(3)*w.IntN(1000))
	}
	if w.oneIn(24) {
		w.may(w.streamer.SetBudget(streamerBudget/2+w.Uint64N(streamerBudget/2)), "set the streamer's budget")
	}
}

func (w *worker) addStreamed() {
	s := &streamed{name: w.name("streamed texture"), failing: ^uint32(0)}
	s.info = streaming.Info{
		Format: oneOf(w.random, vk.FormatR8Unorm, vk.FormatR8G8B8A8Srgb, vk.FormatR16G16Sfloat),
		Width:  130 + w.Uint32N(300), Height: 1 + w.Uint32N(300), Layers: oneOf[uint32](w.random, 1, 1, 2),
	}
	s.info.Levels = uint32(bits.Len32(max(s.info.Width, s.info.Height)))
	for level := range s.info.Levels {
		s.levels = append(s.levels, w.data(s.info.LevelBytes(level)))
	}
	if w.oneIn(10) {
		s.failing = 0
	}
	var err error
	s.Streamed, err = w.streamer.Add(context.Background(), s, streaming.Options{Name: s.name})
	if !errors.Is(err, gfx.ErrBusy) && w.may(err, "add "+s.name) {
		w.streamed = append(w.streamed, s)
	}
}

// observeStreamed copies a row of one level, as a shader would sample it.
func (w *worker) observeStreamed(s *streamed) {
	t := &texture{Image: s.Image(), desc: s.Image().Desc(), aspect: vk.ImageAspectColor}
	t.block, _ = t.desc.Format.Block(t.aspect)
	level := s.Level()
	if w.oneIn(2) {
		level += w.Uint32N(s.info.Levels - level)
	}
	extent := s.info.Extent(level)
	row, layer, size := w.Uint32N(extent.Height), w.Uint32N(s.info.Layers), uint64(extent.Width*t.block.Bytes)
	at, ok := w.reserveCapture(s.name, size, t.alignment(), startsWith(s.levels[level][uint64(layer*extent.Height+row)*size:][:size]))
	if !ok {
		return
	}
	w.count("streamer", "levels compared")
	box := part{region: gfx.Region{
		Aspect: t.aspect, Level: level - (s.info.Levels - t.desc.Levels), Levels: 1, Layer: layer, Layers: 1,
		Offset: vk.Offset{Y: row}, Extent: vk.Extent{Width: extent.Width, Height: 1, Depth: 1},
	}}.box()
	w.inLayout(t, vk.ImageLayoutTransferSrc, func(cmd vk.CommandBuffer, image vk.Image) {
		w.device.CmdCopyImageToBuffer(cmd, image, w.capture.buffer.Handle(), driver.BufferImageCopy{BufferOffset: at, ImageBox: box})
	})
}
