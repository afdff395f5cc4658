package memory

import (
	"cmp"
	"strconv"
	"unsafe"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
)

// Intent says what memory is for.
type Intent uint8

const (
	// Device memory is used by the GPU alone, and filled by transfers.
	Device Intent = iota
	// Upload memory is written once by the CPU and copied by the GPU.
	Upload
	// Dynamic memory is written often by the CPU and read in place by the GPU.
	Dynamic
	// Readback memory is written by the GPU and read by the CPU.
	Readback

	intents = iota
)

func (i Intent) String() string { return nameOf(i, "device", "upload", "dynamic", "readback") }

// Kind says what an allocation holds, so that bufferImageGranularity can keep
// optimal images apart from the rest.
type Kind uint8

// The kinds of allocation.
const (
	KindUnknown Kind = iota // kept apart from everything, which wastes a little
	KindBuffer
	KindLinearImage
	KindImage // with optimal tiling

	kinds = iota
)

func (k Kind) String() string { return nameOf(k, "unknown", "buffer", "linear image", "image") }

// Location is a side of the bus.
type Location uint8

// The locations that a [Policy] can prefer. Zero leaves it to the intent.
const (
	PreferDevice Location = iota + 1
	PreferHost
)

// Access says how the CPU will touch memory.
type Access uint8

// The kinds of access. Zero leaves it to the intent.
const (
	// SequentialWrite is writing in order and never reading.
	SequentialWrite Access = iota + 1
	// RandomAccess includes reading, and prefers cached memory.
	RandomAccess
)

func nameOf[T ~uint8](value T, names ...string) string {
	if int(value) < len(names) {
		return names[value]
	}
	return strconv.Itoa(int(value))
}

// Policy adjusts how a request is served. The zero value suits most.
type Policy struct {
	Prefer Location
	Access Access
	// AllowTransfer accepts memory that cannot be mapped if it is better placed.
	// Package gfx uploads to either kind alike.
	AllowTransfer bool
	// Tight searches longer for the smallest hole that fits.
	Tight bool
	// Dedicated asks for a VkDeviceMemory of its own. It is ignored in a pool, and
	// once three quarters of maxMemoryAllocationCount are in use.
	Dedicated bool
	// WithinBudget fails with [ErrOverBudget] rather than exceed the heap's budget.
	WithinBudget bool
	// Critical may use the reserve that [Limits] sets aside.
	Critical bool

	// Required, Preferred and Forbidden choose among memory types. They add to
	// what the intent asks for, and win over it.
	Required, Preferred, Forbidden vk.MemoryProperty
	// MemoryTypes, unless zero, has a bit for each memory type that may be used, as
	// vkGetMemoryFdPropertiesKHR reports for an import.
	MemoryTypes uint32
	// Priority, up to 1, tells the driver, and package gfx, what to keep in device
	// memory the longest. It is rounded to twentieths. Zero takes a default by usage.
	Priority float32
	// Pool, if set, decides the memory type and the priority.
	Pool *Pool
	// UserData is kept with the allocation.
	UserData uint64
	// AllocateNext is a pNext chain for vkAllocateMemory, such as for export. It
	// makes the allocation dedicated, and must stay valid during the call. A
	// VkMemoryAllocateFlagsInfo in it replaces the one that allows device addresses.
	//
	// An import tries one memory type. If it fails after the driver has taken the handle,
	// the error matches [ErrStale]; after any other failure the handle is still the caller's.
	AllocateNext unsafe.Pointer
}

// affectsRanking reports whether the policy affects the choice of memory type.
func (p *Policy) affectsRanking() bool {
	return uint32(p.Prefer)|uint32(p.Access)|uint32(p.Required|p.Preferred|p.Forbidden)|p.MemoryTypes != 0 || p.AllowTransfer
}

// Request asks for a range of memory.
type Request struct {
	Name string
	Size uint64
	// Alignment is a power of two. Zero means 1.
	Alignment uint64
	// TypeBits has a bit for each acceptable memory type. Zero accepts all.
	TypeBits uint32
	Kind     Kind
	Intent   Intent
	// Movable lets a [Plan] move the allocation.
	Movable bool
	// BufferUsage or ImageUsage, if known, chooses the default priority and lazily
	// allocated memory, and appears in dumps.
	BufferUsage vk.BufferUsage
	ImageUsage  vk.ImageUsage
	Policy
}

// Join returns a request for memory that could hold either r or other. The name,
// intent and policy are those of r. It fails if no memory type suits both.
func (r Request) Join(other Request) (Request, error) {
	both := cmp.Or(r.TypeBits, other.TypeBits) & cmp.Or(other.TypeBits, r.TypeBits)
	if both == 0 && r.TypeBits != 0 {
		return Request{}, fault.Invalid("%s and %s have no memory type in common", label(r.Name), label(other.Name))
	}
	r.Size, r.Alignment, r.TypeBits = max(r.Size, other.Size), max(r.Alignment, other.Alignment), both
	if r.Kind != other.Kind {
		r.Kind = KindUnknown
	}
	return r, nil
}

