// SharingView draws an allocation whose bytes are used in turn: passes across, and bytes up.

const MAX_SHARED_SHOWN = 8; // the largest allocations
const ALIAS_COLORS = ["#4fa3e8", "#f29b42", "#45bf7f", "#dc86cd", "#f0cb45", "#9686ec", "#e86a5c", "#5ccbd0", "#c9a584"];
const SHARING_LEFT = 64, SHARING_TOP = 8, SHARING_BOTTOM = 20; // margins, in pixels

class SharingView {
  constructor(map, shared) {
    const {title, size, aliases} = shared, apart = aliases.reduce((sum, a) => sum + a.size, 0);
    const saving = apart > size ? `${bytes(apart - size)} saved` : "nothing saved";
    const detail = `${count(aliases.length, "resource")} of ${bytes(apart)} in ${bytes(size)} · ${saving}`;
    Object.assign(this, {map, shared, canvas: el("canvas", ""), boxes: []});
    // Passes may be numbered sparsely, so only those that begin or end a lifetime get a column.
    this.passes = [...new Set(aliases.flatMap(a => [a.first, a.last]))].sort((a, b) => a - b);
    this.element = el("div", "", el("div", "caption", el("span", "clip", title), el("span", "muted clip", detail)), this.canvas);
    Object.assign(this.canvas, {role: "img", ariaLabel: `${title}: ${detail}`, onpointermove: e => this.hover(e), onpointerleave: hideTip});
  }

  draw() {
    const {g, width, height} = context(this.canvas), {passes} = this, {size, aliases} = this.shared;
    const step = (width - SHARING_LEFT) / passes.length, floor = height - SHARING_BOTTOM;
    const xOf = pass => SHARING_LEFT + step * firstWhere(0, passes.length, i => passes[i] >= pass);
    const yOf = byte => floor - byte / size * (floor - SHARING_TOP);
    g.fillStyle = themed("free");
    g.fillRect(SHARING_LEFT, SHARING_TOP, width, floor - SHARING_TOP);
    g.fillStyle = themed("muted");
    g.textAlign = "right";
    for (const byte of [0, size / 2, size]) g.fillText(bytes(byte), SHARING_LEFT - 8, yOf(byte));
    g.fillText("pass", SHARING_LEFT - 8, height - 7);
    g.textAlign = "center";
    const labelEvery = Math.ceil((g.measureText(passes.at(-1)).width + 12) / step);
    for (let i = 0; i < passes.length; i += labelEvery) g.fillText(passes[i], xOf(passes[i]) + step / 2, height - 7);

    g.textAlign = "left";
    const dim = themed("dim");
    this.boxes = aliases.map((alias, i) => {
      const x = xOf(alias.first), y = yOf(alias.offset + alias.size);
      const w = Math.max(xOf(alias.last) + step - x - 1, 1), h = Math.max(yOf(alias.offset) - y - 1, 1);
      g.fillStyle = alias.name.toLowerCase().includes(this.map.query) ? ALIAS_COLORS[i % ALIAS_COLORS.length] : dim;
      g.fillRect(x, y, w, h);
      if (h >= 12 && w >= 24) {
        g.save();
        g.beginPath();
        g.rect(x, y, w - 3, h);
        g.clip();
        g.fillStyle = "#10151c";
        g.fillText(alias.name.slice(0, 200), x + 4, y + h / 2 + 1);
        g.restore();
      }
      return {alias, x, y, w, h};
    });
  }

  hover(event) {
    const {offsetX, offsetY} = event;
    const box = this.boxes.findLast(({x, y, w, h}) => offsetX >= x && offsetX <= x + w && offsetY >= y - 1 && offsetY <= y + h);
    if (!box) return hideTip();
    const {name, type, offset, size, first, last} = box.alias;
    showTip(event, name || "(unnamed)", {Size: exactBytes(size), Offset: number(offset), Passes: `${first} to ${last}`, Type: type});
  }
}

// showSharing replaces the pictures, and returns their views.
function showSharing(map, all) {
  const used = all.filter(s => s.aliases.length > 0).sort((a, b) => b.size - a.size);
  const views = used.slice(0, MAX_SHARED_SHOWN).map(shared => new SharingView(map, shared));
  $("sharing").hidden = views.length === 0;
  $("unshown").textContent = used.length > views.length ? `The largest ${views.length} of ${number(used.length)}` : "";
  $("shared").replaceChildren(...views.map(view => view.element));
  return views;
}
