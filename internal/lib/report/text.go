package report

import (
	"encoding/hex"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Printable returns s with control and formatting characters, and bytes that
// are not UTF-8, spelled as Go escapes. The result is one line, and can neither
// drive a terminal nor reorder the text around it.
func Printable(s string) string { return escape(s, func(r rune) bool { return !unicode.IsGraphic(r) }) }

// PrintablePieces yields [Printable] of s a few KiB at a time, since the whole can
// be four times as long as s.
func PrintablePieces(s string) iter.Seq[string] {
	const characters = 4096
	return func(yield func(string) bool) {
		for rest := s; rest != ""; {
			piece := prefix(rest, characters)
			if rest = rest[len(piece):]; !yield(Printable(piece)) {
				return
			}
		}
	}
}

// ToUTF8 returns s with each byte that is not UTF-8 spelled as in [Printable].
// Unlike U+FFFD, that keeps different names apart.
func ToUTF8(s string) string { return escape(s, func(rune) bool { return false }) }

// escape spells the bytes that are not UTF-8, and the unwanted characters, as Go escapes.
func escape(s string, unwanted func(rune) bool) string {
	if utf8.ValidString(s) && !strings.ContainsFunc(s, unwanted) {
		return s
	}
	out := make([]byte, 0, 2*len(s))
	for s != "" {
		r, n := utf8.DecodeRuneInString(s)
		switch {
		case r == utf8.RuneError && n == 1:
			out = hex.AppendEncode(append(out, `\x`...), []byte{s[0]})
		case unwanted(r):
			var room [len(`'\U0010ffff'`)]byte
			quoted := strconv.AppendQuoteRuneToASCII(room[:0], r)
			out = append(out, quoted[1:len(quoted)-1]...)
		default:
			out = append(out, s[:n]...)
		}
		s = s[n:]
	}
	return string(out)
}

// prefix returns at most the first n characters of s. A byte that is not UTF-8 counts as one.
func prefix(s string, n int) string {
	for i := range s {
		if n--; n < 0 {
			return s[:i]
		}
	}
	return s
}

// Shorten returns s printable, with an ellipsis for what follows its first n characters.
func Shorten(s string, n int) string {
	if start := prefix(s, n); len(start) < len(s) {
		return Printable(start) + "…"
	}
	return Printable(s)
}

// briefLength is how many characters suit a heading or an error.
const briefLength = 120

func brief(s string) string { return Shorten(s, briefLength) }

// Bytes formats a size to three or four digits, such as "1.50 MiB".
func Bytes(n uint64) string {
	if n < 1024 {
		return fmt.Sprintf("%d B", n)
	}
	v, unit := float64(n)/1024, 0
	for v >= 1023.5 {
		v, unit = v/1024, unit+1
	}
	decimals := 0
	switch {
	case v < 9.995:
		decimals = 2
	case v < 99.95:
		decimals = 1
	}
	return fmt.Sprintf("%.*f %ciB", decimals, v, "KMGTPE"[unit])
}

// Number formats n with commas between thousands.
func Number(n uint64) string {
	s := strconv.FormatUint(n, 10)
	for i := len(s) - 3; i > 0; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}

// Count formats a number of things, such as "1 page" or "2,048 pages".
func Count(n uint64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Number(n) + " " + noun
}

// Flags formats flag names as words, such as "device local, host visible".
func Flags(names []string) string {
	return brief(strings.ToLower(strings.ReplaceAll(ToUTF8(strings.Join(names, ", ")), "_", " ")))
}
