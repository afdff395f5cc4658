package main

import (
	"fmt"
	"slices"
	"strings"
)

type xmlFormat struct {
	Name       string `xml:"name,attr"`
	Bytes      int    `xml:"blockSize,attr"`
	Extent     string `xml:"blockExtent,attr"`
	Components []struct {
		Name string `xml:"name,attr"`
		Bits string `xml:"bits,attr"`
	} `xml:"component"`
	Planes []struct {
		WidthDivisor  int    `xml:"widthDivisor,attr"`
		HeightDivisor int    `xml:"heightDivisor,attr"`
		Compatible    string `xml:"compatible,attr"`
	} `xml:"plane"`
}

// writeFormats writes the layout of every format, be it one that has no Go constant.
func (t *term) writeFormats(f *file, formats []xmlFormat) {
	byName := map[string]xmlFormat{}
	for _, format := range formats {
		byName[format.Name] = format
	}
	f.line("func (v Format) layout() formatLayout {\nswitch v {")
	for _, v := range t.values {
		layout := byName[v.name].layout(byName)
		if layout == "" {
			continue
		}
		if i := slices.IndexFunc(t.constants, func(c constant) bool { return c.value == v }); i >= 0 {
			f.line("case %s:", t.constants[i].goName)
		} else {
			f.line("case %d: // %s", v.number, v.name)
		}
		f.line("return formatLayout{%s}", layout)
	}
	f.line("}\nreturn formatLayout{}\n}")
}

// layout spells the fields of a vk.formatLayout. It returns nothing for a format
// that vk.xml does not describe, and for one whose blocks have depth.
func (x xmlFormat) layout(byName map[string]xmlFormat) string {
	extent := []string{"1", "1", "1"}
	if x.Extent != "" {
		extent = strings.Split(x.Extent, ",")
	}
	if x.Name == "" || len(extent) != 3 || extent[2] != "1" {
		return ""
	}
	if len(x.Planes) > 0 {
		var bytes []string
		for _, plane := range x.Planes {
			bytes = append(bytes, fmt.Sprint(byName[plane.Compatible].Bytes))
		}
		chroma := x.Planes[len(x.Planes)-1]
		return fmt.Sprintf("planes: [3]uint8{%s}, width: %d, height: %d", strings.Join(bytes, ", "), chroma.WidthDivisor, chroma.HeightDivisor)
	}
	var fields []string
	for _, c := range x.Components {
		switch {
		case c.Name == "S":
			fields = append(fields, "stencil: 1")
		case c.Name == "D" && c.Bits == "16":
			fields = append(fields, "depth: 2")
		case c.Name == "D": // 24 bits travel in 32
			fields = append(fields, "depth: 4")
		}
	}
	if fields == nil {
		fields = []string{fmt.Sprint("color: ", x.Bytes)}
	}
	return strings.Join(append(fields, "width: "+extent[0], "height: "+extent[1]), ", ")
}
