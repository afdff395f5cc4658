package memhttp

import (
	"bytes"
	"io"
	"net/http"
	"strconv"
	"time"

	"example.com/vkframe/gfx/dump"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/report"
	"example.com/vkframe/internal/lib/report/page"
)

// Handler returns a handler that shows a. It is safe for concurrent use, with
// itself and with the allocator, and does no work between requests. A slow
// client never holds up the allocator.
func Handler(a *memory.Allocator) http.Handler { return handler{a} }

type handler struct{ allocator *memory.Allocator }

// A resource is something that the handler serves.
type resource struct {
	contentType string
	filename    string // if it is to be saved rather than shown
	write       func(io.Writer) error
}

func (h handler) resource(name string) (r resource, ok bool) {
	switch name {
	case "":
		r = resource{"text/html; charset=utf-8", "", h.writePage}
	case page.GetCounters:
		r = resource{"application/json", "", h.writeCounters}
	case page.GetMap:
		r = resource{"application/json", "", h.writeMap}
	case page.GetDump:
		r = resource{"application/json", "gpu-memory.json", h.writeDump}
	case page.GetProfile:
		r = resource{"application/octet-stream", "gpu-memory.pb.gz", h.writeProfile}
	}
	return r, r.write != nil
}

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	res, ok := h.resource(r.URL.Query().Get(page.Query))
	switch {
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		header.Set("Allow", "GET, HEAD")
		http.Error(w, "memhttp: only GET and HEAD are served", http.StatusMethodNotAllowed)
		return
	case !ok:
		http.Error(w, "memhttp: ask for ?get=dump or ?get=profile, or for the page with no query", http.StatusNotFound)
		return
	case h.allocator == nil:
		http.Error(w, "memhttp: the handler was given a nil allocator", http.StatusInternalServerError)
		return
	}

	// The body is made first, so that a failure is never sent as half a success.
	var body bytes.Buffer
	if err := res.write(&body); err != nil {
		http.Error(w, "memhttp: "+err.Error(), http.StatusInternalServerError)
		return
	}
	header.Set("Content-Type", res.contentType)
	header.Set("Content-Length", strconv.Itoa(body.Len()))
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	if res.filename != "" {
		header.Set("Content-Disposition", `attachment; filename="`+res.filename+`"`)
	}
	_, _ = body.WriteTo(w) // An error means that the client has gone.
}

func (h handler) writeDump(w io.Writer) error {
	return dump.WriteJSON(w, h.allocator.Snapshot())
}

func (h handler) writeProfile(w io.Writer) error {
	return dump.WriteProfile(w, h.allocator.Snapshot())
}

// read goes by way of the JSON, so that the live page shows exactly what
// "gfxmem view" would.
func (h handler) read() (*report.Dump, error) {
	var text bytes.Buffer
	if err := h.writeDump(&text); err != nil {
		return nil, err
	}
	return report.Read(&text)
}

func (h handler) writePage(w io.Writer) error {
	d, err := h.read()
	if err != nil {
		return err
	}
	return page.WriteLive(w, d, h.timeline(d))
}

func (h handler) writeMap(w io.Writer) error {
	d, err := h.read()
	if err != nil {
		return err
	}
	return page.WriteMap(w, d)
}

// writeCounters walks no allocation, so the page can ask for it often.
func (h handler) writeCounters(w io.Writer) error {
	var s memory.Stats
	h.allocator.ReadStats(&s)
	d := &report.Dump{API: "Vulkan", Version: report.Version, Frame: s.Frame, Time: time.Now(), Total: stats(s.Total)}
	d.Residency = report.Residency(s.Residency)
	for i, heap := range s.Heaps {
		d.Heaps = append(d.Heaps, report.Heap{
			Name: report.HeapName(i), Flags: report.HeapFlags(heap.DeviceLocal), Stats: stats(heap.Counters),
			Size: heap.Size, Budget: heap.Budget.Budget, Usage: heap.Usage,
		})
	}
	return page.WriteCounters(w, d, h.timeline(d))
}

func stats(c memory.Counters) report.Stats {
	return report.Stats{Live: c.Live, Reserved: c.Reserved, Allocations: uint64(c.Allocations), Pages: uint64(c.Pages)}
}

// timeline returns the allocator's history up to the moment of d. That moment
// ends it, so the plot moves even when frames do not.
func (h handler) timeline(d *report.Dump) []page.Sample {
	var samples []page.Sample
	for _, s := range h.allocator.Timeline() {
		if !s.Time.After(d.Time) {
			samples = append(samples, page.Sample{UnixMilli: s.Time.UnixMilli(), Frame: s.Frame, Live: s.Live, Reserved: s.Reserved})
		}
	}
	return append(samples, page.Sample{UnixMilli: d.Time.UnixMilli(), Frame: d.Frame, Live: d.Total.Live, Reserved: d.Total.Reserved})
}
