// A StripView shows one page. Its zoom is kept on the strip, which outlives it.

const MIN_SPAN = 64; // bytes
const DRAG_SLOP = 3; // pixels that a click may move
const ROOM_FOR_BOX = 4, ROOM_FOR_NAME = 48; // pixels

class StripView {
  constructor(map, strip) {
    Object.assign(this, {map, strip, canvas: el("canvas", ""), range: el("span", "muted range clip")});
    const control = (label, title, act) => Object.assign(button(act, label), {title, ariaLabel: title});
    this.zoomIn = control("+", "Zoom in", () => this.zoom(0.5, 1 / 4));
    this.zoomOut = control("−", "Zoom out", () => this.zoom(0.5, 4));
    this.whole = control("Fit", "Show the whole page", () => this.show(0, strip.size));
    const caption = el("div", "caption", el("span", "clip", strip.title), el("span", "muted grow clip", strip.detail),
      this.range, this.zoomIn, this.zoomOut, this.whole);
    this.element = el("div", "strip", caption, this.canvas);
    this.listen();
  }

  listen() {
    const {canvas, strip} = this;
    const share = e => e.offsetX / canvas.clientWidth;
    let drag = null;
    Object.assign(canvas, {tabIndex: 0, role: "img", ariaLabel: `${strip.title}: ${strip.detail}`});
    canvas.addEventListener("wheel", e => {
      if (!e.ctrlKey && !e.metaKey) return;
      e.preventDefault();
      this.zoom(share(e), 2 ** clamp(e.deltaY / 60, -1, 1));
    }, {passive: false});
    canvas.onpointerdown = e => {
      if (e.button !== 0) return;
      drag = {x: e.clientX, start: strip.start, moved: false};
      canvas.setPointerCapture(e.pointerId);
    };
    canvas.onpointermove = e => {
      if (!drag) return this.hover(e);
      drag.moved ||= Math.abs(e.clientX - drag.x) > DRAG_SLOP;
      if (drag.moved) this.show(drag.start - (e.clientX - drag.x) / canvas.clientWidth * strip.span, strip.span);
    };
    canvas.onpointerup = e => {
      const row = drag && !drag.moved ? this.pick(e.offsetX).row : -1;
      drag = null;
      if (row >= 0) this.map.select(row);
    };
    canvas.onpointercancel = () => drag = null;
    canvas.onpointerleave = hideTip;
    canvas.onkeydown = e => {
      const pan = direction => this.show(strip.start + direction * strip.span / 4, strip.span);
      const act = {
        "+": this.zoomIn.onclick, "=": this.zoomIn.onclick, "-": this.zoomOut.onclick, "0": this.whole.onclick,
        ArrowLeft: () => pan(-1), ArrowRight: () => pan(1),
      }[e.key];
      if (!act || e.ctrlKey || e.metaKey || e.altKey) return;
      e.preventDefault();
      act();
    };
  }

  // zoom scales the view, keeping still the point that is a share of the way across.
  zoom(share, factor) {
    const {start, span, size} = this.strip;
    const next = Math.min(Math.max(span * factor, MIN_SPAN), size);
    this.show(start + share * (span - next), next);
  }

  show(start, span) {
    setView(this.strip, start, span);
    hideTip();
    this.draw();
  }

  // rowsIn returns the run of allocations that touch the bytes [from, to).
  rowsIn(from, to) {
    const {offset, size} = this.map.data, {first, end} = this.strip;
    return [firstWhere(first, end, i => offset[i] + size[i] > from), firstWhere(first, end, i => offset[i] >= to)];
  }

  // pick returns the best allocation under a pixel, or -1, and the row that follows the pixel.
  pick(x) {
    const {map, strip} = this, {size} = map.data;
    const perPixel = strip.span / this.canvas.clientWidth, from = strip.start + Math.floor(x) * perPixel;
    const [first, next] = this.rowsIn(from, from + perPixel);
    let row = -1;
    for (let i = first; i < next; i++) {
      if (row < 0 || (map.matches(i) - map.matches(row) || size[i] - size[row]) > 0) row = i;
    }
    return {row, next, others: next - first - 1};
  }

