package texturetest

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Expected returns the rows of expected.tsv in a folder of other tools' files, each by
// the names of the columns, or nothing if the folder is not there.
func Expected(dir string) ([]map[string]string, error) {
	text, err := os.ReadFile(filepath.Join(dir, "expected.tsv"))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var names []string
	var rows []map[string]string
	for line := range strings.Lines(string(text)) {
		fields := strings.Fields(line)
		if names == nil {
			names = fields
			continue
		}
		row := map[string]string{}
		for i, field := range fields[:min(len(fields), len(names))] {
			row[names[i]] = field
		}
		rows = append(rows, row)
	}
	return rows, err
}
