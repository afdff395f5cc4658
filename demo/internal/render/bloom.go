package render

import "slices"

// The passes of a frame, in order. Without bloom, those between the main and the final one
// are left out.
const (
	mirrorStep = iota
	mainStep
	highlightsStep
	down4Step
	down8Step
	down16Step
	down32Step
	up16Step
	up8Step
	shaftsStep
	finalStep
	steps
)

// filter is a pass that makes a small image from the results of one or two others.
type filter struct {
	name     string
	material material
	shrink   int   // the picture's size over that of the result
	inputs   []int // steps
}

// bloom blurs the highlights by halving them and doubling them again, and draws them out
// into shafts from the sun.
var bloom = [steps]filter{
	highlightsStep: {"highlights", highlightsMaterial, 2, []int{mainStep}},
	down4Step:      {"down 1/4", downsampleMaterial, 4, []int{highlightsStep}},
	down8Step:      {"down 1/8", downsampleMaterial, 8, []int{down4Step}},
	down16Step:     {"down 1/16", downsampleMaterial, 16, []int{down8Step}},
	down32Step:     {"down 1/32", downsampleMaterial, 32, []int{down16Step}},
	up16Step:       {"up 1/16", upsampleMaterial, 16, []int{down32Step, down16Step}},
	up8Step:        {"up 1/8", upsampleMaterial, 8, []int{up16Step, down8Step}},
	shaftsStep:     {"glow", shaftsMaterial, 4, []int{up8Step, down4Step}},
}

// lastReader returns the last step that reads the result of a filter.
func lastReader(step int) int {
	for reader := shaftsStep; reader > step; reader-- {
		if slices.Contains(bloom[reader].inputs, step) {
			return reader
		}
	}
	return finalStep
}

func (c *recorder) bloom() {
	for step := highlightsStep; step < finalStep; step++ {
		c.beginPass(step)
		for i, input := range bloom[step].inputs {
			c.bindSet(textureSet+uint32(i), c.targets.steps[input].result)
		}
		c.use(bloom[step].material)
		c.draw(3, 1)
		c.endPass()
	}
}
