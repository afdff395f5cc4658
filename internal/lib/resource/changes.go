package resource

import "slices"

// changeList has the replacements of storage that a frame has yet to account for.
type changeList struct {
	entries []change
	seen    int // how many of them the open frame has been able to see
}

type change struct {
	*Resource
	version uint32
}

// current reports whether the change is the latest of a live resource.
func (c change) current() bool { return c.Resource.version.Load() == c.version && !c.released.Load() }

func (m *Manager) addChange(r *Resource, version uint32) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.changes.entries = append(m.changes.entries, change{r, version})
	m.anyChanges.Store(true)
}

// Changes visits the resources whose storage has been replaced, and that no submitted frame
// could see. The open frame can then see them. The function must not call the manager.
func (m *Manager) Changes(visit func(*Buffer, *Image)) {
	m.withChanges(func(l *changeList) {
		for _, c := range l.entries {
			switch {
			case visit == nil || !c.current():
			case c.image != nil:
				visit(nil, c.image)
			default:
				visit((*Buffer)(c.Resource), nil)
			}
		}
		l.seen = len(l.entries)
	})
}

// ForgetChanges is for a frame that has been submitted.
func (m *Manager) ForgetChanges() {
	m.withChanges(func(l *changeList) { l.entries, l.seen = slices.Clone(l.entries[l.seen:]), 0 })
}

// pruneChanges keeps the list short while no frame is submitted. None is open.
func (m *Manager) pruneChanges() {
	m.withChanges(func(l *changeList) {
		l.entries, l.seen = slices.DeleteFunc(l.entries, func(c change) bool { return !c.current() }), 0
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
