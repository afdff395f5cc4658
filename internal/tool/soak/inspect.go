package soak

// inspect now and then looks at the library from outside, while others use it.
func (a *owner) inspect() {
	allocator := a.g.Memory()
	switch a.IntN(200) {
	case 0, 1:
		a.must(a.g.Validate(), "Validate")
		a.count("checks", "Validate")
	case 2:
		for _, page := range allocator.Snapshot().Pages {
			var end uint64
			for _, al := range page.Allocations {
				a.require(al.Offset >= end && al.Offset+al.Size <= page.Size, "a snapshot has %q overlapping another, or outside its page", al.Name)
				end = al.Offset + al.Size
			}
		}
		allocator.Timeline()
		a.count("checks", "snapshots")
	case 3:
		allocator.Trim()
		a.count("checks", "Trim")
	case 4, 5, 6, 7:
		a.g.ReadStats(&a.stats)
		s := a.stats.Staging
		a.require(s.Live <= s.Reserved && s.PeakReserved <= s.Cap, "the staging pool is past its cap: %+v", s)
		a.count("checks", "statistics")
	}
}
