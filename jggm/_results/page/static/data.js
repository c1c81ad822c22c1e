// The fit as contents.py packs it. An entry is one pair in one cell: cell * pairs + pair.

const byId = (id) => document.getElementById(id);
const range = (count) => Array.from({ length: count }, (_, k) => k);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const fixed = (x) => (Number.isNaN(x) ? "–" : x.toFixed(2).replace("-0.00", "0.00").replace("-", "−"));
const POSITIVE = "#D55E00";
const NEGATIVE = "#0072B2";
const BOTH_SIGNS = "#009E73";
const total = (values) => values.reduce((sum, x) => sum + x, 0);

// Children that are strings become text nodes, so a name is never read as markup.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function saveFile(name, type, ...parts) {
  const link = element("a", { href: URL.createObjectURL(new Blob(parts, { type })), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

async function unpack({ packed, arrays }) {
  const types = { uint32: Uint32Array, float32: Float32Array, int16: Int16Array, uint8: Uint8Array, int8: Int8Array };
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"));
  const buffer = await new Response(stream).arrayBuffer();
  const found = {};
  let offset = 0;
  for (const [name, type, size] of arrays) {
    found[name] = new types[type](buffer, offset, size);
    offset += found[name].byteLength;
  }
  return found;
}

class Fit {
  constructor(data, arrays) {
    Object.assign(this, data, { arrays, names: data.variables.shown });
    this.cells = data.n.length;
    this.pairs = arrays.first.length;
    this.periods = data.time?.shown.length ?? 1;
    this.axes = [...data.factors, data.time].filter(Boolean);
  }

  number(name, index) {
    const stored = this.arrays[name][index];
    return stored === this.missing ? NaN : stored / this.scale;
  }

  ends(pair) {
    return [this.arrays.first[pair], this.arrays.second[pair]];
  }

  pairName(pair) {
    return this.ends(pair).map((node) => this.names[node]).join(" – ");
  }

  place(axis, cell) {
    const stride = this.axes.slice(this.axes.indexOf(axis) + 1).reduce((size, later) => size * later.shown.length, 1);
    return Math.floor(cell / stride) % axis.shown.length;
  }

  cellName(cell) {
    return this.axes.map((axis) => `${axis.name} ${axis.shown[this.place(axis, cell)]}`).join(", ");
  }

  active(cell, node) {
    return this.arrays.active[cell * this.names.length + node] === 1;
  }

  sampled(cell) {
    return this.names.some((_, node) => this.active(cell, node));
  }

  evidence(cell, pair) {
    return this.ends(pair).every((node) => this.active(cell, node));
  }

  // The probability of an entry that the cut selects, and otherwise NaN. No cut means the report's own rule.
  selectedProb(entry, cut) {
    if (!cut) return this.number("chosenProb", entry);
    const index = cut.strength * this.cells * this.pairs + entry;
    return this.arrays.cutPercent[index] <= cut.percent ? this.number("cutProb", index) : NaN;
  }

  edges(cell, cut) {
    const rows = [];
    for (let pair = 0; pair < this.pairs; pair++) {
      const entry = cell * this.pairs + pair;
      const prob = this.selectedProb(entry, cut);
      if (Number.isNaN(prob)) continue;
      const [value, lower, upper] = ["mean", "lower", "upper"].map((name) => this.number(name, entry));
      const observedSe = this.arrays.observedSd[entry] * Math.sqrt(this.arrays.repeats[cell * (this.cells + 1)]);
      const own = { observed: this.arrays.observed[entry], observedSe, borrowed: this.arrays.borrowed[entry] === 1 };
      rows.push({ cell, pair, prob, value, lower, upper, ...own });
    }
    return rows;
  }
}

const mostProbableFirst = (a, b) => b.prob - a.prob || Math.abs(b.value) - Math.abs(a.value);
