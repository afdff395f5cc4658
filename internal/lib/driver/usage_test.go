package driver

import (
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

func TestAChainedBufferUsageIsAmendedInACopy(t *testing.T) {
	const high = 1 << 33
	last := &vkapi.Link{SType: 77}
	usage := &vkapi.BufferUsageFlags2CreateInfo{
		SType: vkapi.StructureTypeBufferUsageFlags2CreateInfo, PNext: unsafe.Pointer(last), Usage: high | uint64(vk.BufferUsageIndex),
	}
	external := &vkapi.ExternalMemoryBufferCreateInfo{
		SType: vkapi.StructureTypeExternalMemoryBufferCreateInfo, PNext: unsafe.Pointer(usage), HandleTypes: 5,
	}
	usageBefore, externalBefore, chain := *usage, *external, unsafe.Pointer(external)

	info := BufferInfo{Usage: vk.BufferUsageIndex, Next: chain}
	require.NoError(t, info.ReconcileChain())
	assert.True(t, info.Next == chain, "a chain that agrees is passed as it is")

	info.Usage = BufferUsage(vk.BufferUsageTransferDst, chain)
	assert.Equal(t, vk.BufferUsageTransferDst|vk.BufferUsageIndex, info.Usage)
	require.NoError(t, info.ReconcileChain())
	head := (*vkapi.BufferUsageFlags2CreateInfo)(info.Next)
	assert.Equal(t, high|uint64(info.Usage), head.Usage)
	assert.Equal(t, vkapi.ExternalMemoryBufferCreateInfo{SType: external.SType, PNext: unsafe.Pointer(last), HandleTypes: 5},
		*(*vkapi.ExternalMemoryBufferCreateInfo)(head.PNext))
	assert.True(t, usageBefore == *usage && externalBefore == *external, "the engine's structures are not written")

	external.SType, info.Next = 78, chain
	assert.ErrorContains(t, info.ReconcileChain(), "too new to copy")
}

func TestAChainThatLoopsIsSurvived(t *testing.T) {
	loop := &vkapi.Link{SType: 77}
	loop.Next = loop
	assert.Equal(t, vk.BufferUsageIndex, BufferUsage(vk.BufferUsageIndex, unsafe.Pointer(loop)))
}
