//go:build linux && cgo

package main

import (
	"bufio"
	"image"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/demo/internal/window"
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
)

// useXvfb gives the test a display of its own, where no key can go astray.
func useXvfb(t *testing.T) {
	t.Helper()
	server := exec.CommandContext(t.Context(), "Xvfb", "-displayfd", "1", "-screen", "0", "640x480x24", "-nolisten", "tcp", "-noreset")
	server.Cancel = func() error { return server.Process.Signal(os.Interrupt) }
	output, err := server.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	number, err := bufio.NewReader(output).ReadString('\n')
	require.NoError(t, err)
	t.Setenv("DISPLAY", ":"+strings.TrimSpace(number))
}

func xdotool(t *testing.T, args string) string {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), "xdotool", strings.Fields(args)...).Output()
	require.NoError(t, err, "xdotool %s", args)
	return strings.TrimSpace(string(output))
}

func TestTheWindowResizesAndEscQuits(t *testing.T) {
	useXvfb(t)
	dir := t.TempDir()
	p := start(t, dir, []string{"DISPLAY=" + os.Getenv("DISPLAY")}, strings.Fields("-size 96x54 -validate -http :0 -out a.png")...)
	p.holds(regexp.MustCompile("uniform ring"))
	id := xdotool(t, "search --name vkframe")
	for _, size := range []string{"1 1", "300 20", "512 256"} {
		xdotool(t, "windowsize --sync "+id+" "+size)
	}
	p.holds(regexp.MustCompile(`"Size": ?5\d{5},[^{}]*"Name": ?"picture"`)) // 512 KiB, and any padding
	xdotool(t, "windowfocus --sync "+id+" key c")
	eventually(t, "the key", func() bool { return strings.Contains(p.said(), "compaction: false") })
	for i, key := range []string{"minus", "plus"} {
		xdotool(t, "key t "+key)
		eventually(t, key, func() bool { return strings.Count(p.said(), "texture budget") > i })
	}
	assert.InEpsilon(t, 1.2*figure(t, p.said(), `budget: (\S+)`), figure(t, p.said(), `(?s).*budget: (\S+)`), 0.02)
	xdotool(t, "key Escape")
	p.ends(0)
	assert.Equal(t, image.Pt(512, 256), readPicture(t, dir, "a.png").Rect.Size())
}

func TestAnUnusableDisplayMeansHeadless(t *testing.T) {
	said := start(t, t.TempDir(), []string{"DISPLAY=nonsense"}, "-frames", "1", "-size", "1x1").ends(0)
	assert.Contains(t, said, "the display cannot be opened, so the flight is headless")
}

// script is a screen that plays a step for each turn of the loop, and then quits.
type script struct {
	*window.Window
	steps     []func(*window.Input)
	minimised bool
}

func (s *script) Poll() window.Input {
	in := s.Window.Poll()
	if in.Quit = len(s.steps) == 0; !in.Quit {
		s.steps[0](&in)
		s.steps = s.steps[1:]
	}
	return in
}

func (s *script) Size() (width, height int) {
	if s.minimised {
		return 0, 0
	}
	return s.Window.Size()
}

// This flight runs in the test binary, so the race detector sees it.
func TestKeysMinimisingAndMovesLeaveThePixelsAlone(t *testing.T) {
	useXvfb(t)
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	opts, err := parseOptions(strings.Fields("-size 96x54 -validate -compact=false"))
	require.NoError(t, err)
	win, err := window.Open("test", opts.size.X, opts.size.Y)
	require.NoError(t, err)
	defer win.Close()
	dev, err := openDevice(t.Context(), win, opts)
	require.NoError(t, err)
	defer func() { assert.NoError(t, dev.close()) }()

	// Ballast leaves the tiles little room in each page, and so holes when it goes.
	var ballast []*gfx.Buffer
	for range 48 {
		b, err := dev.gfx.NewBuffer(gfx.BufferDesc{Size: 1 << 20, Usage: vk.BufferUsageVertex, Movable: true})
		require.NoError(t, err)
		ballast = append(ballast, b)
	}
	release := func(from, step int) {
		for i := from; i < len(ballast); i += step {
			require.NoError(t, ballast[i].Release())
		}
	}
	release(0, 2)

	f, err := newFlight(t.Context(), dev, opts, nil)
	require.NoError(t, err)
	defer f.close()
	picture := func() *image.RGBA {
		img, err := dev.renderer.Picture(t.Context())
		require.NoError(t, err)
		return img.(*image.RGBA)
	}
	var withOverlay, before *image.RGBA
	s := &script{Window: win}
	then := func(times int, step func(*window.Input)) {
		for range times {
			s.steps = append(s.steps, func(in *window.Input) { f.clock = 0; step(in) })
		}
	}
	idle := func(*window.Input) {}
	then(1, idle)
	then(1, func(in *window.Input) { withOverlay, in.ToggleOverlay = picture(), true })
	then(1, func(*window.Input) { before, s.minimised = picture(), true; release(1, 2) })
	then(3, idle)
	then(1, func(*window.Input) {
		dev.gfx.ReadStats(&f.stats)
		assert.Equal(t, 2, f.frames, "nothing is drawn while minimised")
		assert.Zero(t, f.stats.Frames.RetiringBytes, "but memory is reclaimed")
		s.minimised = false
	})
	then(1, func(in *window.Input) {
		assert.Zero(t, f.stats.Memory.Total.MovedBytes)
		in.ToggleCompaction = true
	})
	then(2, func(in *window.Input) { in.ToggleBloom = true })
	then(3, func(in *window.Input) { in.ToggleSharing = true })
	then(2, func(in *window.Input) { in.ToggleTint = true })
	then(5, idle)
	require.NoError(t, f.inWindow(t.Context(), s))

	assert.NotZero(t, f.stats.Memory.Total.MovedBytes)
	assert.NotZero(t, differing(t, withOverlay, before))
	assert.Zero(t, differing(t, before, picture()))
}