  hover(event) {
    const {map, strip} = this, {offset, size} = map.data;
    const {row, next, others} = this.pick(event.offsetX);
    if (row >= 0) {
      const Nearby = others > 0 && `${count(others, "other")} under this pixel`;
      return showTip(event, map.nameOf(row), {...map.describe(row), Nearby});
    }
    if (strip.unlisted) return showTip(event, "Allocations not listed", {});
    const from = next > strip.first ? offset[next - 1] + size[next - 1] : 0;
    const to = next < strip.end ? offset[next] : strip.size;
    showTip(event, "Free", {Size: exactBytes(to - from), Offset: number(from)});
  }

  draw() {
    const {strip} = this, surface = context(this.canvas);
    const rows = this.rowsIn(strip.start, strip.start + strip.span);
    const xOf = byte => clamp((byte - strip.start) / strip.span * surface.width, 0, surface.width);
    surface.g.fillStyle = themed("free");
    surface.g.fillRect(0, 0, surface.width, surface.height);
    this.drawAllocations(surface, rows, xOf);
    if (rows[0] <= this.map.selected && this.map.selected < rows[1]) this.outline(surface, this.map.selected, xOf);

    const whole = strip.span === strip.size;
    this.range.textContent = whole ? "" : `${bytes(strip.span)} from ${number(Math.floor(strip.start))}`;
    this.zoomOut.disabled = this.whole.disabled = whole;
    this.zoomIn.disabled = strip.span <= MIN_SPAN;
  }

  // drawAllocations draws wide allocations as boxes. The rest are summed by pixel
  // column and drawn on top, so painting does not take longer with more of them.
  drawAllocations(surface, [first, end], xOf) {
    const {map} = this, {offset, size, classes} = map.data, {g, width, height} = surface;
    const colors = [...classes.map(c => c.color), themed("dim")], dimmed = classes.length, muted = themed("muted");
    const cover = new Float64Array(width * colors.length);
    for (let i = first; i < end; i++) {
      const x0 = xOf(offset[i]), x1 = xOf(offset[i] + size[i]), layer = map.matches(i) ? map.classOf(i) : dimmed;
      if (x1 - x0 < ROOM_FOR_BOX) {
        for (let x = Math.floor(x0); x < x1; x++) cover[x * colors.length + layer] += Math.min(x1, x + 1) - Math.max(x0, x);
        continue;
      }
      const left = Math.round(x0), room = Math.round(x1) - 1 - left;
      g.fillStyle = colors[layer];
      g.fillRect(left, 0, room, height);
      if (room < ROOM_FOR_NAME) continue;
      g.fillStyle = layer === dimmed ? muted : "#10151c";
      g.fillText(shorten(g, map.nameOf(i), room - 12), left + 7, height / 2 + 1);
    }
    this.drawColumns(surface, cover, colors);
  }

  // drawColumns gives each colour its share of each column. The last colour is the dimmed one.
  drawColumns({g, width, height}, cover, colors) {
    for (let x = 0; x < width; x++) {
      for (let layer = 0, y = height, covered = 0; layer < colors.length; layer++) {
        const share = cover[x * colors.length + layer];
        if (share === 0) continue;
        covered += share;
        // What was searched for stands out, however small it is.
        const least = this.map.query && layer < colors.length - 1 ? height / 2 : 1;
        const top = Math.min(height - Math.round(covered * height), y - least);
        g.fillStyle = colors[layer];
        g.fillRect(x, top, 1, y - top);
        y = top;
      }
    }
  }

  outline({g, height}, row, xOf) {
    const {offset, size} = this.map.data;
    const x0 = Math.round(xOf(offset[row])), x1 = Math.round(xOf(offset[row] + size[row]));
    g.strokeStyle = themed("ink");
    g.lineWidth = 2;
    g.strokeRect(x0 + 1, 1, Math.max(x1 - x0 - 3, 1), height - 2);
  }
}

function setView(strip, start, span) {
  strip.span = Math.min(Math.max(span, MIN_SPAN), strip.size);
  strip.start = clamp(start, 0, strip.size - strip.span);
}

function shorten(g, text, room) {
  text = text.slice(0, room); // no character is narrower than a pixel
  if (g.measureText(text).width <= room) return text;
  const tooLong = firstWhere(1, text.length, n => g.measureText(`${text.slice(0, n)}…`).width > room);
  return `${text.slice(0, tooLong - 1)}…`;
}
