package reporttest

import (
	"bufio"
	"encoding/json"
	"os"
	"os/exec"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// patience only ends a hang. Tests wait for conditions, never for time.
const patience = 2 * time.Minute

// A Browser is a headless Chromium, driven through the DevTools protocol on a
// pair of pipes. It can reach files and 127.0.0.1, and is for one goroutine.
type Browser struct {
	commands, replies *os.File
	reader            *bufio.Reader
	lastID            int
	faults            []string // uncaught exceptions and logged errors
}

// NewBrowser starts the Chromium that is on PATH, until the test ends.
func NewBrowser(t *testing.T) *Browser {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("os/exec cannot pass pipes to Chromium on Windows")
	}
	// Not t.TempDir, which would fail if a child of Chromium is slow to let go.
	profile, err := os.MkdirTemp("", "chromium") //nolint:usetesting // see above
	require.NoError(t, err)
	cmd := exec.Command(findChromium(t),
		"--headless", "--remote-debugging-pipe", "--user-data-dir="+profile, "--disable-gpu", "--disable-dev-shm-usage",
		"--no-first-run", "--disable-quic", "--disable-background-networking", "--disable-component-update",
		"--disable-sync", "--disable-extensions", "--no-proxy-server",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox") // It will not start as root otherwise.
	}
	theirCommands, commands, err := os.Pipe()
	require.NoError(t, err)
	replies, theirReplies, err := os.Pipe()
	require.NoError(t, err)
	cmd.ExtraFiles = []*os.File{theirCommands, theirReplies}
	require.NoError(t, cmd.Start())
	_, _ = theirCommands.Close(), theirReplies.Close()

	t.Cleanup(func() {
		_ = commands.Close() // which asks it to quit
		timer := time.AfterFunc(10*time.Second, func() { _ = cmd.Process.Kill() })
		defer timer.Stop()
		_, _, _ = cmd.Wait(), replies.Close(), os.RemoveAll(profile)
	})
	return &Browser{commands: commands, replies: replies, reader: bufio.NewReader(replies)}
}

func findChromium(t *testing.T) string {
	t.Helper()
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Fatal("Chromium is not on PATH: install it, or run scripts/need browser")
	return ""
}

type object = map[string]any

// call sends a command to a session, or with "" to the browser, and returns its result.
func call[Result any](t *testing.T, b *Browser, session, method string, params object) Result {
	t.Helper()
	b.lastID++
	command, err := json.Marshal(struct {
		ID      int    `json:"id"`
		Session string `json:"sessionId,omitempty"`
		Method  string `json:"method"`
		Params  object `json:"params,omitempty"`
	}{b.lastID, session, method, params})
	require.NoError(t, err)
	_, err = b.commands.Write(append(command, 0))
	require.NoError(t, err, method)

	require.NoError(t, b.replies.SetReadDeadline(time.Now().Add(patience)))
	for {
		text, err := b.reader.ReadBytes(0)
		require.NoError(t, err, "waiting for Chromium to answer %s", method)
		var reply struct {
			ID            int
			Method        string
			Params        struct{ Entry struct{ Level string } }
			Result, Error json.RawMessage
		}
		require.NoError(t, json.Unmarshal(text[:len(text)-1], &reply))
		if reply.Method == "Runtime.exceptionThrown" || reply.Params.Entry.Level == "error" {
			b.faults = append(b.faults, string(text))
		}
		if reply.ID == b.lastID {
			require.Empty(t, string(reply.Error), method)
			var result Result
			require.NoError(t, json.Unmarshal(reply.Result, &result))
			return result
		}
	}
}
