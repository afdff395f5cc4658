package transient

import "slices"

const (
	// maxEntries is how many lists a pool remembers.
	maxEntries = 8
	// idleFrames is how long it remembers one that is not used, and how often it looks
	// for a better block.
	idleFrames = 120
)

// cache remembers recent lists, the latest first. It does the pool's bookkeeping, and calls nothing.
//
// All its sets use one block for each key, so toggling holds the memory of the largest, and
// not of all. A list that is new may have replaced the others for good, as after a resize, so
// it takes back memory that only they need. Their plans stay, and when one returns, the pool
// knows that it is toggling and keeps room for all of them.
type cache struct {
	entries []entry
	retired []*set // for the pool to retire, once it has unlocked
}

type entry struct {
	plan     *plan
	set      *set // or nil
	lastUsed uint64
}

func (c *cache) find(list *List, m mode) entry {
	for _, e := range c.entries {
		if e.plan.matches(list, m) {
			return e
		}
	}
	return entry{}
}

// current returns the set that was used last, or nil.
func (c *cache) current() *set {
	if len(c.entries) == 0 {
		return nil
	}
	return c.entries[0].set
}

// offer returns the block for a group, which may be nil, without adding a user to it.
func (c *cache) offer(g *group, known bool) offer {
	o := offer{wanted: g.request.Size}
	for _, e := range c.entries {
		for i := range e.plan.groups {
			if other := &e.plan.groups[i]; other.key == g.key {
				if known {
					o.wanted = max(o.wanted, other.request.Size)
				}
				if e.set != nil {
					o.block = e.set.blocks[i]
				}
			}
		}
	}
	return o
}

// add makes room for a new set, which use must follow.
func (c *cache) add(s *set, known bool) {
	for i := range c.entries {
		if e := &c.entries[i]; e.set != nil && (e.plan == s.plan || !known && e.plan.costly || s.replacesBlockOf(e.set)) {
			c.retired, e.set = append(c.retired, e.set), nil
		}
	}
}

func (s *set) replacesBlockOf(old *set) bool {
	for i := range s.groups {
		for j := range old.groups {
			if s.groups[i].key == old.groups[j].key && s.blocks[i] != old.blocks[j] {
				return true
			}
		}
	}
	return false
}

// use puts a set first, and forgets what has been idle too long or no longer fits.
func (c *cache) use(s *set, frame uint64) {
	if i := slices.IndexFunc(c.entries, func(e entry) bool { return e.plan == s.plan }); i >= 0 {
		c.entries = slices.Delete(c.entries, i, i+1)
	}
	c.entries = slices.Insert(c.entries, 0, entry{s.plan, s, frame})
	keep := min(len(c.entries), maxEntries)
	for c.entries[keep-1].lastUsed+idleFrames < frame {
		keep--
	}
	c.truncate(keep)
}

func (c *cache) truncate(n int) {
	for _, e := range c.entries[n:] {
		if e.set != nil {
			c.retired = append(c.retired, e.set)
		}
	}
	c.entries = slices.Delete(c.entries, n, len(c.entries))
}

// held returns the bytes of all the sets.
func (c *cache) held() (bytes uint64) {
	for i, e := range c.entries {
		if e.set == nil {
			continue
		}
		bytes += e.plan.unshared
		for _, b := range e.set.blocks {
			if !slices.ContainsFunc(c.entries[:i], func(e entry) bool { return e.set != nil && slices.Contains(e.set.blocks, b) }) {
				bytes += b.info.Size
			}
		}
	}
	return bytes
}
