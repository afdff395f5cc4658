// Package shaders holds the demo's shaders. The SPIR-V is committed, so only
// someone who edits the GLSL needs glslangValidator, to run go generate.
package shaders

import (
	"embed"
	"encoding/binary"
	"fmt"
)

//go:generate glslangValidator --quiet -V -g0 -o spv/balloon.frag.spv balloon.frag
//go:generate glslangValidator --quiet -V -g0 -o spv/balloon.vert.spv balloon.vert
//go:generate glslangValidator --quiet -V -g0 -o spv/downsample.frag.spv downsample.frag
//go:generate glslangValidator --quiet -V -g0 -o spv/fading.frag.spv fading.frag
//go:generate glslangValidator --quiet -V -g0 -o spv/glow.frag.spv glow.frag
//go:generate glslangValidator --quiet -V -g0 -o spv/highlights.frag.spv highlights.frag
//go:generate glslangValidator --quiet -V -g0 -o spv/land.frag.spv land.frag
//go:generate glslangValidator --quiet -V -g0 -o spv/land.vert.spv land.vert
//go:generate glslangValidator --quiet -V -g0 -o spv/overlay.frag.spv overlay.frag
//go:generate glslangValidator --quiet -V -g0 -o spv/overlay.vert.spv overlay.vert
//go:generate glslangValidator --quiet -V -g0 -o spv/particle.frag.spv particle.frag
//go:generate glslangValidator --quiet -V -g0 -o spv/particle.vert.spv particle.vert
//go:generate glslangValidator --quiet -V -g0 -o spv/picture.frag.spv picture.frag
//go:generate glslangValidator --quiet -V -g0 -o spv/picture.vert.spv picture.vert
//go:generate glslangValidator --quiet -V -g0 -o spv/screen.vert.spv screen.vert
//go:generate glslangValidator --quiet -V -g0 -o spv/shafts.frag.spv shafts.frag
//go:generate glslangValidator --quiet -V -g0 -o spv/sky.frag.spv sky.frag
//go:generate glslangValidator --quiet -V -g0 -o spv/sky.vert.spv sky.vert
//go:generate glslangValidator --quiet -V -g0 -o spv/tree.frag.spv tree.frag
//go:generate glslangValidator --quiet -V -g0 -o spv/tree.vert.spv tree.vert
//go:generate glslangValidator --quiet -V -g0 -o spv/upsample.frag.spv upsample.frag
//go:generate glslangValidator --quiet -V -g0 -o spv/water.frag.spv water.frag
//go:generate glslangValidator --quiet -V -g0 -o spv/water.vert.spv water.vert

//go:embed spv/*.spv
var compiled embed.FS

// Load returns the SPIR-V words of the shader whose source has the given name,
// such as "sky.frag". The caller owns the result. It is safe for concurrent use.
func Load(name string) ([]uint32, error) {
	data, err := compiled.ReadFile("spv/" + name + ".spv")
	if err != nil {
		return nil, fmt.Errorf("shaders: %w", err)
	}
	words := make([]uint32, len(data)/4)
	for i := range words {
		words[i] = binary.LittleEndian.Uint32(data[4*i:])
	}
	return words, nil
}
