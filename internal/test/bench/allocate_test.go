package bench

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/test/workload"
	"example.com/vkframe/internal/tool/replay"
	"example.com/vkframe/internal/tool/trace"
)

var traces = flag.String("traces", "", "a folder of NAME.trace files to use in place of the built-in workloads")

func eachTrace(b *testing.B, run func(*testing.B, *trace.Trace)) {
	for _, w := range []struct {
		name string
		make func(seed uint64) *trace.Trace
	}{
		{"churn", func(seed uint64) *trace.Trace { return workload.Churn(seed, 10_000) }},
		{"churn10x", func(seed uint64) *trace.Trace { return workload.Churn(seed, 100_000) }},
		{"levels", workload.Levels},
		{"openworld", workload.OpenWorld},
	} {
		b.Run(w.name, func(b *testing.B) {
			if *traces == "" {
				run(b, w.make(1))
				return
			}
			file, err := os.Open(filepath.Join(*traces, w.name+".trace"))
			require.NoError(b, err)
			t, err := trace.Read(file)
			require.NoError(b, file.Close())
			require.NoError(b, err)
			run(b, t)
		})
	}
}

// An op is one allocation or one free, on an allocator that starts empty.
func BenchmarkReplay(b *testing.B) {
	eachTrace(b, func(b *testing.B, t *trace.Trace) {
		r := replay.Replay{Host: open(b).Host, Trace: t}
		b.ResetTimer()
		median, err := r.Time(b.N)
		must(b, err)
		reportPer(b, median, t.Ops)
	})
}

func BenchmarkTLSFAlone(b *testing.B) {
	eachTrace(b, func(b *testing.B, t *trace.Trace) {
		handles := make([]offset.Handle, t.Slots)
		for b.Loop() {
			space, err := offset.NewTLSF(3 << 30)
			must(b, err)
			must(b, playRanges(space, t, handles))
		}
		reportPer(b, b.Elapsed(), b.N*t.Ops)
	})
}

func playRanges(space *offset.TLSF, t *trace.Trace, handles []offset.Handle) (err error) {
	for i := 0; i < len(t.Events) && err == nil; i++ {
		switch e := &t.Events[i]; e.Op {
		case trace.Alloc:
			var r offset.Range
			r, err = space.Allocate(e.Size, e.Align())
			handles[e.Slot] = r.Handle
		case trace.Free:
			err = space.Free(handles[e.Slot])
		}
	}
	return err
}

// The baseline: one vkAllocateMemory for each request.
func BenchmarkDriverAlone(b *testing.B) {
	device, err := driver.Connect(open(b).Host)
	must(b, err)
	random := rand.New(rand.NewPCG(1, 1))
	live := make([]vk.DeviceMemory, 1000)
	for b.Loop() {
		m := &live[random.IntN(len(live))]
		if *m != 0 {
			device.FreeMemory(*m)
		}
		*m, err = device.AllocateMemory(driver.MemoryInfo{Size: 1 + random.Uint64N(64<<10)})
		must(b, err)
	}
	reportPer(b, b.Elapsed(), 2*b.N)
	for _, m := range live {
		if m != 0 {
			device.FreeMemory(m)
		}
	}
}

// Every op is timed, so each includes a reading of the clock.
func BenchmarkHitches(b *testing.B) {
	eachTrace(b, func(b *testing.B, t *trace.Trace) {
		a := newAllocator(b)
		live := make([]memory.Allocation, t.Slots)
		var ops, frames []time.Duration
		for b.Loop() {
			ops, frames = make([]time.Duration, 0, t.Ops), frames[:0]
			var frame time.Duration
			for _, e := range t.Events {
				var err error
				start := time.Now()
				switch e.Op {
				case trace.Alloc:
					live[e.Slot], err = a.Allocate(memory.Request{Size: e.Size, Alignment: e.Align(), Kind: kinds[e.Kind]})
				case trace.Free:
					err = live[e.Slot].Free()
					live[e.Slot] = memory.Allocation{}
				case trace.Frame:
					a.NextFrame()
				}
				took := time.Since(start)
				must(b, err)
				if frame += took; e.Op == trace.Frame {
					frames, frame = append(frames, frame), 0
				} else {
					ops = append(ops, took)
				}
			}
			must(b, a.FreeAll(slices.DeleteFunc(live, func(al memory.Allocation) bool { return al == memory.Allocation{} })))
			clear(live)
			a.Trim()
		}
		reportTail(b, "op", ops)
		reportTail(b, "frame", frames[1:]) // the first one loads everything
		b.ReportMetric(0, "ns/op")
	})
}

var kinds = [...]memory.Kind{trace.Buffer: memory.KindBuffer, trace.Image: memory.KindImage}

// Each goroutine churns 1000 ranges of up to 16 KiB. The time is for each op of any.
func BenchmarkGoroutines(b *testing.B) {
	for _, count := range []int{1, 2} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			a := newAllocator(b)
			b.ResetTimer()
			var all sync.WaitGroup
			for seed := range count {
				all.Go(func() {
					if err := churn(a, uint64(seed), b.N); err != nil {
						b.Error(err)
					}
				})
			}
			all.Wait()
			reportPer(b, b.Elapsed(), 2*b.N*count)
		})
	}
}

func churn(a *memory.Allocator, seed uint64, rounds int) (err error) {
	var random rand.PCG
	random.Seed(seed, 1)
	live := make([]memory.Allocation, 1000)
	for ; rounds > 0 && err == nil; rounds-- {
		n := random.Uint64()
		al := &live[n>>32*uint64(len(live))>>32]
		if *al != (memory.Allocation{}) {
			err = al.Free()
		}
		if err == nil {
			*al, err = a.Allocate(memory.Request{Size: 1 + n%(16<<10), Alignment: 16, Kind: memory.KindBuffer})
		}
	}
	return err
}
