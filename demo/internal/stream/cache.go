// Package stream loads assets in the background while they are wanted, and
// releases them once they are not.
package stream

import (
	"context"
	"slices"
	"sync"
)

// Asset is something on its way to the GPU.
type Asset interface {
	// Ready reports whether the next frame may use the asset.
	Ready() (bool, error)
	// Wait returns once it may.
	Wait(ctx context.Context) error
	Release()
}

// Loader makes an asset, on a goroutine of the cache's. If it fails it leaves
// nothing to release.
type Loader[K comparable, A Asset] func(ctx context.Context, key K) (A, error)

// Cache holds the assets that were asked for since the last [Cache.Sweep]. It
// is for one goroutine.
type Cache[K comparable, A Asset] struct {
	load    Loader[K, A]
	queue   chan func()
	workers sync.WaitGroup
	entries map[K]*entry[A]
	dropped []*entry[A] // unwanted, but perhaps still being loaded
}

type entry[A Asset] struct {
	job    func() // nil once it is queued
	cancel context.CancelFunc
	wanted bool

	done  chan struct{} // closed once asset and err are set
	asset A
	err   error
}

func (e *entry[A]) loaded() bool {
	select {
	case <-e.done:
		return true
	default:
		return false
	}
}

// New starts a cache with some loading goroutines. [Cache.Close] ends them.
func New[K comparable, A Asset](workers int, load Loader[K, A]) *Cache[K, A] {
	const backlog = 512
	c := &Cache[K, A]{load: load, queue: make(chan func(), backlog), entries: map[K]*entry[A]{}}
	for range workers {
		c.workers.Go(func() {
			for job := range c.queue {
				job()
			}
		})
	}
	return c
}

// Want starts loading an asset, or keeps it. Assets load in the order in which
// they were first wanted. It never waits.
func (c *Cache[K, A]) Want(key K) {
	e := c.entries[key]
	if e == nil {
		e = c.newEntry(key)
		c.entries[key] = e
	}
	e.wanted = true
	if e.job != nil {
		select {
		case c.queue <- e.job:
			e.job = nil
		default: // the next call tries again
		}
	}
}

func (c *Cache[K, A]) newEntry(key K) *entry[A] {
	ctx, cancel := context.WithCancel(context.Background())
	e := &entry[A]{cancel: cancel, done: make(chan struct{})}
	e.job = func() {
		defer close(e.done)
		if e.err = ctx.Err(); e.err == nil {
			e.asset, e.err = c.load(ctx, key)
		}
	}
	return e
}

// Get returns an asset and keeps it, if it is ready. It starts nothing.
func (c *Cache[K, A]) Get(key K) (asset A, ready bool, err error) {
	e := c.entries[key]
	if e == nil || !e.loaded() {
		return asset, false, nil
	}
	if e.err != nil {
		return asset, false, e.err
	}
	ready, err = e.asset.Ready()
	e.wanted = e.wanted || ready
	return e.asset, ready, err
}

// Wait wants an asset and returns once it is ready.
func (c *Cache[K, A]) Wait(ctx context.Context, key K) error {
	c.Want(key)
	e := c.entries[key]
	if e.job != nil {
		e.job()
		e.job = nil
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-e.done:
	}
	if e.err != nil {
		return e.err
	}
	return e.asset.Wait(ctx)
}

// Sweep releases the assets that were not asked for since the last Sweep.
func (c *Cache[K, A]) Sweep() {
	for key, e := range c.entries {
		if !e.wanted {
			e.cancel()
			delete(c.entries, key)
			if e.job == nil {
				c.dropped = append(c.dropped, e)
			}
		}
		e.wanted = false
	}
	c.dropped = slices.DeleteFunc(c.dropped, func(e *entry[A]) bool {
		loaded := e.loaded()
		if loaded && e.err == nil {
			e.asset.Release()
		}
		return loaded
	})
}

// Close stops loading and releases every asset.
func (c *Cache[K, A]) Close() {
	for _, e := range c.entries {
		e.cancel()
		e.wanted = false
	}
	close(c.queue)
	c.workers.Wait()
	c.Sweep()
}
