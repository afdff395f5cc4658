// Gfxmem inspects GPU memory: a device's heaps, an allocator's dumps, and
// recorded traces.
//
// Usage:
//
//	gfxmem COMMAND [flags] [operands]
//
// Run "gfxmem -h" for the commands, and "gfxmem COMMAND -h" for one command's
// flags and an example. Errors go to standard error. The exit status is 1 for a
// failure and 2 for wrong usage.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"slices"
	"strings"
)

// commands lists the commands in the order that the help shows them.
func commands() []command {
	return []command{
		infoCommand(),
		replayCommand(),
		soakCommand(),
		viewCommand(),
		diffCommand(),
		textureCommand(),
	}
}

// A command is one verb of the tool.
type command struct {
	name     string
	operands []string // their names; exactly this many are required
	summary  string   // one line, for the list of commands
	help     string   // optional paragraphs, for the command's own help
	example  string   // a whole command line
	// setup declares the command's flags and returns what runs once they are parsed.
	setup func(flags *flag.FlagSet) action
}

// An action does a command's work. It returns a [usageError] if the command
// line is at fault.
type action func(operands []string, stdout, stderr io.Writer) error

// A usageError is a mistake on the command line.
type usageError string

func (e usageError) Error() string { return string(e) }

func usagef(format string, args ...any) error {
	return usageError(fmt.Sprintf(format, args...))
}

const (
	exitFailure = 1
	exitUsage   = 2
)

// heapLimit makes the collector work harder rather than let the heap double, which
// keeps the largest dumps and traces within 3 GB. It is a soft limit.
const heapLimit = 1536 << 20

func main() {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(heapLimit)
	}
	os.Exit(run(os.Args[1:], os.Stdout, os.Stderr))
}

// run runs a command line, without the program's name, and returns its exit status.
func run(args []string, stdout, stderr io.Writer) int {
	if len(args) == 0 {
		say(stderr, "%s", overview())
		return exitUsage
	}
	name, args := args[0], args[1:]
	if slices.Contains([]string{"help", "-h", "-help", "--help"}, name) {
		if len(args) == 0 {
			say(stdout, "%s", overview())
			return 0
		}
		name, args = args[0], []string{"-h"}
	}
	for _, c := range commands() {
		if c.name == name {
			return c.run(args, stdout, stderr)
		}
	}
	say(stderr, "gfxmem: unknown command %q\n\n%s", name, overview())
	return exitUsage
}

func (c command) run(args []string, stdout, stderr io.Writer) int {
	flags := flag.NewFlagSet(c.name, flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	act := c.setup(flags)

	operands, err := parse(flags, args)
	switch {
	case errors.Is(err, flag.ErrHelp):
		say(stdout, "%s", c.usage(flags))
		return 0
	case err != nil:
		err = usageError(err.Error())
	case len(operands) < len(c.operands):
		err = usagef("missing %s", strings.Join(c.operands[len(operands):], " and "))
	case len(operands) > len(c.operands):
		err = usagef("unexpected argument %q", operands[len(c.operands)])
	default:
		err = act(operands, stdout, stderr)
	}
	if err == nil {
		return 0
	}
	say(stderr, "gfxmem %s: %v\n", c.name, err)
	if _, ok := errors.AsType[usageError](err); ok {
		say(stderr, "\n%s", c.usage(flags))
		return exitUsage
	}
	return exitFailure
}

// parse accepts flags before, between and after operands. All that follows
// "--" is an operand.
func parse(flags *flag.FlagSet, args []string) ([]string, error) {
	var operands []string
	for {
		if err := flags.Parse(args); err != nil {
			return nil, err
		}
		rest := flags.Args()
		if used := len(args) - len(rest); len(rest) == 0 || used > 0 && args[used-1] == "--" {
			return append(operands, rest...), nil
		}
		operands, args = append(operands, rest[0]), rest[1:]
	}
}

func overview() string {
	var b strings.Builder
	b.WriteString("Usage: gfxmem COMMAND [flags] [operands]\n\nCommands:\n")
	for _, c := range commands() {
		fmt.Fprintf(&b, "  %-8s%s\n", c.name, c.summary)
	}
	b.WriteString("\nExamples:\n")
	for _, c := range commands() {
		fmt.Fprintf(&b, "  %s\n", c.example)
	}
	b.WriteString("\nRun \"gfxmem COMMAND -h\" for a command's flags.\n")
	return b.String()
}

func (c command) usage(flags *flag.FlagSet) string {
	var defaults strings.Builder
	flags.SetOutput(&defaults)
	flags.PrintDefaults()

	line := []string{"Usage: gfxmem", c.name}
	if defaults.Len() > 0 {
		line = append(line, "[flags]")
	}
	sections := []string{strings.Join(append(line, c.operands...), " "), c.summary + "."}
	if c.help != "" {
		sections = append(sections, strings.TrimSpace(c.help))
	}
	if defaults.Len() > 0 {
		sections = append(sections, "Flags:\n"+strings.TrimRight(defaults.String(), "\n"))
	}
	return strings.Join(append(sections, "Example:\n  "+c.example+"\n"), "\n\n")
}

// say prints help, progress or an error. If that fails there is nowhere left to report it.
func say(w io.Writer, format string, args ...any) {
	_, _ = fmt.Fprintf(w, format, args...)
}
