// The totals, the heaps, and the start of it all.

function showCounters({subtitle, total, heaps, residency}) {
  const figures = {
    Live: bytes(total.live),
    Reserved: bytes(total.reserved),
    Efficiency: total.reserved ? `${(100 * total.live / total.reserved).toFixed(1)}%` : "–",
    Allocations: number(total.allocations),
    Pages: number(total.pages),
  };
  $("subtitle").textContent = subtitle;
  $("totals").replaceChildren(...Object.entries(figures).map(([k, v]) => el("div", "", el("dt", "", k), el("dd", "", v))));
  $("heaps").replaceChildren(...heaps.map(heapCard));
  $("residency").hidden = !residency;
  if (residency) $("residency").replaceChildren(...residencyCard(residency));
}

const keyed = (className, label, n) => el("div", "", el("dt", "key", el("i", className), label), el("dd", "", bytes(n)));

// residencyCard shows where the resources that want video memory are, and which are drawn.
function residencyCard({video, host, drawn, drawnHost, evicted, returned}) {
  const parts = [
    ["live", "drawn, in video memory", drawn - drawnHost], ["reserved", "idle, in video memory", video - drawn + drawnHost],
    ["budget", "drawn, in host memory", drawnHost], ["other", "idle, in host memory", host - drawnHost],
  ];
  const segment = ([className, , n]) => {
    const e = el("div", className);
    e.style.flex = `${n} 0 2px`;
    return e;
  };
  const percent = clamp(100 * drawnHost / drawn, 0.1, 100).toFixed(1);
  const outside = drawnHost > 0 ? el("b", "alarm", `${percent}% of what is drawn is outside video memory`) : "";
  return [
    el("div", "bar", el("h2", "grow", "Residency"), outside, el("span", "muted", `${bytes(evicted)} evicted, ${bytes(returned)} returned`)),
    el("div", "stack", ...parts.filter(([, , n]) => n > 0).map(segment)),
    el("dl", "", ...parts.map(part => keyed(...part))),
  ];
}

function heapCard(heap) {
  const whole = Math.max(heap.size, heap.budget, heap.usage, heap.reserved, 1);
  const part = (className, side, n) => {
    const e = el("div", className);
    e.style[side] = `max(${100 * n / whole}%, ${n > 0 ? 2 : 0}px)`;
    return e;
  };
  const over = heap.usage > heap.budget ? el("b", "alarm", `${bytes(heap.usage - heap.budget)} over budget`) : "";
  return el("div", "card",
    el("div", "bar", el("h2", "grow clip", heap.title), over, el("span", "muted", bytes(heap.size))),
    el("div", "gauge", part("other", "width", heap.usage), part("reserved", "width", heap.reserved),
      part("live", "width", heap.live), part("budget", "left", heap.budget)),
    el("dl", "", keyed("live", "live", heap.live), keyed("reserved", "reserved", heap.reserved),
      keyed("other", "process", heap.usage), keyed("budget", "budget", heap.budget)));
}

function start() {
  const data = JSON.parse($("data").textContent);
  showCounters(data.counters);
  const map = new MemoryMap(data.map);
  const live = data.live ? new Live(map, data.counters.timeline) : null;
  matchMedia("(prefers-color-scheme: dark)").onchange = () => {
    map.redraw();
    live?.draw();
  };
  document.onkeydown = e => {
    if (e.key !== "/" || e.target === $("search")) return;
    e.preventDefault();
    $("search").focus();
  };
}

start();
