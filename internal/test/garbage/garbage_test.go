package garbage_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/internal/test/garbage"
)

var sink []byte

func TestOneAllocationIsFoundWhateverItsSize(t *testing.T) {
	for _, size := range []int{1, 4, 8, 16, 1000, 1 << 20} {
		sites := garbage.Sites(func() { sink = make([]byte, size) })
		require.Len(t, sites, 1, "%d bytes", size)
		assert.Regexp(t, `^1 at .*garbage_test\.go:\d+$`, sites[0])
	}
}

func TestWarmingUpIsLeftOut(t *testing.T) {
	sink = nil
	assert.Empty(t, garbage.Sites(func() { sink = append(sink[:0], 1) }))
}
