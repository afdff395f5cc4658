package main

import (
	"context"
	"errors"
	"fmt"
	"image/png"

	"example.com/vkframe/gfx/dump"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/tool/safefile"
)

// outputs is the files that were asked for; the rest are nil. They are created
// before the flight, so that a bad path shows at once, and each appears under its
// name only when it is whole.
type outputs struct {
	picture, dump, trace *safefile.File
	stopTrace            func() error
}

func createOutputs(opts options) (*outputs, error) {
	o := new(outputs)
	var err error
	create := func(path string) (f *safefile.File) {
		if path != "" && err == nil {
			f, err = safefile.Create(path)
		}
		return f
	}
	o.picture, o.dump, o.trace = create(opts.out), create(opts.dump), create(opts.trace)
	if err != nil {
		o.discard()
		return nil, err
	}
	return o, nil
}

// record starts the trace, if one is wanted.
func (o *outputs) record(a *memory.Allocator) (err error) {
	if o.trace != nil {
		o.stopTrace, err = a.Record(o.trace)
	}
	return err
}

// save finishes each file, even if another fails.
func (o *outputs) save(ctx context.Context, dev *device) error {
	finish := func(f *safefile.File, what string, write func() error) error {
		if f == nil {
			return nil
		}
		if err := write(); err != nil {
			return fmt.Errorf("save the %s: %w", what, err)
		}
		return f.Commit()
	}
	return errors.Join(
		finish(o.trace, "trace", o.endTrace),
		finish(o.dump, "dump", func() error { return dump.WriteJSON(o.dump, dev.gfx.Memory().Snapshot()) }),
		finish(o.picture, "picture", func() error {
			picture, err := dev.renderer.Picture(ctx)
			if err != nil {
				return err
			}
			return png.Encode(o.picture, picture)
		}))
}

func (o *outputs) endTrace() error {
	stop := o.stopTrace
	if o.stopTrace = nil; stop == nil {
		return nil
	}
	return stop()
}

// discard drops the files that were not saved.
func (o *outputs) discard() {
	_ = o.endTrace() // its file is unwanted
	for _, f := range []*safefile.File{o.picture, o.dump, o.trace} {
		if f != nil {
			f.Discard()
		}
	}
}
