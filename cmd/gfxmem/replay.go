package main

import (
	"flag"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/report"
	"example.com/vkframe/internal/tool/picture"
	"example.com/vkframe/internal/tool/replay"
	"example.com/vkframe/internal/tool/safefile"
	"example.com/vkframe/internal/tool/trace"
)

const maxPasses = 1000

type replayFlags struct {
	defrag, json bool
	passes       int
	plot         string
}

func replayCommand() command {
	return command{
		name:     "replay",
		operands: []string{"TRACE"},
		summary:  "Play an allocation trace, and measure time and memory",
		help: fmt.Sprintf(`A trace is text in UTF-8 or UTF-16, as Allocator.Record writes it:

  gfxtrace 1
  alloc ID SIZE ALIGN buffer|image device|upload|dynamic|readback
  free ID
  frame

It may hold up to %s of text and %s events, in lines of up to
%s bytes. A size is at least 1, and at most what the device can allocate.`,
			report.Bytes(trace.MaxBytes), report.Number(trace.MaxEvents), report.Number(trace.MaxLineLength)),
		example: "gfxmem replay -defrag -plot memory.png game.trace",
		setup: func(flags *flag.FlagSet) action {
			var f replayFlags
			flags.BoolVar(&f.defrag, "defrag", false, "make every allocation movable, and compact at each frame")
			flags.BoolVar(&f.json, "json", false, "print one JSON object")
			flags.IntVar(&f.passes, "passes", 7, "report the median time of `N` passes")
			flags.StringVar(&f.plot, "plot", "", "draw live and reserved bytes over time in `OUT.png`")
			return func(operands []string, stdout, _ io.Writer) error { return f.run(stdout, operands[0]) }
		},
	}
}

func (f replayFlags) run(w io.Writer, path string) error {
	switch {
	case f.passes < 1 || f.passes > maxPasses:
		return usagef("-passes is %d, and must be from 1 to %d", f.passes, maxPasses)
	case f.plot != "" && !strings.EqualFold(filepath.Ext(f.plot), ".png"):
		return usagef("the plot %q must end in .png", f.plot)
	case sameFile(f.plot, path):
		return usagef("the plot %q would replace the trace", f.plot)
	}
	t, err := readFile(path, trace.Read)
	if err != nil {
		return err
	}
	device, err := driver.Open(driver.OpenOptions{})
	if err != nil {
		return err
	}
	defer device.Close()

	r := replay.Replay{Host: device.Host, Trace: t, Defrag: f.defrag}
	usage, err := r.Measure()
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	elapsed, err := r.Time(f.passes)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if f.plot != "" {
		if err := f.writePlot(filepath.Base(path), usage.Frames); err != nil {
			return err
		}
	}
	result := replayResult{
		Ops: t.Ops, PeakRatio: usage.PeakRatio(), MeanRatio: usage.MeanRatio(),
		DeviceAllocations: usage.Total.TotalPages, MovedRatio: usage.MovedRatio(),
	}
	if t.Ops > 0 {
		result.NsPerOp = float64(elapsed) / float64(t.Ops)
	}
	if f.json {
		return writeJSON(w, result)
	}
	return result.write(w, device.Name, usage)
}

func (f replayFlags) writePlot(title string, frames []replay.Sample) error {
	if f.defrag {
		title += ", with compaction"
	}
	samples := make([]picture.Sample, len(frames))
	for i, s := range frames {
		samples[i] = picture.Sample(s)
	}
	return safefile.Write(f.plot, func(w io.Writer) error { return picture.WritePlot(w, title, samples) })
}

type replayResult struct {
	Ops               int     `json:"ops"`
	NsPerOp           float64 `json:"ns_per_op"`
	PeakRatio         float64 `json:"peak_ratio"`
	MeanRatio         float64 `json:"mean_ratio"`
	DeviceAllocations uint64  `json:"device_allocations"`
	MovedRatio        float64 `json:"moved_ratio"`
}

func (r replayResult) write(w io.Writer, device string, u replay.Usage) error {
	_, err := fmt.Fprintf(w, `device              %s
operations          %s
frames              %s
time                %.1f ns an operation
peak ratio          %.3f (%s reserved, %s live)
mean ratio          %.3f
device allocations  %s
moved ratio         %.3f (%s of %s)
`,
		report.Printable(device), report.Number(uint64(r.Ops)), report.Number(uint64(len(u.Frames))), r.NsPerOp,
		r.PeakRatio, report.Bytes(u.Total.PeakReserved), report.Bytes(u.Total.PeakLive),
		r.MeanRatio, report.Number(r.DeviceAllocations),
		r.MovedRatio, report.Bytes(u.Total.MovedBytes), report.Bytes(u.Total.TotalBytes))
	return err
}
