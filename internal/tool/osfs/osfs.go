// Package osfs lets a path from a command line be opened as a file of an [fs.FS].
package osfs

import (
	"io/fs"
	"os"
)

// FS takes any path that the system does. [os.DirFS] refuses one that is not UTF-8,
// and leaves the folder out of errors.
type FS struct{}

// Open opens a file for reading.
func (FS) Open(path string) (fs.File, error) { return os.Open(path) }

// Stat does not open the file, which for a pipe would hang.
func (FS) Stat(path string) (fs.FileInfo, error) { return os.Stat(path) }
