package safefile_test

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/internal/tool/safefile"
)

func text(s string) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, s)
		return err
	}
}

// requireFiles checks the whole contents of a folder.
func requireFiles(t *testing.T, dir string, want map[string]string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	got := map[string]string{}
	for _, e := range entries {
		data, err := os.ReadFile(filepath.Join(dir, e.Name()))
		require.NoError(t, err)
		got[e.Name()] = string(data)
	}
	require.Equal(t, want, got)
}

func TestWriteCreatesAndReplaces(t *testing.T) {
	t.Chdir(t.TempDir())
	name := strings.Repeat("n", 250)
	for _, s := range []string{"the first", "second", ""} {
		require.NoError(t, safefile.Write(name, text(s)))
		requireFiles(t, ".", map[string]string{name: s})
	}
}

func TestFailureLeavesTheEarlierFile(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, safefile.Write("old", text("whole")))
	broken := errors.New("broken")
	for _, name := range []string{"old", "new"} {
		require.ErrorIs(t, safefile.Write(name, func(w io.Writer) error {
			return errors.Join(text(strings.Repeat("x", 1<<20))(w), broken)
		}), broken)
		require.Panics(t, func() { _ = safefile.Write(name, func(io.Writer) error { panic(broken) }) })
	}
	requireFiles(t, ".", map[string]string{"old": "whole"})
}

func TestFileEndsOnce(t *testing.T) {
	t.Chdir(t.TempDir())
	f, err := safefile.Create("out")
	require.NoError(t, err)
	require.NoError(t, text("data")(f))
	require.NoFileExists(t, "out")
	require.NoError(t, f.Commit())
	f.Discard()
	require.ErrorIs(t, f.Commit(), fs.ErrClosed)
	require.ErrorIs(t, text("late")(f), fs.ErrClosed)

	f, err = safefile.Create("out")
	require.NoError(t, err)
	f.Discard()
	require.ErrorIs(t, f.Commit(), fs.ErrClosed)
	requireFiles(t, ".", map[string]string{"out": "data"})
}

func TestFailedCommitLeavesNoLitter(t *testing.T) {
	t.Chdir(t.TempDir())
	f, err := safefile.Create("out")
	require.NoError(t, err)
	require.NoError(t, os.Mkdir("out", 0o700))
	require.ErrorContains(t, f.Commit(), "write out:")
	require.NoError(t, os.Remove("out"))
	requireFiles(t, ".", map[string]string{})
}

func TestBadPathIsNamed(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, path := range []string{"", ".", "missing/", "missing/out"} {
		require.ErrorContains(t, safefile.Write(path, text("x")), "create "+path+":")
	}
	requireFiles(t, ".", map[string]string{})
}
