package render

import (
	"context"
	"image"
	"math"
	"unsafe"

	"example.com/vkframe/demo/internal/geom"
	"example.com/vkframe/demo/internal/overlay"
	"example.com/vkframe/demo/internal/world"
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
)

// Scene is what one frame shows. Its assets must be ready.
type Scene struct {
	Size   image.Point
	Time   float64 // seconds
	Camera geom.Camera
	Tiles  []*Tile // nearest first
	Land   *Land   // their textures
	// Exact has the frame wait for the levels that it wants of the land.
	Exact bool
	// Tint colours the land by how many of those levels are missing.
	Tint     bool
	Balloons []world.Balloon
	Pictures []Picture
	Bloom    bool
	Overlay  []overlay.Quad
}

// Picture is a texture on an easel.
type Picture struct {
	world.Easel
	Texture *Texture
}

// look returns the picture's upright size, and its orientation as picture.vert takes it.
func (p *Picture) look() [4]float32 {
	info := &p.Texture.loaded.Info
	w, h, transposed := float64(info.Width), float64(info.Height), 0.0
	if info.Orientation.Transposed {
		w, h, transposed = h, w, 4
	}
	u, v := info.Orientation.UV(0, 0)
	return geom.V(w, h, 0).Scale(p.Size / max(w, h)).With(float64(u+2*v) + transposed)
}

// The shaders' uniform blocks.
type (
	viewUniforms struct {
		project                              geom.Mat
		eye, right, up, forward, sun, screen [4]float32
	}
	objectUniforms struct{ place, look [4]float32 }
	standUniforms  struct {
		origin [4]float32
		trees  [world.StandSize]world.Tree
	}
)

const (
	uniformRange = uint64(max(unsafe.Sizeof(viewUniforms{}), unsafe.Sizeof(standUniforms{})))

	squareVertices = 6
	skyVertices    = 32 * 32 * squareVertices
	nearPlane      = 2
	ripplePeriod   = 128
	// mirrorReach is how far off trees are reflected.
	mirrorReach = 900
)

// Draw records and submits a frame, and shows it if there is a swapchain. It
// returns how many objects took uniforms from the ring in the main pass, or
// [ErrOutOfDate].
func (r *Renderer) Draw(ctx context.Context, s *Scene, to *Swapchain) (objects int, err error) {
	if err := r.resize(s.Size); err != nil {
		return 0, err
	}
	f, err := s.Land.beginFrame(ctx, s)
	if err != nil {
		return 0, err
	}
	var submission gfx.Submission
	if objects, err = r.record(f, s, to, &submission); err == nil {
		err = f.Submit(submission)
	}
	if err != nil {
		r.note(f.Abort())
		return 0, err
	}
	r.targets.drawn = true
	if to != nil {
		err = to.present()
	}
	return objects, err
}

func (r *Renderer) record(f gfx.Frame, s *Scene, to *Swapchain, submission *gfx.Submission) (objects int, err error) {
	c := &r.recorder
	if err := r.acquireTargets(f, s.Bloom); err != nil {
		return 0, err
	}
	if err := c.begin(f); err != nil {
		return 0, err
	}
	c.mirror(s)
	before := c.pushes
	c.main(s)
	objects = c.pushes - before - 1 // the view is no object
	if s.Bloom {
		c.bloom()
	}
	c.final(s)

	// The image is acquired last, so that no failure leaves its semaphore unused.
	if to != nil && c.err == nil && c.ok(to.acquire(f.Slot(), submission)) {
		to.copyFrom(c.cmd, r.targets.picture.Handle(), s.Size)
	}
	submission.Commands = []vk.CommandBuffer{c.cmd}
	return objects, c.end()
}

func (c *recorder) mirror(s *Scene) {
	camera := s.Camera.Mirror()
	c.beginView(mirrorStep, s, camera, mirrorReach)
	c.floating(s, camera)
	c.land(s, camera, func(t *world.Tile) world.Part { return t.Outline })
	c.forest(s, camera, mirrorReach)
	c.sky()
	c.endPass()
}

func (c *recorder) main(s *Scene) {
	c.beginView(mainStep, s, s.Camera, world.ForestReach)
	c.floating(s, s.Camera)
	c.land(s, s.Camera, func(t *world.Tile) world.Part { return t.Land })
	c.forest(s, s.Camera, world.ForestReach)
	c.water(s)
	c.sky()
	drawSprites(c, particleMaterial, world.ParticleCount, func(out []world.Particle) {
		world.Particles((*[world.ParticleCount]world.Particle)(out), s.Camera.Eye, s.Time)
	})
	c.endPass()
}

