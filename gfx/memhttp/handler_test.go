package memhttp_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memhttp"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/report"
	"example.com/vkframe/internal/lib/report/page"
	"example.com/vkframe/internal/test/reporttest"
	"example.com/vkframe/internal/test/testengine"
)

var queries = []string{"", "?get=counters", "?get=map", "?get=dump", "?get=profile"}

func scene(t *testing.T) *memory.Allocator {
	return reporttest.Scene(t, gfxtest.New(t, gfxtest.Discrete()).Host())
}

func allocate(t *testing.T, a *memory.Allocator, name string, size uint64) {
	_, al, err := a.CreateBuffer(memory.GeometryBuffer(name, size))
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, al.Free()) })
}

func ask(h http.Handler, method, query string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(method, "/"+query, nil))
	return w
}

// serve mounts h away from the root, and returns its URL.
func serve(t *testing.T, h http.Handler) string {
	mux := http.NewServeMux()
	mux.Handle("/debug/gpu", h)
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL + "/debug/gpu"
}

func TestDumpIsOfThePresent(t *testing.T) {
	a := scene(t)
	h := memhttp.Handler(a)
	read := func() *report.Dump {
		w := ask(h, http.MethodGet, "?get=dump")
		assert.Equal(t, "no-store", w.Header().Get("Cache-Control"))
		d, err := report.Read(w.Body)
		require.NoError(t, err)
		return d
	}
	before := read()
	allocate(t, a, "late", 4096)
	assert.Equal(t, []report.Change{{Label: "late", New: report.Tally{Bytes: 4096, Count: 1}}}, report.Diff(before, read()))
}

func TestCountersHoldMemoryOverTime(t *testing.T) {
	a := scene(t)
	base := a.Snapshot().Total.Live
	allocate(t, a, "second frame", 4096)
	a.NextFrame()
	allocate(t, a, "since", 1024)

	var counters struct{ Timeline []page.Sample }
	require.NoError(t, json.Unmarshal(ask(memhttp.Handler(a), http.MethodGet, "?get=counters").Body.Bytes(), &counters))
	var live []uint64
	for _, s := range counters.Timeline {
		live = append(live, s.Live)
	}
	assert.Equal(t, []uint64{base, base + 4096, base + 5120}, live)
}

func TestCountersSayWhatIsDrawn(t *testing.T) {
	e := testengine.New(t, gfxtest.Discrete(), gfx.Options{})
	drawn, idle := e.Buffer(gfx.BufferDesc{Size: 4096, Movable: true}, nil), e.Buffer(gfx.BufferDesc{Size: 1024, Movable: true}, nil)
	defer testengine.Release(t, drawn, idle)
	drawn.MarkUsed()

	var counters struct{ Residency memory.Residency }
	require.NoError(t, json.Unmarshal(ask(memhttp.Handler(e.Memory()), http.MethodGet, "?get=counters").Body.Bytes(), &counters))
	assert.Equal(t, memory.Residency{Video: 5120, Drawn: 4096}, counters.Residency)
}

func TestPprofFetchesTheProfile(t *testing.T) {
	top := reporttest.Pprof(t, "-top", serve(t, memhttp.Handler(scene(t)))+"?get=profile")
	assert.Regexp(t, `(?m)^ +1024kB .* particles$`, top)
}

func TestBadRequestsAreRefused(t *testing.T) {
	h := memhttp.Handler(scene(t))
	post := ask(h, http.MethodPost, "")
	assert.Equal(t, http.StatusMethodNotAllowed, post.Code)
	assert.Equal(t, "GET, HEAD", post.Header().Get("Allow"))

	unknown := ask(h, http.MethodGet, "?get=%3Cscript%3E")
	assert.Equal(t, http.StatusNotFound, unknown.Code)
	assert.NotContains(t, unknown.Body.String(), "script")

	assert.Equal(t, http.StatusInternalServerError, ask(memhttp.Handler(nil), http.MethodGet, "").Code)
}

func TestClosedAllocatorIsServed(t *testing.T) {
	a, err := memory.New(gfxtest.New(t, gfxtest.Discrete()).Host(), memory.Options{})
	require.NoError(t, err)
	require.NoError(t, a.Close())
	for _, query := range queries {
		assert.Equal(t, http.StatusOK, ask(memhttp.Handler(a), http.MethodGet, query).Code, query)
	}
}

func TestServingWhileTheAllocatorWorks(t *testing.T) {
	a := scene(t)
	a.SetDebug(memory.Debug{Track: true})
	var done atomic.Bool
	var engine, clients sync.WaitGroup
	engine.Go(func() {
		for i := uint64(0); !done.Load(); i++ {
			al, err := a.Allocate(memory.Request{Name: "churn", Size: 256 << (i % 18)})
			assert.NoError(t, err)
			a.NextFrame()
			assert.NoError(t, al.Free())
			a.Trim()
		}
	})
	h := memhttp.Handler(a)
	for _, query := range queries {
		clients.Go(func() {
			for range 20 {
				w := ask(h, http.MethodGet, query)
				assert.Equal(t, http.StatusOK, w.Code, "%s: %.200s", query, w.Body)
			}
		})
	}
	clients.Wait()
	done.Store(true)
	engine.Wait()
}

func TestLivePageInChromium(t *testing.T) {
	a := scene(t)
	var down atomic.Bool
	h := memhttp.Handler(a)
	url := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if down.Load() {
			http.Error(w, "restarting", http.StatusServiceUnavailable)
			return
		}
		h.ServeHTTP(w, r)
	}))
	tab := reporttest.NewBrowser(t).Open(t, url)
	shows := func(id, text string) {
		tab.Wait(fmt.Sprintf(`document.getElementById(%q).textContent.includes(%q)`, id, text))
	}
	assert.Contains(t, tab.Texts("#totals dd"), "27")
	tab.Click(`[title="Zoom in"]`)
	zoom := tab.Texts(".range")[0]
	require.NotEmpty(t, zoom)

	name := reporttest.Names()[1]
	allocate(t, a, name.Given, 6<<20)
	a.NextFrame()
	shows("largest", name.Shown)
	assert.Contains(t, tab.Texts("#totals dd"), "28")
	assert.Equal(t, zoom, tab.Texts(".range")[0], "an update keeps the zoom")
	assert.False(t, reporttest.Eval[bool](tab, `"planted" in window`))

	tab.Hover(tab.At("#plot", 0.999))
	assert.Equal(t, []string{"Frame 2"}, tab.Texts("#tip b"))
	assert.Contains(t, tab.Texts("#tip dd")[1], report.Bytes(a.Snapshot().Total.Live))
	tab.Screenshot("live")

	linked := reporttest.Eval[string](tab, `fetch(document.querySelector("a[download$=json]").href).then(r => r.text())`)
	_, err := report.Read(bytes.NewBufferString(linked))
	require.NoError(t, err)

	tab.Click("#pause")
	a.NextFrame()
	reporttest.Eval[bool](tab, `new Promise(done => setTimeout(done, 1.2 * POLL_INTERVAL, true))`)
	assert.Contains(t, tab.Texts("#subtitle")[0], "frame 2", "a paused page stays as it is")
	tab.Click("#pause")
	shows("subtitle", "frame 3")

	down.Store(true)
	shows("status", "Not updating: 503 restarting")
	down.Store(false)
	tab.Wait(`document.getElementById("status").textContent === ""`)
	for _, fault := range tab.TakeFaults() {
		assert.Contains(t, fault, "503")
	}
}
