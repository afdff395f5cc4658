package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/vkframe/gfx/offset"
)

func runOn(t *testing.T, text string) (stdout, stderr string, status int) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "lifetimes.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	var out, errs strings.Builder
	status = run([]string{path}, &out, &errs)
	return out.String(), errs.String(), status
}

func TestPrintsAnOffsetForEachRow(t *testing.T) {
	for text, want := range map[string]string{
		"id,lower,upper,size\na,0,2,40\nb,1,3,10\nc,2,4,20\n":                           "[0,40,0]",
		"\ufeffTitle\r\n\r\n Size ;Lower;Upper\r\n40;0;2\r\n;;\r\n10; 1;3;\r\n20;2;4":   "[0,40,0]",
		"id\tlower\tupper\tsize\r\t0\t2\t40\r# note\r\"b\nb\"\t1\t3\t10\rc\t2\t4\t20\r": "[0,40,0]",
		"lower,upper,size,alignment\n0,2,40,1\n1,2,10,64\n1,3,100,256\n":                "[138,128,0]",
		"id,lower,upper,size\n": "[]",
	} {
		if out, errs, status := runOn(t, text); out != `{"offsets":`+want+"}\n" || status != 0 {
			t.Errorf("%q: status %d: %s%s", text, status, out, errs)
		}
	}
}

func TestExplainsBadInput(t *testing.T) {
	const header = "\nid,lower,upper,size\n"
	for _, c := range []struct{ text, want string }{
		{"", "no header"},
		{"0,0,2,40\n", "no header"},
		{"lower,upper,size,size\n0,1,2,3\n", "once each"},
		{header + "a,0,2\n", "line 3: it has 3 fields"},
		{header + "a,0,2,1,024\n", "line 3: it has 5 fields"},
		{header + "a,0,2,1\nb,0,2,1.5\n", `line 4: size is "1.5"`},
		{header + "a,0,2,1\nb,1,2,2\nTotal,1,4,3\n", "line 5: it is the total"},
		{header + "a,2,2,1\n", "line 3: upper"},
		{header + "a,0,2,-1\n", "line 3: size"},
		{header + "a,0,2,0\n", "line 3: size"},
		{header + "a\"b,0,2,1\n", "line 3"},
		{"lower,upper,size,alignment\n0,1,1,12\n", "line 2: alignment"},
		{header + strings.Repeat("a,0,1,1\n", offset.MaxLifetimes+1), "more than"},
	} {
		if out, errs, status := runOn(t, c.text); out != "" || status != 1 || !strings.Contains(errs, c.want) {
			t.Errorf("%.60q: status %d: %s%s", c.text, status, out, errs)
		}
	}
	var out strings.Builder
	if run(nil, &out, &out) != 2 || run([]string{t.TempDir()}, &out, &out) != 1 {
		t.Errorf("no file, then a folder: %s", &out)
	}
}
