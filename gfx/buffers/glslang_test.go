package buffers

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// member is a random GLSL type: a shape or a struct, perhaps in an array.
type member struct {
	shape
	name    string // in GLSL
	members []member
	count   int
}

type shader struct {
	*rand.Rand
	strings.Builder
	structs int
}

func (s *shader) members(depth int) (members []member, body string) {
	for i := range 1 + s.IntN(4) {
		m := s.member(depth)
		if body += fmt.Sprintf("%s F%d", m.name, i); s.IntN(4) == 0 {
			m.count = 1 + s.IntN(3)
			body += fmt.Sprintf("[%d]", m.count)
		}
		members, body = append(members, m), body+"; "
	}
	return members, body
}

func (s *shader) member(depth int) (m member) {
	if depth > 0 && s.IntN(4) == 0 {
		members, body := s.members(depth - 1)
		s.structs++
		fmt.Fprintf(s, "struct S%d { %s};\n", s.structs, body)
		return member{name: fmt.Sprint("S", s.structs), members: members}
	}
	numbers := []any{float32(0), float32(0), float64(0), int32(0), uint32(0), uint64(0)}
	m.shape = shape{reflect.TypeOf(numbers[s.IntN(len(numbers))]), 1, 1 + s.Uint64N(4)}
	if m.floats() && m.rows > 1 && s.IntN(2) == 0 {
		m.columns = 2 + s.Uint64N(3)
	}
	m.name = m.String()
	return m
}

// module is what glslang decided, by SPIR-V ID and member.
type module struct {
	blocks                 []uint32 // in the order of their bindings
	parts                  map[uint32][]uint32
	strides                map[uint32]uint32
	offsets, columnStrides map[[2]uint32]uint32
}

func compile(t *testing.T, source string, blocks int) module {
	out := filepath.Join(t.TempDir(), "out.spv")
	cmd := exec.CommandContext(t.Context(), "glslangValidator", "-V", "--stdin", "-S", "comp", "-o", out)
	cmd.Stdin = strings.NewReader(source)
	text, err := cmd.CombinedOutput()
	require.NoError(t, err, string(text))
	code, err := os.ReadFile(out)
	require.NoError(t, err)
	words := make([]uint32, len(code)/4)
	_, err = binary.Decode(code, binary.NativeEndian, words)
	require.NoError(t, err)

	const (
		opTypeArray, opTypeStruct, opTypePointer, opVariable, opDecorate, opMemberDecorate = 28, 30, 32, 59, 71, 72
		arrayStride, matrixStride, binding, offset                                         = 6, 7, 33, 35
	)
	m := module{make([]uint32, blocks), map[uint32][]uint32{}, map[uint32]uint32{}, map[[2]uint32]uint32{}, map[[2]uint32]uint32{}}
	bindings := map[uint32]uint32{}
	for words = words[5:]; len(words) > 0; words = words[words[0]>>16:] {
		switch op, args := words[0]&0xffff, words[1:words[0]>>16]; {
		case op == opTypeArray || op == opTypeStruct || op == opTypePointer:
			m.parts[args[0]] = args[1:]
		case op == opVariable:
			m.blocks[bindings[args[1]]] = m.parts[args[0]][1]
		case op == opDecorate && args[1] == binding:
			bindings[args[0]] = args[2]
		case op == opDecorate && args[1] == arrayStride:
			m.strides[args[0]] = args[2]
		case op == opMemberDecorate && args[2] == offset:
			m.offsets[[2]uint32(args)] = args[3]
		case op == opMemberDecorate && args[2] == matrixStride:
			m.columnStrides[[2]uint32(args)] = args[3]
		}
	}
	return m
}

// mirror builds Go types that have each field where glslang put it, but for one.
type mirror struct {
	module
	fields, wrong int
	culprit       string
}

func padded(fields []reflect.StructField, to uint32) []reflect.StructField {
	var end uintptr
	if n := len(fields); n > 0 {
		last := reflect.StructOf(fields).Field(n - 1)
		end = last.Offset + last.Type.Size()
	}
	if uintptr(to) <= end {
		return fields
	}
	return append(fields, reflect.StructField{Name: "_", PkgPath: "buffers", Type: reflect.ArrayOf(int(uintptr(to)-end), reflect.TypeFor[byte]())})
}

func (b *mirror) structure(members []member, id uint32, path string) (fields []reflect.StructField) {
	for i, m := range members {
		key, part := [2]uint32{id, uint32(i)}, b.parts[id][i]
		f := reflect.StructField{Name: fmt.Sprint("F", i), Type: m.scalar, Tag: reflect.StructTag(fmt.Sprintf("glsl:%q", m.name))}
		name, stride := path+f.Name, b.strides[part]
		inner := name + "."
		if m.count > 0 {
			part, inner = b.parts[part][0], name+"[]."
		}
		switch {
		case m.members != nil:
			f.Type, f.Tag = reflect.StructOf(padded(b.structure(m.members, part, inner), stride)), ""
		case m.columns > 1:
			f.Type = reflect.ArrayOf(int(m.columns), reflect.ArrayOf(int(b.columnStrides[key])/int(m.scalar.Size()), m.scalar))
		case m.rows > 1:
			f.Type = reflect.ArrayOf(max(int(m.rows), int(stride)/int(m.scalar.Size())), m.scalar)
		case uintptr(stride) > m.scalar.Size():
			f.Type, f.Tag = reflect.StructOf(padded([]reflect.StructField{f}, stride)), ""
		}
		if m.count > 0 {
			f.Type = reflect.ArrayOf(m.count, f.Type)
		}
		at := b.offsets[key]
		if b.fields++; b.fields == b.wrong {
			at, b.culprit = at+uint32(f.Type.Align()), name
		}
		fields = append(padded(fields, at), f)
	}
	return fields
}

func TestLayoutVerdictsAgreeWithGlslang(t *testing.T) {
	s := &shader{Rand: rand.New(rand.NewPCG(140, 430))}
	s.WriteString("#version 450\n#extension GL_ARB_gpu_shader_int64 : require\nvoid main() {}\n")
	blocks := make([][]member, 400)
	for i := range blocks {
		members, body := s.members(2)
		blocks[i] = members
		fmt.Fprintf(s, "layout(%v, binding = %d) buffer B%[2]d { %s} b%[2]d;\n", Std140+Layout(i%2), i, body)
	}
	m := compile(t, s.String(), len(blocks))
	for i, members := range blocks {
		l, right := Std140+Layout(i%2), mirror{module: m}
		require.NoError(t, l.check(reflect.StructOf(right.structure(members, m.blocks[i], ""))), "block %d", i)
		wrong := mirror{module: m, wrong: 1 + s.IntN(right.fields)}
		err := l.check(reflect.StructOf(wrong.structure(members, m.blocks[i], "")))
		require.ErrorContains(t, err, ": "+wrong.culprit+" is at offset", "block %d", i)
	}
}
