package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/report"
)

func infoCommand() command {
	return command{
		name:    "info",
		summary: "Print the device's heaps, memory types and budgets",
		help: "It also shows the memory type that each intent gets for a buffer. A driver\n" +
			"without VK_EXT_memory_budget is taken to have a budget of 80% of each heap.",
		example: "gfxmem info -json",
		setup: func(flags *flag.FlagSet) action {
			asJSON := flags.Bool("json", false, "print one JSON object")
			return func(_ []string, stdout, _ io.Writer) error { return info(stdout, *asJSON) }
		},
	}
}

func info(w io.Writer, asJSON bool) error {
	device, err := driver.Open(driver.OpenOptions{})
	if err != nil {
		return err
	}
	defer device.Close()
	d, err := describeDevice(device.Host)
	if err != nil {
		return err
	}
	if asJSON {
		return writeJSON(w, d)
	}
	return d.write(w)
}

func writeJSON[T deviceInfo | replayResult](w io.Writer, value T) error {
	out := json.NewEncoder(w)
	out.SetIndent("", "  ")
	return out.Encode(value)
}

type deviceInfo struct {
	Device       string         `json:"device"`
	DriverBudget bool           `json:"driver_budget"`
	Heaps        []heapInfo     `json:"heaps"`
	Types        []typeInfo     `json:"types"`
	Intents      map[string]int `json:"intents"`
}

type heapInfo struct {
	Size        uint64 `json:"size"`
	Budget      uint64 `json:"budget"`
	Usage       uint64 `json:"usage"`
	DeviceLocal bool   `json:"device_local"`
}

type typeInfo struct {
	Heap  int    `json:"heap"`
	Flags string `json:"flags"`
}

var intents = []memory.Intent{memory.Device, memory.Upload, memory.Dynamic, memory.Readback}

func describeDevice(host vk.Host) (d deviceInfo, err error) {
	a, err := memory.New(host, memory.Options{})
	if err != nil {
		return d, err
	}
	defer func() { err = errors.Join(err, a.Close()) }()

	s := a.Snapshot()
	d = deviceInfo{Device: s.Device, DriverBudget: host.Features.MemoryBudget, Intents: map[string]int{}}
	for _, h := range s.Heaps {
		d.Heaps = append(d.Heaps, heapInfo{h.Size, h.Budget.Budget, h.Usage, h.DeviceLocal})
	}
	for _, t := range s.Types {
		d.Types = append(d.Types, typeInfo{t.Heap, t.Flags.String()})
	}
	// Some types hold no buffers, which only the requirements of a real one reveal.
	const usage = vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst | vk.BufferUsageVertex | vk.BufferUsageUniform
	for _, intent := range intents {
		r, err := a.BufferRequest(memory.BufferDesc{Size: 1, Usage: usage, Intent: intent})
		if err == nil {
			d.Intents[intent.String()], err = a.TypeFor(r)
		}
		if err != nil {
			return d, fmt.Errorf("the %v intent: %w", intent, err)
		}
	}
	return d, nil
}

func (d deviceInfo) write(w io.Writer) error {
	budget := "budget"
	if !d.DriverBudget {
		budget = "budget (assumed)"
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s\n\nheap\tsize\t%s\tin use\tplace\n", report.Printable(d.Device), budget)
	for i, h := range d.Heaps {
		place := "host"
		if h.DeviceLocal {
			place = "device"
		}
		fmt.Fprintf(table, "%d\t%s\t%s\t%s\t%s\n", i, report.Bytes(h.Size), report.Bytes(h.Budget), report.Bytes(h.Usage), place)
	}
	fmt.Fprint(table, "\ntype\theap\tflags\n")
	for i, t := range d.Types {
		fmt.Fprintf(table, "%d\t%d\t%s\n", i, t.Heap, t.Flags)
	}
	fmt.Fprint(table, "\nintent\ttype for a buffer\n")
	for _, intent := range intents {
		fmt.Fprintf(table, "%v\t%d\n", intent, d.Intents[intent.String()])
	}
	_ = table.Flush() // a Builder takes everything
	_, err := io.WriteString(w, text.String())
	return err
}
