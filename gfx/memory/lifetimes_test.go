package memory_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

func TestSnapshotsShowAliasesUntilTheAllocationIsFreed(t *testing.T) {
	a, err := memory.New(gfxtest.New(t, gfxtest.Discrete()).Host(), memory.Options{})
	require.NoError(t, err)
	defer func() { require.NoError(t, a.Close()) }()
	al, err := a.Allocate(memory.Request{Size: 100})
	require.NoError(t, err)

	want := []memory.Alias{{Name: "a", Size: 100, Last: 1}, {Name: "b", Offset: 60, Size: 40, First: 2, Last: 2}}
	require.NoError(t, al.SetAliases(want))
	for _, bad := range []memory.Alias{{}, {Offset: 61, Size: 40}, {Size: 1, First: -1}, {Size: 1, First: 1}} {
		assert.ErrorIs(t, al.SetAliases([]memory.Alias{bad}), memory.ErrInvalid)
	}
	before := a.Snapshot()
	require.NoError(t, al.SetAliases(want[1:]))
	assert.Equal(t, map[uint64][]memory.Alias{al.ID(): want}, before.Aliases)
	assert.Equal(t, want[1:], a.Snapshot().Aliases[al.ID()])

	require.NoError(t, al.Free())
	assert.ErrorIs(t, al.SetAliases(want), memory.ErrStale)
	next, err := a.Allocate(memory.Request{Size: 100})
	require.NoError(t, err)
	assert.Empty(t, a.Snapshot().Aliases)
	require.NoError(t, next.Free())
}

func TestARequestSaysWhatCannotAlias(t *testing.T) {
	cfg := gfxtest.Config{RequiresDedicated: gfxtest.Dedication{Attachments: true}, PrefersDedicated: gfxtest.Dedication{MinSize: 1}}
	a, err := memory.New(gfxtest.New(t, cfg).Host(), memory.Options{})
	require.NoError(t, err)
	defer func() { require.NoError(t, a.Close()) }()
	for usage, want := range map[vk.ImageUsage]bool{vk.ImageUsageColorAttachment: true, vk.ImageUsageStorage: false} {
		r, err := a.ImageRequest(memory.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: 8, Usage: usage})
		require.NoError(t, err)
		assert.Equal(t, want, r.Dedicated, usage)
	}
}
