package page_test

import (
	"bytes"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/report"
	"example.com/vkframe/internal/lib/report/page"
	"example.com/vkframe/internal/test/reporttest"
)

// An opener shows a dump as a file in the browser.
type opener func(*report.Dump) *reporttest.Tab

func TestInChromium(t *testing.T) {
	browser := reporttest.NewBrowser(t)
	for name, test := range map[string]func(*testing.T, opener){
		"hover": testHover, "zoom": testZoom, "search": testSearch, "largest": testLargest, "names": testNames,
		"neighbour": testNeighbour, "crowd": testCrowd, "scene": testScene, "sample": testSample, "empty": testEmpty,
		"sharing": testSharing, "residency": testResidency,
	} {
		t.Run(name, func(t *testing.T) {
			test(t, func(d *report.Dump) *reporttest.Tab {
				var html bytes.Buffer
				require.NoError(t, page.Write(&html, d))
				file := url.URL{Scheme: "file", Path: filepath.Join(t.TempDir(), "page.html")}
				require.NoError(t, os.WriteFile(file.Path, html.Bytes(), 0o666))
				return browser.Open(t, file.String())
			})
		})
	}
}

const (
	strip     = ".strip canvas"
	zoomRange = ".strip .range"
	tipTitle  = "#tip b"
)

// twoPages has a page of 1 MiB, whose quarters are terrain, grass, nothing and a
// speck, and a page of 4 MiB with the sky in its first half.
func twoPages(t *testing.T) *report.Dump {
	const quarter = 256 << 10
	return reporttest.Read(t, reporttest.Snapshot(
		memory.PageSnapshot{Size: 4 * quarter, Allocations: []memory.AllocationSnapshot{
			{Name: "Terrain", Size: quarter, Kind: memory.KindBuffer, Usage: 0x80, UserData: 0xbeef},
			{Name: "grass", Offset: quarter, Size: quarter - 1024, Kind: memory.KindImage, Usage: 0x4},
			{Name: "speck", Offset: 3 * quarter, Size: 16, Kind: memory.KindBuffer, Usage: 0x10},
		}},
		memory.PageSnapshot{Size: 4 << 20, Allocations: []memory.AllocationSnapshot{
			{Name: "sky", Size: 2 << 20, Kind: memory.KindImage, Usage: 0x4},
		}},
	))
}

// paint returns the colour a share of the way along the bottom of the first strip.
func paint(tab *reporttest.Tab, share float64) [3]uint8 {
	return reporttest.Eval[[3]uint8](tab, fmt.Sprintf(`(c => [...c.getContext("2d").getImageData(%v * c.width, c.height - 4, 1, 1).data])(
		document.querySelector(%q))`, share, strip))
}

func colorOf(class report.Class) [3]uint8 {
	c := class.Color()
	return [3]uint8{c.R, c.G, c.B}
}

func testHover(t *testing.T, open opener) {
	tab := open(twoPages(t))
	assert.Equal(t, colorOf(report.Geometry), paint(tab, 0.2))
	assert.Equal(t, colorOf(report.Texture), paint(tab, 0.4))
	assert.Empty(t, tab.Texts(tipTitle))

	tab.Hover(tab.At(strip, 0.1))
	assert.Equal(t, []string{"Terrain"}, tab.Texts(tipTitle))
	assert.Equal(t, []string{"256 KiB (262,144)", "0", "vertex or index buffer", "BUFFER, usage 0x80", "000000000000BEEF", "Type 0 · Page 1"},
		tab.Texts("#tip dd"))

	tab.Hover(tab.At(strip, 0.6))
	assert.Equal(t, []string{"Free", "257 KiB (263,168)", "523,264"}, tab.Texts("#tip b, #tip dd"))

	tab.Hover(tab.At("h1", 0))
	assert.Empty(t, tab.Texts(tipTitle))
}

func testResidency(t *testing.T, open opener) {
	d := twoPages(t)
	assert.Empty(t, open(d).Texts("#residency *"))

	d.Residency = report.Residency{Video: 300 << 20, Host: 200 << 20, Drawn: 160 << 20, DrawnHost: 40 << 20, Evicted: 3 << 30, Returned: 1 << 20}
	tab := open(d)
	assert.Equal(t, []string{"120 MiB", "180 MiB", "40.0 MiB", "160 MiB"}, tab.Texts("#residency dd"))
	assert.Equal(t, []string{"25.0% of what is drawn is outside video memory", "3.00 GiB evicted, 1.00 MiB returned"}, tab.Texts("#residency b, #residency span"))
}

