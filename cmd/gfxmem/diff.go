package main

import (
	"flag"
	"fmt"
	"io"

	"example.com/vkframe/internal/lib/report"
)

func diffCommand() command {
	return command{
		name:     "diff",
		operands: []string{"OLD", "NEW"},
		summary:  "List what grew between two memory dumps, by name",
		help:     "Allocations with no name are grouped by their use.\n\n" + dumpHelp(),
		example:  "gfxmem diff before.json after.json",
		setup: func(flags *flag.FlagSet) action {
			all := flags.Bool("all", false, "list what shrank too")
			return func(operands []string, stdout, _ io.Writer) error { return diff(stdout, operands, *all) }
		},
	}
}

func diff(w io.Writer, paths []string, all bool) error {
	var dumps []*report.Dump
	for _, path := range paths {
		d, err := readFile(path, report.Read)
		if err != nil {
			return err
		}
		if d.Partial {
			return fmt.Errorf("%s does not list its allocations: ask VMA for its detailed map", path)
		}
		dumps = append(dumps, d)
	}
	return report.WriteDiff(w, dumps[0], dumps[1], all)
}
