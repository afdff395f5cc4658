package trace

import (
	"bytes"
	"encoding/binary"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"
	"unsafe"

	"github.com/stretchr/testify/require"
)

const header = "gfxtrace 1\n"

func sample(t testing.TB) string {
	data, err := os.ReadFile("testdata/v1/small.trace")
	require.NoError(t, err)
	return strings.ReplaceAll(string(data), "\r\n", "\n") // as git may check it out
}

func inUTF16(order binary.ByteOrder, text string) string {
	data, _ := binary.Append(nil, order, utf16.Encode([]rune(text))) // a []uint16 always encodes
	return string(data)
}

func TestVersion1KeepsOpening(t *testing.T) {
	got, err := Read(strings.NewReader(sample(t)))
	require.NoError(t, err)
	require.Equal(t, []Event{
		{1000, 0, Alloc, Buffer, Device, 8},
		{65536, 1, Alloc, Image, Device, 12},
		{1, 2, Alloc, Buffer, Upload, 0},
		{Op: Frame},
		{1000, 0, Free, Buffer, Device, 8},
		{512, 0, Alloc, Buffer, Dynamic, 6},
		{1, 2, Free, Buffer, Upload, 0},
		{2048, 2, Alloc, Buffer, Readback, 4},
		{Op: Frame},
	}, got.Events)
	require.Equal(t, 3, got.Slots)
	require.Equal(t, 7, got.Ops)
	require.EqualValues(t, 256, got.Events[0].Align())
	for i, line := range []int{4, 5, 6, 7, 9, 10, 11, 13, 14} {
		require.Equal(t, line, got.Line(i))
	}
	require.EqualValues(t, 16, unsafe.Sizeof(Event{}))
}

func spellings(text string) map[string]string {
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	return map[string]string{
		"CRLF":            crlf,
		"CR":              strings.ReplaceAll(text, "\n", "\r"),
		"no last ending":  strings.TrimSuffix(text, "\n"),
		"tabs":            strings.ReplaceAll(text, " ", "\t \t"),
		"indented":        strings.ReplaceAll(text, "\n", " \n\t"),
		"upper case":      strings.ToUpper(text),
		"mark":            "\ufeff" + text,
		"UTF-16LE marked": inUTF16(binary.LittleEndian, "\ufeff"+crlf),
		"UTF-16BE":        inUTF16(binary.BigEndian, text),
	}
}

