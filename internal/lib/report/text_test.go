package report_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/vkframe/internal/lib/report"
)

func TestBytes(t *testing.T) {
	for n, want := range map[uint64]string{
		0: "0 B", 1023: "1023 B", 1024: "1.00 KiB", 10239: "10.0 KiB", 102399: "100 KiB",
		1<<20 - 1: "1.00 MiB", 3 << 29: "1.50 GiB", math.MaxUint64: "16.0 EiB",
	} {
		assert.Equal(t, want, report.Bytes(n))
	}
}

func TestPrintable(t *testing.T) {
	for given, want := range map[string]string{
		`"地形" <b>`: `"地形" <b>`, "a\nb\x1b": `a\nb\x1b`, "\u202e": `\u202e`, "a\xffb\ufffd": `a\xffb` + "\ufffd",
	} {
		assert.Equal(t, want, report.Printable(given))
	}
}

func TestPiecesSplitNoCharacter(t *testing.T) {
	long := strings.Repeat("地🌍\xff\u202ea", 5000)
	pieces := slices.Collect(report.PrintablePieces(long))
	assert.Greater(t, len(pieces), 1)
	assert.Equal(t, report.Printable(long), strings.Join(pieces, ""))
}
