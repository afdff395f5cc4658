package buffers

import (
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/resource"
)

// SharedBuffer hands out slices of a few large buffers, so that many small meshes
// need few VkBuffers. The buffers never move. It is safe for concurrent use.
type SharedBuffer resource.Shared

// Take returns a slice whose offset suits the buffer's usage and alignment. Its
// contents are undefined.
func (s *SharedBuffer) Take(size uint64) (sl Slice, err error) {
	err = (*resource.Shared)(s).Take(size, (*resource.Slice)(&sl))
	return sl, err
}

// Release gives up the shared buffer with all its slices.
func (s *SharedBuffer) Release() error { return (*resource.Shared)(s).Release() }

// Slice is part of a [SharedBuffer], ready to bind with its fields:
//
//	Buffer       vk.Buffer
//	Offset, Size uint64
//
// It is a small value; once it is released, the methods of every copy return
// [memory.ErrStale]. Its fields are for reading: with one changed, a copy can be released
// and is otherwise [memory.ErrInvalid].
type Slice resource.Slice

// Release gives the slice up. Its bytes are reused when the GPU has finished with them.
func (sl Slice) Release() error { return (*resource.Slice)(&sl).Release() }

// Map is [Buffer.Map] for the whole slice.
func (sl Slice) Map() ([]byte, error) {
	b, err := (*resource.Slice)(&sl).Locate()
	if err != nil {
		return nil, err
	}
	return (*Buffer)(b).Map(sl.Offset, sl.Size)
}

// Flush is [Buffer.Flush] for the whole slice.
func (sl Slice) Flush() error { return sl.sync(memory.Allocation.Flush) }

// Invalidate is [Buffer.Invalidate] for the whole slice.
func (sl Slice) Invalidate() error { return sl.sync(memory.Allocation.Invalidate) }

func (sl Slice) sync(how func(memory.Allocation, uint64, uint64) error) error {
	b, err := (*resource.Slice)(&sl).Locate()
	if err != nil {
		return err
	}
	return b.Sync(sl.Offset, sl.Size, how)
}

// Address is [Buffer.Address] for the start of the slice.
func (sl Slice) Address() (uint64, error) {
	b, err := (*resource.Slice)(&sl).Locate()
	if err != nil {
		return 0, err
	}
	address, err := b.Address()
	if err != nil {
		return 0, err
	}
	return address + sl.Offset, nil
}
