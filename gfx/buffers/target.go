package buffers

import "unsafe"

// Target is a *[Buffer] or a [Slice], or a type that embeds one: something to upload to or
// read back.
type Target interface {
	resolve() (*Buffer, Slice)
}

func (b *Buffer) resolve() (*Buffer, Slice) { return b, Slice{} }
func (sl Slice) resolve() (*Buffer, Slice)  { return nil, sl }

// Resolve returns the buffer that a target stands for, or else nil and the slice.
func Resolve(t Target) (*Buffer, Slice) {
	if sl, ok := t.(*Slice); t == nil || ok && sl == nil {
		return nil, Slice{}
	}
	return noEscape(&t).resolve()
}

// noEscape hides a call through t from escape analysis, which would otherwise copy a Slice to
// the heap for each upload, and a steady frame must make no garbage. A type switch would not
// serve the types that embed a target. It is sound because resolve keeps nothing, and returns
// only pointers to the heap.
//
//go:nosplit
//go:nocheckptr
func noEscape(t *Target) Target {
	address := uintptr(unsafe.Pointer(t))
	return **(**Target)(unsafe.Pointer(&address))
}
