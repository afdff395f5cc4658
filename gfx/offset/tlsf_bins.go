package offset

import "math/bits"

// Sizes fall into bins as numbers fall into floats: each power of two is cut into
// 1<<binBits equal steps, so a bin's sizes differ by about 3%.
const (
	binBits  = 5
	binCount = (regionShift - binBits + 1) << binBits
	binWords = binCount/64 + 1
	noBin    = binCount      // always empty
	binSlots = 2048          // a power of two above all bins, so that no index needs a check
	parked   = binWords * 64 // holds the free ranges of closed regions, out of the search's reach
)

// bins holds a list of free ranges for each size, and a two-level bitmap of the
// lists that are not empty. The upper level is cleared only when a search is misled.
type bins struct {
	summary uint64
	words   [binSlots / 64]uint64
	head    [binSlots]uint32
}

func binOf(size uint64) uint {
	shift := uint(bits.Len64(size|1<<binBits)-binBits-1) & 63
	return shift<<binBits + uint(size>>shift)
}

// next returns the first bin from the given one that holds a range, or noBin.
func (b *bins) next(from uint) uint {
	if rest := b.words[from%binSlots/64] >> (from % 64); rest != 0 {
		return from + uint(bits.TrailingZeros64(rest))
	}
	return b.above(from / 64)
}

func (b *bins) above(word uint) uint {
	for {
		rest := b.summary & (1<<binWords - 1) & (^uint64(1) << (word % 64))
		if rest == 0 {
			return noBin
		}
		word = uint(bits.TrailingZeros64(rest))
		if set := b.words[word%(binSlots/64)]; set != 0 {
			return word*64 + uint(bits.TrailingZeros64(set))
		}
		b.summary &^= 1 << (word % 64)
	}
}

// last returns the highest bin that holds a range, or noBin.
func (b *bins) last() uint {
	for word := binWords - 1; word >= 0; word-- {
		if b.words[word] != 0 {
			return uint(word*64 + bits.Len64(b.words[word]) - 1)
		}
	}
	return noBin
}

func (b *bins) mark(bin uint) {
	b.words[bin%binSlots/64] |= 1 << (bin % 64)
	b.summary |= 1 << (bin / 64 % 64)
}

// sweep clears the bit of a bin if it is empty, without a branch.
func (b *bins) sweep(bin uint) {
	empty := (uint64(b.head[bin%binSlots]) - 1) >> 63
	b.words[bin%binSlots/64] &^= empty << (bin % 64)
}
