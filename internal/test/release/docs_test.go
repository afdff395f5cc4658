package release

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	goBlock  = regexp.MustCompile("(?s)```go\n(.*?)```")
	anyBlock = regexp.MustCompile("(?s)```.*?```")
	link     = regexp.MustCompile(`\]\(([^):#]+)(#[^)]*)?\)`)
)

func read(t *testing.T, file string) string {
	text, err := os.ReadFile(file)
	require.NoError(t, err)
	return strings.ReplaceAll(string(text), "\r", "")
}

func pages(t *testing.T) []string {
	all, err := filepath.Glob(root + "/docs/*.md")
	require.NoError(t, err)
	require.NotEmpty(t, all)
	return append(all, root+"/README.md")
}

func squeeze(code string) string { return " " + strings.Join(strings.Fields(code), " ") + " " }

// Each block must be an excerpt of a Go file, all of which the tests compile. A block
// that needs a binding from outside is marked "go external" instead.
func TestCodeInDocsIsCompiled(t *testing.T) {
	var source strings.Builder
	require.NoError(t, filepath.WalkDir(root, func(file string, _ fs.DirEntry, err error) error {
		// A doc.go is all comment, which no compiler checks.
		if err == nil && filepath.Ext(file) == ".go" && filepath.Base(file) != "doc.go" {
			source.WriteString(squeeze(read(t, file)) + "\n")
		}
		return err
	}))
	blocks := 0
	for _, page := range pages(t) {
		for _, block := range goBlock.FindAllStringSubmatch(read(t, page), -1) {
			blocks++
			assert.True(t, strings.Contains(source.String(), squeeze(block[1])), "no Go file has this block of %s:\n%s", page, block[1])
		}
	}
	assert.Positive(t, blocks)
}

func TestLinksLeadSomewhere(t *testing.T) {
	readme := read(t, root+"/README.md")
	for _, page := range pages(t) {
		for _, found := range link.FindAllStringSubmatch(anyBlock.ReplaceAllString(read(t, page), ""), -1) {
			_, err := os.Stat(filepath.Join(filepath.Dir(page), found[1]))
			assert.NoError(t, err, "in %s", page)
		}
		if name := filepath.Base(page); name != "README.md" {
			assert.True(t, strings.Contains(readme, "docs/"+name), "the README's table lacks %s", name)
		}
	}
}
