package main

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/jpeg"
	"image/png"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const acrossSubmissions = "VK_LAYER_ENABLES=VALIDATION_CHECK_ENABLE_SYNCHRONIZATION_VALIDATION_QUEUE_SUBMIT"

func emulated() bool { return os.Getenv("GPUSIM_PROFILE") != "" }

// plainDriver returns the settings that leave out the GPU emulator, if it is in use.
func plainDriver() []string {
	if !emulated() {
		return nil
	}
	prefix := "/usr"
	if os.Getenv("VKFRAME_VULKAN14") != "" { // the emulator then forwards to that lavapipe
		prefix = os.Getenv("VULKAN_SDK")
	}
	lavapipe, _ := filepath.Glob(prefix + "/share/vulkan/icd.d/lvp_icd*.json") // the pattern is valid
	list := strings.Join(lavapipe, ":")
	return []string{"VK_DRIVER_FILES=" + list, "VK_ICD_FILENAMES=" + list}
}

func TestPixelsDependOnlyOnTheNumberOfFrames(t *testing.T) {
	dir := t.TempDir()
	// The flight is long enough for new tiles to take the memory of old ones.
	said := start(t, dir, []string{acrossSubmissions}, small("-overlay=false -frames 20 -validate -out a.png")...).ends(0)
	start(t, dir, append(plainDriver(), "GOMAXPROCS=1"), small("-overlay=false -frames 20 -compact=false -share=false -out b.png")...).ends(0)
	start(t, dir, nil, small("-overlay=false -frames 1 -out first.png")...).ends(0)

	a := readPicture(t, dir, "a.png")
	assert.Zero(t, differing(t, a, readPicture(t, dir, "b.png")))
	assert.Greater(t, differing(t, a, readPicture(t, dir, "first.png")), 96*54/2)

	assert.GreaterOrEqual(t, figure(t, said, `frame 20 .* at least (\d+) objects`), 2000.0)
}

func TestSharingTargetsLeavesThePixelsAlone(t *testing.T) {
	dir := t.TempDir()
	fly := func(flags string) *image.RGBA {
		start(t, dir, []string{acrossSubmissions}, small("-overlay=false -frames 2 -msaa -out a.png "+flags)...).ends(0)
		return readPicture(t, dir, "a.png")
	}
	apart := fly("-share=false")
	assert.Zero(t, differing(t, apart, fly("-poison -validate")), "poison would show a wrong lifetime")
	assert.Greater(t, differing(t, apart, fly("-bloom=false")), 96*54/10)
}

func TestOutputsAreWrittenAndGfxmemReadsThem(t *testing.T) {
	dir := t.TempDir()
	start(t, dir, []string{acrossSubmissions}, small("-frames 3 -msaa -validate -out a.png -dump a.json -trace a.trace")...).ends(0)
	assert.Equal(t, []string{"a.json", "a.png", "a.trace"}, filesIn(t, dir))
	assert.Equal(t, image.Pt(96, 54), readPicture(t, dir, "a.png").Rect.Size())
	for file, command := range map[string][]string{"a.trace": {"replay"}, "a.json": {"view", "-o", filepath.Join(dir, "a.html")}} {
		args := append(append([]string{"run", "../cmd/gfxmem"}, command...), filepath.Join(dir, file))
		output, err := exec.CommandContext(t.Context(), "go", args...).CombinedOutput()
		require.NoError(t, err, "%s", output)
	}
	page, err := os.ReadFile(filepath.Join(dir, "a.html"))
	require.NoError(t, err)
	assert.True(t, bytes.Contains(page, []byte("texture of tile")))
	assert.True(t, bytes.Contains(page, []byte(`"name":"highlights"`)), "a target that shares memory")
}

func TestAValidationMessageFails(t *testing.T) {
	// The layer's advice on performance is sure to find something.
	advice := []string{"VK_LAYER_ENABLES=VK_VALIDATION_FEATURE_ENABLE_BEST_PRACTICES_EXT"}
	p := start(t, t.TempDir(), advice, small("-frames 1 -validate")...)
	assert.EqualError(t, p.cmd.Wait(), "exit status 1")
	assert.Contains(t, p.said(), "validation messages: ")
}

func TestMistakesShowBeforeTheFlightAndHarmNothing(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer func() { _ = taken.Close() }()
	for args, want := range map[string]string{
		"-trace absent/t":                "absent/t",
		"-dump .":                        "is a directory",
		"-textures absent":               "-textures: open absent",
		"-http " + taken.Addr().String(): "-http: listen",
	} {
		dir := t.TempDir()
		writeFile(t, dir, "old.png", []byte("old"))
		said := start(t, dir, nil, small("-frames 1000000 -out old.png "+args)...).ends(exitFailure)
		assert.Contains(t, said, want)
		assert.Equal(t, 1, strings.Count(said, "\n"), said)
		assert.Equal(t, []string{"old.png"}, filesIn(t, dir))
		old, err := os.ReadFile(filepath.Join(dir, "old.png"))
		require.NoError(t, err)
		assert.Equal(t, "old", string(old))
	}
}

func TestTexturesAreShownAndBadOnesNamed(t *testing.T) {
	encode := func(c color.Color, asJPEG bool) []byte {
		img := image.NewRGBA(image.Rect(0, 0, 37, 29))
		draw.Draw(img, img.Rect, image.NewUniform(c), image.Point{}, draw.Src)
		var b bytes.Buffer
		if asJPEG {
			require.NoError(t, jpeg.Encode(&b, img, nil))
		} else {
			require.NoError(t, png.Encode(&b, img))
		}
		return b.Bytes()
	}
	dir := t.TempDir()
	green := encode(color.RGBA{G: 255, A: 255}, false)
	writeFile(t, dir, "a.png", green)
	writeFile(t, dir, "b.JPG", encode(color.RGBA{B: 255, A: 255}, true))
	writeFile(t, dir, "cut.png", green[:len(green)-30])
	writeFile(t, dir, "text.jpeg", []byte("no picture"))

	said := start(t, dir, nil, small("-frames 2 -validate -overlay=false -textures . -out out")...).ends(0)
	assert.Equal(t, 1, strings.Count(said, `skipping "cut.png"`), said)
	assert.Equal(t, 1, strings.Count(said, `skipping "text.jpeg"`), said)
	var greens, blues int
	for p := readPicture(t, dir, "out").Pix; len(p) > 0; p = p[4:] {
		switch {
		case p[1] > 230 && max(p[0], p[2]) < 90:
			greens++
		case p[2] > 230 && max(p[0], p[1]) < 90:
			blues++
		}
	}
	assert.Greater(t, min(greens, blues), 20)
}

func TestDriverFaultsEndCleanly(t *testing.T) {
	if !emulated() {
		t.Skip("only the GPU emulator has faults: see make gpusim")
	}
	for fault, want := range map[string]string{
		"FAIL_AT=3": "flew to", "FAIL_EVERY=1": "out of memory", "FAIL_MAP_AT=1": "flew to",
		"HEAP_MIB=2": "out of memory", "LOSE_AT=2": "device was lost", "LOSE_AT=9": "device was lost",
	} {
		status := exitFailure
		if want == "flew to" {
			status = 0
		}
		assert.Contains(t, start(t, t.TempDir(), []string{"GPUSIM_" + fault}, small("-frames 8")...).ends(status), want, fault)
	}
}
