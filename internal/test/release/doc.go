// Package release has no code. Its tests hold the repository to its promises: the
// public API only grows, packages import only the layers below them, and the code
// in the docs is code that compiles.
package release
