package driver

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const childVariable = "VKFRAME_TEST_OPEN"

// The dynamic linker reads its settings once, so each case gets a new process.
// All of its output counts, since the loader can print too.
func TestAMissingInstallationGivesOneLine(t *testing.T) {
	if os.Getenv(childVariable) != "" {
		if _, err := Open(OpenOptions{}); errors.Is(err, ErrNoDevice) {
			fmt.Println(err)
		}
		os.Exit(3)
	}
	dir := t.TempDir()
	for _, library := range []string{"libvulkan.so.1", "libvulkan.so"} { // found first, and no use
		require.NoError(t, os.WriteFile(filepath.Join(dir, library), nil, 0o600))
	}
	absent := filepath.Join(dir, "absent.json")
	self, err := os.Executable()
	require.NoError(t, err)

	for reason, settings := range map[string][]string{
		"the Vulkan loader is not installed":        {"LD_LIBRARY_PATH=" + dir},
		"the loader found no driver for Vulkan 1.1": {"VK_DRIVER_FILES=" + absent, "VK_ICD_FILENAMES=" + absent},
	} {
		child := exec.CommandContext(t.Context(), self, "-test.run=^"+t.Name()+"$")
		child.Env = append(append(os.Environ(), childVariable+"=1"), settings...)
		output, err := child.CombinedOutput()
		assert.EqualError(t, err, "exit status 3")
		assert.Equal(t, "no usable Vulkan device: "+reason+"; install the loader and your GPU's Vulkan driver "+
			"(Debian, Ubuntu: apt install libvulkan1 mesa-vulkan-drivers)\n", string(output))
	}
}
