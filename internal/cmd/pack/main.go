// Pack places the ranges of a CSV file with offset.Pack, and prints {"offsets": [...]}
// with an offset for each row.
//
//	go run ./internal/cmd/pack FILE.csv
//
// The header names the columns lower, upper and size, and optionally alignment. A range
// is live from lower up to but not including upper. Other columns are ignored.
package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"

	"example.com/vkframe/gfx/offset"
)

func main() { os.Exit(run(os.Args[1:], os.Stdout, os.Stderr)) }

func run(args []string, stdout, stderr io.Writer) (status int) {
	if len(args) != 1 || args[0] == "-h" || args[0] == "--help" {
		fmt.Fprintln(stderr, "usage: pack FILE.csv, whose columns are lower, upper, size and optionally alignment")
		return 2
	}
	if err := pack(args[0], stdout); err != nil {
		fmt.Fprintln(stderr, "pack:", err)
		return 1
	}
	return 0
}

func pack(path string, out io.Writer) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close() //nolint:errcheck // it was only read
	lifetimes, err := readLifetimes(file)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	packing, err := offset.Pack(lifetimes)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return json.NewEncoder(out).Encode(map[string][]uint64{"offsets": packing.Offsets})
}
