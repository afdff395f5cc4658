package release

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	root    = "../../.."
	module  = "example.com/vkframe"
	listing = root + "/testdata/api.txt"
)

var update = flag.Bool("update", false, "add new entries to the listing of the public API")

func TestPublicAPIOnlyGrows(t *testing.T) {
	text, err := os.ReadFile(listing)
	require.NoError(t, err)
	promised := slices.Collect(strings.Lines(strings.ReplaceAll(string(text), "\r", "")))
	var present []string
	for _, pkg := range publicPackages(t) {
		present = append(present, entries(pkg)...)
	}
	slices.Sort(present)

	require.Empty(t, missing(promised, present), "these entries have gone or changed, which breaks programs that use them")
	if *update {
		require.NoError(t, os.WriteFile(listing, []byte(strings.Join(present, "")), 0o644))
		return
	}
	assert.Empty(t, missing(present, promised), "these entries are new: promise them with go test ./internal/test/release -update")
}

func missing(wanted, from []string) []string {
	return slices.DeleteFunc(slices.Clone(wanted), func(entry string) bool { return slices.Contains(from, entry) })
}

// publicPackages loads package gfx and those below it, from the compiler's export data.
func publicPackages(t *testing.T) []*types.Package {
	list := exec.CommandContext(t.Context(), "go", "list", "-deps", "-export", "-f", "{{.ImportPath}} {{.Export}}", module+"/gfx/...")
	list.Stderr = os.Stderr
	out, err := list.Output()
	require.NoError(t, err)
	files := map[string]string{}
	for line := range strings.Lines(string(out)) {
		name, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		files[name] = file
	}
	loader := importer.ForCompiler(token.NewFileSet(), "gc", func(name string) (io.ReadCloser, error) { return os.Open(files[name]) })
	var all []*types.Package
	for name := range files {
		if strings.HasPrefix(name, module+"/gfx") && !strings.Contains(name, "/internal") {
			pkg, err := loader.Import(name)
			require.NoError(t, err)
			all = append(all, pkg)
		}
	}
	require.NotEmpty(t, all)
	return all
}

// entries returns a line for each thing in a package that a program can rely on.
func entries(pkg *types.Package) (lines []string) {
	add := func(format string, args ...any) {
		lines = append(lines, pkg.Name()+": "+fmt.Sprintf(format, args...)+"\n")
	}
	for _, name := range pkg.Scope().Names() {
		if !token.IsExported(name) {
			continue
		}
		switch obj := pkg.Scope().Lookup(name).(type) {
		case *types.Const:
			add("const %s %s = %s", name, spell(obj.Type()), obj.Val().ExactString())
		case *types.Var:
			add("var %s %s", name, spell(obj.Type()))
		case *types.Func:
			add("func %s%s", name, strings.TrimPrefix(spell(obj.Type()), "func"))
		case *types.TypeName:
			typeEntries(obj, add)
		}
	}
	return lines
}

func typeEntries(obj *types.TypeName, add func(string, ...any)) {
	name, typ := obj.Name(), obj.Type()
	if obj.IsAlias() {
		add("type %s = %s", name, spell(types.Unalias(typ)))
		return
	}
	if fields, ok := typ.Underlying().(*types.Struct); ok {
		add("type %s struct", name)
		for f := range fields.Fields() {
			if f.Exported() && f.Embedded() {
				add("type %s embeds %s", name, spell(f.Type()))
			} else if f.Exported() {
				add("field %s.%s %s", name, f.Name(), spell(f.Type()))
			}
		}
	} else {
		add("type %s %s", name, spell(typ.Underlying()))
	}
	if _, basic := typ.Underlying().(*types.Basic); !basic && types.Comparable(typ) {
		add("type %s is comparable", name)
	}
	byValue := types.NewMethodSet(typ)
	for m := range types.NewMethodSet(types.NewPointer(typ)).Methods() {
		if f := m.Obj(); f.Exported() {
			receiver := "*" + name
			if byValue.Lookup(f.Pkg(), f.Name()) != nil {
				receiver = name
			}
			add("method (%s) %s%s", receiver, f.Name(), strings.TrimPrefix(spell(f.Type()), "func"))
		}
	}
}

// spell writes a type without the names of parameters, which are free to change.
func spell(typ types.Type) string {
	short := func(pkg *types.Package) string { return path.Base(pkg.Path()) }
	sig, ok := typ.(*types.Signature)
	if !ok {
		return types.TypeString(typ, short)
	}
	list := func(vars *types.Tuple, variadic bool) string {
		var all []string
		for v := range vars.Variables() {
			all = append(all, spell(v.Type()))
		}
		if last := len(all) - 1; variadic {
			all[last] = "..." + strings.TrimPrefix(all[last], "[]")
		}
		return "(" + strings.Join(all, ", ") + ")"
	}
	text := "func"
	for p := range sig.TypeParams().TypeParams() {
		text += fmt.Sprintf("[%s %s]", p, spell(p.Constraint()))
	}
	text += list(sig.Params(), sig.Variadic())
	if sig.Results().Len() > 0 {
		text += " " + list(sig.Results(), false)
	}
	return text
}

func TestPackagesImportOnlyLowerLayers(t *testing.T) {
	layers := []string{"vk", "offset", "memory", "frame", "buffers", "staging", "gfx"}
	seen := 0
	for _, pkg := range publicPackages(t) {
		own := slices.Index(layers, pkg.Name())
		if own < 0 {
			continue
		}
		seen++
		for _, used := range pkg.Imports() {
			assert.Less(t, slices.Index(layers, used.Name()), own, "%s imports %s", pkg.Path(), used.Path())
		}
	}
	assert.Equal(t, len(layers), seen)
}
