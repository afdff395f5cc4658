package report

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Printable returns s with control and formatting characters, and bytes that
// are not UTF-8, spelled as Go escapes. The result is one line, and can neither
// drive a terminal nor reorder the text around it.
func Printable(s string) string {
	if utf8.ValidString(s) && !strings.ContainsFunc(s, hidden) {
		return s
	}
	var b strings.Builder
	for s != "" {
		r, n := utf8.DecodeRuneInString(s)
		if hidden(r) || r == utf8.RuneError && n == 1 {
			quoted := strconv.QuoteToASCII(s[:n])
			b.WriteString(quoted[1 : len(quoted)-1])
		} else {
			b.WriteString(s[:n])
		}
		s = s[n:]
	}
	return b.String()
}

// ToUTF8 returns s with each byte that is not UTF-8 spelled as in [Printable].
// Unlike U+FFFD, that keeps different names apart.
func ToUTF8(s string) string { return spellStrayBytes(s, `\x`) }

func spellStrayBytes(s, prefix string) string {
	if utf8.ValidString(s) {
		return s
	}
	var out []byte
	for s != "" {
		r, n := utf8.DecodeRuneInString(s)
		if r == utf8.RuneError && n == 1 {
			out = strconv.AppendUint(append(out, prefix...), uint64(s[0]), 16)
		} else {
			out = append(out, s[:n]...)
		}
		s = s[n:]
	}
	return string(out)
}

func hidden(r rune) bool { return !unicode.IsGraphic(r) }

// brief returns s printable and cut to a length that suits a heading or an error.
func brief(s string) string {
	const most = 120
	n := 0
	for i := range s {
		if n++; n > most {
			return Printable(s[:i]) + "…"
		}
	}
	return Printable(s)
}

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
	return brief(strings.ToLower(strings.ReplaceAll(strings.Join(names, ", "), "_", " ")))
}
