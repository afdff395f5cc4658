package memhttp_test

import (
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memhttp"
	"example.com/vkframe/gfx/memory"
)

func ExampleHandler() {
	gpu := gfxtest.New(nil, gfxtest.Discrete()) // stands in for the engine's device
	allocator, err := memory.New(gpu.Host(), memory.Options{})
	if err != nil {
		log.Panic(err)
	}
	defer allocator.Close()

	mux := http.NewServeMux()
	mux.Handle("/debug/gpu", memhttp.Handler(allocator))

	// An engine would run: go http.ListenAndServe("localhost:6060", mux)
	server := httptest.NewServer(mux)
	defer server.Close()
	for _, path := range []string{"/debug/gpu", "/debug/gpu?get=dump", "/debug/gpu?get=profile"} {
		response, err := server.Client().Head(server.URL + path)
		if err != nil {
			log.Panic(err)
		}
		fmt.Println(path, response.Header.Get("Content-Type"))
	}
	// Output:
	// /debug/gpu text/html; charset=utf-8
	// /debug/gpu?get=dump application/json
	// /debug/gpu?get=profile application/octet-stream
}
