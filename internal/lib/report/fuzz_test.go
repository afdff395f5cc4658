package report_test

import (
	"encoding/binary"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/internal/lib/report"
	"example.com/vkframe/internal/lib/report/page"
)

// FuzzRead checks that any input gives a printable error, or a dump that keeps
// the promises of its type and can be laid out and compared.
func FuzzRead(f *testing.F) {
	const small = `{"General":{"API":"Vulkan"},"Total":{},"MemoryInfo":{"h":{"Flags":[1]}},"DefaultPools":{"t":{"Blocks":{"0":` +
		`{"TotalBytes":9,"Suballocations":[{"Offset":4,"Size":2,"Name":"\n"},{"Offset":1,"Size":3}]}},"DedicatedAllocations":[{"Size":1}]}}}`
	f.Add(small)
	f.Add(toUTF16(f, binary.BigEndian, small))
	f.Add(version1(f))
	f.Fuzz(func(t *testing.T, text string) {
		d, err := report.Read(strings.NewReader(text))
		if err != nil {
			require.Equal(t, report.Printable(err.Error()), err.Error())
			return
		}
		require.LessOrEqual(t, d.Total.Live, d.Total.Reserved)
		for _, section := range d.Sections() {
			for _, strip := range section.Strips {
				var end uint64
				for _, a := range strip.Allocations {
					require.NotZero(t, a.Size)
					require.GreaterOrEqual(t, a.Offset, end)
					end = a.Offset + a.Size
				}
				require.NotZero(t, strip.Size)
				require.LessOrEqual(t, max(end, strip.Live), strip.Size)
				require.LessOrEqual(t, strip.Size, uint64(report.MaxBytes))
			}
		}
		require.Empty(t, report.Diff(d, d))
		require.NoError(t, page.WriteMap(io.Discard, d))
	})
}
