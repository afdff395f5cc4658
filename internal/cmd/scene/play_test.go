package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
)

// corridor walks past a row of textures, has its budget cut on the way, and then stands still.
func corridor(budget, cut int) string {
	const count, reach, walking, standing = 200, 30, 200, 240
	dice := rand.New(rand.NewPCG(1, 2))
	var b strings.Builder
	b.WriteString("gfxscene 1\n")
	sides := make([]int, count)
	for i := range sides {
		sides[i] = 256 << dice.IntN(3)
		fmt.Fprintln(&b, "texture", i, sides[i], sides[i]*3/4, []string{"bc1", "bc7"}[dice.IntN(2)])
	}
	fmt.Fprintln(&b, "budget", budget)
	for frame := range walking {
		if frame == walking/2 {
			fmt.Fprintln(&b, "budget", cut)
		}
		here := frame / 2
		fmt.Fprintln(&b, "hide", here)
		for i := here + 1; i <= here+reach; i++ {
			pixels := 4 * sides[i] / (i - here)
			fmt.Fprintln(&b, "want", i, int(max(0, math.Log2(float64(sides[i])/float64(pixels)))), pixels*pixels)
		}
		b.WriteString("frame\n")
	}
	return b.String() + strings.Repeat("frame\n", standing)
}

func played(t *testing.T, scene string) metrics {
	events, err := parse(strings.NewReader(scene))
	require.NoError(t, err)
	g, err := gfx.Attach(gfxtest.New(t, gfxtest.Discrete()).Host(), gfx.Options{})
	require.NoError(t, err)
	defer func() { require.NoError(t, g.Close()) }()
	m, err := play(t.Context(), g, events)
	require.NoError(t, err)
	return m
}

func TestMetricsFollowTheBudget(t *testing.T) {
	roomy, tight := played(t, corridor(256<<20, 256<<20)), played(t, corridor(16<<20, 4<<20))
	assert.Zero(t, roomy.FinalBlur)
	assert.Less(t, roomy.Blur, 0.02)
	assert.Zero(t, roomy.OverBudgetFrames)
	assert.Greater(t, tight.Blur, roomy.Blur)
	assert.Less(t, tight.FinalBlur, 0.3)
	assert.InDelta(t, 15, tight.OverBudgetFrames, 14, "only just after the cut")
	assert.Zero(t, roomy.LateReadBytes+tight.LateReadBytes)
	assert.Less(t, tight.ReadBytes, roomy.ReadBytes*3/2)
}

func TestBadScenesNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"texture 1 0 4 bc1":                    "line 2: a texture is",
		"texture 1 4 4 etc":                    "line 2: a texture is",
		"texture 1 4 4 bc1\ntexture 1 4 4 bc1": "line 3: texture",
		"want 1 0 5":                           "declared once",
		"budget -1":                            "not a whole number",
		"frame 1":                              "no event",
	} {
		_, err := parse(strings.NewReader("gfxscene 1\n" + text))
		assert.ErrorContains(t, err, want)
	}
	_, err := parse(strings.NewReader("gfxscene 2\n"))
	assert.ErrorContains(t, err, "gfxscene 1")
}
