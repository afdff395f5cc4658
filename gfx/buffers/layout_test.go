package buffers_test

import (
	"structs"
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/memory"
)

// Types as maths libraries name them.
type (
	Vec3   [3]float32
	Mat2   [4]float32
	Mat3   [9]float32
	Mat4   [16]float32
	Mat3x4 [12]float32
)

type Light struct {
	Position Vec3
	Radius   float32
	Colour   Vec3
}

// verdicts checks T in both layouts. An empty verdict means that it fits.
func verdicts[T any](t *testing.T, std140, std430 string) {
	t.Helper()
	for l, want := range map[buffers.Layout]string{buffers.Std140: std140, buffers.Std430: std430} {
		if err := buffers.CheckLayout[T](l); want == "" {
			assert.NoError(t, err)
		} else if assert.ErrorIs(t, err, memory.ErrInvalid, l) {
			assert.ErrorContains(t, err, want)
		}
	}
}

func refusal[T any](t *testing.T, want string) {
	t.Helper()
	verdicts[T](t, want, want)
}

func TestLayoutsThatFit(t *testing.T) {
	verdicts[struct {
		_       structs.HostLayout
		View    Mat4
		Eye     Vec3
		Time    float32
		Size    [2]uint32
		Address uint64
		Bones   [3]Mat4
		Rows    [4][4]float32
		Normal  [12]float32   `glsl:"mat3"`
		Basis   [3][4]float32 `glsl:"mat3x3"`
		Affine  Mat3x4        `glsl:"mat3x4"`
		Corners [8][4]float32 `glsl:"vec3"`
		Visible uint32        `glsl:"bool"`
		Unused  [12]byte      `glsl:"-"`
		Light
	}](t, "", "")
	verdicts[[2]struct {
		Light
		_ float32
	}](t, "", "")
}

func TestLayoutTrapsAreNamed(t *testing.T) {
	type Camera struct{ Eye, Target Vec3 }
	refusal[Camera](t, "Camera.Target is at offset 12, but std")
	refusal[Camera](t, "puts a vec3 at 16: add `_ [4]byte` before it")
	refusal[struct{ Cameras [2]Camera }](t, "Cameras[].Target is at offset 12")
	refusal[[1]Light](t, "Light has its elements 28 bytes apart")
	refusal[struct{ Points [5]Vec3 }](t, "each is a vec3 and they are 16 apart")
	refusal[struct{ Normal Mat3 }](t, "those of a mat3 are 16 apart: use [3][4]float32, tagged `glsl:\"mat3\"`")
	refusal[struct {
		Sun   Light
		Count int32
	}](t, "Count is at offset 28")
	refusal[struct {
		Eye  Vec3
		_    float32
		Time float32
	}](t, "at 12: remove 4 bytes of padding")

	verdicts[struct{ Weights [5]float32 }](t, "Weights has its elements 4 bytes apart, but in std140 each is a float and they are 16 apart", "")
	verdicts[struct{ Turn Mat2 }](t, "Turn has its columns 8 bytes apart", "")
	verdicts[struct {
		Weights [16]float32 `glsl:"float"`
	}](t, "Weights has its elements 4 bytes apart", "")
	verdicts[struct {
		Turn [2][4]float32 `glsl:"mat2"`
	}](t, "", "Turn has its columns 16 bytes apart")
}

func TestTypesThatGLSLLacksAreRefused(t *testing.T) {
	refusal[struct{ On bool }](t, "On has a Go bool")
	refusal[struct{ Count int }](t, "Count has the type int")
	refusal[struct{ Colour [4]uint8 }](t, "Colour has the type uint8")
	refusal[struct{ Lights []Light }](t, "Lights has the type")
	refusal[struct{ Nothing struct{} }](t, "Nothing has no fields")
	refusal[struct{ Affine Mat3x4 }](t, "Affine is a Mat3x4")
	refusal[*Light](t, "*buffers_test.Light")
	refusal[any](t, "interface")
	refusal[struct {
		V [2]float32 `glsl:"vec3"`
	}](t, `tag "vec3"`)
	refusal[struct {
		V [3]int32 `glsl:"vec3"`
	}](t, `tag "vec3"`)
	refusal[struct {
		V float32 `glsl:"flaot"`
	}](t, `tag "flaot"`)
	refusal[struct {
		V Light `glsl:"mat2"`
	}](t, `tag "mat2"`)
	assert.ErrorContains(t, buffers.CheckLayout[Light](0), "Layout(0)")
}
