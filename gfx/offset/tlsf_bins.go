package offset

import "math/bits"

// Sizes fall into bins as numbers fall into floats: each power of two is cut into
// 1<<binBits equal steps, so a bin's sizes differ by about 3%.
const (
	binBits  = 5
	binCount = (regionShift - binBits + 1) << binBits
	binWords = binCount/64 + 1
	noBin    = binCount      // always empty
	parked   = binWords * 64 // holds the free ranges of closed regions, out of the search's reach
)

// bins holds a list of free ranges for each size, and a two-level bitmap of the
// lists that are not empty.
type bins struct {
	summary uint64
	words   [binWords + 1]uint64
	head    [parked + 1]uint32
}

func binOf(size uint64) uint {
	shift := uint(bits.Len64(size|1<<binBits)-binBits-1) & 63
	return shift<<binBits + uint(size>>shift)
}

// next returns the first bin from the given one that holds a range, or noBin.
func (b *bins) next(from uint) uint {
	if rest := b.words[from/64] >> (from % 64); rest != 0 {
		return from + uint(bits.TrailingZeros64(rest))
	}
	above := b.summary & (1<<binWords - 1) & (^uint64(1) << (from / 64 % 64))
	if above == 0 {
		return noBin
	}
	word := uint(bits.TrailingZeros64(above))
	return word*64 + uint(bits.TrailingZeros64(b.words[word]))
}

// last returns the highest bin that holds a range, or noBin.
func (b *bins) last() uint {
	word := bits.Len64(b.summary&(1<<binWords-1)) - 1
	if word < 0 {
		return noBin
	}
	return uint(word*64 + bits.Len64(b.words[word]) - 1)
}

func (b *bins) mark(bin uint) {
	b.words[bin/64] |= 1 << (bin % 64)
	b.summary |= 1 << (bin / 64 % 64)
}

// setHead replaces the first range of a bin that was not empty. Whether it is
// empty now is a coin toss, so the bitmap is updated without a branch.
func (b *bins) setHead(bin uint, i uint32) {
	b.head[bin] = i
	word := b.words[bin/64] ^ isZero(uint64(i))<<(bin%64)
	b.words[bin/64] = word
	b.summary ^= isZero(word) << (bin / 64 % 64)
}

func isZero(n uint64) uint64 {
	if n == 0 {
		return 1
	}
	return 0
}
