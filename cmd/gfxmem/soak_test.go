package main

import (
	"context"
	"errors"
	"io"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/internal/tool/soak"
)

func TestSoakPrintsProgressAndASummary(t *testing.T) {
	o := invoke("soak", "-frames", "12", "-seed", "3", "-validate")
	require.Zero(t, o.status, o.stderr)
	assert.Contains(t, o.stderr, "frame 12 of 12")
	assert.Equal(t, runtime.GOOS == "linux", strings.Contains(o.stderr, "resident"))
	assert.Contains(t, o.stdout, "by the device")
	assert.Contains(t, o.stdout, "ok: 12 frames with seed 3")
}

func TestSoakRefusesBadFlags(t *testing.T) {
	invoke("soak", "-frames", "0").failed(t, exitUsage, "at least 1")
	invoke("soak", "-frames", "-5").failed(t, exitUsage, "-frames")
	invoke("soak", "-device", "no such GPU").failed(t, exitFailure, "no such GPU")
}

func TestSoakThatIsInterruptedIsNotOK(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	stop()
	var stdout strings.Builder
	err := soakFlags{Options: soak.Options{Frames: 10}}.run(ctx, &stdout, io.Discard)
	require.ErrorIs(t, err, context.Canceled)
	assert.NotContains(t, stdout.String(), "ok")
}

func TestValidationMessageStopsAndFailsASoak(t *testing.T) {
	ctx, stop := context.WithCancelCause(t.Context())
	var stderr strings.Builder
	layer := layerMessages{stop: stop, stderr: &stderr}
	require.NoError(t, layer.join(nil, 4))

	layer.add("a hazard")
	layer.add("another")
	require.Error(t, ctx.Err())
	assert.Equal(t, "a hazard\n", stderr.String())
	assert.Regexp(t, `seed 4.*2 validation messages`, layer.join(nil, 4).Error())
	mismatch := errors.New("a mismatch")
	assert.ErrorIs(t, layer.join(mismatch, 4), mismatch)
}
