package gfxtest

import (
	"testing"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// Real opens the machine's Vulkan driver, preferring a real GPU to a software
// one, under the validation layer with synchronization validation. Each message
// from the layer fails t. A missing driver or layer stops t and never skips it.
//
// The device is destroyed when t ends, after the cleanups registered later, and
// any Vulkan object still alive then fails t.
func Real(t testing.TB) vk.Host {
	t.Helper()
	opened, err := driver.Open(driver.OpenOptions{
		Validate: func(message string) { t.Errorf("gfxtest: %s%s", message, callers()) },
	})
	if err != nil {
		t.Fatalf("gfxtest: %v", err)
	}
	t.Cleanup(opened.Close)
	return opened.Host
}

// Each runs test as subtests, each with a device of its own: "discrete", "unified"
// and "harsh" on those presets, "unlocked" on [Discrete] with [Config.NoQueueLock], and
// "real" on [Real]. A test that needs Host.QueueLock should skip when it is nil.
func Each(t *testing.T, test func(t *testing.T, host vk.Host)) {
	t.Helper()
	unlocked := Discrete()
	unlocked.Name, unlocked.NoQueueLock = "unlocked", true
	for _, cfg := range []Config{Discrete(), Unified(), Harsh(), unlocked} {
		t.Run(cfg.Name, func(t *testing.T) { test(t, New(t, cfg).Host()) })
	}
	t.Run("real", func(t *testing.T) { test(t, Real(t)) })
}
