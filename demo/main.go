// Demo flies over an endless fjord whose every buffer and image comes from
// package gfx, and shows its own memory as it goes.
//
// Usage:
//
//	demo [flags]
//
// Run "demo -h" for the flags and keys. Messages go to standard error. The exit
// status is 1 for a failure, 2 for wrong usage and 130 after an interrupt.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"example.com/vkframe/demo/internal/window"
	"example.com/vkframe/gfx"
)

const (
	exitFailure     = 1
	exitUsage       = 2
	exitInterrupted = 130
)

// Windows belong to the main thread.
func init() { runtime.LockOSThread() }

func main() {
	log.SetFlags(0)
	log.SetPrefix("demo: ")

	opts, err := parseOptions(os.Args[1:])
	if errors.Is(err, flag.ErrHelp) {
		fmt.Print(usage())
		return
	}
	if err != nil {
		log.Printf("%v\n\n%s", err, usage())
		os.Exit(exitUsage)
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second interrupt ends the program at once
	switch err := run(ctx, opts); {
	case err == nil:
	case onlyCanceled(err):
		log.Print("interrupted")
		os.Exit(exitInterrupted)
	case errors.Is(err, gfx.ErrDeviceLost):
		log.Print("the device was lost: ", err)
		os.Exit(exitFailure)
	default:
		log.Print(err)
		os.Exit(exitFailure)
	}
}

// onlyCanceled reports whether an interrupt is all that went wrong.
func onlyCanceled(err error) bool {
	_, unclean := errors.AsType[cleanupError](err)
	return errors.Is(err, context.Canceled) && !unclean
}

// run checks what it can before the flight, flies, and cleans up whatever happens.
func run(ctx context.Context, opts options) (err error) {
	pictures, err := findPictures(opts.textures)
	if err != nil {
		return err
	}
	files, err := createOutputs(opts)
	if err != nil {
		return err
	}
	defer files.discard()

	var win *window.Window
	var noWindow error
	if !opts.headless {
		if win, noWindow = window.Open("vkframe", opts.size.X, opts.size.Y); noWindow == nil {
			defer win.Close()
		}
	}
	dev, err := openDevice(ctx, win, opts)
	if err != nil {
		return err
	}
	defer func() { err = join(err, dev.close()) }()
	if noWindow != nil { // said only now, as it is beside the point without a device
		log.Printf("%v, so the flight is headless", noWindow)
	}

	if opts.http != "" {
		stop, err := serve(opts.http, dev.gfx.Memory())
		if err != nil {
			return err
		}
		defer stop()
	}
	if err := files.record(dev.gfx.Memory()); err != nil {
		return err
	}

	opts.headless = win == nil
	f, err := newFlight(ctx, dev, opts, pictures)
	if err != nil {
		return err
	}
	defer f.close()
	if opts.headless {
		err = f.headless(ctx)
	} else {
		err = f.inWindow(ctx, win)
	}
	if err != nil {
		return err
	}
	log.Print(f.summary())
	log.Print(f.landSummary())
	return files.save(ctx, dev)
}
