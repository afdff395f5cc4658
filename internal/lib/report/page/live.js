// Live keeps a served page up to date, and plots memory over time.

const POLL_INTERVAL = 1000, REQUEST_TIMEOUT = 30000; // milliseconds
const MAX_SAMPLES = 20000;
// Fetching the map walks every allocation, so it gets at most this share of the time.
const MAP_DUTY = 0.05;
const PLOT_LEFT = 64, PLOT_TOP = 8, PLOT_BOTTOM = 20; // margins, in pixels

class Live {
  samples = [];
  paused = false;
  mapDue = 0;

  constructor(map, timeline) {
    this.map = map;
    $("history").hidden = false;
    $("pause").onclick = () => {
      this.paused = !this.paused;
      $("pause").textContent = this.paused ? "Resume" : "Pause";
    };
    $("plot").onpointermove = e => this.hover(e);
    $("plot").onpointerleave = hideTip;
    new ResizeObserver(() => this.draw()).observe($("plot"));
    this.extend(timeline);
    setTimeout(() => this.poll(), POLL_INTERVAL);
  }

  async get(what) {
    const response = await fetch(`?get=${what}`, {signal: AbortSignal.timeout(REQUEST_TIMEOUT)});
    if (!response.ok) throw new Error(`${response.status} ${await response.text()}`);
    return response.text();
  }

  async poll() {
    try {
      if (!this.paused && !document.hidden) await this.refresh();
      $("status").textContent = "";
    } catch (error) {
      $("status").replaceChildren(el("span", "alarm", `Not updating: ${error.message}`));
    }
    setTimeout(() => this.poll(), POLL_INTERVAL);
  }

  async refresh() {
    const counters = JSON.parse(await this.get("counters"));
    if (this.paused) return;
    showCounters(counters);
    this.extend(counters.timeline);

    const start = performance.now();
    if (start < this.mapDue || this.inUse()) return;
    const text = await this.get("map");
    if (text !== this.mapText && !this.paused && !this.inUse()) this.map.load(JSON.parse(this.mapText = text));
    this.mapDue = start + (performance.now() - start) / MAP_DUTY;
  }

  // inUse reports whether new data would pull something from under the pointer.
  inUse() {
    return document.querySelector("main canvas:active, main button:active") !== null ||
      !$("tip").hidden && document.querySelector("main:hover, #sharing:hover") !== null;
  }

  // extend adds the samples that are new. Past the limit, it halves the resolution of the older half.
  extend(timeline) {
    const last = this.samples.at(-1)?.time ?? -Infinity;
    this.samples = this.samples.concat(timeline.filter(s => s.time > last));
    const n = this.samples.length;
    if (n > MAX_SAMPLES) this.samples = this.samples.filter((_, i) => i % 2 === 0 || i > n / 2);
    this.draw();
  }

  // axis returns the times at the plot's left and right edges.
  axis() {
    const end = this.samples.at(-1).time;
    return [Math.min(this.samples[0].time, end - POLL_INTERVAL), end];
  }

  draw() {
    const {g, width, height} = context($("plot")), {samples} = this, [start, end] = this.axis();
    const peak = samples.reduce((most, s) => Math.max(most, s.reserved, s.live), 1024);
    const step = 2 ** Math.floor(Math.log2(peak) - 1), ceiling = (Math.floor(peak / step) + 1) * step;
    const xOf = time => PLOT_LEFT + (time - start) / (end - start) * (width - PLOT_LEFT);
    const yOf = n => PLOT_TOP + (1 - n / ceiling) * (height - PLOT_TOP - PLOT_BOTTOM);

    g.textAlign = "right";
    for (let n = 0; n <= ceiling; n += step) {
      g.fillStyle = themed("line");
      g.fillRect(PLOT_LEFT, Math.round(yOf(n)), width, 1);
      g.fillStyle = themed("muted");
      g.fillText(bytes(n), PLOT_LEFT - 8, yOf(n));
    }
    const tick = [1, 2, 5, 15, 30, 60, 300, 900, 3600, 21600, 86400].find(s => s * 8000 >= end - start) ?? 604800;
    for (let age = 0; end - age * 1000 >= start; age += tick) {
      const label = age === 0 ? "now" : tick < 60 ? `−${age} s` : tick < 3600 ? `−${age / 60} min` : `−${age / 3600} h`;
      g.fillText(label, xOf(end - age * 1000), height - 7);
      g.textAlign = "center";
    }
    for (const series of ["reserved", "live"]) {
      g.beginPath();
      g.moveTo(xOf(samples[0].time), yOf(0));
      for (const s of samples) g.lineTo(xOf(s.time), yOf(s[series]));
      g.lineTo(width, yOf(0));
      g.fillStyle = themed(series);
      g.fill();
    }
  }

  hover(event) {
    const {samples} = this, [start, end] = this.axis();
    const time = start + (event.offsetX - PLOT_LEFT) / ($("plot").clientWidth - PLOT_LEFT) * (end - start);
    const s = samples[firstWhere(0, samples.length - 1, i => samples[i].time >= time)];
    showTip(event, `Frame ${number(s.frame)}`,
      {Time: new Date(s.time).toLocaleTimeString(), Live: exactBytes(s.live), Reserved: exactBytes(s.reserved)});
  }
}
