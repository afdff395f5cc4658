package soak

import (
	"context"
	"errors"
	"slices"

	"example.com/vkframe/gfx"
)

// readback is one that has yet to be compared.
type readback struct {
	*gfx.Readback
	pendingCheck
	of      *resource
	size    uint64
	shrinks int // of the resource, when the readback began
}

func (a *owner) startReadback(r *resource, p part) {
	rb := readback{pendingCheck: pendingCheck{r.name, "a readback", a.frame.Load(), r.contents.expect(p)}, of: r, size: p.size, shrinks: r.shrinks}
	var err error
	if r.texture != nil {
		rb.Readback, err = a.g.ReadImage(r.texture.Image, p.region)
	} else {
		rb.Readback, err = a.g.ReadBuffer(r.target(), p.rows[0].at, p.size)
	}
	switch {
	case !a.may(err, "read "+r.name):
	case a.oneIn(10):
		rb.Cancel()
		a.count("readbacks", "cancelled")
	default:
		r.readers++
		a.readbacks = append(a.readbacks, rb)
	}
}

// finishReadbacks compares those that have ended. A loader waits for all of its own.
func (a *owner) finishReadbacks() {
	a.readbacks = slices.DeleteFunc(a.readbacks, func(rb readback) bool {
		if !a.mayWait && !rb.Ready() && rb.Err() == nil {
			return false
		}
		a.finishReadback(rb)
		return true
	})
}

func (a *owner) finishReadback(rb readback) {
	defer rb.Cancel()
	r := rb.of
	r.readers--
	var data []byte
	err := withTimeout(context.Background(), func(ctx context.Context) (err error) {
		data, err = rb.Wait(ctx)
		return err
	})
	switch {
	case r.shrinks > rb.shrinks && errors.Is(err, gfx.ErrInvalid):
		a.count("readbacks", "overtaken")
	case !a.may(err, "a readback of "+r.name):
	case uint64(len(data)) != rb.size:
		a.require(false, "a readback of %s has %d bytes, and %d were asked for", r.name, len(data), rb.size)
	default:
		// The uploads ahead of it have ended by now, one way or the other.
		a.poll(r)
		rb.expected = withoutFailed(rb.expected)
		a.compare(rb.pendingCheck, data)
		a.count("readbacks", "finished")
	}
}
