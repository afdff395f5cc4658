package memory

import (
	"errors"

	"example.com/vkframe/internal/lib/fault"
)

// AllocateAll fills out with an allocation for each request, or makes none. A
// run of ordinary requests that share a pool takes its lock once.
func (a *Allocator) AllocateAll(out []Allocation, requests []Request) error {
	if len(out) != len(requests) {
		return fault.Invalid("there are %d requests and room for %d allocations", len(requests), len(out))
	}
	for done := 0; done < len(requests); {
		done += a.allocateRun(out[done:], requests[done:])
		if done == len(requests) {
			break
		}
		al, err := a.allocate(&order{Request: requests[done]})
		if err != nil {
			_ = a.FreeAll(out[:done]) // fails only if the allocator was closed meanwhile
			clear(out[:done])
			return err
		}
		out[done] = al
		done++
	}
	return nil
}

// allocateRun serves requests while they fit in the pool of the first.
func (a *Allocator) allocateRun(out []Allocation, requests []Request) int {
	p := a.shortcut(&order{Request: requests[0]})
	if p == nil {
		return 0
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for i := range requests {
		o := order{Request: requests[i]}
		if a.shortcut(&o) != p {
			return i
		}
		al, ok := p.place(&o, nil)
		if !ok {
			return i
		}
		out[i] = al
	}
	return len(requests)
}

// FreeAll frees every allocation that it can, and returns the errors of the rest.
// A run that shares a pool takes its lock once.
func (a *Allocator) FreeAll(allocations []Allocation) error {
	var errs []error
	for len(allocations) > 0 {
		allocations = allocations[allocations[0].pool.freeRun(allocations):]
		if len(allocations) > 0 {
			if err := allocations[0].Free(); err != nil {
				errs = append(errs, err)
			}
			allocations = allocations[1:]
		}
	}
	return errors.Join(errs...)
}
