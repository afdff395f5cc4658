package main

import (
	"maps"
	"slices"
	"strings"
)

// link is a structure that can be in a pNext chain.
type link struct {
	cName string
	sType int64
	size  int
}

// createInfoLinks returns the structures that extend VkBufferCreateInfo or
// VkImageCreateInfo, but for those of disabled extensions.
func (r *registry) createInfoLinks() (links []link) {
	sTypes := r.enums["VkStructureType"].values
	for _, name := range slices.Sorted(maps.Keys(r.types)) {
		t := r.types[name]
		extends := strings.Split(t.Extends, ",")
		if !slices.Contains(extends, "VkBufferCreateInfo") && !slices.Contains(extends, "VkImageCreateInfo") {
			continue
		}
		if i := slices.IndexFunc(sTypes, func(v value) bool { return v.name == t.Members[0].Values }); i >= 0 {
			links = append(links, link{name, sTypes[i].number, r.flatSize(t)})
		}
	}
	return links
}

// flatSize measures, for a 64-bit machine, a structure of numbers, handles and pointers.
func (r *registry) flatSize(t *xmlType) (size int) {
	for _, member := range t.Members {
		width, of := 8, r.types[member.Type]
		narrow := of.Category == "enum" || of.Base == "VkFlags" || of.Base == "uint32_t" || strings.HasSuffix(of.Name, "int32_t")
		if narrow && !strings.Contains(member.Text, "*") {
			width = 4
		}
		size = (size+width-1)/width*width + width
	}
	return (size + 7) &^ 7
}

func (a *api) chainsFile() *file {
	f := newFile(a.registry, "chains_gen.go", "vkapi")
	f.line("// linkSize returns the bytes of a structure that extends VkBufferCreateInfo or")
	f.line("// VkImageCreateInfo, or zero if it knows no such structure.")
	f.line("func linkSize(sType StructureType) int {\nswitch sType {")
	for _, link := range a.createInfoLinks() {
		f.line("case %d: // %s\nreturn %d", link.sType, link.cName, link.size)
	}
	f.line("}\nreturn 0\n}")
	return f
}
