package main

import (
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"example.com/vkframe/internal/lib/report"
	"example.com/vkframe/internal/lib/report/page"
	"example.com/vkframe/internal/tool/picture"
	"example.com/vkframe/internal/tool/safefile"
)

func viewCommand() command {
	return command{
		name:     "view",
		operands: []string{"DUMP"},
		summary:  "Draw a memory dump as a picture or a web page",
		help: "OUT.png is a picture with a legend. OUT.html is one self-contained page\n" +
			"with details on hover, zoom and search.\n\n" + dumpHelp(),
		example: "gfxmem view -o memory.html dump.json",
		setup: func(flags *flag.FlagSet) action {
			out := flags.String("o", "", "write to `OUT`, which ends in .png or .html (required)")
			return func(operands []string, _, _ io.Writer) error { return view(*out, operands[0]) }
		},
	}
}

func view(out, path string) error {
	if out == "" {
		return usagef("missing -o OUT.png or -o OUT.html")
	}
	var draw func(io.Writer, *report.Dump) error
	switch strings.ToLower(filepath.Ext(out)) {
	case ".png":
		draw = picture.WriteMap
	case ".html", ".htm":
		draw = page.Write
	default:
		return usagef("the output %q must end in .png or .html", out)
	}
	if sameFile(out, path) {
		return usagef("the output %q would replace the dump", out)
	}
	d, err := readFile(path, report.Read)
	if err != nil {
		return err
	}
	return safefile.Write(out, func(w io.Writer) error { return draw(w, d) })
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

func dumpHelp() string {
	return fmt.Sprintf("A dump is the JSON that vkframe or VMA writes, in UTF-8 or UTF-16. It may hold\n"+
		"up to %s of text, %s allocations and %s pages.",
		report.Bytes(report.MaxFileBytes), report.Number(report.MaxAllocations), report.Number(report.MaxPages))
}
