package report

// Residency is memory.Residency. DrawnHost is part of Drawn and of Host, and the rest of Drawn
// is part of Video.
type Residency struct {
	Video, Host       uint64
	Drawn, DrawnHost  uint64
	Evicted, Returned uint64
}

// Consistent reports whether each part is within its whole.
func (r Residency) Consistent() bool {
	return r.DrawnHost <= min(r.Drawn, r.Host) && r.Drawn-r.DrawnHost <= r.Video
}

func (p *parser) residency() (r Residency) {
	for key := range p.members() {
		switch key {
		case "VideoBytes":
			r.Video = p.size()
		case "HostBytes":
			r.Host = p.size()
		case "DrawnBytes":
			r.Drawn = p.size()
		case "DrawnHostBytes":
			r.DrawnHost = p.size()
		case "EvictedBytes":
			r.Evicted = p.uint()
		case "ReturnedBytes":
			r.Returned = p.uint()
		}
	}
	if !r.Consistent() {
		p.fail("vkframeResidency has more bytes drawn than there are")
	}
	return r
}
