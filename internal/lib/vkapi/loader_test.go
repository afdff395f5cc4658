package vkapi

import (
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEachSystemHasItsLoader(t *testing.T) {
	t.Setenv("VULKAN_SDK", "sdk")
	assert.Equal(t, "libvulkan.so.1", loaderNames("linux")[0])
	assert.Equal(t, []string{"vulkan-1.dll"}, loaderNames("windows"))

	darwin := loaderNames("darwin")
	moltenVK := slices.Index(darwin, "libMoltenVK.dylib")
	require.Positive(t, moltenVK)
	assert.Subset(t, darwin[:moltenVK], []string{
		"libvulkan.1.dylib", "/opt/homebrew/lib/libvulkan.1.dylib", filepath.Join("sdk", "lib") + "/libvulkan.1.dylib",
	}, "the loader, which has layers, comes before MoltenVK alone")
}

func TestTheFirstLibraryThatLoadsIsUsed(t *testing.T) {
	absent := []string{filepath.Join(t.TempDir(), "absent")}
	_, err := openFirst(absent)
	assert.ErrorIs(t, err, ErrNoLoader)

	address, err := openFirst(append(absent, loaderNames(runtime.GOOS)...))
	require.NoError(t, err)
	assert.NotZero(t, address)
}

func TestRequireKnowsWhatIsLoaded(t *testing.T) {
	c, err := LoadGlobal(nil)
	require.NoError(t, err)
	assert.NoError(t, c.Require("vkCreateInstance"))
	assert.EqualError(t, c.Require("vkCreateInstance", "vkMapMemory"), "the driver has no vkMapMemory")
	assert.Error(t, c.Require("vkNoSuchCommand"))
}
