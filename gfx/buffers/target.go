package buffers

import (
	"unsafe"

	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/transfer"
)

// Target is a *[Buffer] or a [Slice]: something to upload to or read back.
type Target interface {
	target() (transfer.Target, error)
}

func (b *Buffer) target() (transfer.Target, error) { return b.inner().target() }

func (r *resource) target() (t transfer.Target, err error) {
	err = r.with(func() error {
		if r.Protected {
			return fault.Invalid("%s is protected, and the library's transfers are not", r.Label())
		}
		t.Resource = &r.Resource
		return nil
	})
	return t, err
}

// BufferTarget returns what package staging needs of a live buffer or slice.
func (m *manager) BufferTarget(t Target) (transfer.Target, error) {
	if sl, ok := t.(*Slice); t == nil || ok && sl == nil {
		return transfer.Target{}, transfer.ErrNeverMade
	}
	return m.ours(borrowed(&t).target())
}

// borrowed hides a call through t from escape analysis, which would otherwise copy each
// Slice to the heap to make a Target of it. No target method keeps a Slice, and every
// Buffer is on the heap already.
//
//go:nosplit
//go:nocheckptr
func borrowed(t *Target) Target {
	address := uintptr(unsafe.Pointer(t))
	return **(**Target)(unsafe.Pointer(&address))
}

// ImageTarget is BufferTarget for an image.
func (m *manager) ImageTarget(img *Image) (transfer.Target, error) {
	return m.ours(img.inner().target())
}

func (m *manager) ours(t transfer.Target, err error) (transfer.Target, error) {
	if err == nil && t.Hub != m.hub {
		err = fault.Invalid("%s belongs to another context", t.Label())
	}
	return t, err
}
