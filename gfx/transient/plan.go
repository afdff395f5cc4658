package transient

import (
	"cmp"
	"slices"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/fault"
)

// plan says where the resources of one list go. It holds no Vulkan object, and never changes.
type plan struct {
	mode
	resources []resource // in the order of the list
	groups    []group
	starting  []int  // resources, in the order of their first passes
	apart     uint64 // bytes, if nothing were shared
	unshared  uint64 // bytes in no group
	// costly is set if a resource in no group takes real memory, and not lazily allocated.
	costly bool
}

// mode is what a plan depends on besides the list.
type mode struct{ share, poison bool }

// resource is a declaration with its place.
type resource struct {
	declaration
	request    memory.Request
	memoryType int // the first choice
	copies     int // more than one if frames in flight cannot share it
	group      int // or noGroup
	// offset and extent give its bytes in the group, padding included.
	offset, extent uint64
	// after has the stages of every holder of those bytes, itself included, and before
	// those of its own first pass.
	after, before vk.PipelineStage
}

// noGroup marks a resource that has memory of its own.
const noGroup = -1

// group is the resources that go in one block.
type group struct {
	key     blockKey
	request memory.Request
	aliases []memory.Alias
	// poisonSize is that of a buffer that covers the group, or zero if there is none.
	poisonSize uint64
}

func (pl *plan) matches(list *List, m mode) bool {
	if pl.mode != m || len(pl.resources) != len(list.declarations) {
		return false
	}
	for i := range pl.resources {
		if !pl.resources[i].equal(&list.declarations[i]) {
			return false
		}
	}
	return true
}

func (p *Pool) newPlan(list *List, m mode) (*plan, error) {
	if len(list.declarations) > maxResources {
		return nil, fault.Invalid("the list has %d resources, and the limit is %d: is Reset called in each frame?", len(list.declarations), maxResources)
	}
	pl := &plan{mode: m, resources: make([]resource, len(list.declarations))}
	var keys []blockKey
	members := map[blockKey][]*resource{}
	for i := range pl.resources {
		r := &pl.resources[i]
		r.declaration, r.group = list.declarations[i].clone(), noGroup
		key, err := p.measure(r)
		if err != nil {
			return nil, r.explain(i, err)
		}
		if !r.use.FirstOnOtherQueue {
			pl.starting = append(pl.starting, i)
		}
		bytes := r.request.Size * uint64(r.copies)
		pl.apart += bytes
		lazy := p.info.Types[key.memoryType].Flags&vk.MemoryPropertyLazilyAllocated != 0
		if lazy || r.request.Dedicated || r.request.AllocateNext != nil || r.onOtherQueue() {
			pl.unshared, pl.costly = pl.unshared+bytes, pl.costly || !lazy
			continue
		}
		if members[key] == nil {
			keys = append(keys, key)
		}
		members[key] = append(members[key], r)
	}
	slices.SortStableFunc(pl.starting, func(i, j int) int { return cmp.Compare(pl.resources[i].use.First, pl.resources[j].use.First) })
	for _, key := range keys {
		for rest := members[key]; len(rest) > 0; key.part++ {
			var err error
			if rest, err = p.addGroup(pl, key, rest); err != nil {
				return nil, err
			}
		}
	}
	return pl, nil
}

// measure checks a resource, asks the driver what it needs, and returns the kind of block that suits it.
func (p *Pool) measure(r *resource) (key blockKey, err error) {
	if wrong := r.mistake(); wrong != "" {
		return key, fault.Invalid("%s", wrong)
	}
	if r.isImage {
		r.request, err = p.memory.ImageRequest(r.image)
	} else {
		r.request, err = p.memory.BufferRequest(r.buffer)
	}
	if err != nil {
		return key, err
	}
	if limit := p.info.Limits.MaxAllocationSize; r.request.Size > limit {
		return key, fault.Invalid("it needs %v, and one allocation can have at most %v", fault.Bytes(r.request.Size), fault.Bytes(limit))
	}
	r.copies, r.after, r.before = 1, r.stages(), r.firstStages()
	if r.onOtherQueue() {
		// Its stages may be another queue's, and a semaphore may end its use in any of ours.
		r.copies, r.after, r.before = p.g.FramesInFlight(), anyStage, anyStage
	}
	key.policy = r.request.Policy
	key.policy.UserData = 0
	r.memoryType, err = p.memory.TypeFor(r.request)
	key.memoryType = r.memoryType
	return key, err
}

