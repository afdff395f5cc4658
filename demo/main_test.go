package main

import (
	"bytes"
	"context"
	"fmt"
	"image"
	"image/draw"
	"image/png"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// program is the demo as users get it. The race detector slows the making of the
// world tenfold, so few flights run inside the test binary.
var program string

func TestMain(m *testing.M) { os.Exit(buildAndTest(m)) }

func buildAndTest(m *testing.M) int {
	dir, err := os.MkdirTemp("", "demo")
	if err != nil {
		fmt.Println(err)
		return 1
	}
	defer func() { _ = os.RemoveAll(dir) }()
	program = filepath.Join(dir, "demo.exe")
	if output, err := exec.Command("go", "build", "-buildvcs=false", "-o", program, ".").CombinedOutput(); err != nil {
		fmt.Printf("go build: %v\n%s", err, output)
		return 1
	}
	return m.Run()
}

// patience is reached only by a hang.
const patience = 3 * time.Minute

// process is a run of the demo, with no display unless its environment gives one.
type process struct {
	t   *testing.T
	cmd *exec.Cmd

	mu     sync.Mutex
	output bytes.Buffer
}

func start(t *testing.T, dir string, env []string, args ...string) *process {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	p := &process{t: t, cmd: exec.CommandContext(ctx, program, args...)}
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = dir, p, p
	p.cmd.Env = append(append(os.Environ(), "DISPLAY=", "WAYLAND_DISPLAY="), env...)
	require.NoError(t, p.cmd.Start())
	return p
}

func (p *process) Write(text []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.Write(text)
}

func (p *process) said() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.String()
}

// ends waits for an exit status, and returns all that was printed.
func (p *process) ends(status int) string {
	p.t.Helper()
	_ = p.cmd.Wait() // the status tells
	require.Equal(p.t, status, p.cmd.ProcessState.ExitCode(), p.said())
	for _, fault := range []string{"validation:", "VIOLATION", "goroutine "} {
		require.NotContains(p.t, p.said(), fault)
	}
	return p.said()
}

// small returns the arguments of a cheap flight.
func small(more string) []string { return strings.Fields("-headless -size 96x54 " + more) }

func readPicture(t *testing.T, path ...string) *image.RGBA {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	img, err := png.Decode(bytes.NewReader(data))
	require.NoError(t, err)
	out := image.NewRGBA(img.Bounds())
	draw.Draw(out, out.Rect, img, image.Point{}, draw.Src)
	return out
}

// differing counts the pixels that two pictures of one size do not share.
func differing(t *testing.T, a, b *image.RGBA) (n int) {
	t.Helper()
	require.Equal(t, a.Rect, b.Rect)
	for i := 0; i < len(a.Pix); i += 4 {
		if !bytes.Equal(a.Pix[i:i+4], b.Pix[i:i+4]) {
			n++
		}
	}
	return n
}

func filesIn(t *testing.T, dir string) (names []string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return names
}

func writeFile(t *testing.T, dir, name string, data []byte) {
	t.Helper()
	require.NoError(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
}
