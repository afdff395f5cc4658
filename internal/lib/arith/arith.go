// Package arith has the few sums about sizes that several packages need.
package arith

// RoundUp returns the first multiple of step from n. Any step but zero will do.
func RoundUp[T uint32 | uint64](n, step T) T { return DivUp(n, step) * step }

// DivUp divides and rounds up, without overflow.
func DivUp[T uint32 | uint64](n, by T) T { return n/by + min(n%by, 1) }

// Within reports whether size bytes at offset lie inside total, without overflow.
func Within(offset, size, total uint64) bool { return offset <= total && size <= total-offset }

// LCM returns the least common multiple of two numbers that are not zero.
func LCM(a, b uint64) uint64 {
	gcd := a
	for rest := b; rest != 0; {
		gcd, rest = rest, gcd%rest
	}
	return a / gcd * b
}
