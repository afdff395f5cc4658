package main

import (
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"time"

	"example.com/vkframe/gfx/memhttp"
	"example.com/vkframe/gfx/memory"
)

// serve shows an allocator at addr until stop is called.
func serve(addr string, a *memory.Allocator) (stop func(), err error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("-http: %w", err)
	}
	log.Printf("live memory is at http://%s/", listener.Addr())
	server := &http.Server{Handler: memhttp.Handler(a), ReadHeaderTimeout: 10 * time.Second}
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Print("-http: ", err)
		}
	}()
	return func() { _ = server.Close() }, nil // nothing is lost if a socket fails to close
}