func (r *Request) check(limit uint64) error {
	var wrong string
	switch {
	case r.Size == 0:
		wrong = "its size is zero"
	case r.Size > limit:
		return fault.Invalid("%s asks for %v, and one allocation can have at most %v",
			label(r.Name), fault.Bytes(r.Size), fault.Bytes(limit))
	case r.Alignment&(r.Alignment-1) != 0 || r.Alignment > offset.MaxSize:
		wrong = "its alignment, " + strconv.FormatUint(r.Alignment, 10) + ", is not a power of two below 1<<40"
	case r.Kind >= kinds || r.Intent >= intents || r.Prefer > PreferHost || r.Access > RandomAccess:
		wrong = "its Kind, Intent, Prefer or Access is not one of the constants"
	case !(r.Priority >= 0 && r.Priority <= 1):
		wrong = "its priority is not between 0 and 1"
	case r.Required&r.Forbidden != 0:
		wrong = "it both requires and forbids " + (r.Required & r.Forbidden).String()
	case r.Pool != nil && r.AllocateNext != nil:
		wrong = "it has both a pool and a pNext chain: put the chain in PoolDesc"
	default:
		return nil
	}
	return fault.Invalid("%s: %s", label(r.Name), wrong)
}

// priority returns the request's priority in twentieths.
func (r *Request) priority(large bool) int {
	const targets = vk.ImageUsageColorAttachment | vk.ImageUsageDepthStencilAttachment
	switch {
	case r.Priority != 0:
		return int(r.Priority*priorities + 0.5)
	case large || r.ImageUsage&targets != 0:
		return 20
	case r.BufferUsage&vk.BufferUsageUniform != 0:
		return 18
	case r.BufferUsage&vk.BufferUsageStorage != 0 || r.ImageUsage&vk.ImageUsageStorage != 0:
		return 16
	case r.BufferUsage&(vk.BufferUsageVertex|vk.BufferUsageIndex) != 0:
		return 15
	case r.Intent == Upload:
		return 12
	}
	return 10
}

const priorities = 20

// accepts reports whether the request's two masks allow a memory type.
func (r *Request) accepts(memoryType int) bool {
	return accepts(r.TypeBits, memoryType) && accepts(r.MemoryTypes, memoryType)
}

func accepts(typeBits uint32, memoryType int) bool {
	return typeBits == 0 || typeBits>>(memoryType&31)&1 != 0
}

// needsMapping reports whether the CPU may touch the memory.
func (r *Request) needsMapping() bool {
	return (r.Intent != Device || r.Access != 0) && !r.AllowTransfer || r.Required&hostProperties != 0
}

const (
	hostProperties = vk.MemoryPropertyHostVisible | vk.MemoryPropertyHostCoherent | vk.MemoryPropertyHostCached
	transferUsages = vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst
	// Images with these usages tend to have the size of the window.
	renderTargetUsages = vk.ImageUsageColorAttachment | vk.ImageUsageDepthStencilAttachment | vk.ImageUsageInputAttachment |
		vk.ImageUsageTransientAttachment | vk.ImageUsageStorage
)

// IntentFor turns the usage and property flags that Vulkan tutorials pass to createBuffer
// into an intent and a policy. Usage is zero for an image.
//
//	d.Intent, d.Policy = memory.IntentFor(d.Usage, vk.MemoryPropertyHostVisible|vk.MemoryPropertyHostCoherent)
//
// The policy requires only the flags that the caller's code may rely on, such as coherence.
// Device-local and cached become preferences, so a full heap is no failure.
func IntentFor(usage vk.BufferUsage, flags vk.MemoryProperty) (Intent, Policy) {
	const preferences = vk.MemoryPropertyDeviceLocal | vk.MemoryPropertyHostCached | vk.MemoryPropertyLazilyAllocated
	policy := Policy{Required: flags &^ (preferences | vk.MemoryPropertyHostVisible), Preferred: flags & vk.MemoryPropertyLazilyAllocated}
	switch local := flags&vk.MemoryPropertyDeviceLocal != 0; {
	case flags&hostProperties == 0:
		return Device, policy
	case flags&vk.MemoryPropertyHostCached != 0 || usage == vk.BufferUsageTransferDst && !local:
		return Readback, policy
	case usage&^transferUsages == 0 && !local:
		return Upload, policy
	}
	return Dynamic, policy
}

// hasColumns reports whether the request has anything that is kept beside its range.
func (r *Request) hasColumns() bool {
	return r.UserData|uint64(len(r.Name))|uint64(r.BufferUsage)|uint64(r.ImageUsage) != 0
}
