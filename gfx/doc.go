// Package gfx is the memory subsystem of a Vulkan renderer. It attaches to an
// engine's device, and knows when the GPU has finished with each byte.
//
//	g, err := gfx.Attach(host, gfx.Options{})
//	defer g.Close()
//
//	mesh, err := g.NewBuffer(gfx.BufferDesc{Name: "terrain", Size: n, Usage: vk.BufferUsageVertex})
//	ticket, err := g.Upload(mesh, 0, data)
//	err = ticket.Wait(ctx) // or draw without the mesh until ticket.Ready()
//
//	for running {
//		f, err := g.BeginFrame(ctx)
//		u, err := gfx.Push(f.Uniforms(), &camera)
//		// Record with the engine's own binding.
//		err = f.Submit(gfx.Submission{Commands: commands})
//	}
//
// That needs only this package and package vk. The types that it names are explained
// where they are defined: package memory for where bytes live, frame for when they may
// be reused, buffers for what is bound, and staging for how bytes travel.
//
// The engine keeps its device, queues, swapchain and pipelines. The library starts no
// goroutine unasked and has no global state. A call that fails changes nothing unless it says
// otherwise, and [errors.Is] tells the kinds of failure apart.
package gfx
