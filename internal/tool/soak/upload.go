package soak

import (
	"context"
	"errors"
	"slices"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/staging"
)

// uploadPlan is an upload that is being put together.
type uploadPlan struct {
	gfx.ImageUpload // a buffer's takes From and Priority from here too
	// The upload leaves data in part. Its rows are gap bytes apart in data.
	part part
	data []byte
	gap  uint64
	// expectedErr is the error that the call may give.
	expectedErr error
}

func (a *owner) upload(r *resource, p part) {
	priority := oneOf(a.random, staging.Background, staging.Normal, staging.Normal, staging.High, staging.Urgent, staging.Urgent)
	switch w := a.startUpload(r, p, priority); {
	case w.failed || r.released:
	case a.oneIn(25):
		a.cancel(w)
	case a.goesWithFrame(w.ticket, priority):
		w.certain = true
	case priority == staging.Urgent:
		w.promise()
	case a.oneIn(6):
		w.ticket.Expedite()
		w.promise()
		a.count("uploads", "expedited")
	}
}

// promise notes the library's word that the next submission sees an upload.
func (w *write) promise() {
	if !w.certain && w.expectedErr == nil {
		w.certain, w.promised = true, true
	}
}

// overwrite uploads to one part several times, so that the library may drop the earlier
// ones. Nothing may be lost to a readback between them, or when one is cancelled.
func (a *owner) overwrite(r *resource) {
	p := r.anyPart(a.random)
	var writes []*write
	for i := 2 + a.IntN(4); i > 0 && !r.released; i-- {
		if len(writes) > 0 && a.oneIn(6) {
			a.startReadback(r, p)
		}
		writes = append(writes, a.startUpload(r, p, oneOf(a.random, staging.Background, staging.Normal)))
	}
	if w := oneOf(a.random, writes[len(writes)-1], oneOf(a.random, writes...)); !w.failed && !a.oneIn(3) {
		a.cancel(w)
	}
	if !r.released && a.oneIn(2) {
		a.startReadback(r, p)
	}
	a.count("uploads", "overwritten")
}

func (a *owner) startUpload(r *resource, p part, priority staging.Priority) *write {
	p.rows = slices.Clone(p.rows) // planImage may reorder them
	o := &uploadPlan{part: p}
	o.Priority = priority
	if r.texture != nil {
		a.planImage(r, o)
	} else {
		o.data = a.data(p.size)
		a.chooseSource(r, o, o.data)
	}

	ticket, err := a.send(r, o)
	clear(a.reused)
	a.reused = a.reused[:0]
	w := &write{ticket: ticket}
	r.contents.put(o.part, o.data, o.gap, w)
	if err != nil {
		if !a.expected(err, o.expectedErr) {
			a.may(err, "upload to "+r.name)
		}
		a.markFailed(r, w)
		return w
	}
	r.uploads = append(r.uploads, w)
	return w
}

// expected reports whether an error was provoked on purpose, or by the run's end.
func (a *owner) expected(err, expectedErr error) bool {
	return expectedErr != nil && errors.Is(err, expectedErr) || a.stopping.Err() != nil && errors.Is(err, gfx.ErrCanceled)
}

func (a *owner) planImage(r *resource, o *uploadPlan) {
	t := r.texture
	o.To, o.Region = t.Image, o.part.region
	if t.writes++; t.writes == 1 {
		t.startWhole = o.part.size == r.size
	}
	if a.oneIn(2) && (a.planPicture(t, o) || a.planMips(r, o)) {
		return
	}
	size := o.part.size
	switch {
	case o.part.boxed() && a.oneIn(2):
		o.gap = uint64(t.block.Bytes) * a.size(16)
		o.RowPitch = o.part.rows[0].size + o.gap
		size += o.gap * uint64(len(o.part.rows)-a.IntN(2)) // the last row's padding is optional
		a.count("uploads", "with padded rows")
	case !o.part.boxed() && a.oneIn(3):
		o.SmallestFirst = true
		slices.Reverse(o.part.rows)
	}
	o.data = a.dataFor(r, size)
	a.chooseSource(r, o, o.data)
}

func (a *owner) send(r *resource, o *uploadPlan) (ticket gfx.Ticket, err error) {
	u := gfx.BufferUpload{To: r.target(), Offset: o.part.rows[0].at, From: o.From, Priority: o.Priority}
	if !a.mayWait || a.oneIn(5) {
		a.count("uploads", "by Upload")
		switch {
		case r.texture != nil:
			return a.g.UploadImage(o.ImageUpload)
		case len(a.reused) > 0 && u.Priority == staging.Normal: // the source is Bytes
			return a.g.Upload(u.To, u.Offset, a.reused)
		}
		return a.g.UploadBuffer(u)
	}
	a.count("uploads", "by Stream")
	err = withTimeout(a.stopping, func(ctx context.Context) (err error) {
		if r.texture != nil {
			ticket, err = a.g.StreamImage(ctx, o.ImageUpload)
		} else {
			ticket, err = a.g.StreamBuffer(ctx, u)
		}
		return err
	})
	return ticket, err
}

// goesWithFrame reports whether an upload is sure to reach the next frame that is
// submitted: it has room in the pool, and no limit can hold it back.
func (a *owner) goesWithFrame(ticket gfx.Ticket, priority staging.Priority) bool {
	limited := priority != staging.Urgent && a.options.Staging.FrameLimit != noLimit
	if limited && !a.oneIn(30) {
		return false
	}
	if a.g.ReadStats(&a.stats); a.stats.Staging.Spilled > 0 {
		a.count("uploads", "into a full pool")
		return false
	}
	if limited {
		a.count("uploads", "flushed")
	}
	return (!limited || a.may(a.g.SendTransfers(), "SendTransfers")) && ticket.Err() == nil
}

func (a *owner) cancel(w *write) {
	w.certain, w.expectedErr = false, gfx.ErrCanceled
	w.ticket.Cancel()
	a.count("uploads", "cancelled")
}

// markFailed forgets a write. Pieces of it may be in flight until the next frame is
// complete. That can be two past run.frame, which is stored only after BeginFrame.
func (a *owner) markFailed(r *resource, w *write) {
	w.failed, r.lastUse = true, a.frame.Load()+2
}

// poll notes which of a resource's uploads have ended. It never waits.
func (a *owner) poll(r *resource) {
	r.uploads = slices.DeleteFunc(r.uploads, func(w *write) bool {
		if w.ticket.Ready() {
			w.certain = true
			return true
		}
		err := w.ticket.Err()
		switch {
		case err == nil:
			return false
		case a.expected(err, w.expectedErr), r.released && errors.Is(err, gfx.ErrCanceled):
		case w.certain && !w.promised:
			a.must(err, "a staged upload to "+r.name)
		default:
			a.may(err, "an upload to "+r.name)
		}
		a.markFailed(r, w)
		return true
	})
}