func testZoom(t *testing.T, open opener) {
	tab := open(twoPages(t))
	shown := func() string { return tab.Texts(zoomRange)[0] }

	tab.Click(`[title="Zoom in"]`)
	assert.Equal(t, "256 KiB from 393,216", shown())
	assert.Equal(t, colorOf(report.Texture), paint(tab, 0.2))

	tab.Drag(tab.At(strip, 0.05), tab.At(strip, 0.95))
	assert.Equal(t, colorOf(report.Geometry), paint(tab, 0.2), "dragging pans")

	tab.Type("0")
	assert.Empty(t, shown(), "the whole page")

	at := tab.At(strip, 0.3)
	for range 3 {
		tab.CtrlScroll(at, -120)
	}
	assert.Contains(t, shown(), "128 KiB from")
	tab.Hover(at)
	assert.Equal(t, []string{"grass"}, tab.Texts(tipTitle), "what is under the pointer stays there")

	tab.Type(strings.Repeat("+", 12))
	assert.Contains(t, shown(), "64 B from")
	tab.Click(`[title="Show the whole page"]`)
	assert.Empty(t, shown())
}

func testSearch(t *testing.T, open opener) {
	tab := open(twoPages(t))
	tab.Type("/RA")
	assert.Equal(t, []string{"2 allocations · 511 KiB"}, tab.Texts("#found"))
	assert.Equal(t, []string{"Terrain", "grass"}, tab.Texts("#largest .clip"))
	assert.Len(t, tab.Texts(strip), 1, "a page with no match is hidden")

	tab.Type("s")
	assert.Equal(t, []string{"grass"}, tab.Texts("#names .clip"))
	assert.NotEqual(t, colorOf(report.Geometry), paint(tab, 0.2), "the rest is dimmed")
	assert.Equal(t, colorOf(report.Texture), paint(tab, 0.4))

	tab.Type("(.*")
	assert.Equal(t, []string{"0 allocations · 0 B"}, tab.Texts("#found"))
	assert.Empty(t, tab.Texts(strip))
}

func testNeighbour(t *testing.T, open opener) {
	const large = 1 << 20
	tab := open(reporttest.Read(t, reporttest.Snapshot(memory.PageSnapshot{Size: 2 * large, Allocations: []memory.AllocationSnapshot{
		{Name: "large", Size: large},
		{Name: "speck", Offset: large, Size: 1, Kind: memory.KindBuffer, Usage: 0x10},
	}})))
	tab.Type("/speck")
	assert.Equal(t, colorOf(report.Uniform), paint(tab, 0.5), "a match shows in the pixel that it shares")
}

func testLargest(t *testing.T, open opener) {
	tab := open(twoPages(t))
	assert.Equal(t, []string{"sky2.00 MiB", "Terrain256 KiB", "grass255 KiB", "speck16 B"}, tab.Texts("#largest button"))

	tab.Click("#largest button:last-child")
	assert.Equal(t, colorOf(report.Uniform), paint(tab, 0.5), "a click zooms to what was under a pixel")
	tab.Hover(tab.At(strip, 0.5))
	assert.Equal(t, []string{"speck"}, tab.Texts(tipTitle))

	tab.Click("#names button")
	assert.Equal(t, []string{"1 allocation · 2.00 MiB"}, tab.Texts("#found"), "a click on a name searches for it")
}

func testNames(t *testing.T, open opener) {
	tab := open(reporttest.Read(t, reporttest.Named()))
	var shown []string
	for i, name := range reporttest.Names() {
		shown = append(shown, name.Shown)
		tab.Hover(tab.At(fmt.Sprintf("#largest button:nth-child(%d)", i+1), 0.5))
		assert.Equal(t, []string{name.Shown}, tab.Texts(tipTitle))
	}
	assert.Equal(t, shown, tab.Texts("#largest .clip"))
	assert.Equal(t, shown, tab.Texts("#names .clip"))
	assert.Equal(t, shown[1:2], tab.Texts("h1"))
	assert.Equal(t, []string{"Type 0 · pool 0 - " + shown[1]}, tab.Texts(".heading b"))
	assert.False(t, reporttest.Eval[bool](tab, `"planted" in window`))
	assert.Equal(t, 2, reporttest.Eval[int](tab, `document.querySelectorAll("script, img").length`), "only the page's own")
	tab.Screenshot("names")
}