// final still has the main pass's view bound.
func (c *recorder) final(s *Scene) {
	c.beginPass(finalStep)
	if s.Bloom {
		c.use(glowMaterial)
		c.bindSet(textureSet, c.targets.steps[shaftsStep].result)
		c.draw(3, 1)
	}
	c.bindTexture(textureSet, c.font)
	drawSprites(c, overlayMaterial, len(s.Overlay), func(out []overlay.Quad) { copy(out, s.Overlay) })
	c.endPass()
}

func (c *recorder) beginView(step int, s *Scene, camera geom.Camera, forestReach float64) {
	c.beginPass(step)
	size := c.targets.steps[step].size
	eye := geom.V(math.Mod(camera.Eye.X, ripplePeriod), camera.Eye.Y, math.Mod(camera.Eye.Z, ripplePeriod))
	bindUniforms(c, viewSet, &viewUniforms{
		project: camera.Project(nearPlane),
		eye:     eye.With(s.Time),
		right:   camera.Right.With(camera.TanX),
		up:      camera.Up.With(camera.TanY),
		forward: camera.Forward.With(world.Horizon),
		sun:     world.Sun().With(forestReach),
		screen:  [4]float32{1 / float32(size.X), 1 / float32(size.Y)},
	})
	c.bindTexture(noiseSet, c.noise)
}

// seenBy reports whether any of the tile, trees included, may be in view.
func (t *Tile) seenBy(camera geom.Camera) bool {
	half := geom.V(world.TileSize, t.shape.Top+30, world.TileSize).Scale(0.5)
	return camera.Sees(t.key.Origin().Add(half), half.Len())
}

func (c *recorder) land(s *Scene, camera geom.Camera, which func(*world.Tile) world.Part) {
	for _, t := range s.Tiles {
		part, g := which(t.shape), s.Land.byPlace[placeOf(t)]
		if part.Count == 0 || g == nil || !t.seenBy(camera) {
			continue
		}
		texel := 1 / float32(int(world.LandTexels)>>g.Level())
		look := [4]float32{(1 - texel) / world.TileSize, texel / 2, g.MinLOD(), -1}
		if s.Tint {
			look[3] = float32(g.missing())
		}
		if g.MinLOD() > 0 {
			c.use(fadingMaterial)
		} else {
			c.use(landMaterial)
		}
		c.bindObject(t.key.Origin().Sub(camera.Eye).With(0), look)
		if set, err := c.rebind(&g.binding, g.Image(), g.View(), c.clamp); c.ok(err) {
			c.bindSet(textureSet, set)
		}
		c.drawMesh(t.mesh, part)
	}
}

func (c *recorder) water(s *Scene) {
	c.use(waterMaterial)
	c.bindSet(textureSet, c.targets.steps[mirrorStep].result)
	for _, t := range s.Tiles {
		if t.shape.Water.Count > 0 && t.seenBy(s.Camera) {
			c.bindObject(t.key.Origin().Sub(s.Camera.Eye).With(0), [4]float32{})
			c.drawMesh(t.mesh, t.shape.Water)
		}
	}
}

func (c *recorder) forest(s *Scene, camera geom.Camera, reach float64) {
	c.use(treeMaterial)
	c.bindTexture(textureSet, c.trees)
	for _, t := range s.Tiles {
		origin := t.key.Origin()
		for i := range t.shape.Stands {
			stand := &t.shape.Stands[i]
			centre := origin.Add(stand.Centre)
			if centre.Sub(camera.Eye).Len() < reach+stand.Radius && camera.Sees(centre, stand.Radius) {
				c.args.stand = standUniforms{origin.Sub(camera.Eye).With(0), stand.Trees}
				bindUniforms(c, objectSet, &c.args.stand)
				c.draw(3*stand.Count, 1)
			}
		}
	}
}

// floating draws the balloons and the pictures.
func (c *recorder) floating(s *Scene, camera geom.Camera) {
	c.use(balloonMaterial)
	for _, b := range s.Balloons {
		if camera.Sees(b.Position, 1.5*b.Size) {
			c.bindObject(b.Position.Sub(camera.Eye).With(b.Turn), b.Colour.With(b.Size))
			c.drawMesh(c.balloon, c.balloon.whole)
		}
	}
	c.use(pictureMaterial)
	for _, p := range s.Pictures {
		c.bindObject(p.Position.Sub(camera.Eye).With(p.Turn), p.look())
		c.bindTexture(textureSet, p.Texture)
		c.draw(squareVertices, 1)
	}
}

func (c *recorder) sky() {
	c.use(skyMaterial)
	c.draw(skyVertices, 1)
}
