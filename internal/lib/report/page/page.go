// Package page draws a dump as one self-contained, interactive web page.
//
// The dump travels as JSON inside the page, and the script only ever sets it as
// text. A content security policy allows that one script and nothing else.
package page

import (
	"crypto/sha256"
	_ "embed" // for the page's parts
	"encoding/base64"
	"encoding/json"
	"io"
	"strings"

	"example.com/vkframe/internal/lib/report"
)

var (
	//go:embed page.html
	skeleton string
	//go:embed page.css
	style string
	//go:embed common.js
	commonJS string
	//go:embed strip.js
	stripJS string
	//go:embed sharing.js
	sharingJS string
	//go:embed map.js
	mapJS string
	//go:embed live.js
	liveJS string
	//go:embed main.js
	mainJS string
)

// A live page asks its own URL for more, with one of these as the value of [Query].
const (
	Query       = "get"
	GetCounters = "counters" // answer with WriteCounters
	GetMap      = "map"      // answer with WriteMap
	GetDump     = "dump"     // a link
	GetProfile  = "profile"  // a link
)

// A Sample is the memory held at one moment.
type Sample struct {
	UnixMilli int64  `json:"time"`
	Frame     uint64 `json:"frame"`
	Live      uint64 `json:"live"`
	Reserved  uint64 `json:"reserved"`
}

// Write writes a page that needs no server.
func Write(w io.Writer, d *report.Dump) error {
	return write(w, document{dump: d}, "'none'")
}

// WriteLive writes a page that plots timeline, and keeps itself up to date.
func WriteLive(w io.Writer, d *report.Dump, timeline []Sample) error {
	return write(w, document{live: true, dump: d, timeline: timeline}, "'self'")
}

// WriteCounters writes a live page's update of its totals, heaps and plot. It
// does not look at the dump's pools.
func WriteCounters(w io.Writer, d *report.Dump, timeline []Sample) error {
	return json.NewEncoder(w).Encode(newCounters(d, timeline))
}

// WriteMap writes a live page's update of its map.
func WriteMap(w io.Writer, d *report.Dump) error {
	e := newEncoder(w)
	encodeMap(e, d)
	return e.flush()
}

func write(w io.Writer, doc document, connect string) error {
	// A browser hashes the script with its line ends normalised, and a checkout
	// on Windows may have changed them.
	script := strings.ReplaceAll(`"use strict";`+"\n"+commonJS+stripJS+sharingJS+mapJS+liveJS+mainJS, "\r\n", "\n")
	hash := sha256.Sum256([]byte(script))
	parts := strings.NewReplacer(
		"{{connect}}", connect,
		"{{hash}}", base64.StdEncoding.EncodeToString(hash[:]),
		"{{style}}", style,
		"{{script}}", script,
	)
	beforeData, afterData, _ := strings.Cut(skeleton, "{{data}}")
	e := newEncoder(w)
	e.raw(parts.Replace(beforeData))
	doc.encode(e)
	e.raw(parts.Replace(afterData))
	return e.flush()
}
