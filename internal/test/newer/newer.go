// Package newer opens the machine's driver for tests of Vulkan 1.2 to 1.4.
package newer

import (
	"os"
	"slices"
	"testing"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// Open is gfxtest.Real with the newer features on. If the device lacks one of the
// extensions, which package vkapi names, the test is skipped; but under scripts/vulkan14,
// whose driver has them all, it fails.
func Open(t testing.TB, extensions ...string) *driver.Opened {
	t.Helper()
	opened, err := driver.Open(driver.OpenOptions{Newer: true, Validate: func(message string) { t.Error(message) }})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(opened.Close)
	for _, name := range extensions {
		switch {
		case slices.Contains(opened.Extensions, name):
		case os.Getenv("VKFRAME_VULKAN14") != "":
			t.Fatalf("%s lacks %s", opened.Name, name)
		default:
			t.Skipf("%s lacks %s: run this test under scripts/vulkan14", opened.Name, name)
		}
	}
	return opened
}

// Each is gfxtest.Each for newer features: it runs test on the three in-memory GPUs, and
// on the device of [Open].
func Each(t *testing.T, extensions []string, test func(t *testing.T, host vk.Host)) {
	t.Helper()
	for _, cfg := range []gfxtest.Config{gfxtest.Discrete(), gfxtest.Unified(), gfxtest.Harsh()} {
		t.Run(cfg.Name, func(t *testing.T) { test(t, gfxtest.New(t, cfg).Host()) })
	}
	t.Run("real", func(t *testing.T) { test(t, Open(t, extensions...).Host) })
}
