package safefile

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
)

const maxLinks = 255

// resolve follows symbolic links to the name that holds the file, or would hold
// it: unlike filepath.EvalSymlinks it accepts a link to nothing. It stops at an
// open descriptor.
func resolve(path string) (string, error) {
	for range maxLinks {
		// Nothing is cleaned before it is resolved, since "link/.." is not ".".
		dir, base := filepath.Split(path)
		dir, err := filepath.EvalSymlinks(dir + ".")
		if err != nil {
			return "", err
		}
		path = filepath.Join(dir, base)
		next, err := os.Readlink(path)
		if isLink := err == nil; !isLink || isDescriptor(path) {
			return path, nil
		}
		if path = next; !filepath.IsAbs(next) {
			path = dir + string(filepath.Separator) + next
		}
	}
	return "", errors.New("too many levels of symbolic links")
}

// isDescriptor reports whether a resolved path names a file that is open already,
// as /dev/stdout does when the shell has redirected it.
func isDescriptor(path string) bool {
	dir := filepath.Dir(path)
	return dir == "/dev/fd" || strings.HasPrefix(dir, "/proc/") && filepath.Base(dir) == "fd"
}
