// Package door lets vkframe's packages reach one another's internals without
// exporting them. A public type embeds a Door under a private name, and only
// code that can import this package can open it.
package door

// Door holds the inner side of a public type.
type Door[T any] struct{ inner T }

// To returns a door that leads to inner.
func To[T any](inner T) Door[T] { return Door[T]{inner} }

func (d *Door[T]) open() T { return d.inner }

// Open returns the inner side of a value that embeds a Door.
func Open[T any](outer interface{ open() T }) T { return outer.open() }

// Room is a Door for an inner side that is stored in place, so that the two
// sides are one object.
type Room[T any] struct{ inner T }

func (r *Room[T]) enter() *T { return &r.inner }

// Enter returns the inner side of a value that embeds a Room.
func Enter[T any](outer interface{ enter() *T }) *T { return outer.enter() }
