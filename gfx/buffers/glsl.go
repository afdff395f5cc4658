package buffers

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
)

// shape is a GLSL scalar, vector or matrix.
type shape struct {
	scalar        reflect.Type
	columns, rows uint64
}

// scalars has GLSL's name for each kind of number, and the prefix of its vectors.
var scalars = map[reflect.Kind]struct{ name, prefix string }{
	reflect.Float32: {"float", ""}, reflect.Int32: {"int", "i"}, reflect.Uint32: {"uint", "u"},
	reflect.Float64: {"double", "d"}, reflect.Int64: {"int64_t", "i64"}, reflect.Uint64: {"uint64_t", "u64"},
}

func (s shape) String() string {
	switch scalar := scalars[s.scalar.Kind()]; {
	case s.rows == 1:
		return scalar.name
	case s.columns == 1:
		return fmt.Sprintf("%svec%d", scalar.prefix, s.rows)
	case s.columns == s.rows:
		return fmt.Sprintf("%smat%d", scalar.prefix, s.rows)
	default:
		return fmt.Sprintf("%smat%dx%d", scalar.prefix, s.columns, s.rows)
	}
}

func (s shape) floats() bool {
	return s.scalar.Kind() == reflect.Float32 || s.scalar.Kind() == reflect.Float64
}

// named reports whether a tag names the shape.
func (s shape) named(tag string) bool {
	switch {
	case s.columns > 1:
		return s.floats() && s.rows > 1 && (tag == s.String() || s.columns == s.rows && tag == fmt.Sprintf("%vx%d", s, s.rows))
	case s.floats() || s.scalar.Size() != 4:
		return tag == s.String()
	}
	return tag == s.String() || tag == [...]string{1: "bool", "bvec2", "bvec3", "bvec4"}[s.rows]
}

// shapeOf reports whether the whole of t is one scalar, vector or matrix, rather than an
// array or a struct. Its errors continue a sentence that begins with the field's name.
func shapeOf(t reflect.Type, tag string) (s shape, whole bool, err error) {
	var lengths []uint64 // outermost first
	for s.scalar = t; s.scalar.Kind() == reflect.Array; s.scalar = s.scalar.Elem() {
		lengths = append(lengths, uint64(s.scalar.Len()))
	}
	_, number := scalars[s.scalar.Kind()]
	switch {
	case s.scalar.Kind() == reflect.Struct && tag == "":
		return s, false, nil
	case s.scalar.Kind() == reflect.Bool:
		return s, false, errors.New("has a Go bool of 1 byte, where GLSL's has 4: use uint32")
	case number && tag == "":
		return s.guess(lengths, t.Name())
	case !number && tag == "":
		return s, false, fmt.Errorf("has the type %v, which a block cannot hold: use numbers of 32 or 64 bits, such as float32 or int32", s.scalar)
	}
	for s.columns = 1; number && s.columns <= 4; s.columns++ {
		for s.rows = 1; s.rows <= 4; s.rows++ {
			if depth, ok := s.depthIn(lengths); ok && s.named(tag) {
				return s, depth == len(lengths), nil
			}
		}
	}
	return s, false, fmt.Errorf("has the type %v, which cannot hold what its tag %q names", t, tag)
}

// guess reads a type that has no tag.
func (s shape) guess(lengths []uint64, name string) (_ shape, whole bool, err error) {
	s.columns, s.rows = 1, 1
	if len(lengths) != 1 {
		return s, len(lengths) == 0, nil
	}
	switch n := lengths[0]; {
	case len(name) == len("Mat3x4") && strings.HasPrefix(name, "Mat") && name[4] == 'x':
		return s, false, fmt.Errorf("is a %s, and libraries differ on which number counts columns: tag it, such as `glsl:\"mat3x4\"` for 3 columns", name)
	case s.floats() && n == 4 && name == "Mat2":
		s.columns, s.rows = 2, 2
	case s.floats() && n == 9:
		s.columns, s.rows = 3, 3
	case s.floats() && n == 16:
		s.columns, s.rows = 4, 4
	case n >= 2 && n <= 4:
		s.rows = n
	default:
		return s, false, nil
	}
	return s, true, nil
}

// depthIn returns how many of the innermost arrays spell the shape. A vector or a
// column may be padded up to four numbers.
func (s shape) depthIn(lengths []uint64) (depth int, ok bool) {
	n := len(lengths)
	if s.rows == 1 || n == 0 {
		return 0, s.rows == 1
	}
	inner := lengths[n-1]
	column := func(length uint64) bool { return length >= s.rows && length <= 4 }
	if s.columns > 1 && n > 1 && lengths[n-2] == s.columns && column(inner) {
		return 2, true
	}
	return 1, inner%s.columns == 0 && column(inner/s.columns)
}