func testCrowd(t *testing.T, open opener) {
	tab := open(reporttest.Read(t, reporttest.Crowd(100, 1000)))
	assert.Contains(t, tab.Texts("#totals dd"), "100,000")
	assert.Less(t, reporttest.Eval[int](tab, `document.querySelectorAll("*").length`), 1000, "only what is in sight has elements")
	tab.Hover(tab.At(strip, 0.3))
	tab.Screenshot("crowd")

	reporttest.Eval[int](tab, `document.getElementById("scroller").scrollTop = 1e6`)
	tab.Wait(`document.getElementById("rows").textContent.includes("Page 100")`)

	tab.Type("/m 76543")
	assert.Equal(t, []string{"item 76543"}, tab.Texts("#largest .clip"))
	tab.Click("#largest button")
	tab.Hover(tab.At(strip, 0.5))
	assert.Equal(t, []string{"item 76543"}, tab.Texts(tipTitle))
	assert.Contains(t, tab.Texts("#tip dd"), "Type 0 · Page 77")
	tab.Screenshot("found")
}

func testScene(t *testing.T, open opener) {
	s := reporttest.Scene(t, gfxtest.New(t, gfxtest.Discrete()).Host()).Snapshot()
	s.Heaps[0].Usage = s.Heaps[0].Budget.Budget + 3<<20
	tab := open(reporttest.Read(t, s))
	assert.Len(t, tab.Texts("#heaps .card"), len(s.Heaps))
	assert.Equal(t, []string{"3.00 MiB over budget"}, tab.Texts("#heaps .alarm"))
	assert.Equal(t, report.Bytes(s.Total.Live), tab.Texts("#totals dd")[0])
	tab.Screenshot("light")

	light := paint(tab, 0.999)
	tab.Darken()
	assert.NotEqual(t, light, paint(tab, 0.999), "free memory is redrawn in the new theme")
	tab.Screenshot("dark")

	tab.Resize(400, 900)
	assert.True(t, reporttest.Eval[bool](tab, `document.documentElement.scrollWidth <= innerWidth`), "it fits a phone")
	tab.Screenshot("narrow")
}

func testSample(t *testing.T, open opener) {
	text, err := os.ReadFile(reporttest.Shared(t, "Sample.json"))
	require.NoError(t, err)
	d, err := report.Read(bytes.NewReader(text))
	require.NoError(t, err)
	tab := open(d)
	assert.Equal(t, []string{"70.0 MiB", "192 MiB", "36.4%", "132", "69"}, tab.Texts("#totals dd"))
	assert.Equal(t, "(unnamed: depth target)5.81 MiB", tab.Texts("#largest button")[0])
	tab.Screenshot("sample")
}

func testSharing(t *testing.T, open opener) {
	const picture = "#shared canvas"
	tab := open(reporttest.Read(t, reporttest.Sharing()))
	assert.Equal(t, []string{"targets · Type 0", "3 resources of 6.00 MiB in 4.00 MiB · 2.00 MiB saved"}, tab.Texts("#shared .clip"))
	tab.Hover(tab.At(picture, 0.2))
	assert.Equal(t, []string{"shadows", "3.00 MiB (3,145,728)", "0", "0 to 10", "IMAGE_OPTIMAL"}, tab.Texts("#tip b, #tip dd"))
	tab.Hover(tab.At(picture, 0.8))
	assert.Equal(t, []string{reporttest.Names()[1].Shown}, tab.Texts(tipTitle), "a later pass has the same bytes")
	assert.False(t, reporttest.Eval[bool](tab, `"planted" in window`))
	tab.Screenshot("sharing")

	pixels := `document.querySelector("#shared canvas").toDataURL()`
	before := reporttest.Eval[string](tab, pixels)
	tab.Type("/scene")
	assert.NotEqual(t, before, reporttest.Eval[string](tab, pixels), "a search dims the rest")
}

func testEmpty(t *testing.T, open opener) {
	tab := open(reporttest.Read(t, reporttest.Snapshot()))
	assert.Empty(t, tab.Texts("#sharing"))
	assert.Equal(t, []string{"No device memory is held."}, tab.Texts("#notice"))
	assert.Equal(t, []string{"0 B", "0 B", "–", "0", "0"}, tab.Texts("#totals dd"))
}
