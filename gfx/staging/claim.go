package staging

import (
	"context"
	"slices"
)

// findRoom returns room for a job's next piece. With no context it does not wait,
// and may return none.
func (p *pool) findRoom(ctx context.Context, j *job, size uint64) (rm room, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if ctx != nil {
		p.claims = append(p.claims, j)
		defer func() {
			p.claims = slices.DeleteFunc(p.claims, func(other *job) bool { return other == j })
			p.wake()
		}()
	}
	found := func() bool {
		for j.inLine && j.mayStage() && (ctx == nil || p.streamMayTake(j, size)) {
			var ok bool
			if rm, ok = p.rooms.take(size, j.multiple); ok {
				return true
			}
			// With no frame loop, nothing else may be looking at the fences.
			if p.hub.Queue.Poll() == nil && p.hub.Queue.Done().Batch != p.reaped {
				p.reap()
				continue
			}
			need := p.rooms.padded(size, j.multiple)
			grown, failed := p.grow(need)
			if p.hopeless(failed, need) {
				err = failed
				return true
			}
			if !grown {
				break
			}
		}
		if !j.inLine {
			err = j.err
		}
		return !j.inLine
	}
	if p.reap(); ctx == nil {
		found()
	} else if waitErr := p.await(ctx, "staging room", false, found); waitErr != nil {
		return room{}, waitErr
	}
	return rm, err
}

// streamMayTake keeps some of the pool for calls that cannot wait, and lets streams
// go by priority and then in turn.
func (p *pool) streamMayTake(j *job, size uint64) bool {
	if p.rooms.live+size > p.rooms.limit-p.rooms.chunkSize || p.starved != nil && p.starved.priority >= j.priority {
		return false
	}
	ahead := true
	for _, other := range p.claims {
		ahead = ahead && other != j
		if (other.priority > j.priority || ahead && other.priority == j.priority) && other.inLine && other.mayStage() {
			return false
		}
	}
	return true
}
