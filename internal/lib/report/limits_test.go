//go:build !race

// These inputs are so large that the race detector would take minutes over them.

package report_test

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/vkframe/internal/lib/report"
)

func TestEndlessInputIsRefused(t *testing.T) {
	_, err := report.Read(rand.NewChaCha8([32]byte{}))
	assert.ErrorContains(t, err, "over the limit of 256 MiB")
}

func TestTooManyAllocationsAreRefused(t *testing.T) {
	list := strings.Repeat(`{"Offset":0,"Size":1},`, report.MaxAllocations)
	_, err := report.Read(strings.NewReader(strings.Replace(version1(t), `"Suballocations": [`, `"Suballocations": [`+list, 1)))
	assert.ErrorContains(t, err, "limit of 2,000,000 allocations")
}
