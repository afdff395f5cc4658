package texture

import (
	"math"
	"sync/atomic"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
)

// Streamed is a texture of a [Streamer]. It is safe for concurrent use. Levels are
// numbered as in its source, whichever are resident.
type Streamed struct {
	// What a frame touches of each wanted texture comes first, to share cache lines.
	s *Streamer
	*layout

	// Under s.mu.
	wantSerial uint64 // of the inbox that has its want
	wantIndex  int32
	released   bool

	// Under s.work.
	residence

	shown fade // under s.mu
	*adapted
	image *gfx.Image
	view  atomic.Uint64
	// registered is set once Add has finished with it.
	registered atomic.Bool
}

// residence is where a texture's levels are.
type residence struct {
	// The image holds the levels from first on. Those from seen on have their texels.
	first, seen uint32
	// demand indexes Streamer.demands in the frame wantedAt.
	demand, wanted        uint32
	wantedSince, wantedAt uint64
	load                  *load
	retryAt               uint64
	gone                  bool

	older, newer *Streamed // in Streamer.cached
	uploads      []upload  // for the levels from first to seen
	changedAt    uint64
	failures     uint // since it last loaded
	reported     bool

	page      *page // these two are under the lock of pages
	pageIndex int
}

// fade is the finest level of the view, and the one that a shader stopped at in a frame.
type fade struct {
	level uint32
	from  float32
	frame uint64
}

func (f fade) minLOD(frame uint64, frames uint32) float32 {
	return max(f.from-float32(f.level), 0) * max(1-float32(frame-f.frame)/float32(frames), 0)
}

// Want asks the next Update for a level. The weight says how much that matters, such as
// the pixels that the texture covers. Several calls add their weights, and the finest
// level wins. Call it in every frame in which the texture is drawn.
func (t *Streamed) Want(level uint32, weight float32) {
	if t == nil || t.s.lock() != nil {
		return
	}
	defer t.s.mu.Unlock()
	if !(weight > 0) { // or NaN
		weight = 0
	}
	switch in := &t.s.inbox; {
	case t.released:
	case t.wantSerial == in.serial:
		w := &in.wants[t.wantIndex]
		w.level, w.weight = min(w.level, level), w.weight+weight
	default:
		t.wantSerial, t.wantIndex = in.serial, int32(len(in.wants))
		in.wants = append(in.wants, want{t, min(level, t.tail()), weight})
	}
}

// LevelFor returns the coarsest level that has a texel for each pixel, where the
// texture's longer side spans so many pixels on the screen.
func (t *Streamed) LevelFor(pixels float32) uint32 {
	info := t.Info()
	last := max(info.Levels, 1) - 1
	if !(pixels > 0) {
		return last
	}
	level := math.Log2(float64(max(info.Width, info.Height, info.Depth)) / float64(pixels))
	return uint32(min(max(level, 0), float64(last)))
}

// Info describes the texture with all its levels, as [Texture].Info does.
func (t *Streamed) Info() Info {
	if t == nil || t.adapted == nil {
		return Info{}
	}
	return t.info
}

// View returns the view to bind in this frame, or null after Release. It has the resident
// levels and no others, so a shader needs no clamp. It changes only in Update.
func (t *Streamed) View() vk.ImageView {
	if t == nil {
		return 0
	}
	return vk.ImageView(t.view.Load())
}

// Level returns the finest level that the view has.
func (t *Streamed) Level() uint32 { return t.fade().level }

// MinLOD returns the level of detail, relative to the view, below which a shader should
// not sample if new levels are to fade in. It jumps by as many levels as arrive, so the
// picture stays as it was, and then falls to zero.
func (t *Streamed) MinLOD() float32 {
	f := t.fade()
	if f.from == 0 {
		return 0
	}
	return f.minLOD(t.s.frame.Load(), t.s.opts.FadeFrames)
}

func (t *Streamed) fade() fade {
	if t == nil || t.s.lock() != nil {
		return fade{}
	}
	defer t.s.mu.Unlock()
	return t.shown
}

// Image returns the image, for reading back. Its last level is the texture's last. It
// is the streamer's to change and to release.
func (t *Streamed) Image() *gfx.Image {
	if t == nil {
		return nil
	}
	return t.image
}

// Release gives the texture up. Frames that have begun may still use its view.
func (t *Streamed) Release() error {
	if t == nil || t.s.lock() != nil {
		return errReleased
	}
	s := t.s
	if t.released {
		s.mu.Unlock()
		return errReleased
	}
	t.released = true
	t.view.Store(0)
	delete(s.textures, t)
	s.tails -= t.tailSize()
	// If Update is running, perhaps further up this stack, the next one does the rest.
	now := s.work.TryLock()
	if !now {
		s.inbox.released = append(s.inbox.released, t)
	}
	s.mu.Unlock()
	if now {
		defer s.work.Unlock()
		s.destroy(t)
	}
	return nil
}

// destroy needs work held. Lists other than cached drop the texture when they meet it.
func (s *Streamer) destroy(t *Streamed) {
	t.gone = true
	t.view.Store(0)
	if t.load != nil {
		s.drop(t.load)
	}
	s.cached.remove(t)
	s.countGrown(t, t.tail())
	_ = t.image.Release() // the context may have been closed first
	s.pages.settle(t, nil, t.sizes[t.first])
}

// textureList is linked through its textures.
type textureList struct{ oldest, newest *Streamed }

func (l *textureList) has(t *Streamed) bool { return t.older != nil || l.oldest == t }

func (l *textureList) add(t *Streamed) {
	if l.has(t) {
		return
	}
	if t.older = l.newest; t.older != nil {
		t.older.newer = t
	} else {
		l.oldest = t
	}
	l.newest = t
}

func (l *textureList) remove(t *Streamed) {
	if !l.has(t) {
		return
	}
	if t.older != nil {
		t.older.newer = t.newer
	} else {
		l.oldest = t.newer
	}
	if t.newer != nil {
		t.newer.older = t.older
	} else {
		l.newest = t.older
	}
	t.older, t.newer = nil, nil
}
