package report

// The limits on what a dump says about sharing.
const (
	MaxShared  = 4096
	MaxAliases = 100_000
)

// Shared is an allocation whose bytes several resources use in turn.
type Shared struct {
	Name, MemoryType string
	Size             uint64 // not zero
	Aliases          []Alias
}

// An Alias is a resource that is live from one pass of a frame to another.
type Alias struct {
	Name, Type          string
	Offset, Size        uint64 // inside the allocation; Size is not zero
	FirstPass, LastPass uint64 // in that order
}

func (p *parser) shared() (s Shared) {
	p.count(&p.sharedAllocations, MaxShared, "shared allocations")
	for key := range p.members() {
		switch key {
		case "Name":
			s.Name = p.heading()
		case "MemoryType":
			s.MemoryType = p.heading()
		case "Size":
			s.Size = p.size()
		case "Aliases":
			p.elements(func() { s.Aliases = append(s.Aliases, p.alias()) })
		}
	}
	if s.Size == 0 {
		p.fail("a shared allocation's Size is missing or zero")
	}
	for _, a := range s.Aliases {
		if a.Offset+a.Size > s.Size {
			p.fail("a shared allocation has %d bytes, but alias \"%s\" ends at %d", s.Size, brief(a.Name), a.Offset+a.Size)
			break
		}
	}
	return s
}

func (p *parser) alias() (a Alias) {
	p.count(&p.aliases, MaxAliases, "aliases")
	for key := range p.members() {
		switch key {
		case "Name":
			a.Name = p.string()
		case "Type":
			a.Type = p.heading()
		case "Offset":
			a.Offset = p.size()
		case "Size":
			a.Size = p.size()
		case "FirstPass":
			a.FirstPass = p.uint()
		case "LastPass":
			a.LastPass = p.uint()
		}
	}
	if a.Size == 0 || a.LastPass < a.FirstPass {
		p.fail("alias \"%s\" has no Size, or its LastPass is before its FirstPass", brief(a.Name))
	}
	return a
}

// Title names the allocation in a heading.
func (s *Shared) Title() string { return join(brief(s.Name), brief(s.MemoryType)) }
