// Scene plays a record of the texture levels that a camera wants through a
// texture.Streamer, and prints as JSON how well they were served. At the end it reads
// every resident level back and checks it.
//
// Usage:
//
//	scene [-validate] FILE
//
// A scene is lines of text:
//
//	gfxscene 1
//	texture ID WIDTH HEIGHT FORMAT   a full chain of levels in bc1, bc7 or rgba8
//	budget BYTES                     from now on
//	want ID LEVEL WEIGHT             in each frame from now on
//	hide ID                          no longer wanted
//	frame
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"sync/atomic"

	"example.com/vkframe/gfx"
	"example.com/vkframe/internal/lib/driver"
)

func main() {
	log.SetFlags(0)
	log.SetPrefix("scene: ")
	validate := flag.Bool("validate", false, "use the validation layer; any message fails")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "Usage: scene [-validate] FILE")
		flag.PrintDefaults()
	}
	if flag.Parse(); flag.NArg() != 1 {
		flag.Usage()
		os.Exit(2)
	}
	if err := run(flag.Arg(0), *validate); err != nil {
		log.Fatal(err)
	}
}

func run(path string, validate bool) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // it is only read
	events, err := parse(file)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}

	var opts driver.OpenOptions
	var messages atomic.Int64
	if validate {
		opts.Validate = func(message string) {
			messages.Add(1)
			log.Print(message)
		}
	}
	device, err := driver.Open(opts)
	if err != nil {
		return err
	}
	defer device.Close()
	g, err := gfx.Attach(device.Host, gfx.Options{})
	if err != nil {
		return err
	}
	m, err := play(context.Background(), g, events)
	if err := errors.Join(err, g.Close()); err != nil {
		return err
	}
	if n := messages.Load(); n > 0 {
		return fmt.Errorf("the validation layer gave %d messages", n)
	}
	return json.NewEncoder(os.Stdout).Encode(m)
}
