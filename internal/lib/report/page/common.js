// Helpers for text, elements and canvases.

const $ = id => document.getElementById(id);
const clamp = (n, low, high) => Math.min(Math.max(n, low), high);
const number = n => n.toLocaleString("en-US");
const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
const themed = name => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

function bytes(n) {
  if (n < 1024) return `${Math.round(n)} B`;
  let unit = 0;
  for (n /= 1024; n >= 1023.5; n /= 1024) unit++;
  return `${n.toFixed(n < 9.995 ? 2 : n < 99.95 ? 1 : 0)} ${"KMGTPE"[unit]}iB`;
}

const exactBytes = n => n < 1024 ? bytes(n) : `${bytes(n)} (${number(n)})`;

// el makes an element. Strings among its children become text, never markup.
function el(tag, className, ...children) {
  const e = document.createElement(tag);
  e.className = className;
  e.append(...children);
  return e;
}

function button(onclick, ...children) {
  return Object.assign(el("button", "", ...children), {onclick});
}

function swatch(color) {
  const e = el("i", "");
  e.style.background = color;
  return e;
}

// context clears a canvas and returns a context that draws in CSS pixels.
function context(canvas) {
  const width = canvas.clientWidth, height = canvas.clientHeight;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const g = canvas.getContext("2d");
  g.scale(devicePixelRatio, devicePixelRatio);
  g.font = "12px system-ui, sans-serif";
  g.textBaseline = "middle";
  return {g, width, height};
}

// firstWhere returns the first index in [low, high) that passes a monotonic test, or high.
function firstWhere(low, high, test) {
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (test(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

function showTip(event, title, facts) {
  const tip = $("tip");
  const rows = Object.entries(facts).filter(([, value]) => value);
  tip.replaceChildren(el("b", "", title), el("dl", "", ...rows.flatMap(([k, v]) => [el("dt", "", k), el("dd", "", v)])));
  tip.hidden = false;
  tip.style.left = 0; // so that the window's edge does not squeeze it while it is measured
  const below = event.clientY + 18;
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${below + tip.offsetHeight < innerHeight ? below : Math.max(0, event.clientY - 14 - tip.offsetHeight)}px`;
}

function hideTip() {
  $("tip").hidden = true;
}
