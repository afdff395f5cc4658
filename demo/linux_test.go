//go:build linux

package main

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for end := time.Now().Add(patience); !done(); time.Sleep(20 * time.Millisecond) {
		require.True(t, time.Now().Before(end), "waited in vain for %s", what)
	}
}

// holds waits until the live dump of a demo run with -http has the given text.
func (p *process) holds(text *regexp.Regexp) {
	p.t.Helper()
	var url string
	eventually(p.t, "the URL", func() bool {
		url = regexp.MustCompile(`http://127\.0\.0\.1:\d+/`).FindString(p.said())
		return url != ""
	})
	eventually(p.t, text.String(), func() bool {
		response, err := http.Get(url + "?get=dump")
		require.NoError(p.t, err, p.said())
		defer func() { _ = response.Body.Close() }()
		dump, err := io.ReadAll(response.Body)
		require.NoError(p.t, err)
		require.True(p.t, json.Valid(dump))
		return text.Match(dump)
	})
}

func TestAnInterruptLeavesNoFile(t *testing.T) {
	dir := t.TempDir()
	p := start(t, dir, nil, small("-frames 1000000 -validate -http :0 -out a.png -trace a.trace")...)
	p.holds(regexp.MustCompile("uniform ring"))
	require.NoError(t, p.cmd.Process.Signal(os.Interrupt))
	assert.Contains(t, p.ends(exitInterrupted), "interrupted")
	assert.Empty(t, filesIn(t, dir))
}

func TestNoDisplayMeansHeadless(t *testing.T) {
	dir := t.TempDir()
	said := start(t, dir, nil, strings.Fields("-frames 1 -size 1x1 -out a.png")...).ends(0)
	assert.Contains(t, said, "so the flight is headless")
	assert.Equal(t, []string{"a.png"}, filesIn(t, dir))
}

func TestNoLoaderGivesOneLine(t *testing.T) {
	dir := t.TempDir()
	writeFile(t, dir, "libvulkan.so.1", nil) // found first, and no use
	writeFile(t, dir, "libvulkan.so", nil)
	said := start(t, dir, []string{"LD_LIBRARY_PATH=" + dir}).ends(exitFailure)
	assert.Regexp(t, `^demo: [^\n]*loader is not installed[^\n]*apt install[^\n]*\n$`, said)
}
