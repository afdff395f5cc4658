package gfxtest_test

import (
	"errors"
	"fmt"
	"time"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/driver"
)

// In these examples, direct calls to the driver stand for the code under test,
// which would attach to the same host with package gfx.

// A device can have any heaps. Given no test to report to, it keeps its
// violations for Close.
func ExampleNew() {
	device := gfxtest.New(nil, gfxtest.Config{
		Heaps: []gfxtest.Heap{{Size: 64 << 20, DeviceLocal: true}},
		Types: []gfxtest.MemoryType{{Flags: vk.MemoryPropertyDeviceLocal}},
	})
	gpu, _ := driver.Connect(device.Host())

	memory, _ := gpu.AllocateMemory(driver.MemoryInfo{Size: 48 << 20})
	_, err := gpu.AllocateMemory(driver.MemoryInfo{Size: 48 << 20})
	fmt.Println(err)
	gpu.FreeMemory(memory)

	fmt.Println("peak:", device.Counts().PeakBytes>>20, "MiB")
	fmt.Println("violations:", device.Close())
	// Output:
	// VK_ERROR_OUT_OF_DEVICE_MEMORY
	// peak: 48 MiB
	// violations: <nil>
}

// With manual completion, the test plays a GPU that has fallen behind.
func ExampleDevice_Complete() {
	device := gfxtest.New(nil, gfxtest.Config{Completion: gfxtest.Manual})
	gpu, _ := driver.Connect(device.Host())
	fence, _ := gpu.CreateFence()
	defer gpu.DestroyFence(fence)

	_ = gpu.Submit(device.Host().Queue, driver.Submission{}, fence)
	fmt.Println(gpu.WaitFence(fence, time.Millisecond))
	device.Complete(1)
	fmt.Println(gpu.WaitFence(fence, time.Millisecond))
	// Output:
	// false <nil>
	// true <nil>
}

// Failing each call in turn finds the error path that leaks.
func ExampleDevice_Fail() {
	scenario := func(host vk.Host) error {
		gpu, _ := driver.Connect(host)
		memory, err := gpu.AllocateMemory(driver.MemoryInfo{Size: 4096, Type: 1})
		if err != nil {
			return err
		}
		gpu.SetName(driver.ObjectMemory, uint64(memory), "staging")
		if _, err := gpu.MapMemory(memory, 4096); err != nil {
			return err // The mistake.
		}
		gpu.FreeMemory(memory)
		return nil
	}
	for n := 1; ; n++ {
		device := gfxtest.New(nil, gfxtest.Discrete())
		fault := device.Fail(gfxtest.AnyCall, n, 0)
		err := scenario(device.Host())
		if fault.Fired() == 0 {
			break
		}
		fmt.Println(errors.Join(err, device.Close()))
	}
	// Output:
	// VK_ERROR_OUT_OF_DEVICE_MEMORY
	// VK_ERROR_MEMORY_MAP_FAILED
	// gfxtest: objects leaked: 1, among them memory "staging"
}
