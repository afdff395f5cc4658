package buffers

import (
	"fmt"
	"reflect"

	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/fault"
)

// Layout is a set of GLSL's rules for laying out a block.
type Layout uint8

const (
	// Std140 is the default for uniform blocks.
	Std140 Layout = iota + 1
	// Std430 is the default for storage blocks and push constants.
	Std430
)

func (l Layout) String() string {
	switch l {
	case Std140:
		return "std140"
	case Std430:
		return "std430"
	}
	return fmt.Sprintf("Layout(%d)", uint8(l))
}

// CheckLayout returns nil if a shader finds each field of T where Go puts it. Otherwise
// its [memory.ErrInvalid] names the first field that is misplaced, and says how to mend
// it. Call it from a test. To check the elements of a storage buffer, stride included,
// give it an array such as [1]Particle. It is safe for concurrent use.
//
// Go types, named or not, are read as follows:
//
//	float32, int32, uint32      float, int, uint
//	float64, int64, uint64      double, int64_t, uint64_t
//	2, 3 or 4 of those          a vector, such as [3]float32 for vec3
//	9 or 16 floats              mat3 or mat4, though nine floats never fit a mat3
//	a type named Mat2           mat2
//	any other array             an array
//	a struct, embedded or not   a struct
//	a field named _             padding, which the shader does not declare
//
// Other types are refused, bool and int among them. Where this guess is wrong, a tag
// names the GLSL type, or that of the elements if the field is an array of them:
//
//	Weights [4]float32     `glsl:"float"` // float[4], not vec4
//	Normal  [12]float32    `glsl:"mat3"`  // three columns, each padded
//	Corners [8][4]float32  `glsl:"vec3"`  // vec3[8], each padded
//	Visible uint32         `glsl:"bool"`
//	Unused  [12]byte       `glsl:"-"`     // padding
//
// Matrices are column-major, and matCxR has C columns of R rows.
func CheckLayout[T any](l Layout) error { return l.check(reflect.TypeFor[T]()) }

func (l Layout) check(t reflect.Type) error {
	if l != Std140 && l != Std430 {
		return fault.Invalid("%v is neither Std140 nor Std430", l)
	}
	name := t
	for name.Name() == "" && name.Kind() == reflect.Array {
		name = name.Elem()
	}
	_, err := l.measure(t, "", name.Name())
	return err
}

// footprint is the room that a value takes in a block.
type footprint struct {
	what        string // such as "a vec3"
	size, align uint64
}

// outer returns the alignment of an array, a matrix or a struct, from that of its parts.
func (l Layout) outer(align uint64) uint64 {
	const vec4 = 16
	if l == Std140 {
		return max(align, vec4)
	}
	return align
}

// measure checks the inside of a value, which errors call path.
func (l Layout) measure(t reflect.Type, tag, path string) (footprint, error) {
	s, whole, err := shapeOf(t, tag)
	switch {
	case err != nil:
		return footprint{}, fault.Invalid("%s %w", path, err)
	case whole:
		return l.measureShape(t, s, path)
	case t.Kind() == reflect.Array:
		return l.measureArray(t, tag, path)
	}
	return l.measureStruct(t, path)
}

func (l Layout) measureShape(t reflect.Type, s shape, path string) (footprint, error) {
	scalar := uint64(s.scalar.Size())
	f := footprint{"a " + s.String(), s.rows * scalar, s.rows * scalar}
	if s.rows == 3 {
		f.align = 4 * scalar
	}
	if s.columns == 1 {
		return f, nil
	}
	f.align = l.outer(f.align)
	f.size = s.columns * f.align
	if stride := uint64(t.Size()) / s.columns; stride != f.align {
		return f, fault.Invalid("%s has its columns %d bytes apart, but in %v those of %s are %d apart: use [%d][%d]%v, tagged `glsl:\"%v\"`",
			path, stride, l, f.what, f.align, s.columns, f.align/scalar, s.scalar, s)
	}
	return f, nil
}

func (l Layout) measureArray(t reflect.Type, tag, path string) (footprint, error) {
	each, err := l.measure(t.Elem(), tag, path+"[]")
	if err != nil {
		return each, err
	}
	align := l.outer(each.align)
	stride := arith.RoundUp(each.size, align)
	if has := uint64(t.Elem().Size()); has != stride {
		return each, fault.Invalid("%s has its elements %d bytes apart, but in %v each is %s and they are %d apart: make each element %d bytes, such as with a struct that ends in `_` padding",
			path, has, l, each.what, stride, stride)
	}
	return footprint{"an array", stride * uint64(t.Len()), align}, nil
}

func (l Layout) measureStruct(t reflect.Type, path string) (footprint, error) {
	var end, align uint64
	for field := range t.Fields() {
		tag := field.Tag.Get("glsl")
		if field.Name == "_" || tag == "-" {
			continue
		}
		name := field.Name
		if path != "" {
			name = path + "." + name
		}
		f, err := l.measure(field.Type, tag, name)
		if err != nil {
			return f, err
		}
		at, want := uint64(field.Offset), arith.RoundUp(end, f.align)
		switch {
		case at < want:
			return f, fault.Invalid("%s is at offset %d, but %v puts %s at %d: add `_ [%d]byte` before it", name, at, l, f.what, want, want-at)
		case at > want:
			return f, fault.Invalid("%s is at offset %d, but %v puts %s at %d: remove %d bytes of padding before it, or name those that the shader declares",
				name, at, l, f.what, want, at-want)
		}
		end, align = at+f.size, max(align, f.align)
	}
	if align == 0 {
		return footprint{}, fault.Invalid("%s has no fields, which GLSL does not allow", path)
	}
	align = l.outer(align)
	return footprint{"a struct", arith.RoundUp(end, align), align}, nil
}
