package main

import (
	"flag"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// An outcome is what a command line did.
type outcome struct {
	status         int
	stdout, stderr string
}

func invoke(args ...string) outcome {
	var stdout, stderr strings.Builder
	status := run(args, &stdout, &stderr)
	return outcome{status, stdout.String(), stderr.String()}
}

// succeeded checks for status 0 and no complaint, and returns the output.
func (o outcome) succeeded(t *testing.T) string {
	t.Helper()
	require.Empty(t, o.stderr)
	require.Zero(t, o.status)
	return o.stdout
}

func (o outcome) failed(t *testing.T, status int, cause string) {
	t.Helper()
	assert.Equal(t, status, o.status, o.stderr)
	assert.Contains(t, o.stderr, cause)
	assert.Empty(t, o.stdout)
}

func TestEveryCommandHasHelpWithAnExample(t *testing.T) {
	for _, c := range commands() {
		help := invoke(c.name, "-h").succeeded(t)
		assert.Contains(t, help, "Example:\n  gfxmem "+c.name)
		assert.Equal(t, help, invoke("help", c.name).succeeded(t))
		assert.Contains(t, invoke("-h").succeeded(t), c.summary)

		flags := flag.NewFlagSet(c.name, flag.ContinueOnError)
		c.setup(flags)
		operands, err := parse(flags, strings.Fields(c.example)[2:])
		require.NoError(t, err, c.example)
		assert.Len(t, operands, len(c.operands), c.example)
	}
}

func TestWrongUsageExits2(t *testing.T) {
	for line, cause := range map[string]string{
		"":                       "Usage: gfxmem COMMAND",
		"draw":                   `unknown command "draw"`,
		"help draw":              `unknown command "draw"`,
		"view":                   "missing DUMP",
		"view a.json":            "missing -o",
		"view a.json -o":         "needs an argument",
		"view -o a.svg a.json":   "must end in .png or .html",
		"view -o a.png a.json b": `unexpected argument "b"`,
		"diff":                   "missing OLD and NEW",
	} {
		invoke(strings.Fields(line)...).failed(t, exitUsage, cause)
	}
	for _, c := range commands() {
		invoke(c.name, "-nonsense").failed(t, exitUsage, "Usage: gfxmem "+c.name)
	}
}

func TestFlagsMayFollowOperands(t *testing.T) {
	flags := flag.NewFlagSet("", flag.ContinueOnError)
	out := flags.String("o", "", "")
	operands, err := parse(flags, []string{"a", "-o", "b", "c", "--", "-o", "-d"})
	require.NoError(t, err)
	assert.Equal(t, []string{"a", "c", "-o", "-d"}, operands)
	assert.Equal(t, "b", *out)
}
