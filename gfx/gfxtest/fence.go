package gfxtest

import (
	"errors"
	"slices"
	"time"

	"example.com/vkframe/gfx/vk"
)

// fence is a VkFence. It is signalled once it is armed and its last use is done.
type fence struct {
	object
	armed   bool // submitted since it was last reset
	waiters int
}

// waiter is a goroutine blocked on a fence. They are recycled, so that a wait
// makes no garbage.
type waiter struct {
	wake   chan struct{}
	timer  *time.Timer
	asleep bool
}

func (g *gpu) CreateFence() (vk.Fence, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if err := g.fault(CallCreateFence); err != nil {
		return 0, err
	}
	f, id := g.fences.add()
	*f = fence{object: id}
	return vk.Fence(id.handle), nil
}

func (g *gpu) WaitFence(h vk.Fence, timeout time.Duration) (bool, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	f := use(g, &g.fences, h)
	if f == nil {
		return false, errMisuse
	}
	if timeout > 0 {
		g.counts.Waits++
	}
	if err := g.fault(CallWaitFence); errors.Is(err, vk.Timeout) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	for start, left := time.Now(), timeout; ; left = timeout - time.Since(start) {
		if f.armed && timeout > 0 && g.cfg.Completion != Manual {
			g.complete(f.lastUse)
		}
		if f.armed && g.done.covers(f.lastUse) {
			g.seen.join(f.lastUse)
			return true, nil
		}
		if left <= 0 {
			return false, nil
		}
		f.waiters++
		g.sleep(left)
		if g.fences.get(h) == nil { // DestroyFence has reported it.
			return false, errMisuse
		}
		f.waiters--
		if g.lost {
			return false, vk.ErrorDeviceLost
		}
	}
}

// sleep gives up the lock until work is submitted or completed, or time is up.
func (g *gpu) sleep(timeout time.Duration) {
	i := slices.IndexFunc(g.waiters, func(s *waiter) bool { return !s.asleep })
	if i < 0 {
		i = len(g.waiters)
		g.waiters = append(g.waiters, &waiter{wake: make(chan struct{}, 1), timer: time.NewTimer(timeout)})
	}
	s := g.waiters[i]
	s.asleep = true
	s.timer.Reset(timeout)
	g.mu.Unlock()
	select {
	case <-s.wake:
	case <-s.timer.C:
	}
	g.mu.Lock()
	s.timer.Stop()
	s.asleep = false
}

func (g *gpu) wakeWaiters() {
	for _, s := range g.waiters {
		if s.asleep && len(s.wake) == 0 {
			s.wake <- struct{}{}
		}
	}
}

func (g *gpu) ResetFence(h vk.Fence) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	f := use(g, &g.fences, h)
	if f == nil || !g.requireIdle(&f.object, "reset") {
		return errMisuse
	}
	if err := g.fault(CallResetFence); err != nil {
		return err
	}
	f.armed = false
	return nil
}

func (g *gpu) DestroyFence(h vk.Fence) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if f := destroy(g, &g.fences, h); f != nil && f.waiters > 0 {
		g.violate("%v is destroyed while a goroutine waits for it", f)
		g.wakeWaiters()
	}
}
