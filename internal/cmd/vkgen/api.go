package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
)

// api collects internal/lib/vkapi: the listed names, and all that they lead to.
type api struct {
	*registry
	terms   []*term
	goTypes map[string]string // by C name, for each type seen so far
	listed  map[string]bool   // constants of extensions that are wanted

	handles   []declaration
	structs   []declaration
	usedEnums []*enum
	loose     []string
	calls     []call
}

// declaration is a Go type and the C type that it mirrors.
type declaration struct{ cName, goName, body string }

// knownTypes are the C types that need no declaration.
func knownTypes(terms []*term) map[string]string {
	known := map[string]string{
		"char": "byte", "int": "int32", "float": "float32", "size_t": "uintptr", "int32_t": "int32", "int64_t": "int64",
		"uint8_t": "uint8", "uint16_t": "uint16", "uint32_t": "uint32", "uint64_t": "uint64",
		"VkBool32": "Bool", "VkDeviceSize": "uint64", "VkDeviceAddress": "uint64", "VkSampleMask": "uint32",
		"VkExtent3D": "vk.Extent",
	}
	for _, handle := range []string{
		"Instance", "PhysicalDevice", "Device", "Queue", "CommandBuffer",
		"DeviceMemory", "Buffer", "Image", "ImageView", "Fence", "Semaphore",
	} {
		known["Vk"+handle] = "vk." + handle
	}
	for _, t := range terms {
		known[t.name] = "vk." + t.goName
	}
	return known
}

// readAPI reads every list of names in dir.
func readAPI(r *registry, terms []*term, dir string) (*api, error) {
	a := &api{registry: r, terms: terms, goTypes: knownTypes(terms), listed: map[string]bool{}}
	lists, err := filepath.Glob(filepath.Join(dir, "*.txt"))
	if err != nil {
		return nil, err
	}
	var names []string
	for _, list := range lists {
		words, err := readList(list)
		if err != nil {
			return nil, err
		}
		names = append(names, words...)
	}
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		if err := a.add(name); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	return a, nil
}

func (a *api) add(name string) error {
	if command := a.commands[name]; command != nil {
		return a.addCall(command)
	}
	if a.numbers[name] != "" {
		a.loose = append(a.loose, name)
		return nil
	}
	for _, e := range a.enums {
		if slices.ContainsFunc(e.values, func(v value) bool { return v.name == name }) {
			a.listed[name] = true
			name = e.name
			break
		}
	}
	_, err := a.goType(name)
	return err
}

// goType returns the Go name of a C type, which it declares at first sight.
func (a *api) goType(cName string) (string, error) {
	if goName, ok := a.goTypes[cName]; ok {
		return goName, nil
	}
	if strings.HasPrefix(cName, "PFN_") {
		return "uintptr", nil
	}
	t := a.types[cName]
	switch {
	case t == nil:
		return "", fmt.Errorf("vk.xml has no %s, or has it only as an alias", cName)
	case t.Alias != "":
		return a.goType(t.Alias)
	case t.Category == "bitmask":
		return a.flagsType(t)
	}
	goName := typeName(cName)
	a.goTypes[cName] = goName
	switch t.Category {
	case "handle":
		a.handles = append(a.handles, declaration{cName, goName, "uint64"})
	case "enum":
		a.usedEnums = append(a.usedEnums, a.enums[cName])
	case "struct":
		return goName, a.addStruct(t, goName)
	case "union":
		words, err := a.words(t)
		a.structs = append(a.structs, declaration{cName, goName, fmt.Sprintf("[%d]uint32", words)})
		return goName, err
	default:
		return "", fmt.Errorf("type %s is not supported", cName)
	}
	return goName, nil
}

// flagsType gives VkXFlags the Go type of VkXFlagBits.
func (a *api) flagsType(t *xmlType) (string, error) {
	if t.Name == "VkBufferUsageFlags2" { // Its low half has the bits of vk.BufferUsage.
		return "uint64", nil
	}
	if t.Base != "VkFlags" {
		return "", fmt.Errorf("%s: 64-bit flags are not supported", t.Name)
	}
	bits := strings.Replace(t.Name, "Flags", "FlagBits", 1)
	if a.enums[bits] == nil {
		return "uint32", nil // reserved
	}
	return a.goType(bits)
}

func (a *api) addStruct(t *xmlType, goName string) error {
	fields := []string{"_ structs.HostLayout"}
	for _, member := range t.Members {
		goType, err := a.declType(member)
		if err != nil {
			return fmt.Errorf("%s.%s: %w", t.Name, member.Name, err)
		}
		fields = append(fields, upperFirst(member.Name)+" "+goType)
		if member.Values != "" {
			a.listed[member.Values] = true
		}
	}
	a.structs = append(a.structs, declaration{t.Name, goName, "struct {\n" + strings.Join(fields, "\n") + "\n}"})
	return nil
}

// declType returns the Go type of a member or parameter.
func (a *api) declType(d xmlDecl) (string, error) {
	if strings.Contains(d.Text, ":") {
		return "", fmt.Errorf("%s is a bit field", d.Name)
	}
	stars := strings.Repeat("*", strings.Count(d.Text, "*"))
	if d.Type == "void" {
		return a.dimensions(d) + stars[1:] + "unsafe.Pointer", nil
	}
	base, err := a.goType(d.Type)
	return a.dimensions(d) + stars + base, err
}

// dimensions returns the "[16]" of an array, or nothing.
func (a *api) dimensions(d xmlDecl) string {
	if d.Length != "" {
		return "[" + a.numbers[d.Length] + "]"
	}
	if i := strings.Index(d.Text, "["); i >= 0 {
		return strings.TrimSpace(d.Text[i:])
	}
	return ""
}

// words measures a type that is made of 32-bit numbers only, as the unions of
// clear values are.
func (a *api) words(t *xmlType) (int, error) {
	if slices.Contains([]string{"float", "int32_t", "uint32_t"}, t.Name) {
		return 1, nil
	}
	total := 0
	for _, member := range t.Members {
		if strings.Contains(member.Text, "*") {
			return 0, fmt.Errorf("%s: a pointer in a union is not supported", t.Name)
		}
		size, err := a.words(a.types[member.Type])
		if err != nil {
			return 0, err
		}
		var length int
		if _, err := fmt.Sscanf(a.dimensions(member), "[%d]", &length); err == nil {
			size *= length
		}
		if t.Category == "union" {
			total = max(total, size)
		} else {
			total += size
		}
	}
	if total == 0 {
		return 0, fmt.Errorf("%s in a union is not supported", t.Name)
	}
	return total, nil
}
