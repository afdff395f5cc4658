package main

import (
	"errors"
	"flag"
	"fmt"
	"image"
	"io"
	"net"
	"path/filepath"
	"strconv"
	"strings"
	"unicode"
)

const (
	headlessFrames = 120
	maxSide        = 8192
	maxBudget      = 1 << 40
)

// options is the command line.
type options struct {
	frames                      int // zero if it was not given
	size                        image.Point
	headless, overlay, validate bool
	compact, msaa               bool
	noBloom, noSharing, poison  bool
	tint                        bool
	budget                      uint64 // for the land's textures; zero follows the heap's
	textures, http              string
	out, dump, trace            string
}

func (o *options) flags() *flag.FlagSet {
	o.size = image.Pt(1280, 720)
	f := flag.NewFlagSet("demo", flag.ContinueOnError)
	f.SetOutput(io.Discard)
	f.Func("frames", fmt.Sprintf("stop after `N` frames (default %d if headless)", headlessFrames), o.setFrames)
	f.Func("size", fmt.Sprintf("draw `WxH` pixels (default %dx%d)", o.size.X, o.size.Y), o.setSize)
	f.BoolVar(&o.headless, "headless", false, "open no window")
	f.BoolVar(&o.overlay, "overlay", true, "show the memory overlay")
	f.BoolVar(&o.compact, "compact", true, "move assets to empty pages")
	f.BoolFunc("bloom", "add a glow and shafts of sunlight (default true)", setOpposite(&o.noBloom))
	f.BoolFunc("share", "let render targets share memory (default true)", setOpposite(&o.noSharing))
	f.BoolVar(&o.poison, "poison", false, "fill memory with a pattern as it changes hands")
	f.Func("budget", "keep the land's textures within `SIZE`, such as 12MiB (default: what the heap allows)", o.setBudget)
	f.BoolVar(&o.tint, "tint", false, "tint the land by its missing levels: green for none, then yellow, orange and red")
	f.BoolVar(&o.msaa, "msaa", false, "smooth edges with 4 samples a pixel")
	f.BoolVar(&o.validate, "validate", false, "use the validation layer, and fail on any message")
	f.Func("http", "serve a live view of memory at `ADDR`; \":6060\" is on loopback", o.setHTTP)
	f.Func("textures", "hang the KTX2, KTX 1, DDS, PNG and JPEG files in `DIR` along the flight", setPath(&o.textures))
	f.Func("out", "save the last frame to `FILE` as a PNG", setPath(&o.out))
	f.Func("dump", "save the last frame's memory to `FILE`, for \"gfxmem view\"", setPath(&o.dump))
	f.Func("trace", "record every allocation to `FILE`, for \"gfxmem replay\"", setPath(&o.trace))
	return f
}

func usage() string {
	var b strings.Builder
	b.WriteString("Usage: demo [flags]\n\nFly over a streamed world, and watch its GPU memory.\n\n")
	b.WriteString("Keys: B toggles bloom, C compaction, O the overlay, S sharing and T the tint.\n")
	b.WriteString("      - and + lower and raise the texture budget. Esc quits.\n\nFlags:\n")
	f := new(options).flags()
	f.SetOutput(&b)
	f.PrintDefaults()
	b.WriteString("\nExample:\n  demo -headless -frames 120 -out fjord.png\n")
	return b.String()
}

func parseOptions(args []string) (options, error) {
	var o options
	f := o.flags()
	if err := f.Parse(args); err != nil {
		return o, err
	}
	if f.NArg() > 0 {
		return o, fmt.Errorf("unexpected argument %q", f.Arg(0))
	}
	seen := map[string]bool{}
	for _, path := range []string{o.out, o.dump, o.trace} {
		if full, err := filepath.Abs(path); path != "" && err == nil {
			if seen[full] {
				return o, fmt.Errorf("two outputs cannot both be %q", path)
			}
			seen[full] = true
		}
	}
	return o, nil
}

func (o *options) setFrames(s string) (err error) {
	if o.frames, err = strconv.Atoi(s); err != nil || o.frames < 1 {
		return errors.New("want a whole number, at least 1")
	}
	return nil
}

func (o *options) setSize(s string) error {
	width, height, _ := strings.Cut(strings.ToLower(s), "x")
	w, errW := strconv.Atoi(width)
	h, errH := strconv.Atoi(height)
	if errW != nil || errH != nil || min(w, h) < 1 || max(w, h) > maxSide {
		return fmt.Errorf("want a size such as 1920x1080, with sides from 1 to %d", maxSide)
	}
	o.size = image.Pt(w, h)
	return nil
}

// setBudget takes a number of bytes, or of K, M or G. As for memory, MB means MiB.
func (o *options) setBudget(s string) error {
	number := strings.TrimRightFunc(s, unicode.IsLetter)
	unit := map[string]float64{
		"": 1, "b": 1, "k": 1 << 10, "kb": 1 << 10, "kib": 1 << 10,
		"m": 1 << 20, "mb": 1 << 20, "mib": 1 << 20, "g": 1 << 30, "gb": 1 << 30, "gib": 1 << 30,
	}[strings.ToLower(s[len(number):])]
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if n *= unit; err != nil || n < 1 || n > maxBudget {
		return errors.New("want a size such as 12MiB, 1.5G or a number of bytes, from 1 byte to 1024GiB")
	}
	o.budget = uint64(n)
	return nil
}

// setHTTP takes a missing host to mean loopback, as the page has no access control.
func (o *options) setHTTP(s string) error {
	host, port, err := net.SplitHostPort(s)
	if _, bad := strconv.ParseUint(port, 10, 16); err != nil || bad != nil {
		return errors.New("want :PORT or HOST:PORT")
	}
	if host == "" {
		host = "127.0.0.1"
	}
	o.http = net.JoinHostPort(host, port)
	return nil
}

func setOpposite(to *bool) func(string) error {
	return func(s string) error {
		on, err := strconv.ParseBool(s)
		if err != nil {
			return errors.New("want true or false")
		}
		*to = !on
		return nil
	}
}

func setPath(to *string) func(string) error {
	return func(s string) error {
		if s == "" {
			return errors.New("the path is empty")
		}
		*to = s
		return nil
	}
}
