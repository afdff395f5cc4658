// Package memhttp serves a live view of an allocator over HTTP, in the manner
// of net/http/pprof.
//
// Unlike that package it registers nothing when imported. It opens no port and
// starts no goroutine: mount [Handler] on a server of your own, at any path.
// The query string picks what is served:
//
//	PATH              a page of heaps, pages and memory over time, which updates itself
//	PATH?get=dump     a JSON dump, for "gfxmem view" and "gfxmem diff"
//	PATH?get=profile  live memory by call stack, for "go tool pprof"
//
// The handler changes nothing, but it reveals the names of allocations and the
// paths of source files, and has no access control. Listen on a loopback
// address, or put your own authentication in front of it.
package memhttp
