package texfile

import (
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
)

// fileAt is an [io.ReaderAt] for one goroutine, over any file of an [fs.FS]. One that
// can only be read in order, as in a zip archive, is opened again to go back.
type fileAt struct {
	fsys     fs.FS
	name     string
	file     fs.File
	size, at int64
}

func openAt(fsys fs.FS, name string) (*fileAt, error) {
	if fsys == nil {
		return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrInvalid}
	}
	// The check comes first, since opening a pipe would hang.
	stat, err := fs.Stat(fsys, name)
	if err != nil {
		return nil, err
	}
	if !stat.Mode().IsRegular() || stat.Size() < 0 {
		return nil, &fs.PathError{Op: "open", Path: name, Err: malformed("it is not a regular file")}
	}
	file, err := fsys.Open(name)
	if err != nil {
		return nil, err
	}
	return &fileAt{fsys: fsys, name: name, file: file, size: stat.Size()}, nil
}

var errChanged = errors.New("the file has changed since it was opened")

func reopen(fsys fs.FS, name string, was fingerprint) (io.ReaderAt, func(), error) {
	r, err := openAt(fsys, name)
	if err != nil {
		return nil, nil, err
	}
	now, err := r.fingerprint()
	if err == nil && now != was {
		err = errChanged
	}
	if err != nil {
		r.close()
		return nil, nil, err
	}
	return r, r.close, nil
}

// A fingerprint tells whether a table of levels still describes a file.
type fingerprint struct {
	size   int64
	header uint32
}

func (r *fileAt) fingerprint() (fingerprint, error) {
	head := make([]byte, min(r.size, ddsHeaderSize+dx10HeaderSize)) // the longest fixed header
	err := readFull(r, head, 0)
	return fingerprint{r.size, crc32.ChecksumIEEE(head)}, err
}

func (r *fileAt) close() { _ = r.file.Close() } // it was only read

func (r *fileAt) ReadAt(dst []byte, offset int64) (int, error) {
	if direct, ok := r.file.(io.ReaderAt); ok {
		return direct.ReadAt(dst, offset)
	}
	if err := r.seek(offset); err != nil {
		return 0, err
	}
	n, err := io.ReadFull(r.file, dst)
	r.at += int64(n)
	return n, err
}

func (r *fileAt) seek(offset int64) (err error) {
	if seeker, ok := r.file.(io.Seeker); ok {
		r.at, err = seeker.Seek(offset, io.SeekStart)
		return err
	}
	if offset < r.at {
		file, err := r.fsys.Open(r.name)
		if err != nil {
			return err
		}
		r.close()
		r.file, r.at = file, 0
	}
	skipped, err := io.CopyN(io.Discard, r.file, offset-r.at)
	r.at += skipped
	return err
}
