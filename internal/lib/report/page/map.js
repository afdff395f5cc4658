// MemoryMap shows the pages and the lists beside them. Only the pages in sight
// have elements, and an allocation is just a row number in the data's columns.

const HEADING_HEIGHT = 36, STRIP_HEIGHT = 58; // pixels
const LIST_LENGTH = 50;

class MemoryMap {
  query = "";
  strips = [];
  shown = new Map(); // from a line in sight to its view

  constructor(data) {
    $("search").oninput = () => this.search($("search").value);
    $("scroller").onscroll = () => {
      hideTip();
      this.fill();
    };
    this.load(data);
    new ResizeObserver(() => this.redraw()).observe($("scroller"));
  }

  // load shows new data, keeping the search, and the zoom of pages that remain.
  load(data) {
    const key = strip => `${strip.section.title} ${strip.title}`;
    const zoomed = new Map(this.strips.filter(s => s.span < s.size).map(s => [key(s), s]));
    this.data = data;
    this.strips = data.sections.flatMap(section => section.strips.map(strip => Object.assign(strip, {section})));
    for (const strip of this.strips) {
      const before = zoomed.get(key(strip));
      setView(strip, before?.start ?? 0, before?.span ?? strip.size);
    }
    this.sharing = showSharing(this, data.shared);
    this.selected = -1;
    this.foldedNames = data.names.map(name => name.toLowerCase());
    this.bySize = Uint32Array.from(data.size.keys()).sort((a, b) => data.size[b] - data.size[a] || a - b);
    document.title = `${data.title} · GPU memory`;
    $("title").textContent = data.title;
    $("notice").textContent = data.notice;
    this.filter();
  }

  nameOf(row) { return this.data.names[this.data.name[row]]; }
  classOf(row) { return this.data.uses[this.data.use[row]].class; }
  stripOf(row) { return this.strips[firstWhere(0, this.strips.length, i => this.strips[i].end > row)]; }
  matches(row) { return this.nameMatches[this.data.name[row]]; }

  describe(row) {
    const {data} = this, use = data.uses[data.use[row]], strip = this.stripOf(row);
    return {
      Size: exactBytes(data.size[row]),
      Offset: !strip.dedicated && number(data.offset[row]),
      Use: data.classes[use.class].name,
      Type: `${use.type}, usage ${use.usage}`,
      "User data": data.userData[row],
      In: `${strip.section.title} · ${strip.title}`,
    };
  }

  search(text) {
    $("search").value = text;
    this.query = text.trim().toLowerCase();
    $("scroller").scrollTop = 0;
    this.filter();
  }

  filter() {
    this.nameMatches = Uint8Array.from(this.foldedNames, name => name.includes(this.query));
    const rows = this.bySize.filter(row => this.matches(row));
    const total = rows.reduce((sum, row) => sum + this.data.size[row], 0);
    $("found").textContent = this.query && `${count(rows.length, "allocation")} · ${bytes(total)}`;
    this.showLegend(rows);
    this.showLargest(rows);
    this.showNames(rows);
    this.layOut();
    for (const view of this.sharing) view.draw();
  }

  showLegend(rows) {
    const {classes, size} = this.data, sums = classes.map(() => 0);
    for (const row of rows) sums[this.classOf(row)] += size[row];
    const keys = classes.map((c, i) => el("span", "key", swatch(c.color), c.name, el("span", "muted", bytes(sums[i]))));
    $("legend").replaceChildren(...keys.filter((_, i) => sums[i] > 0), el("span", "key", el("i", "free"), "free"));
  }

  // entry makes a line of a list, named and coloured after one allocation.
  entry(row, onclick, size, note = "") {
    const color = this.data.classes[this.classOf(row)].color;
    return button(onclick, swatch(color), el("span", "grow clip", this.nameOf(row)),
      el("span", "muted", note), el("span", "size", bytes(size)));
  }

  showLargest(rows) {
    $("largest").replaceChildren(...Array.from(rows.subarray(0, LIST_LENGTH), row => Object.assign(
      this.entry(row, () => this.select(row), this.data.size[row]),
      {onpointermove: e => showTip(e, this.nameOf(row), this.describe(row)), onpointerleave: hideTip})));
  }

  showNames(rows) {
    const {name, names, size} = this.data, groups = [], byName = new Array(names.length);
    for (const row of rows) {
      if (!byName[name[row]]) groups.push(byName[name[row]] = {row, count: 0, bytes: 0});
      byName[name[row]].count++;
      byName[name[row]].bytes += size[row];
    }
    groups.sort((a, b) => b.bytes - a.bytes);
    $("names").replaceChildren(...groups.slice(0, LIST_LENGTH).map(g => this.entry(
      g.row, () => this.search(this.nameOf(g.row)), g.bytes, `×${number(g.count)}`)));
  }

  // layOut places the headings, and the strips that hold a match.
  layOut() {
    const wanted = strip => {
      for (let row = strip.first; row < strip.end; row++) if (this.matches(row)) return true;
      return !this.query;
    };
    let top = 0;
    const add = (line, height) => this.lines.push({...line, top, bottom: top += height});
    this.lines = [];
    for (const section of this.data.sections) {
      const strips = section.strips.filter(wanted);
      if (strips.length > 0) add({section}, HEADING_HEIGHT);
      for (const strip of strips) add({strip}, STRIP_HEIGHT);
    }
    $("rows").style.height = `${top + 12}px`;
    this.fill();
  }

  // fill makes views for the lines that came into sight, and drops the others.
  fill() {
    const {lines, shown} = this, {scrollTop, clientHeight} = $("scroller");
    const first = firstWhere(0, lines.length, i => lines[i].bottom > scrollTop - STRIP_HEIGHT);
    const end = firstWhere(0, lines.length, i => lines[i].top > scrollTop + clientHeight + STRIP_HEIGHT);
    const inSight = lines.slice(first, end);
    for (const [line, view] of shown) {
      if (inSight.includes(line)) continue;
      view.element.remove();
      shown.delete(line);
    }
    inSight.forEach((line, i) => {
      if (shown.has(line)) return;
      const view = line.strip ? new StripView(this, line.strip) : headingView(line.section);
      view.element.style.top = `${line.top}px`;
      $("rows").insertBefore(view.element, $("rows").children[i] ?? null);
      shown.set(line, view);
      view.draw();
    });
  }

  redraw() {
    this.fill();
    for (const view of [...this.shown.values(), ...this.sharing]) view.draw();
  }

  // select outlines an allocation, and brings it into sight among its neighbours.
  select(row) {
    const strip = this.stripOf(row), size = this.data.size[row], span = Math.max(5 * size, MIN_SPAN);
    const line = this.lines.find(l => l.strip === strip), scroller = $("scroller");
    if (!line) return;
    this.selected = row;
    setView(strip, this.data.offset[row] + (size - span) / 2, span);
    if (line.top < scroller.scrollTop || line.bottom > scroller.scrollTop + scroller.clientHeight) {
      scroller.scrollTop = line.top - scroller.clientHeight / 3;
    }
    hideTip();
    this.redraw();
  }
}

function headingView({title, detail}) {
  return {element: el("div", "heading", el("b", "clip", title), el("span", "muted clip", detail)), draw() {}};
}