// addGroup packs resources into a group, and returns those for which one allocation has no room.
func (p *Pool) addGroup(pl *plan, key blockKey, members []*resource) (rest []*resource, err error) {
	// On whole pages of bufferImageGranularity, buffers and images are safe neighbours,
	// whichever plans they belong to. Fills need multiples of four.
	page := max(p.info.Limits.BufferImageGranularity, 4)
	lifetimes := make([]offset.Lifetime, len(members))
	for i, r := range members {
		lifetimes[i] = offset.Lifetime{End: 1, Size: arith.RoundUp(r.request.Size, page), Alignment: max(r.request.Alignment, page)}
		if pl.share {
			lifetimes[i].Begin, lifetimes[i].End = r.use.First, r.use.Last+1
		}
	}
	packing, err := offset.Pack(lifetimes)
	if err != nil {
		return nil, fault.Invalid("transient resources cannot be packed: %w", err)
	}

	g := group{key: key, request: memory.Request{Name: "transient targets", TypeBits: ^uint32(0), Policy: key.policy}}
	g.request.Dedicated = true // so that it goes straight back to the driver
	var placed []*resource
	for i, r := range members {
		at, l := packing.Offsets[i], lifetimes[i]
		if at > 0 && at+l.Size > p.info.Limits.MaxAllocationSize {
			rest = append(rest, r)
			continue
		}
		r.group, r.offset, r.extent = len(pl.groups), at, l.Size
		g.add(r, l.Alignment)
		placed = append(placed, r)
	}
	orderAfterHolders(placed)
	if pl.poison {
		if err := p.planPoison(&g); err != nil {
			return nil, err
		}
	}
	pl.groups = append(pl.groups, g)
	return rest, nil
}

func (g *group) add(r *resource, alignment uint64) {
	q := &g.request
	q.Size, q.Alignment = max(q.Size, r.offset+r.extent), max(q.Alignment, alignment)
	q.TypeBits &= r.request.TypeBits // all have the key's type
	q.ImageUsage |= r.request.ImageUsage &^ vk.ImageUsageTransientAttachment
	q.BufferUsage |= r.request.BufferUsage
	g.aliases = append(g.aliases, memory.Alias{
		Name: r.request.Name, Kind: r.request.Kind, Offset: r.offset, Size: r.request.Size, First: r.use.First, Last: r.use.Last,
	})
}

// orderAfterHolders makes each resource wait for all that it shares bytes with. Those of
// later passes held them in the last frame, and any of them may have been skipped.
func orderAfterHolders(members []*resource) {
	own := make([]vk.PipelineStage, len(members))
	for i, r := range members {
		own[i] = r.after
	}
	for _, r := range members {
		for i, other := range members {
			if r.offset < other.offset+other.extent && other.offset < r.offset+r.extent {
				r.after |= own[i]
			}
		}
	}
}

func poisonBuffer(size uint64) gfx.BufferDesc {
	return gfx.BufferDesc{Name: "transient poison", Size: size, Usage: vk.BufferUsageTransferDst}
}

// planPoison makes room for a buffer over the whole group, through which any of its bytes can
// be filled. A group whose memory can hold no buffer goes without.
func (p *Pool) planPoison(g *group) error {
	cover, err := p.memory.BufferRequest(poisonBuffer(g.request.Size))
	if err != nil {
		return err
	}
	both := g.request
	both.Size, both.Alignment, both.TypeBits = max(both.Size, cover.Size), max(both.Alignment, cover.Alignment), both.TypeBits&cover.TypeBits
	if both.TypeBits == 0 || cover.Dedicated || both.Required&vk.MemoryPropertyProtected != 0 {
		return nil
	}
	if memoryType, err := p.memory.TypeFor(both); err == nil {
		g.poisonSize, g.request, g.key.memoryType = g.request.Size, both, memoryType
	}
	return nil
}
