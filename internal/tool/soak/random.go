package soak

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
)

// random is one goroutine's random number generator.
type random struct{ *rand.Rand }

func newRandom(seed, stream uint64) random { return random{rand.New(rand.NewPCG(seed, stream))} }

func (d random) oneIn(n int) bool { return d.IntN(n) == 0 }

// size returns a number from 1 to most, with each power of two about as likely.
func (d random) size(most uint64) uint64 {
	return min(uint64(math.Pow(float64(most)+1, d.Float64())), most)
}

// span returns a range inside total, which is not zero. Half the time it is all of it.
func span[T uint32 | uint64](d random, total T) (first, count T) {
	if d.oneIn(2) {
		return 0, total
	}
	first = T(d.Uint64N(uint64(total)))
	return first, 1 + T(d.Uint64N(uint64(total-first)))
}

func oneOf[T any](d random, choices ...T) T { return choices[d.IntN(len(choices))] }

// takeOne removes a random element of a list that is not empty.
func takeOne[T any](d random, list *[]T) T {
	s := *list
	i, last := d.IntN(len(s)), len(s)-1
	taken := s[i]
	s[i] = s[last]
	clear(s[last:])
	*list = s[:last]
	return taken
}

const noiseSize = 8 * mib

// noise holds all the data that a run writes. It never changes, so a model of a
// resource's contents can point into it.
type noise struct {
	bytes []byte
	// depths reads as floats between 0 and 1 from any offset, as depth images need.
	depths []byte
}

func newNoise(d random) noise {
	n := noise{make([]byte, noiseSize), make([]byte, noiseSize)}
	const eachByte = 0x0101010101010101
	for i := 0; i < noiseSize; i += 8 {
		bits := d.Uint64()
		binary.LittleEndian.PutUint64(n.bytes[i:], bits)
		binary.LittleEndian.PutUint64(n.depths[i:], bits&(0x1f*eachByte)+0x10*eachByte)
	}
	return n
}

// cut returns size bytes from anywhere in a table.
func (d random) cut(table []byte, size uint64) []byte {
	at := d.Uint64N(uint64(len(table)) - size + 1)
	return table[at : at+size : at+size]
}
