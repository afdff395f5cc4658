// Package safefile writes files so that a failure leaves the earlier file whole.
//
// The bytes go to a temporary file in the same folder, which takes the place of
// the earlier file, and its permissions, once all are on disk. A symbolic link is
// followed and stays a link. Devices, pipes and open descriptors such as
// /dev/stdout cannot be replaced, so they are written directly.
package safefile

import (
	"bufio"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Write makes what write produces the contents of path. If write fails or panics,
// path is left as it was. The writer is buffered.
func Write(path string, write func(io.Writer) error) error {
	f, err := Create(path)
	if err != nil {
		return err
	}
	defer f.Discard()
	if err := write(f); err != nil {
		return err
	}
	return f.Commit()
}

// File is a buffered output that appears under its name at [File.Commit]. It is
// not safe for concurrent use.
type File struct {
	name   string // as the caller gave it, for errors
	target string // what file is renamed to; empty when writing directly
	file   *os.File
	buf    *bufio.Writer // nil once committed or discarded
}

// Create starts writing path. The caller must call Commit or Discard, and may
// defer the latter in any case.
func Create(path string) (*File, error) {
	f := &File{name: path}
	if err := f.open(); err != nil {
		return nil, f.fail("create", err)
	}
	f.buf = bufio.NewWriterSize(f.file, 64<<10)
	return f, nil
}

func (f *File) open() error {
	if f.name == "" {
		return errors.New("the file name is empty")
	}
	old, err := os.Stat(f.name)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if old != nil && old.IsDir() {
		return errors.New("is a directory")
	}
	if old != nil && !old.Mode().IsRegular() {
		return f.openDirect(old)
	}
	target, err := resolve(f.name)
	if err != nil {
		return err
	}
	if old != nil && isDescriptor(target) {
		return f.openDirect(old)
	}
	f.target = target
	return f.openTemporary(old)
}

func (f *File) openDirect(info fs.FileInfo) (err error) {
	// Opened again, a redirected stream would have a position of its own, and the
	// program's other output would overwrite this.
	for _, stream := range []*os.File{os.Stdout, os.Stderr} {
		if s, err := stream.Stat(); err == nil && os.SameFile(s, info) {
			f.file = stream
			return nil
		}
	}
	f.file, err = os.OpenFile(f.name, os.O_WRONLY|os.O_APPEND, 0)
	return err
}

func (f *File) openTemporary(old fs.FileInfo) (err error) {
	perm := fs.FileMode(0o666)
	if old != nil {
		// Renaming needs no right to the file itself, so would defeat its protection.
		probe, err := os.OpenFile(f.target, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		_ = probe.Close() // nothing was written
		perm = old.Mode().Perm()
	}
	name := filepath.Join(filepath.Dir(f.target), "."+rand.Text()+".tmp")
	if f.file, err = os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm); err != nil {
		return err
	}
	if old != nil {
		// Undo the umask. This fails only where the file system keeps no permissions.
		_ = f.file.Chmod(perm)
	}
	return nil
}

// Write adds p to the file. After an error, later writes and Commit fail too.
func (f *File) Write(p []byte) (int, error) {
	if f.buf == nil {
		return 0, f.fail("write", fs.ErrClosed)
	}
	n, err := f.buf.Write(p)
	return n, f.fail("write", err)
}

// Commit puts the file in place. If it fails, the file is discarded.
func (f *File) Commit() error {
	if f.buf == nil {
		return f.fail("write", fs.ErrClosed)
	}
	if err := f.finish(); err != nil {
		f.Discard()
		return f.fail("write", err)
	}
	f.buf = nil
	return nil
}

func (f *File) finish() error {
	if err := f.buf.Flush(); err != nil {
		return err
	}
	if f.target == "" {
		return f.close()
	}
	if err := f.file.Sync(); err != nil {
		return err
	}
	if err := f.close(); err != nil {
		return err
	}
	return os.Rename(f.file.Name(), f.target)
}

// Discard drops what was written, except what a device or pipe has received
// already. After Commit it does nothing.
func (f *File) Discard() {
	if f.buf == nil {
		return
	}
	f.buf = nil
	_ = f.close() // the contents are unwanted
	if f.target != "" {
		_ = os.Remove(f.file.Name())
	}
}

func (f *File) close() error {
	if f.file == os.Stdout || f.file == os.Stderr {
		return nil
	}
	return f.file.Close()
}

// fail words err in terms of the caller's path rather than the temporary one.
func (f *File) fail(op string, err error) error {
	if err == nil {
		return nil
	}
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	} else if e, ok := errors.AsType[*os.LinkError](err); ok {
		err = e.Err
	}
	return &fs.PathError{Op: op, Path: f.name, Err: err}
}
