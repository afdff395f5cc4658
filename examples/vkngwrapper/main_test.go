package main

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/vkngwrapper/core/v3/core1_0"

	"example.com/vkframe/gfx"
)

// The layer prints from C, so each test runs this binary again and reads its output.
func TestMain(m *testing.M) {
	switch os.Getenv("EXAMPLE_CHILD") {
	case "main":
		main()
	case "hazard":
		hazard()
	default:
		m.Run()
	}
}

func underValidation(t *testing.T, child string) string {
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-validate")
	cmd.Env = append(os.Environ(), "EXAMPLE_CHILD="+child,
		"VK_LAYER_ENABLES=VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT")
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return string(out)
}

func TestSumsAreRightAndTheLayerIsSilent(t *testing.T) {
	if out := underValidation(t, "main"); out != "all 4096 sums are right after 20 frames\n" {
		t.Fatalf("the program printed:\n%s", out)
	}
}

func TestTheLayerIsHeard(t *testing.T) {
	if out := underValidation(t, "hazard"); !strings.Contains(out, "WRITE-AFTER-WRITE") {
		t.Fatalf("the layer missed a hazard. The program printed:\n%s", out)
	}
}

// hazard records two writes to one buffer with no barrier between them.
func hazard() {
	d := openDevice([]string{"VK_LAYER_KHRONOS_validation"})
	defer d.close()
	g := must(gfx.Attach(d.host(), gfx.Options{}))
	p := newPass(d)
	buffer := must(g.NewBuffer(gfx.BufferDesc{Size: 4}))
	must(d.BeginCommandBuffer(p.commands[0], core1_0.CommandBufferBeginInfo{}))
	for range 2 {
		d.CmdFillBuffer(p.commands[0], d.buffer(buffer.Handle()), 0, 4, 0)
	}
	p.destroy()
	check(buffer.Release())
	check(g.Close())
}
