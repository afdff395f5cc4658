package reporttest

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A Tab is an open page. Its input goes through the browser, as a person's would.
type Tab struct {
	t       *testing.T
	browser *Browser
	session string
}

// Open loads url until the test ends. An uncaught exception or a logged error,
// such as a breach of the content security policy, fails the test.
func (b *Browser) Open(t *testing.T, url string) *Tab {
	t.Helper()
	target := call[struct{ TargetID string }](t, b, "", "Target.createTarget", object{"url": "about:blank"}).TargetID
	attached := call[struct{ SessionID string }](t, b, "", "Target.attachToTarget", object{"targetId": target, "flatten": true})
	tab := &Tab{t, b, attached.SessionID}
	t.Cleanup(func() {
		call[struct{}](t, b, "", "Target.closeTarget", object{"targetId": target})
		assert.Empty(t, tab.TakeFaults())
	})
	tab.do("Runtime.enable", nil)
	tab.do("Log.enable", nil)
	tab.Resize(1440, 900)
	tab.do("Page.navigate", object{"url": url})
	tab.Wait(`location.href !== "about:blank" && document.readyState === "complete"`)
	tab.settle()
	return tab
}

// TakeFaults returns the errors so far, and keeps them from failing the test.
func (tab *Tab) TakeFaults() []string {
	faults := tab.browser.faults
	tab.browser.faults = nil
	return faults
}

func (tab *Tab) do(method string, params object) {
	tab.t.Helper()
	call[struct{}](tab.t, tab.browser, tab.session, method, params)
}

// Eval returns the value of a JavaScript expression, awaited if it is a promise.
func Eval[T any](tab *Tab, expression string) T {
	tab.t.Helper()
	reply := call[struct {
		Result           struct{ Value T }
		ExceptionDetails object
	}](tab.t, tab.browser, tab.session, "Runtime.evaluate", object{"expression": expression, "returnByValue": true, "awaitPromise": true})
	require.Empty(tab.t, reply.ExceptionDetails, expression)
	return reply.Result.Value
}

// settle waits until the page has been drawn.
func (tab *Tab) settle() {
	tab.t.Helper()
	Eval[float64](tab, `new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))`)
}

// Wait returns once a JavaScript condition holds.
func (tab *Tab) Wait(condition string) {
	tab.t.Helper()
	for deadline := time.Now().Add(patience); !Eval[bool](tab, condition); time.Sleep(20 * time.Millisecond) {
		require.True(tab.t, time.Now().Before(deadline), "never true: %s", condition)
	}
}

// Texts returns the text of each visible element that a selector matches.
func (tab *Tab) Texts(selector string) []string {
	tab.t.Helper()
	return Eval[[]string](tab, fmt.Sprintf(
		`[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.textContent)`, selector))
}

// A Point is a place in the window.
type Point struct{ X, Y float64 }

// At returns the point that is a share of the way across an element.
func (tab *Tab) At(selector string, share float64) Point {
	tab.t.Helper()
	return Eval[Point](tab, fmt.Sprintf(`(r => ({X: r.x + %v * r.width, Y: r.y + r.height / 2}))(
		document.querySelector(%q).getBoundingClientRect())`, share, selector))
}

func (tab *Tab) mouse(kind string, p Point, params object) {
	tab.t.Helper()
	params["type"], params["x"], params["y"] = kind, p.X, p.Y
	tab.do("Input.dispatchMouseEvent", params)
	tab.settle()
}

// Hover moves the pointer.
func (tab *Tab) Hover(p Point) { tab.mouse("mouseMoved", p, object{}) }

// Click clicks the middle of an element.
func (tab *Tab) Click(selector string) {
	p := tab.At(selector, 0.5)
	tab.Drag(p, p)
}

// Drag presses the button at one point and lets go at another.
func (tab *Tab) Drag(from, to Point) {
	tab.mouse("mousePressed", from, object{"button": "left", "buttons": 1, "clickCount": 1})
	if from != to {
		tab.mouse("mouseMoved", to, object{"button": "left", "buttons": 1})
	}
	tab.mouse("mouseReleased", to, object{"button": "left", "clickCount": 1})
}

// CtrlScroll turns the wheel with Ctrl held.
func (tab *Tab) CtrlScroll(p Point, pixels float64) {
	const ctrl = 2
	tab.mouse("mouseWheel", p, object{"deltaX": 0, "deltaY": pixels, "modifiers": ctrl})
}

// Type presses a key for each character of text.
func (tab *Tab) Type(text string) {
	for _, r := range text {
		tab.do("Input.dispatchKeyEvent", object{"type": "keyDown", "key": string(r), "text": string(r)})
	}
	tab.settle()
}

// Resize sets the size of the window.
func (tab *Tab) Resize(width, height int) {
	tab.do("Emulation.setDeviceMetricsOverride", object{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false})
	tab.settle()
}

// Darken makes the browser prefer a dark theme.
func (tab *Tab) Darken() {
	tab.do("Emulation.setEmulatedMedia", object{"features": []object{{"name": "prefers-color-scheme", "value": "dark"}}})
	tab.settle()
}

// Screenshot saves the window in the test's artifacts, which "go test -artifacts" keeps.
func (tab *Tab) Screenshot(name string) {
	tab.t.Helper()
	shot := call[struct{ Data []byte }](tab.t, tab.browser, tab.session, "Page.captureScreenshot", object{"optimizeForSpeed": true})
	require.NoError(tab.t, os.WriteFile(filepath.Join(tab.t.ArtifactDir(), name+".png"), shot.Data, 0o666))
}
