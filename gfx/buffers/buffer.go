package buffers

import (
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/resource"
)

// Buffer is a VkBuffer with its memory. It can always be uploaded to and read back.
// It is safe for concurrent use. After Release its methods return
// [memory.ErrStale], as do those of a nil Buffer.
type Buffer resource.Buffer

func (b *Buffer) buffer() *resource.Buffer { return (*resource.Buffer)(b) }
func (b *Buffer) ref() *resource.Ref       { return (*resource.Ref)(b) }

// Handle returns the VkBuffer to use in this frame, or null after Release.
func (b *Buffer) Handle() vk.Buffer { return vk.Buffer(b.ref().Handle()) }

// Size returns the buffer's size, or zero after Release.
func (b *Buffer) Size() uint64 { return b.buffer().Size() }

// Version counts the changes of Handle, through moves and resizes.
func (b *Buffer) Version() uint64 { return b.ref().Version() }

// OnMove sets the function that is called after each change of Handle: inside
// BeginFrame or Compact for a move, and inside Resize. No lock is held.
func (b *Buffer) OnMove(f func()) error { return b.ref().OnMove(f) }

// MarkUsed says that the open frame, or else the next, uses the buffer, which keeps it in video
// memory ahead of idle ones. Taking its handle in a frame says the same, so this is for
// engines that do not, such as bindless ones. It costs no more than Handle.
func (b *Buffer) MarkUsed() { b.ref().MarkUsed() }

// Pin keeps the buffer from moving, until a matching Unpin.
func (b *Buffer) Pin() error { return b.ref().Pin(+1) }

// Unpin undoes one Pin.
func (b *Buffer) Unpin() error { return b.ref().Pin(-1) }

// Allocation returns the buffer's memory, to inspect, rename or alias. It cannot be
// freed, and Resize replaces it. Like Handle, it tells the library that frames may be
// using the buffer from now on.
func (b *Buffer) Allocation() memory.Allocation { return b.ref().Allocation() }

// Release gives the buffer up. It is destroyed when the GPU has finished with it.
// Uploads are cancelled, unless the open frame or a readback may need them.
func (b *Buffer) Release() error { return b.ref().Release() }

// Address returns the device address of a buffer whose usage includes
// vk.BufferUsageDeviceAddress. It changes only through Resize.
func (b *Buffer) Address() (uint64, error) { return b.buffer().Address() }

// Map returns part of a buffer whose intent is not [memory.Device]. Here and below,
// a size of [vk.WholeSize] reaches the end. The slice is valid until Release or Resize. The
// caller sees to it that the GPU is not using those bytes, and calls Flush after writing or
// Invalidate before reading.
//
// After Resize, the bytes that were kept give [memory.ErrBusy] until the GPU has
// copied them. The new bytes can be mapped at once.
func (b *Buffer) Map(offset, size uint64) ([]byte, error) {
	bytes, _, err := b.buffer().Map(offset, size)
	return bytes, err
}

// Flush makes the CPU's writes to a mapped range visible to the GPU.
func (b *Buffer) Flush(offset, size uint64) error {
	return b.buffer().Sync(offset, size, memory.Allocation.Flush)
}

// Invalidate makes the GPU's writes to a mapped range visible to the CPU. The library's
// own writes need nothing more. For the engine's, its commands must end with a barrier to
// the host stage, with host-read access.
func (b *Buffer) Invalidate(offset, size uint64) error {
	return b.buffer().Sync(offset, size, memory.Allocation.Invalidate)
}

// Resize gives the buffer new storage and a new Handle at once, and keeps as much of
// its contents as fits. The old storage is retired when the GPU has finished with it.
//
// The GPU makes the copy, after the work that is submitted and before the open
// frame. So the open frame may read through the old handle, but must not write.
func (b *Buffer) Resize(size uint64) error { return b.buffer().Resize(size) }
