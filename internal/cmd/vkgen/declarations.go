package main

import (
	"cmp"
	"slices"
	"strings"
)

const vkPackage = "example.com/vkframe/gfx/vk"

// files generates the files of internal/lib/vkapi.
func (a *api) files() []*file {
	byName := func(x, y declaration) int { return cmp.Compare(x.goName, y.goName) }
	slices.SortFunc(a.handles, byName)
	slices.SortFunc(a.structs, byName)
	slices.SortFunc(a.usedEnums, func(x, y *enum) int { return cmp.Compare(x.name, y.name) })
	return []*file{a.typesFile(), a.constantsFile(), a.callsFile(), a.chainsFile(), a.mirrorsFile()}
}

func (a *api) typesFile() *file {
	f := newFile(a.registry, "types_gen.go", "vkapi", "structs", "unsafe", vkPackage)
	for _, d := range slices.Concat(a.handles, a.structs) {
		f.line("// %s is a %s.\ntype %s %s\n", d.goName, d.cName, d.goName, d.body)
	}
	return f
}

func (a *api) constantsFile() *file {
	f := newFile(a.registry, "constants_gen.go", "vkapi")
	f.line("// Extension names and special values.\nconst (")
	for _, name := range a.loose {
		f.line("%s = %s // %s", looseName(name), goLiteral(a.numbers[name]), name)
	}
	f.line(")\n")
	for _, e := range a.usedEnums {
		goName := typeName(e.name)
		f.line("// %s is a %s.\ntype %s uint32\n", goName, e.name, goName)
		if constants := a.constants(e); len(constants) > 0 {
			f.line("// Values of %s.\nconst (", goName)
			for _, c := range constants {
				f.line("%s %s = %s", c.goName, goName, e.literal(c.value))
			}
			f.line(")\n")
		}
	}
	return f
}

// constants returns an enum's core and listed values. Of the hundreds of
// structure types it returns only those that a generated struct needs.
func (a *api) constants(e *enum) []constant {
	var constants []constant
	for _, v := range e.values {
		if a.listed[v.name] || v.core && e.name != "VkStructureType" {
			constants = append(constants, constant{v, e.stem() + camel(e.word(v))})
		}
	}
	return constants
}

// looseName turns VK_WHOLE_SIZE into WholeSize, and
// VK_KHR_SWAPCHAIN_EXTENSION_NAME into ExtensionSwapchain.
func looseName(cName string) string {
	words := strings.TrimPrefix(cName, "VK_")
	if extension, ok := strings.CutSuffix(words, "_EXTENSION_NAME"); ok {
		_, words, _ = strings.Cut(extension, "_")
		return "Extension" + camel(words)
	}
	return camel(trimVendor(words))
}

// goLiteral translates a C constant.
func goLiteral(c string) string {
	switch {
	case c == "(~0U)":
		return "1<<32 - 1"
	case c == "(~0ULL)":
		return "1<<64 - 1"
	case c[0] == '"':
		return c
	}
	return strings.TrimSuffix(c, "F")
}

// mirrorsFile lists every type and number beside its C name, for the test that
// holds them against the headers.
func (a *api) mirrorsFile() *file {
	f := newFile(a.registry, "mirrors_gen_test.go", "vkapi", "reflect", vkPackage)
	f.line("const mirroredVersion = %s\n", a.version)
	f.line("var mirroredTypes = map[string]reflect.Type{")
	for _, d := range slices.Concat(a.handles, a.structs) {
		f.line("%q: reflect.TypeFor[%s](),", d.cName, d.goName)
	}
	f.line("}\n\nvar mirroredNumbers = map[string]int64{")
	for _, t := range a.terms {
		for _, c := range t.constants {
			f.line("%q: int64(vk.%s),", c.name, c.goName)
		}
	}
	for _, e := range a.usedEnums {
		for _, c := range a.constants(e) {
			f.line("%q: int64(%s),", c.name, c.goName)
		}
	}
	f.line("}\n\nvar mirroredLinks = map[string]StructureType{")
	for _, link := range a.createInfoLinks() {
		f.line("%q: %d,", link.cName, link.sType)
	}
	f.line("}\n\nvar mirroredMacros = map[string]any{")
	for _, name := range a.loose {
		value := looseName(name)
		if a.numbers[name][0] != '"' {
			value = "uint64(" + value + ")"
		}
		f.line("%q: %s,", name, value)
	}
	f.line("}")
	return f
}
