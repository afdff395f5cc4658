package main

import (
	"encoding/xml"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// registry is vk.xml, indexed by C name.
type registry struct {
	version  string // VK_HEADER_VERSION
	types    map[string]*xmlType
	commands map[string]*xmlCommand
	enums    map[string]*enum
	numbers  map[string]string // loose constants and extension names, as C literals
	formats  []xmlFormat
}

// enum is an enumeration or a set of flag bits.
type enum struct {
	name   string
	flags  bool
	values []value
}

// value is one constant of an enum. Aliases are left out.
type value struct {
	name   string
	number int64
	core   bool
}

type xmlRegistry struct {
	Types      []xmlType    `xml:"types>type"`
	Enums      []xmlEnums   `xml:"enums"`
	Commands   []xmlCommand `xml:"commands>command"`
	Features   []xmlFeature `xml:"feature"`
	Extensions []xmlFeature `xml:"extensions>extension"`
	Formats    []xmlFormat  `xml:"formats>format"`
}

type xmlType struct {
	API      string    `xml:"api,attr"`
	Category string    `xml:"category,attr"`
	NameAttr string    `xml:"name,attr"`
	Alias    string    `xml:"alias,attr"`
	Name     string    `xml:"name"`
	Base     string    `xml:"type"`
	Extends  string    `xml:"structextends,attr"`
	Text     string    `xml:",chardata"`
	Members  []xmlDecl `xml:"member"`
}

// xmlDecl is a C declaration: a member, a parameter or a prototype.
type xmlDecl struct {
	API    string `xml:"api,attr"`
	Values string `xml:"values,attr"`
	Type   string `xml:"type"`
	Name   string `xml:"name"`
	Length string `xml:"enum"`
	Text   string `xml:",chardata"`
}

type xmlCommand struct {
	API    string    `xml:"api,attr"`
	Name   string    `xml:"name,attr"`
	Alias  string    `xml:"alias,attr"`
	Proto  xmlDecl   `xml:"proto"`
	Params []xmlDecl `xml:"param"`

	aliases    []string
	since      string // the core version that has it, if any
	onInstance bool   // it belongs to an instance extension
}

type xmlEnums struct {
	Name   string    `xml:"name,attr"`
	Type   string    `xml:"type,attr"`
	Values []xmlEnum `xml:"enum"`
}

type xmlEnum struct {
	API       string `xml:"api,attr"`
	Name      string `xml:"name,attr"`
	Alias     string `xml:"alias,attr"`
	Extends   string `xml:"extends,attr"`
	Value     string `xml:"value,attr"`
	Dir       string `xml:"dir,attr"`
	Bit       *int   `xml:"bitpos,attr"`
	Offset    *int64 `xml:"offset,attr"`
	Extension int64  `xml:"extnumber,attr"`
}

type xmlFeature struct {
	API       string       `xml:"api,attr"`
	Supported string       `xml:"supported,attr"`
	Number    string       `xml:"number,attr"`
	Type      string       `xml:"type,attr"`
	Values    []xmlEnum    `xml:"require>enum"`
	Commands  []xmlCommand `xml:"require>command"`
}

// forVulkan tells Vulkan's entries from those of Vulkan SC and disabled ones.
func forVulkan(apis string) bool {
	return apis == "" || slices.Contains(strings.Split(apis, ","), "vulkan")
}

func loadRegistry(path string) (*registry, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("%w (Debian's libvulkan-dev has an old vk.xml, and scripts/vulkan14 gets a current one)", err)
	}
	var doc xmlRegistry
	if err := xml.Unmarshal(data, &doc); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	r := &registry{
		types:    map[string]*xmlType{},
		commands: map[string]*xmlCommand{},
		enums:    map[string]*enum{},
		numbers:  map[string]string{},
		formats:  doc.Formats,
	}
	r.addTypes(doc.Types)
	r.addCommands(&doc)
	r.addEnums(&doc)
	header := r.types["VK_HEADER_VERSION"]
	if header == nil {
		return nil, fmt.Errorf("%s is not the Vulkan registry", path)
	}
	r.version = regexp.MustCompile(`\d+$`).FindString(strings.TrimSpace(header.Text))
	return r, nil
}

func otherAPI(d xmlDecl) bool { return !forVulkan(d.API) }

func (r *registry) addTypes(types []xmlType) {
	for _, t := range types {
		if t.Name == "" {
			t.Name = t.NameAttr
		}
		if forVulkan(t.API) {
			t.Members = slices.DeleteFunc(t.Members, otherAPI)
			r.types[t.Name] = &t
		}
	}
}

func (r *registry) addCommands(doc *xmlRegistry) {
	for _, c := range doc.Commands {
		if c.Alias == "" && forVulkan(c.API) {
			c.Name = c.Proto.Name
			c.Params = slices.DeleteFunc(c.Params, otherAPI)
			r.commands[c.Name] = &c
		}
	}
	for _, c := range doc.Commands {
		if target := r.commands[c.Alias]; target != nil {
			target.aliases = append(target.aliases, c.Name)
		}
	}
	for _, feature := range slices.Concat(doc.Features, doc.Extensions) {
		for _, required := range feature.Commands {
			c := r.commands[required.Name]
			if c == nil || !forVulkan(feature.API) {
				continue
			}
			c.onInstance = c.onInstance || feature.Type == "instance"
			if feature.API != "" && c.since == "" {
				c.since = feature.Number
			}
		}
	}
}

func (r *registry) addEnums(doc *xmlRegistry) {
	for _, group := range doc.Enums {
		if group.Type == "enum" || group.Type == "bitmask" {
			r.enums[group.Name] = &enum{name: group.Name, flags: group.Type == "bitmask"}
		}
		for _, v := range group.Values {
			v.Extends = group.Name
			r.addValue(v, true)
		}
	}
	for _, feature := range doc.Features {
		if forVulkan(feature.API) {
			for _, v := range feature.Values {
				r.addValue(v, true)
			}
		}
	}
	for _, extension := range doc.Extensions {
		if forVulkan(extension.Supported) {
			for _, v := range extension.Values {
				if v.Extension == 0 {
					v.Extension, _ = strconv.ParseInt(extension.Number, 10, 64)
				}
				r.addValue(v, false)
			}
		}
	}
}

func (r *registry) addValue(v xmlEnum, core bool) {
	if v.Alias != "" || !forVulkan(v.API) {
		return
	}
	e := r.enums[v.Extends]
	if e == nil {
		if v.Value != "" {
			r.numbers[v.Name] = v.Value
		}
		return
	}
	if slices.ContainsFunc(e.values, func(old value) bool { return old.name == v.Name }) {
		return
	}
	var number int64
	switch {
	case v.Bit != nil:
		number = 1 << *v.Bit
	case v.Offset != nil: // each extension owns a thousand values
		number = 1_000_000_000 + (v.Extension-1)*1000 + *v.Offset
	default:
		number, _ = strconv.ParseInt(v.Value, 0, 64)
	}
	if v.Dir == "-" {
		number = -number
	}
	e.values = append(e.values, value{v.Name, number, core})
}
