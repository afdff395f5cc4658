//go:build linux || darwin

package safefile_test

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/internal/tool/safefile"
)

func TestPermissionsAreKept(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, safefile.Write("out", text("old")))
	for _, perm := range []fs.FileMode{0o600, 0o777} {
		require.NoError(t, os.Chmod("out", perm))
		require.NoError(t, safefile.Write("out", text("new")))
		info, err := os.Stat("out")
		require.NoError(t, err)
		require.Equal(t, perm, info.Mode())
	}
}

func TestReadOnlyFileIsNotReplaced(t *testing.T) {
	if os.Geteuid() == 0 {
		t.Skip("root may write any file")
	}
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("out", []byte("old"), 0o400))
	require.ErrorIs(t, safefile.Write("out", text("new")), fs.ErrPermission)
	requireFiles(t, ".", map[string]string{"out": "old"})
}

func TestLinksAreFollowed(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.MkdirAll("a/b", 0o700))
	require.NoError(t, os.Symlink("a/b", "short"))
	require.NoError(t, os.Symlink("../real", "a/b/link"))
	require.NoError(t, os.Symlink("short/link", "out"))
	for _, s := range []string{"through a dangling link", "through a good one"} {
		require.NoError(t, safefile.Write("out", text(s)))
		got, err := os.ReadFile("a/real")
		require.NoError(t, err)
		require.Equal(t, s, string(got))
	}

	require.NoError(t, os.Symlink("loop", "loop"))
	require.ErrorContains(t, safefile.Write("loop", text("x")), "symbolic links")
}

func descriptor(f *os.File) string { return fmt.Sprint("/dev/fd/", f.Fd()) }

func TestPipeIsWrittenDirectly(t *testing.T) {
	r, w, err := os.Pipe()
	require.NoError(t, err)
	require.NoError(t, safefile.Write(descriptor(w), text("piped")))
	require.NoError(t, w.Close())
	got, err := io.ReadAll(r)
	require.NoError(t, err)
	require.Equal(t, "piped", string(got))
	require.NoError(t, r.Close())
}

func TestRedirectedOutputKeepsItsOrder(t *testing.T) {
	t.Chdir(t.TempDir())
	log, err := os.Create("log")
	require.NoError(t, err)
	require.NoError(t, os.Symlink(descriptor(log), "stdout"))
	defer func(saved *os.File) { os.Stdout = saved }(os.Stdout)
	os.Stdout = log

	require.NoError(t, text("one ")(log))
	require.NoError(t, safefile.Write("stdout", text("two ")))
	require.NoError(t, text("three")(log))
	require.NoError(t, log.Close())
	require.NoError(t, os.Remove("stdout"))
	requireFiles(t, ".", map[string]string{"log": "one two three"})
}
