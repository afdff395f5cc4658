package textfile_test

import (
	"bytes"
	"encoding/binary"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/internal/lib/textfile"
)

func encode(order binary.AppendByteOrder, text string) (out []byte) {
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return out
}

func TestEveryEncodingReadsAlike(t *testing.T) {
	const mark = "\ufeff"
	for _, text := range []string{"", "a", "{}", strings.Repeat("a é\r\n地形 🌍\ufffd"+mark, 700)} {
		for name, data := range map[string][]byte{
			"UTF-8":           []byte(text),
			"UTF-8 marked":    []byte(mark + text),
			"UTF-16LE":        encode(binary.LittleEndian, text),
			"UTF-16LE marked": encode(binary.LittleEndian, mark+text),
			"UTF-16BE":        encode(binary.BigEndian, text),
			"UTF-16BE marked": encode(binary.BigEndian, mark+text),
		} {
			require.NoError(t, iotest.TestReader(textfile.NewReader(bytes.NewReader(data)), []byte(text)), name)

			got, err := io.ReadAll(textfile.NewReader(iotest.DataErrReader(iotest.OneByteReader(bytes.NewReader(data)))))
			require.NoError(t, err, name)
			require.Equal(t, text, string(got), name)
		}
	}
}

func TestBrokenTextIsAnError(t *testing.T) {
	for _, c := range []struct{ data, before, message string }{
		{"\xff\xfea\x00b", "a", "half a character at byte 4"},
		{"\xff\xfea\x00\x3c\xd8", "a", "surrogate at byte 4"},
		{"a\x00\x3c\xd8b\x00", "a", "surrogate at byte 2"},
		{"\xfe\xff\xdf\x0d\xd8\x3c", "", "surrogate at byte 2"},
		{"\xff\xfe\x00\x00a\x00\x00\x00", "", "UTF-32"},
		{"\x00\x00\xfe\xff\x00\x00\x00a", "", "UTF-32"},
	} {
		got, err := io.ReadAll(textfile.NewReader(strings.NewReader(c.data)))
		require.ErrorIs(t, err, textfile.ErrEncoding, "%q", c.data)
		require.ErrorContains(t, err, c.message)
		require.Equal(t, c.before, string(got))
	}
}

func TestSourceErrorIsNotLost(t *testing.T) {
	// TimeoutReader fails its second read only.
	for _, data := range []string{"a", "abcdef", "a\x00", "a\x00b", "a\x00\x3c\xd8"} {
		_, err := io.ReadAll(textfile.NewReader(iotest.TimeoutReader(strings.NewReader(data))))
		require.ErrorIs(t, err, iotest.ErrTimeout, "%q", data)
	}
}