func TestSpellingMakesNoDifference(t *testing.T) {
	want, err := Read(strings.NewReader(sample(t)))
	require.NoError(t, err)
	for name, text := range spellings(sample(t)) {
		for _, r := range []io.Reader{strings.NewReader(text), iotest.OneByteReader(strings.NewReader(text))} {
			got, err := Read(r)
			require.NoError(t, err, name)
			require.Equal(t, want, got, name)
		}
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	const one = "alloc 1 8 8 buffer device\n"
	for text, message := range map[string]string{
		"":                                          "line 1: the header is missing",
		"# only this\n\n":                           "line 1: the header is missing",
		"\n" + one:                                  "line 2: the header is missing",
		"gfxtrace\n":                                "line 1: the header is missing",
		"gfxtrace 2\n":                              `line 1: unknown version "2"`,
		header + header:                             `line 2: unknown event "gfxtrace"`,
		header + "\x1b[2J":                          `line 2: unknown event "\x1b[2J"`,
		header + "frame 1":                          `line 2: malformed line "frame 1"`,
		header + "alloc 1 8 8 buffer":               `expected "alloc ID SIZE ALIGN KIND INTENT"`,
		header + "\r\n\rfree 1":                     "line 4: unknown ID 1",
		header + one + "free 1\nfree 1":             "line 4: unknown ID 1",
		header + one + one:                          "line 3: ID 1 is already live",
		header + "free -1":                          `line 2: ID "-1" is not an unsigned`,
		header + "alloc x 8 8 buffer device":        `line 2: ID "x"`,
		header + "alloc 1 0 8 buffer device":        "line 2: size 0 is not between",
		header + "alloc 1 1e3 8 buffer device":      `line 2: size "1e3"`,
		header + "alloc 1 8 0x8 buffer device":      `line 2: alignment "0x8"`,
		header + "alloc 1 8 0 buffer device":        "line 2: alignment 0 is not",
		header + "alloc 1 8 3 buffer device":        "line 2: alignment 3 is not",
		header + "alloc 1 8 8 mesh device":          `line 2: unknown kind "mesh"`,
		header + "alloc 1 8 8 image gpu":            `line 2: unknown intent "gpu"`,
		header + "free 1" + strings.Repeat("0", 99): `0"... does not fit in 64 bits`,

		header + "alloc 1 1099511627776 8 buffer device":        "line 2: size 1099511627776 is not between",
		header + "alloc 1 8 9223372036854775808 buffer device":  "line 2: alignment 9223372036854775808 is not",
		inUTF16(binary.LittleEndian, header+"frame\nfra") + "m": "line 3: bad text encoding",
	} {
		_, err := Read(strings.NewReader(text))
		require.ErrorContains(t, err, message, "%q", text)
	}
}

func TestFailedReadIsNotMistakenForTheEnd(t *testing.T) {
	for _, text := range []string{header, header + "fra", header + "frame"} {
		_, err := Read(io.MultiReader(strings.NewReader(text), iotest.ErrReader(io.ErrClosedPipe)))
		require.Equal(t, &Error{2, io.ErrClosedPipe}, err)
		require.ErrorIs(t, err, io.ErrClosedPipe)
	}
}

// endless repeats a byte for ever.
type endless byte

func (b endless) Read(p []byte) (int, error) {
	return copy(p, bytes.Repeat([]byte{byte(b)}, len(p))), nil
}

func TestLimits(t *testing.T) {
	longest := header + strings.Repeat("#", MaxLineLength)
	_, err := Read(strings.NewReader(longest + "\r\n"))
	require.NoError(t, err)
	_, err = Read(strings.NewReader(longest + "#\n"))
	require.ErrorContains(t, err, "line 2: the line is longer than the limit of 4096")
	_, err = Read(endless(0))
	require.ErrorContains(t, err, "line 1: the line is longer")

	_, err = read(endless('\n'), 1000, MaxEvents)
	require.ErrorContains(t, err, "line 1001: the trace is longer than the limit of 1000 bytes")
	_, err = read(strings.NewReader(header+strings.Repeat("frame\n", 4)), MaxBytes, 3)
	require.ErrorContains(t, err, "line 5: the trace has more than the limit of 3 events")
}

// FuzzRead checks that whatever is accepted is safe to replay and survives being
// written, and that whatever is refused is refused by line.
func FuzzRead(f *testing.F) {
	f.Add(header + "alloc 1 1 1 image upload\nfree 1")
	for _, text := range spellings(sample(f)) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := Read(strings.NewReader(text))
		if err != nil {
			var at *Error
			require.ErrorAs(t, err, &at)
			require.True(t, at.Line >= 1 && at.Line <= len(text)+1, "line %d", at.Line)
			return
		}
		live, ops, line := make([]bool, got.Slots), 0, 1
		for i, e := range got.Events {
			require.Greater(t, got.Line(i), line)
			line = got.Line(i)
			if e.Op != Frame {
				require.Equal(t, e.Op == Free, live[e.Slot])
				require.True(t, e.Size > 0 && e.Size <= MaxSize && e.Align() <= MaxSize)
				live[e.Slot] = e.Op == Alloc
				ops++
			}
		}
		require.Equal(t, ops, got.Ops)

		var written bytes.Buffer
		require.NoError(t, got.Write(&written))
		again, err := Read(&written)
		require.NoError(t, err)
		require.Equal(t, got.Events, again.Events)
	})
}
