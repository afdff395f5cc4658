// Package window opens the demo's window with GLFW. In a build without cgo,
// [Open] always fails.
package window

// Input is what the user did since the last [Window.Poll].
type Input struct {
	Quit             bool // Esc, or the close button
	ToggleBloom      bool // B
	ToggleCompaction bool // C
	ToggleOverlay    bool // O
	ToggleSharing    bool // S
	ToggleTint       bool // T
	BudgetSteps      int  // one up for each +, and one down for each -
}
