package main

import (
	"fmt"
	"slices"
	"strings"
)

// term is an enum that package vk publishes, with its chosen constants.
type term struct {
	*enum
	goName    string
	constants []constant
	named     bool              // it gets a table of names for its String method
	labels    map[string]string // by C name, where String prints something else
}

// constant is a value with its name in Go.
type constant struct {
	value
	goName string
}

// readVocabulary reads the list of gfx/vk, which describes its own syntax.
func readVocabulary(r *registry, path string) ([]*term, error) {
	words, err := readList(path)
	if err != nil {
		return nil, err
	}
	var terms []*term
	for _, word := range words {
		if e := r.enums[word]; e != nil {
			terms = append(terms, &term{enum: e, goName: e.stem(), labels: map[string]string{}})
			continue
		}
		if len(terms) == 0 {
			return nil, fmt.Errorf("%s: %s is not an enum", path, word)
		}
		if err := terms[len(terms)-1].add(word); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	return terms, nil
}

func (t *term) add(entry string) error {
	switch entry {
	case "+names":
		t.named = true
	case "+core":
		for _, v := range t.values {
			if v.core {
				t.addConstant(v, "")
			}
		}
	default:
		entry, label, _ := strings.Cut(entry, ":")
		word, rename, _ := strings.Cut(entry, "=")
		v, err := t.find(word)
		if err != nil {
			return err
		}
		t.addConstant(v, rename)
		t.labels[v.name] = label
	}
	return nil
}

func (t *term) addConstant(v value, name string) {
	if name == "" {
		name = camel(strings.TrimSuffix(t.word(v), "_BLOCK"))
	}
	if t.name != "VkResult" {
		name = t.goName + name
	}
	// A listed value comes twice once a later Vulkan has made it core.
	if c := (constant{v, name}); !slices.Contains(t.constants, c) {
		t.constants = append(t.constants, c)
	}
}

// vocabularyFiles generates the files of gfx/vk.
func vocabularyFiles(r *registry, terms []*term) []*file {
	constants := newFile(r, "constants_gen.go", "vk")
	names := newFile(r, "names_gen.go", "vk")
	formats := newFile(r, "formats_gen.go", "vk")
	for _, t := range terms {
		constants.line("// Values of [%s], from %s.\nconst (", t.goName, t.name)
		for _, c := range t.constants {
			constants.line("%s %s = %s // %s", c.goName, t.goName, t.literal(c.value), c.name)
		}
		constants.line(")\n")
		if t.named {
			t.writeNames(names)
		}
		if t.name == "VkFormat" {
			t.writeFormats(formats, r.formats)
		}
	}
	return []*file{constants, names, formats}
}

func (t *term) writeNames(f *file) {
	f.line("// name returns Vulkan's word for one value, or nothing.")
	f.line("func (v %s) name() string {\nswitch v {", t.goName)
	for _, c := range t.constants {
		f.line("case %s:\nreturn %q", c.goName, t.label(c.value))
	}
	f.line("}\nreturn \"\"\n}\n")
}

// label is what String prints: a result's whole name, since people search for
// it, and only the telling part of any other.
func (t *term) label(v value) string {
	if label := t.labels[v.name]; label != "" {
		return label
	}
	if t.name == "VkResult" {
		return v.name
	}
	return t.word(v)
}
