package render

import (
	"fmt"

	"example.com/vkframe/demo/internal/world"
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// recorder records one frame's commands. After its first error it draws nothing,
// so that the error needs checking only once.
type recorder struct {
	*Renderer
	frame  gfx.Frame
	cmd    vk.CommandBuffer
	pass   *pass
	bound  vkapi.Pipeline
	err    error
	pushes int

	// What is passed by address lives here, so that drawing makes no garbage.
	args struct {
		set           vkapi.DescriptorSet
		dynamicOffset uint32
		buffer        vk.Buffer
		offset        uint64
		object        objectUniforms
		stand         standUniforms
	}
}

func (c *recorder) ok(err error) bool {
	if c.err == nil {
		c.err = err
	}
	return c.err == nil
}

func (c *recorder) begin(f gfx.Frame) error {
	c.frame, c.cmd, c.err = f, c.commands[f.Slot()], nil
	if err := c.api.ResetCommandPool(c.host.Device, c.pools[f.Slot()], 0).Err(); err != nil {
		return fmt.Errorf("reset the command pool: %w", err)
	}
	return c.api.BeginCommandBuffer(c.cmd, &vkapi.CommandBufferBeginInfo{
		SType: vkapi.StructureTypeCommandBufferBeginInfo, Flags: vkapi.CommandBufferUsageOneTimeSubmit,
	}).Err()
}

func (c *recorder) end() error {
	c.ok(c.api.EndCommandBuffer(c.cmd).Err())
	return c.err
}

func (c *recorder) beginPass(step int) {
	c.ok(c.targets.acquired.BeginPass(c.cmd, step))
	f := &c.targets.steps[step]
	c.pass, c.bound = f.pass, 0
	area := vkapi.Rect2D{Extent: vkapi.Extent2D{Width: uint32(f.size.X), Height: uint32(f.size.Y)}}
	deep := vkapi.ClearColor(0.1, 0.2, 0.24, 1)
	clears := []vkapi.ClearValue{deep, vkapi.ClearDepthStencil(0, 0), deep}
	c.api.CmdBeginRenderPass(c.cmd, &vkapi.RenderPassBeginInfo{
		SType:      vkapi.StructureTypeRenderPassBeginInfo,
		RenderPass: f.pass.handle, Framebuffer: f.framebuffer, RenderArea: area,
		ClearValueCount: uint32(len(clears)), PClearValues: &clears[0],
	}, vkapi.SubpassContentsInline)
	c.api.CmdSetViewport(c.cmd, 0, 1, &vkapi.Viewport{Width: float32(f.size.X), Height: float32(f.size.Y), MaxDepth: 1})
	c.api.CmdSetScissor(c.cmd, 0, 1, &area)
}

func (c *recorder) endPass() { c.api.CmdEndRenderPass(c.cmd) }

func (c *recorder) use(m material) {
	if p := c.pass.pipelines[m]; p != c.bound {
		c.bound = p
		c.api.CmdBindPipeline(c.cmd, vkapi.PipelineBindPointGraphics, p)
	}
}

// bindUniforms copies v to the uniform ring and binds it.
func bindUniforms[T viewUniforms | objectUniforms | standUniforms](c *recorder, slot int, v *T) {
	span, err := gfx.Push(c.frame.Uniforms(), v)
	if !c.ok(err) {
		return
	}
	c.pushes++
	c.args.dynamicOffset = span.Offset
	if c.args.set, err = c.ringSet(slot, span); c.ok(err) {
		c.api.CmdBindDescriptorSets(c.cmd, vkapi.PipelineBindPointGraphics, c.layout, uint32(slot), 1, &c.args.set, 1, &c.args.dynamicOffset)
	}
}

func (c *recorder) bindObject(place, look [4]float32) {
	c.args.object = objectUniforms{place, look}
	bindUniforms(c, objectSet, &c.args.object)
}

func (c *recorder) bindTexture(slot uint32, t *Texture) {
	if set, err := t.descriptorSet(); c.ok(err) {
		c.bindSet(slot, set)
	}
}

func (c *recorder) bindSet(slot uint32, set vkapi.DescriptorSet) {
	c.args.set = set
	c.api.CmdBindDescriptorSets(c.cmd, vkapi.PipelineBindPointGraphics, c.layout, slot, 1, &c.args.set, 0, nil)
}

func (c *recorder) bindVertices(buffer vk.Buffer, offset uint64) {
	c.args.buffer, c.args.offset = buffer, offset
	c.api.CmdBindVertexBuffers(c.cmd, 0, 1, &c.args.buffer, &c.args.offset)
}

func (c *recorder) draw(vertices, instances int) {
	if c.err == nil {
		c.api.CmdDraw(c.cmd, uint32(vertices), uint32(instances), 0, 0)
	}
}

func (c *recorder) drawMesh(m *mesh, part world.Part) {
	if c.err == nil {
		buffer := m.buffer.Handle() // read afresh, as compaction changes it
		c.bindVertices(buffer, 0)
		c.api.CmdBindIndexBuffer(c.cmd, buffer, m.indices, vkapi.IndexTypeUint16)
		c.api.CmdDrawIndexed(c.cmd, part.Count, 1, part.First, 0, 0)
	}
}

// drawSprites draws n squares, each from a T that fill writes to the frame's arena.
func drawSprites[T any](c *recorder, m material, n int, fill func([]T)) {
	if n == 0 {
		return
	}
	if sprites, span, err := gfx.Make[T](c.frame.Arena(), n); c.ok(err) {
		fill(sprites)
		c.use(m)
		c.bindVertices(span.Buffer, uint64(span.Offset))
		c.draw(squareVertices, n)
	}
}
