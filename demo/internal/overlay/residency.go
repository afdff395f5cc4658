package overlay

// residency graphs the bytes that are drawn within all that want video memory, and at the
// bottom those that are drawn from host memory.
func (o *Overlay) residency(now sample) {
	const graph = height - 3*lineHeight - 6
	o.row("video / host", bytes(now.residency.Video)+" / "+bytes(now.residency.Host))
	o.row("drawn", bytes(now.residency.Drawn))
	o.row("drawn from host", bytes(now.residency.DrawnHost))
	o.y += 3
	var peak uint64
	for _, s := range o.samples {
		peak = max(peak, s.residency.Video+s.residency.Host)
	}
	for i, s := range o.samples {
		o.bar(i, graph, share(s.residency.Video+s.residency.Host, peak), trough())
		o.bar(i, graph, share(s.residency.Drawn, peak), blue())
		o.bar(i, graph, share(s.residency.DrawnHost, peak), amber())
	}
}
