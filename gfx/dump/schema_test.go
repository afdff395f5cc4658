package dump_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/test/reporttest"
)

// A schema is the part of JSON Schema that VMA's uses. Decoding refuses any other
// keyword, so none is silently ignored.
type schema struct {
	ID                   string             `json:"$id"`
	Dialect              string             `json:"$schema"`
	Ref                  string             `json:"$ref"`
	Defs                 map[string]*schema `json:"$defs"`
	Type, Pattern        string
	Enum, Required       []string
	Properties           map[string]*schema
	AdditionalProperties *schema
	PropertyNames, Items *schema

	never bool // the schema "false"
}

func (s *schema) UnmarshalJSON(text []byte) error {
	if s.never = string(text) == "false"; s.never {
		return nil
	}
	type plain schema
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	return decoder.Decode((*plain)(s))
}

// faults returns the ways in which the value at path breaks s.
func (s *schema) faults(root *schema, path string, value any) (faults []string) {
	if s == nil {
		return nil
	}
	check := func(ok bool, rule string) {
		if !ok {
			faults = append(faults, path+": "+rule)
		}
	}
	descend := func(s *schema, key string, value any) {
		faults = append(faults, s.faults(root, path+"/"+key, value)...)
	}
	if s.Ref != "" {
		def := root.Defs[strings.TrimPrefix(s.Ref, "#/$defs/")]
		faults = def.faults(root, path, value)
		check(def != nil, "$ref")
	}
	check(!s.never, "not allowed")

	kind := "other"
	switch value := value.(type) {
	case json.Number:
		if !strings.ContainsAny(string(value), ".eE") {
			kind = "integer"
		}
	case string:
		kind = "string"
		check(regexp.MustCompile(s.Pattern).MatchString(value), "pattern")
		check(s.Enum == nil || slices.Contains(s.Enum, value), "enum")
	case []any:
		kind = "array"
		for i, element := range value {
			descend(s.Items, fmt.Sprint(i), element)
		}
	case map[string]any:
		kind = "object"
		for _, key := range s.Required {
			check(value[key] != nil, "required")
		}
		for key, member := range value {
			descend(s.PropertyNames, key, key)
			if property := s.Properties[key]; property != nil {
				descend(property, key, member)
			} else {
				descend(s.AdditionalProperties, key, member)
			}
		}
	}
	check(s.Type == "" || s.Type == kind, "type")
	return faults
}

// validate returns the ways in which text breaks VMA's schema.
func validate(t *testing.T, text []byte) []string {
	source, err := os.ReadFile(reporttest.Shared(t, "GpuMemDump.schema.json"))
	require.NoError(t, err)
	var root schema
	require.NoError(t, json.Unmarshal(source, &root))

	var value any
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	require.NoError(t, decoder.Decode(&value))
	return root.faults(&root, "", value)
}

func TestDumpsAreValidUnderTheSchema(t *testing.T) {
	assert.Empty(t, validate(t, reporttest.JSON(t, reporttest.Named())))
	assert.Empty(t, validate(t, reporttest.JSON(t, reporttest.Snapshot())))
	assert.Empty(t, validate(t, reporttest.JSON(t, reporttest.Sharing())))
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		assert.Empty(t, validate(t, reporttest.JSON(t, reporttest.Scene(t, host).Snapshot())))
	})
}

func TestTheValidatorFindsFaults(t *testing.T) {
	good := string(reporttest.JSON(t, reporttest.Scene(t, gfxtest.New(t, gfxtest.Discrete()).Host()).Snapshot()))
	for _, c := range []struct{ from, to, fault string }{
		{`"Vulkan"`, `"Metal"`, "/General/API: enum"},
		{`"GPU"`, `"Device"`, "/General: required"},
		{`"Usage"`, `"Extra"`, "/Extra: not allowed"},
		{`"Offset": 0`, `"Offset": 0.5`, "/Offset: type"},
		{`C0FFEE`, `C0-FEE`, "/CustomData: pattern"},
		{`"1": {`, `"one": {`, "/one: pattern"},
	} {
		faults := validate(t, []byte(strings.Replace(good, c.from, c.to, 1)))
		require.Len(t, faults, 1, c.to)
		assert.Contains(t, faults[0], c.fault)
	}
}
