// Allocator uses package memory alone, as an engine would use VMA. There are no
// frames, so the engine copies, submits and waits for itself.
package main

import (
	"errors"
	"fmt"
	"log"

	"example.com/vkframe/examples/minivk"
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// roundTrip sends data to device memory and back.
func roundTrip(host vk.Host, data []byte) (back []byte, err error) {
	a, err := memory.New(host, memory.Options{})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, a.Close()) }()

	// The intent chooses the memory type.
	var buffers [3]vk.Buffer
	var held [3]memory.Allocation
	for i, intent := range []memory.Intent{memory.Upload, memory.Device, memory.Readback} {
		buffers[i], held[i], err = a.CreateBuffer(memory.BufferDesc{
			Size: uint64(len(data)), Intent: intent, Usage: vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst,
		})
		if err != nil {
			return nil, err
		}
		// Free destroys the buffer too, at once: the GPU must be done with it.
		defer func() { err = errors.Join(err, held[i].Free()) }()
	}

	// Write flushes and Read invalidates, in memory that needs it.
	if err := held[0].Write(0, data); err != nil {
		return nil, err
	}
	for i := range 2 {
		if err := copyAndWait(host, minivk.Copy{From: buffers[i], To: buffers[i+1], Size: uint64(len(data))}); err != nil {
			return nil, err
		}
	}
	back = make([]byte, len(data))
	return back, held[2].Read(0, back)
}

func copyAndWait(host vk.Host, c minivk.Copy) error {
	commands, err := minivk.New(host)
	if err != nil {
		return err
	}
	defer commands.Close()
	cmd, err := commands.Record(0, c)
	if err != nil {
		return err
	}
	return errors.Join(commands.QueueSubmit(cmd), commands.QueueWaitIdle())
}

func main() {
	// An engine has a device already, and needs no package gfx. This borrows one.
	device, err := gfx.Open(gfx.Options{})
	if err != nil {
		log.Fatal(err)
	}
	back, err := roundTrip(device.Host(), []byte("there and back again"))
	if err := errors.Join(err, device.Close()); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", back)
}
