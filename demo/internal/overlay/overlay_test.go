package overlay

import (
	"image"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
)

func TestTheBytesSavedAreShown(t *testing.T) {
	snapshot := memory.Snapshot{
		Pages:   []memory.PageSnapshot{{Size: 3 << 20, Allocations: []memory.AllocationSnapshot{{ID: 1, Size: 3 << 20}}}},
		Aliases: map[uint64][]memory.Alias{1: {{Size: 3 << 20}, {Size: 2 << 20, First: 1, Last: 1}}},
	}
	require.Contains(t, textOf(new(Overlay), &snapshot), "5.0MiBin3.0MiBsavedbysharing[S]2.0MiB")
}

func textOf(o *Overlay, snapshot *memory.Snapshot) string {
	var text []rune
	for _, q := range o.Layout(snapshot, image.Pt(1280, 720)) {
		text = append(text, firstGlyph+rune(q.Glyph[0]*glyphs+0.25))
	}
	return string(text)
}

func TestWhatIsDrawnFromHostMemoryIsShown(t *testing.T) {
	var o Overlay
	var stats gfx.Stats
	o.Add(&stats, time.Millisecond, 1, true)
	require.NotContains(t, textOf(&o, new(memory.Snapshot)), "drawn")

	stats.Memory.Residency = memory.Residency{Video: 40 << 20, Host: 30 << 20, Drawn: 20 << 20, DrawnHost: 10 << 20}
	o.Add(&stats, time.Millisecond, 1, true)
	require.Contains(t, textOf(&o, new(memory.Snapshot)), "video/host40MiB/30MiBdrawn20MiBdrawnfromhost10MiB")
}

func TestEverythingStaysInThePicture(t *testing.T) {
	var o Overlay
	var snapshot memory.Snapshot
	for range 2 * history {
		for _, size := range []image.Point{{1280, 720}, {600, 300}, {290, 440}} {
			quads := o.Layout(&snapshot, size)
			require.NotEmpty(t, quads)
			for _, q := range quads {
				box := image.Rect(int(q.Box[0]), int(q.Box[1]), int(q.Box[2]), int(q.Box[3]))
				if !box.In(image.Rectangle{Max: size}) {
					t.Fatalf("%v is outside %v with %d pages", box, size, len(snapshot.Pages))
				}
			}
		}
		o.Add(&gfx.Stats{}, time.Millisecond, 1, true)
		snapshot.Pages = append(snapshot.Pages, memory.PageSnapshot{Size: 8, Allocations: []memory.AllocationSnapshot{{Offset: 4, Size: 4}}})
	}
}
