package staging

import (
	"cmp"
	"time"

	"example.com/vkframe/internal/lib/transfer"
)

// Pump sends what the frame's limit allows, for a frame that is beginning or, if seal
// is its number, about to be submitted.
func (p *pool) Pump(seal uint64) error {
	p.mu.Lock()
	p.lastFrame = time.Now()
	p.mu.Unlock()
	_, err := p.pump(true, seal)
	return err
}

// SendAll sends everything that the pool has room for.
func (p *pool) SendAll() error {
	_ = p.hub.Queue.Poll() // with no frame loop nothing else may; a lost device shows below
	_, err := p.pump(false, 0)
	return err
}

// pump reports whether anything left the lines.
func (p *pool) pump(limited bool, seal uint64) (progress bool, err error) {
	switch {
	case p.prepare(limited):
		err = p.hub.Run(func(b *transfer.Batch) { progress = p.script(b, limited) }, seal)
		p.mu.Lock()
		p.unlock() // for what the script discarded under the hub's lock
	case seal != 0 || !limited || p.hub.Busy():
		// This also waits for a batch that another goroutine has taken from the lines.
		err = p.hub.Run(nil, seal)
	}
	return progress, err
}

// prepare reports whether there is anything in line.
func (p *pool) prepare(limited bool) bool {
	p.mu.Lock()
	defer p.unlock()
	if p.spilled > 0 && !p.closed {
		p.makeRoom(limited)
	}
	return p.stats.Waiting > 0
}

// makeRoom grows the pool for spilled pieces, which cannot be done once the batch is
// being built. If no chunk can hold the oldest of them and none can be had, it fails,
// so that nobody waits for ever.
func (p *pool) makeRoom(limited bool) {
	p.callers.Add(1)
	defer p.callers.Done()
	p.reap()
	want := p.spilled
	if limited && p.lines[Urgent-Background].first == nil {
		want = min(want, p.frameLimit)
	}
	for needy := p.starved != nil; needy || p.rooms.reserved-p.rooms.live < want; needy = false {
		j, need := p.starved, uint64(0)
		if j != nil {
			need = p.rooms.padded(j.pieces.At(0).Size, j.multiple)
		}
		grown, err := p.grow(need)
		if j != nil && j == p.starved && p.hopeless(err, need) {
			p.fail(j, err)
		}
		if !grown {
			return
		}
	}
}

func (p *pool) script(b *transfer.Batch, limited bool) (progress bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.reap()
	waiting, sent := p.stats.Waiting, p.stats.Uploaded
	starved := p.starved
	p.starved = nil
	for priority := Urgent; priority >= Background; priority-- {
		var next *job
		for j := p.lines[priority-Background].first; j != nil; j = next {
			if next = j.next; j.before == nil && !p.advance(b, j, limited && priority != Urgent) {
				next, priority = nil, Background
			}
		}
	}
	if p.starved != starved {
		p.wake()
	}
	return p.stats.Waiting != waiting || p.stats.Uploaded != sent
}

// advance adds a job's pieces to the batch. It reports false if the limit stops it.
func (p *pool) advance(b *transfer.Batch, j *job, limited bool) bool {
	err := cmp.Or(p.hub.Queue.Err(), j.target.Wanted())
	for err == nil && j.pieces.Len() > 0 {
		pc := j.pieces.At(0)
		if limited && p.spent+pc.Size > p.frameLimit {
			return false
		}
		if j.pieces.Len() == j.unstaged {
			var staged bool
			if staged, err = p.unspill(j, pc); !staged {
				break
			}
		}
		if pc.Follows, pc.Shrinks = j.follows, j.shrinks; j.readback != nil {
			err = b.Read(j.target, &pc.Piece)
		} else if err = b.Write(j.target, &pc.Piece); err == nil {
			p.spent += pc.Size
			p.stats.Uploaded += pc.Size
			p.flyingRooms.Push(flying[room]{pc.room, b.Number()})
		}
		if err == nil {
			j.pieces.Pop()
		}
	}
	sent := j.cut && j.pieces.Len() == 0
	if m := j.mips; err == nil && sent && m.wanted {
		err = b.GenerateMips(j.target, m.level, m.layer, m.layers, m.linear)
	}
	if j.readback != nil {
		j.readback.batch = b.Number()
	}
	if err != nil {
		p.fail(j, err)
	} else if sent {
		p.dequeue(j)
		p.flyingJobs.Push(flying[*job]{j, b.Number()})
	}
	return true
}

// unspill moves a piece from the heap into the pool.
func (p *pool) unspill(j *job, pc *piece) (staged bool, err error) {
	// Smaller pieces must not keep taking the room that a starved one waits for.
	if p.starved != nil {
		return false, nil
	}
	if pc.room, staged = p.rooms.take(pc.Size, j.multiple); !staged {
		p.starved = j
		return false, nil
	}
	j.unstaged--
	p.spilled -= pc.Size
	err = pc.fillRoom(&feed{Source: Borrow(j.borrowed)})
	return err == nil, err
}
