// Package noise makes texture sources of any size, whose bytes cost nothing and can be checked.
package noise

import (
	"bytes"
	"context"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/vk"
)

// Textures gives the texels of many sources at no cost: each level is another window onto
// the same random bytes. The zero value is ready, and is safe for concurrent use.
type Textures struct {
	// Read counts the bytes that its sources have given.
	Read atomic.Uint64

	mu     sync.Mutex
	random []byte
	count  uint64
}

const windows = 1 << 20

// Source is a texture of noise.
type Source struct {
	// Before, if set, is called by each read, and its error is the read's.
	Before func(ctx context.Context, level uint32) error

	set    *Textures
	info   texture.Info
	random []byte
	id     uint64
}

// New returns a flat texture with a full chain of levels.
func (n *Textures) New(format vk.Format, width, height uint32) *Source {
	return n.NewShaped(texture.Info{Format: format, Width: width, Height: height, Levels: uint32(bits.Len32(max(width, height)))})
}

// NewShaped returns any texture.
func (n *Textures) NewShaped(info texture.Info) *Source {
	n.mu.Lock()
	defer n.mu.Unlock()
	if need := windows + info.LevelBytes(0); uint64(len(n.random)) < need {
		n.random = make([]byte, need)
		_, _ = rand.NewChaCha8([32]byte{}).Read(n.random) // it cannot fail
	}
	n.count++
	return &Source{set: n, info: info, random: n.random, id: n.count}
}

// Info implements [texture.Source].
func (s *Source) Info() texture.Info { return s.info }

// ReadLevel implements [texture.Source].
func (s *Source) ReadLevel(ctx context.Context, level uint32) ([]byte, error) {
	if s.Before != nil {
		if err := s.Before(ctx, level); err != nil {
			return nil, err
		}
	}
	s.set.Read.Add(s.info.LevelBytes(level))
	return s.Level(level), nil
}

// Level returns a level's texels without counting them.
func (s *Source) Level(level uint32) []byte {
	return s.random[(s.id*17+uint64(level))%windows:][:s.info.LevelBytes(level)]
}

// Verify starts reading back the levels in a texture's view, and returns the function that
// waits for them and compares them with the source's.
func (s *Source) Verify(g *gfx.Context, t *texture.Streamed) func(context.Context) error {
	first := t.Level()
	readback, err := g.ReadImage(t.Image(), gfx.Region{Level: t.Image().Desc().Levels - (s.info.Levels - first)})
	return func(ctx context.Context) error {
		if err != nil {
			return err
		}
		got, err := readback.Wait(ctx)
		for level := first; err == nil && level < s.info.Levels; level++ {
			var same bool
			if got, same = bytes.CutPrefix(got, s.Level(level)); !same {
				err = fmt.Errorf("level %d of %s has the wrong bytes", level, t.Image().Desc().Name)
			}
		}
		return err
	}
}
