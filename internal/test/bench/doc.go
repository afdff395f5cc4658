// Package bench has no code. Its benchmarks set each hot path beside a baseline that
// needs nothing from outside, on the real driver with no validation.
package bench
