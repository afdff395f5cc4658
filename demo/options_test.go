package main

import (
	"image"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestWrongUsageExitsWith2(t *testing.T) {
	for args, want := range map[string]string{
		"-frames 0":                    "at least 1",
		"-frames -3":                   "at least 1",
		"-frames 99999999999999999999": "a whole number",
		"-size 640":                    "such as 1920x1080",
		"-size 0x4":                    "from 1 to 8192",
		"-size 4x8193":                 "from 1 to 8192",
		"-budget 0":                    "such as 12MiB",
		"-budget -4M":                  "such as 12MiB",
		"-budget 12parsecs":            "such as 12MiB",
		"-budget NaN":                  "such as 12MiB",
		"-budget 1e30":                 "such as 12MiB",
		"-http 6060":                   ":PORT",
		"-http :65536":                 ":PORT",
		"-out=":                        "the path is empty",
		"-out a -dump ./a":             `cannot both be "./a"`,
		"-overlay false":               `unexpected argument "false"`,
		"-share=maybe":                 "true or false",
		"-fly":                         "not defined: -fly",
	} {
		t.Run(args, func(t *testing.T) {
			assert.Contains(t, start(t, t.TempDir(), nil, strings.Fields(args)...).ends(exitUsage), want)
		})
	}
}

func TestHelpSucceeds(t *testing.T) {
	assert.Contains(t, start(t, t.TempDir(), nil, "-h").ends(0), "-textures DIR")
}

func TestSizesAreRead(t *testing.T) {
	for given, want := range map[string]uint64{"4096": 4096, "12MiB": 12 << 20, "12 mb": 12 << 20, "1.5G": 3 << 29, "640k": 640 << 10} {
		o, err := parseOptions([]string{"-budget", given})
		require.NoError(t, err)
		assert.Equal(t, want, o.budget, given)
	}
}

func TestOptionsAreRead(t *testing.T) {
	for given, want := range map[string]string{":6060": "127.0.0.1:6060", "[::1]:80": "[::1]:80", "0.0.0.0:1": "0.0.0.0:1"} {
		o, err := parseOptions([]string{"-http", given, "-size", "30X20"})
		require.NoError(t, err)
		assert.Equal(t, options{http: want, size: image.Pt(30, 20), overlay: true, compact: true}, o)
	}
}
