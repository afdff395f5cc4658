package resource

import "slices"

// changeList has the replacements of storage that a frame has yet to account for.
type changeList struct {
	entries []change
	seen    int // how many of them the open frame has been able to see
	pruned  int // how many the last pruning left
}

type change struct {
	*Ref
	version uint32
}

// current reports whether the change is the latest of a live resource.
func (c change) current() bool { return c.live() && c.r.version.Load() == c.version }

func (m *Manager) addChange(ref *Ref, version uint32) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.changes.entries = append(m.changes.entries, change{ref, version})
	m.anyChanges.Store(true)
}

// Changes visits the resources whose storage has been replaced, and that no submitted frame
// could see. The open frame can then see them. The function must not call the manager.
func (m *Manager) Changes(visit func(*Buffer, *Image)) {
	m.withChanges(func(l *changeList) {
		if l.seen = len(l.entries); visit == nil {
			return
		}
		for _, c := range l.entries {
			switch {
			case !c.current():
			case c.r.image != nil:
				visit(nil, c.r.image.owner)
			default:
				visit((*Buffer)(c.Ref), nil)
			}
		}
	})
}

// ForgetChanges is for a frame that has been submitted.
func (m *Manager) ForgetChanges() {
	m.withChanges(func(l *changeList) { *l = changeList{entries: slices.Clone(l.entries[l.seen:])} })
}

// pruneChanges keeps the list short while no frame is submitted. None is open. It waits
// for the list to double, so that a frame's cost does not follow its length.
func (m *Manager) pruneChanges() {
	m.withChanges(func(l *changeList) {
		if len(l.entries) > 2*l.pruned {
			left := slices.DeleteFunc(l.entries, func(c change) bool { return !c.current() })
			*l = changeList{entries: left, pruned: len(left)}
		}
	})
}

func (m *Manager) withChanges(f func(*changeList)) {
	if m.anyChanges.Load() {
		m.mu.Lock()
		defer m.mu.Unlock()
		f(&m.changes)
		m.anyChanges.Store(len(m.changes.entries) > 0)
	}
}
