package main

import (
	"bytes"
	"image/png"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/internal/test/reporttest"
)

// saveAs puts a file in a folder of its own, and returns its path.
func saveAs(t *testing.T, name string, contents []byte) string {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, contents, 0o666))
	return path
}

func contentsOf(t *testing.T, path string) []byte {
	contents, err := os.ReadFile(path)
	require.NoError(t, err)
	return contents
}

// checkViews draws a dump both ways. The page must hold text.
func checkViews(t *testing.T, dump, text string) {
	picture, page := saveAs(t, "out.PNG", nil), saveAs(t, "out.html", nil)
	assert.Empty(t, invoke("view", "-o", picture, dump).succeeded(t))
	_, err := png.Decode(bytes.NewReader(contentsOf(t, picture)))
	require.NoError(t, err)

	assert.Empty(t, invoke("view", dump, "-o", page).succeeded(t))
	html := string(contentsOf(t, page))
	assert.Contains(t, html, text)
	assert.NotRegexp(t, `https?://`, html, "the page is self-contained")
}

func TestViewDrawsOurDump(t *testing.T) {
	checkViews(t, saveAs(t, "dump.json", reporttest.JSON(t, reporttest.Named())), "café")
}

func TestViewDrawsVMAsDump(t *testing.T) {
	checkViews(t, reporttest.Shared(t, "Sample.json"), "AMD Radeon RX 6600 XT")
}

func TestViewOfABadDumpKeepsTheOutput(t *testing.T) {
	out := saveAs(t, "out.html", []byte("earlier"))
	cut := saveAs(t, "cut.json", reporttest.JSON(t, reporttest.Named())[:100])
	invoke("view", "-o", out, cut).failed(t, exitFailure, "cut.json: line 4: the dump is truncated")
	invoke("view", "-o", out, "absent.json").failed(t, exitFailure, "absent.json")
	invoke("view", "-o", out, t.TempDir()).failed(t, exitFailure, t.Name())
	invoke("view", "-o", out, out).failed(t, exitUsage, "would replace the dump")
	assert.Equal(t, "earlier", string(contentsOf(t, out)))
}

// The test runs itself again with a limit on the size of files, as on a full disk.
func TestViewThatCannotWriteKeepsTheOutput(t *testing.T) {
	if out := os.Getenv("GFXMEM_TEST_OUT"); out != "" {
		os.Exit(run([]string{"view", "-o", out, os.Getenv("GFXMEM_TEST_DUMP")}, os.Stdout, os.Stderr))
	}
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no ulimit")
	}
	dump := saveAs(t, "dump.json", reporttest.JSON(t, reporttest.Named()))
	for _, name := range []string{"out.png", "out.html"} {
		out := saveAs(t, name, []byte("earlier"))
		cmd := exec.Command("sh", "-c", `ulimit -f 2 && exec "$@"`, "sh", os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), "GFXMEM_TEST_OUT="+out, "GFXMEM_TEST_DUMP="+dump)
		said, err := cmd.CombinedOutput()
		require.EqualError(t, err, "exit status 1")
		assert.Contains(t, string(said), name+": file too large")
		assert.Equal(t, "earlier", string(contentsOf(t, out)))
		left, err := os.ReadDir(filepath.Dir(out))
		require.NoError(t, err)
		assert.Len(t, left, 1)
	}
}
