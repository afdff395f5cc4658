package main

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const root = "../../.."

var loadInstalled = sync.OnceValues(func() (*registry, error) { return loadRegistry(installedRegistry()) })

func installed(t *testing.T) *registry {
	r, err := loadInstalled()
	require.NoError(t, err)
	return r
}

// committed returns the generated files in the repository, by path.
func committed(t *testing.T) map[string][]byte {
	var paths []string
	for _, dir := range []string{"/gfx/vk", "/internal/lib/vkapi"} {
		found, err := filepath.Glob(root + dir + "/*_gen*.go")
		require.NoError(t, err)
		require.NotEmpty(t, found)
		paths = append(paths, found...)
	}
	files := map[string][]byte{}
	for _, path := range paths {
		source, err := os.ReadFile(path)
		require.NoError(t, err)
		files[path] = bytes.ReplaceAll(source, []byte("\r\n"), []byte("\n")) // as Git on Windows may write it
	}
	return files
}

func TestGeneratedFilesAreCurrent(t *testing.T) {
	r, files := installed(t), committed(t)
	for path, source := range files {
		version := regexp.MustCompile(`header version (\d+)`).FindSubmatch(source)
		require.NotNil(t, version, path)
		if string(version[1]) != r.version {
			t.Skipf("the files come from vk.xml version %s, and this machine has %s", version[1], r.version)
		}
	}
	fresh, err := generate(r, root)
	require.NoError(t, err)
	assert.Len(t, files, len(fresh))
	for path, source := range fresh {
		assert.True(t, bytes.Equal(source, files[path]), `%s is out of date: run "make generate"`, path)
	}
}

// This much can be checked whatever version of vk.xml is installed.
func TestEveryListedNameWasGenerated(t *testing.T) {
	generated := map[string]bool{}
	for _, source := range committed(t) {
		for _, word := range regexp.MustCompile(`\w+`).FindAll(source, -1) {
			generated[string(word)] = true
		}
	}
	lists, err := filepath.Glob(root + "/internal/lib/vkapi/*.txt")
	require.NoError(t, err)
	require.NotEmpty(t, lists)
	for _, list := range lists {
		names, err := readList(list)
		require.NoError(t, err)
		for _, name := range names {
			assert.True(t, generated[name], `%s is missing: run "make generate"`, name)
		}
	}
}

func TestWhatCannotBeCalledSafelyIsRefused(t *testing.T) {
	for name, want := range map[string]string{
		"vkNoSuchCommand":                    "vk.xml has no vkNoSuchCommand",
		"vkCmdSetLineWidth":                  "does not travel in an integer register",
		"vkCmdWaitEvents":                    "more than 10 arguments",
		"VkMemoryBarrier2":                   "64-bit flags are not supported",
		"VkAccelerationStructureInstanceKHR": "is a bit field",
		"VkDeviceOrHostAddressKHR":           "in a union is not supported",
	} {
		dir := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(dir, "list.txt"), []byte(name), 0o600))
		_, err := readAPI(installed(t), nil, dir)
		assert.ErrorContains(t, err, want)
	}
	assert.ErrorContains(t, checkStack(make([]bool, longCall)), "darwin/arm64")
}

func TestABadRegistryIsAnError(t *testing.T) {
	path := filepath.Join(t.TempDir(), "vk.xml")
	assert.ErrorContains(t, run(path, root), "libvulkan-dev")
	const old = "<registry><types><type>#define <name>VK_HEADER_VERSION</name> 239</type></types></registry>"
	for text, want := range map[string]string{"<html/>": "is not the Vulkan registry", "<registry>": "XML syntax error", old: "make generate"} {
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		assert.ErrorContains(t, run(path, root), want)
	}
}

func TestGoNames(t *testing.T) {
	for _, pair := range []string{
		"BC1_RGB_UNORM BC1RGBUnorm", "A2B10G10R10_UINT_PACK32 A2B10G10R10UintPack32",
		"G8B8G8R8_422_UNORM G8B8G8R8_422Unorm", "DISCRETE_GPU DiscreteGPU",
	} {
		words, want, _ := strings.Cut(pair, " ")
		assert.Equal(t, want, camel(words))
	}
	assert.Equal(t, "SurfaceTransformFlags", typeName("VkSurfaceTransformFlagBitsKHR"))
	assert.Equal(t, "ExtensionSwapchain", looseName("VK_KHR_SWAPCHAIN_EXTENSION_NAME"))
}
