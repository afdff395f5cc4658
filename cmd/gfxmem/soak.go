package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/report"
	"example.com/vkframe/internal/tool/soak"
)

type soakFlags struct {
	soak.Options
	validate bool
	device   string
}

func soakCommand() command {
	return command{
		name:    "soak",
		summary: "Check the library on this GPU with a random workload",
		help: "Several goroutines make, fill, move and release resources. Each frame copies what\n" +
			"it sees, and every byte is compared with what was written. A wrong byte or a leak\n" +
			"exits 1 and names the seed and the resource. Running out of memory is normal.",
		example: "gfxmem soak -frames 10000 -seed 7 -validate",
		setup: func(flags *flag.FlagSet) action {
			var f soakFlags
			flags.Uint64Var(&f.Frames, "frames", 1000, "run `N` frames")
			flags.Uint64Var(&f.Seed, "seed", 1, "choose the settings and the workload by the number `S`")
			flags.BoolVar(&f.validate, "validate", false, "use the validation layer with synchronization validation; any message fails")
			flags.StringVar(&f.device, "device", "", "use the device with `NAME` in its name")
			return func(_ []string, stdout, stderr io.Writer) error {
				ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
				defer stop()
				context.AfterFunc(ctx, stop) // a second Ctrl-C does not wait
				return f.run(ctx, stdout, stderr)
			}
		},
	}
}

func (f soakFlags) run(ctx context.Context, stdout, stderr io.Writer) error {
	if f.Frames == 0 {
		return usagef("-frames must be at least 1")
	}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	stderr = &lockedWriter{w: stderr}
	layer := layerMessages{stop: stop, stderr: stderr}
	opts := driver.OpenOptions{Device: f.device}
	if f.validate {
		opts.Validate, f.WholeBlocks = layer.add, true
	}
	device, err := driver.Open(opts)
	if err != nil {
		return err
	}
	// A driver that crashes leaves no chance to name the seed later.
	say(stderr, "seed %d on %s\n", f.Seed, report.Printable(device.Name))
	start := time.Now()
	f.Progress = soakProgress(stderr, f.Frames, start)
	summary, err := soak.Run(ctx, device.Host, f.Options)
	device.Close() // the layer reports leaked objects here

	if summary.Frames > 0 {
		say(stdout, "%v", summary)
	}
	if err = layer.join(err, f.Seed); err != nil {
		return err
	}
	_, err = fmt.Fprintf(stdout, "ok: %s with seed %d in %.1f s\n", report.Count(summary.Frames, "frame"), f.Seed, time.Since(start).Seconds())
	return err
}

// soakProgress prints a line every few seconds, and one for the last frame.
func soakProgress(w io.Writer, frames uint64, last time.Time) func(soak.Progress) {
	const interval = 2 * time.Second
	return func(p soak.Progress) {
		if time.Since(last) < interval && p.Frames < frames {
			return
		}
		last = time.Now()
		line := fmt.Sprintf("frame %d of %d: %s compared, %s of device memory", p.Frames, frames, report.Bytes(p.Compared), report.Bytes(p.Reserved))
		if bytes, known := resident(); known {
			line += ", " + report.Bytes(bytes) + " resident"
		}
		say(w, "%s\n", line)
	}
}

// resident returns the process's resident memory, which only Linux tells so simply.
func resident() (bytes uint64, known bool) {
	if runtime.GOOS != "linux" {
		return 0, false
	}
	text, err := os.ReadFile("/proc/self/statm")
	var size, pages uint64
	if err == nil {
		_, err = fmt.Sscan(string(text), &size, &pages)
	}
	return pages * uint64(os.Getpagesize()), err == nil
}

var errValidation = errors.New("the validation layer objected")

// layerMessages counts the validation layer's messages. The first stops the run, and is
// printed at once since the driver may crash next.
type layerMessages struct {
	stop   context.CancelCauseFunc
	stderr io.Writer
	count  atomic.Uint64
}

func (m *layerMessages) add(message string) {
	if m.count.Add(1) == 1 {
		say(m.stderr, "%s\n", message)
		m.stop(errValidation)
	}
}

// join adds the messages, if there were any, to the outcome of a run.
func (m *layerMessages) join(err error, seed uint64) error {
	count := m.count.Load()
	if count == 0 {
		return err
	}
	if err == nil {
		err = fmt.Errorf("seed %d: %w", seed, errValidation)
	}
	return fmt.Errorf("%w (%s; the first is above)", err, report.Count(count, "validation message"))
}

// lockedWriter lets the validation layer print from any goroutine.
type lockedWriter struct {
	mu sync.Mutex
	w  io.Writer
}

func (l *lockedWriter) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.w.Write(p)
}
