package memory

import (
	"slices"

	"example.com/vkframe/internal/lib/fault"
)

// Rule sends the requests that it matches to a pool.
type Rule struct {
	// Match may be called from any goroutine.
	Match func(Request) bool
	Pool  *Pool
}

// SetRules replaces the rules. A request that names no pool goes to that of the
// first rule that matches it and suits its size, kind and memory, as if it had
// named that pool. So it fails if that pool is full.
func (a *Allocator) SetRules(rules ...Rule) error {
	if a.closed() {
		return errClosed
	}
	for i, rule := range rules {
		if rule.Match == nil || rule.Pool == nil || rule.Pool.a != a {
			return fault.Invalid("rule %d needs a Match function and a pool of this allocator", i)
		}
	}
	rules = slices.Clone(rules)
	a.mu.Lock()
	defer a.mu.Unlock()
	a.rules.Store(&rules)
	a.setDetour(detourRules, len(rules) > 0)
	return nil
}

// route returns the custom pool of an order, or nil.
func (a *Allocator) route(o *order) *Pool {
	rules := a.rules.Load()
	if o.Pool != nil || rules == nil || o.AllocateNext != nil || o.unrouted {
		return o.Pool
	}
	for _, rule := range *rules {
		if p := rule.Pool; rule.Match(o.Request) && p.refusal(o) == "" && p.spans(o) {
			return p
		}
	}
	return nil
}

// spans reports whether the pool's slots or pages are large enough for an order.
func (p *Pool) spans(o *order) bool {
	size, align := p.shape(&o.Request)
	if p.slots != nil {
		return !o.requiresAlone && size <= p.slots.size && p.slots.size%align == 0
	}
	return p.pageSize == 0 || size <= p.pageSize || o.requiresAlone
}
