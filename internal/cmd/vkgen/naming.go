package main

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
)

var (
	vendorSuffix = regexp.MustCompile(`_?(KHR|EXT|AMD|NV|IMG|QCOM)$`)
	wordStart    = regexp.MustCompile(`([a-z0-9])([A-Z])`)
	acronyms     = regexp.MustCompile(`^(RGBA?|ASTC|EAC|CPU|GPU|[RGBA])$`)
)

// trimVendor drops a suffix such as KHR.
func trimVendor(name string) string { return vendorSuffix.ReplaceAllString(name, "") }

// typeName turns VkSurfaceTransformFlagBitsKHR into SurfaceTransformFlags, and
// vkCmdDraw into CmdDraw.
func typeName(cName string) string {
	return strings.Replace(trimVendor(cName[len("Vk"):]), "FlagBits", "Flags", 1)
}

// stem is the start that the Go names of an enum's constants share.
func (e *enum) stem() string { return strings.TrimSuffix(typeName(e.name), "Flags") }

// word returns what is left of a constant's C name without its enum's prefix,
// "BIT" and its vendor: TRANSFER_SRC for VK_BUFFER_USAGE_TRANSFER_SRC_BIT.
func (e *enum) word(v value) string {
	prefix := strings.ToUpper(wordStart.ReplaceAllString(e.stem(), "${1}_${2}")) + "_"
	word := strings.TrimPrefix(strings.TrimPrefix(v.name, "VK_"), prefix)
	return strings.TrimSuffix(trimVendor(word), "_BIT")
}

// find returns the first constant with the given word.
func (e *enum) find(word string) (value, error) {
	for _, v := range e.values {
		if e.word(v) == word {
			return v, nil
		}
	}
	return value{}, fmt.Errorf("%s has no value %s", e.name, word)
}

// literal spells a constant's number in Go.
func (e *enum) literal(v value) string {
	if e.flags {
		return fmt.Sprintf("%#x", v.number)
	}
	return fmt.Sprint(v.number)
}

// camel turns BC1_RGB_UNORM into BC1RGBUnorm. Acronyms and words with digits
// keep their case, as Go's style has it.
func camel(words string) string {
	name := ""
	for word := range strings.SplitSeq(words, "_") {
		keep := acronyms.MatchString(word) ||
			strings.ContainsAny(word, "0123456789") && !isWordAndNumber(word)
		if !keep {
			first := strings.IndexFunc(word, unicode.IsLetter) + 1
			word = word[:first] + strings.ToLower(word[first:])
		}
		if name != "" && isDigit(name[len(name)-1]) && isDigit(word[0]) {
			name += "_" // R8_422 must not read as R8422
		}
		name += word
	}
	return name
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func upperFirst(name string) string { return strings.ToUpper(name[:1]) + name[1:] }

// isWordAndNumber is true of PACK32 and UINT16, and false of ETC2 and R8G8.
func isWordAndNumber(word string) bool {
	for _, start := range []string{"PACK", "PLANE", "UINT", "FLOAT"} {
		if strings.HasPrefix(strings.TrimLeft(word, "0123456789"), start) {
			return true
		}
	}
	return false
}
