package bump

import (
	"fmt"
	"reflect"
	"unsafe"

	"example.com/vkframe/internal/lib/fault"
)

// plainTypes remembers which types hold no Go pointer, and so may be put in memory that
// the collector does not scan. The zero value knows none.
type plainTypes struct {
	recent [recentTypes]unsafe.Pointer // by a hash of the key
	all    map[unsafe.Pointer]bool
}

// The hash of a key. The compiler lays types out about this far apart.
const (
	typeStride  = 32
	recentTypes = 64
)

// typeKey returns a word that is different for each type, in an instruction or two. With
// reflect.TypeFor and a map, the check would cost more than the rest of Push.
func typeKey[T any]() unsafe.Pointer {
	var boxed any = (*T)(nil)
	return *(*unsafe.Pointer)(unsafe.Pointer(&boxed))
}

func (t *plainTypes) slot(key unsafe.Pointer) *unsafe.Pointer {
	return &t.recent[uintptr(key)/typeStride%recentTypes]
}

// knows reports whether admit has lately passed a type.
func (t *plainTypes) knows(key unsafe.Pointer) bool { return *t.slot(key) == key }

// admit returns an error if T holds a pointer.
func admit[T any](t *plainTypes) error {
	key := typeKey[T]()
	if !t.all[key] {
		if err := CheckPlain[T](); err != nil {
			return fault.Invalid("%w", err)
		}
		if t.all == nil {
			t.all = map[unsafe.Pointer]bool{}
		}
		t.all[key] = true
	}
	*t.slot(key) = key
	return nil
}

// CheckPlain is admit with nothing remembered.
func CheckPlain[T any]() error {
	typ := reflect.TypeFor[T]()
	if path, found := pointerIn(typ); found {
		return fmt.Errorf("%v%s holds a Go pointer, which cannot be put in this memory: use numbers, and arrays and structs of them", typ, path)
	}
	return nil
}

// pointerIn returns the path to the first field that holds a pointer.
func pointerIn(t reflect.Type) (path string, found bool) {
	switch t.Kind() {
	case reflect.Array:
		if path, found = pointerIn(t.Elem()); found {
			path = "[]" + path
		}
		return path, found
	case reflect.Struct:
		for i := range t.NumField() {
			f := t.Field(i)
			if path, found = pointerIn(f.Type); found {
				return "." + f.Name + path, true
			}
		}
		return "", false
	}
	return "", t.Kind() > reflect.Complex128
}
