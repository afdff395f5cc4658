// Package unexported lets package gfx reach the managed side of a memory.Allocator, which
// would otherwise have to be public API. That is its only use.
package unexported

// Value holds a value for other packages of this module. A public type embeds it under a
// private alias, which adds nothing to that type's documentation.
type Value[T any] struct{ value T }

// New returns a Value that holds value.
func New[T any](value T) Value[T] { return Value[T]{value} }

func (v *Value[T]) get() T { return v.value }

// Get returns what is in the Value that outer embeds.
func Get[T any](outer interface{ get() T }) T { return outer.get() }
