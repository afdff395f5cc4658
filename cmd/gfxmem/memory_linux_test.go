//go:build !race

// The race detector multiplies the memory that these tests measure.

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const childArguments = "GFXMEM_TEST_ARGUMENTS"

// peakMemory runs a command line in a new process, and returns the most bytes that
// were resident. Its own test must call serveAsChild first.
func peakMemory(t *testing.T, args ...string) int {
	test, _, _ := strings.Cut(t.Name(), "/")
	cmd := exec.Command(os.Args[0], "-test.run=^"+test+"$")
	cmd.Env = append(os.Environ(), childArguments+"="+strings.Join(args, "\n"))
	var said strings.Builder
	cmd.Stderr = &said
	require.NoError(t, cmd.Run(), said.String())
	kib, err := strconv.Atoi(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindStringSubmatch(said.String())[1])
	require.NoError(t, err)
	return kib << 10
}

// serveAsChild reports the peak itself, as the one that a parent is told includes the parent's.
func serveAsChild(t *testing.T) {
	if args := os.Getenv(childArguments); args != "" {
		status := run(strings.Split(args, "\n"), os.Stdout, os.Stderr)
		say(os.Stderr, "%s", contentsOf(t, "/proc/self/status"))
		os.Exit(status)
	}
}

func TestMemoryAndOutputStayWithinTenTimesTheDump(t *testing.T) {
	serveAsChild(t)
	if testing.Short() {
		t.Skip("the dumps are large, and no device is used")
	}
	const size = 12 << 20
	long := func(s string) string { return strings.Repeat(s, size/len(s)) }
	list := func(element func(i int) string) string {
		var b strings.Builder
		for i := 0; b.Len() < size; i++ {
			b.WriteString(element(i) + ",")
		}
		return strings.TrimSuffix(b.String(), ",")
	}
	inPage := func(allocations string) string {
		return `"MemoryInfo":{},"DefaultPools":{"T":{"Blocks":{"0":{"TotalBytes":1000000,"Suballocations":[` + allocations + `]}}}}`
	}
	with := func(key, text string) string {
		return inPage(`{"Offset":0,"Size":1000000,"` + key + `":"` + text + `"}`)
	}
	for name, body := range map[string]func() string{
		"markup in a name":      func() string { return with("Name", long("<")) },
		"stray bytes in a name": func() string { return with("Name", long("\xff")+`\n`) },
		"controls in user data": func() string { return with("CustomData", long("\x7f")) },
		"a long type":           func() string { return with("Type", long("\xff")) },
		"a long flag":           func() string { return `"MemoryInfo":{"H":{"Flags":["` + long("\xff") + `"]}}` },
		"many allocations": func() string {
			return inPage(list(func(i int) string { return fmt.Sprintf(`{"Offset":%d,"Size":1}`, i) }))
		},
		"many pools of a long type": func() string {
			return `"MemoryInfo":{},"CustomPools":{"` + long("&") + `":[` + strings.Repeat(`{},`, 60_000) + `{"DedicatedAllocations":[{"Size":1}]}]}`
		},
		"deep nesting": func() string {
			return `"MemoryInfo":{},"Later":[` + list(func(int) string { return strings.Repeat("[", 9000) + strings.Repeat("]", 9000) }) + `]`
		},
	} {
		t.Run(name, func(t *testing.T) {
			const start = `{"General":{"API":"Vulkan"},"Total":{},`
			dump, empty := saveAs(t, "dump.json", []byte(start+body()+"}")), saveAs(t, "empty.json", []byte(start+`"MemoryInfo":{}}`))
			page := filepath.Join(t.TempDir(), "out.html")
			assert.Less(t, peakMemory(t, "view", "-o", page, dump), 10*size, "HTML")
			assert.Less(t, peakMemory(t, "view", "-o", page+".png", dump), 10*size, "PNG")
			assert.Less(t, peakMemory(t, "diff", empty, dump), 10*size, "diff")
			written, err := os.Stat(page)
			require.NoError(t, err)
			assert.Less(t, written.Size(), int64(10*size))
		})
	}
}
