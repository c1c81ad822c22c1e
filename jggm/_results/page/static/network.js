// The network: what goes into the sources of canvas.py, and what the pointer and the keys do there.

const WHOLE = 1.16; // Half the side of the view that shows every node and its name.
const REACH = 9; // How many pixels a click may miss by.
const MOST_NAMES = 90;
const opacity = (prob) => 0.15 + 0.8 * prob ** 2;
const shorten = (name) => ([...name].length > 24 ? `${[...name].slice(0, 12).join("")}…${[...name].slice(-11).join("")}` : name);

class Network {
  static async create(fit, onPick) {
    await Bokeh.embed.embed_item(fit.canvas, "network");
    return new Network(fit, Bokeh.documents.at(-1), onPick);
  }

  constructor(fit, bokeh, onPick) {
    Object.assign(this, { fit, box: byId("network"), plot: bokeh.get_model_by_name("plot"), rows: [], named: [] });
    this.fill = (name, columns, items) => {
      const filled = Object.entries(columns).map(([column, read]) => [column, items.map(read)]);
      bokeh.get_model_by_name(name).data = Object.fromEntries(filled);
    };
    this.drawn = (name) => {
      const columns = Object.entries(bokeh.get_model_by_name(name).data);
      return range(columns[0][1].length).map((k) => Object.fromEntries(columns.map(([column, values]) => [column, values[k]])));
    };
    this.look(0, 0, WHOLE);
    let waiting;
    const rename = () => {
      cancelAnimationFrame(waiting);
      waiting = requestAnimationFrame(() => this.drawNames());
    };
    for (const side of [this.plot.x_range, this.plot.y_range]) side.change.connect(rename);
    new ResizeObserver(rename).observe(this.box);
    this.listen(onPick);
  }

  listen(onPick) {
    let down;
    this.box.addEventListener("pointerdown", (event) => (down = event), true);
    this.box.addEventListener("pointerup", (event) => {
      if (down && Math.hypot(event.x - down.x, event.y - down.y) < 5) onPick(this.under(event));
      down = null;
    }, true);
    this.box.addEventListener("pointermove", (event) => {
      if (event.buttons) return;
      const { node, row } = this.under(event);
      this.box.title = row ? `${this.fit.pairName(row.pair)}: ${fixed(row.value)}` : (this.fit.names[node] ?? "");
    }, true);
    const moves = {
      ArrowLeft: [-1, 0, 1], ArrowRight: [1, 0, 1], ArrowUp: [0, 1, 1], ArrowDown: [0, -1, 1],
      "+": [0, 0, 1 / 1.5], "=": [0, 0, 1 / 1.5], "-": [0, 0, 1.5],
    };
    this.box.addEventListener("keydown", (event) => {
      if (!moves[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      this.move(...moves[event.key]);
    });
    byId("zoom-in").onclick = () => this.move(...moves["+"]);
    byId("zoom-out").onclick = () => this.move(...moves["-"]);
    byId("zoom-all").onclick = () => this.look(0, 0, WHOLE);
  }

  look(x, y, half) {
    this.plot.x_range.setv({ start: x - half, end: x + half });
    this.plot.y_range.setv({ start: y - half, end: y + half });
  }

  move(right, up, factor) {
    const { x_range: x, y_range: y } = this.plot;
    const half = (x.end - x.start) / 2;
    this.look(x.start + half * (1 + right / 4), y.start + half * (1 + up / 4), half * factor);
  }

  // Bring the variable and its neighbours into view. A small network is all in view already.
  approach() {
    if (this.fit.names.length <= 30 || this.fit.overview) return this.look(0, 0, WHOLE);
    const [x, y] = this.fit.layout[this.focus];
    const gaps = [...this.near].flatMap((node) => [this.fit.layout[node][0] - x, this.fit.layout[node][1] - y]);
    this.look(x, y, Math.max(0.25, ...gaps.map((gap) => 1.2 * Math.abs(gap))));
  }

  // From the top left corner of the view, in shares of its side.
  place(across, up) {
    const { x_range: x, y_range: y } = this.plot;
    return [(across - x.start) / (x.end - x.start), (y.end - up) / (y.end - y.start)];
  }

  pixels() {
    const side = this.box.clientWidth;
    return this.fit.layout.map((at) => this.place(...at).map((share) => side * share));
  }

  under(event) {
    const corner = this.box.getBoundingClientRect();
    const [x, y] = [event.x - corner.x, event.y - corner.y];
    const points = this.pixels();
    const nearest = (items, distance, reach) => {
      let best;
      for (const item of items) {
        const gap = distance(item);
        if (gap < reach) [best, reach] = [item, gap];
      }
      return best;
    };
    const toNode = (node) => Math.hypot(points[node][0] - x, points[node][1] - y);
    const toEdge = ({ pair }) => {
      const [[x0, y0], [x1, y1]] = this.fit.ends(pair).map((node) => points[node]);
      const along = ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2);
      const share = Math.min(Math.max(along, 0), 1);
      return Math.hypot(x0 + share * (x1 - x0) - x, y0 + share * (y1 - y0) - y);
    };
    const nodes = range(points.length);
    const node = nearest(nodes, toNode, this.nodeSize / 2 + 2);
    if (node !== undefined) return { node };
    const lit = this.rows.filter((row) => this.lit(row));
    const row = nearest(lit, toEdge, REACH) ?? nearest(this.rows, toEdge, REACH);
    return row ? { row } : { node: nearest(nodes, toNode, REACH) };
  }

  lit(row) {
    return this.focus === null || this.fit.ends(row.pair).includes(this.focus);
  }

  // `strongest` gets the widest line. `sets` are those whose data are shown. `colors` are the legend's, by name.
  // `ends` are those of the marked pair, which need be no edge here.
  draw({ rows, sets, strongest, focus, marked, ends, colors, word }) {
    const { fit } = this;
    const places = fit.overview && arrange(fit, rows, focus, ends);
    const nodes = places ? [...places.keys()] : range(fit.names.length);
    const count = nodes.length;
    if (places) {
      fit.layout = fit.names.map((_, node) => places.get(node) ?? [NaN, NaN]);
      rows = rows.filter((row) => fit.ends(row.pair).every((node) => places.has(node)));
    }
    Object.assign(this, { focus, nodeSize: count <= 30 ? 13 : count <= 150 ? 8 : 4.5 });
    this.rows = [...rows].sort((a, b) => this.lit(a) - this.lit(b) || mostProbableFirst(b, a));
    const lit = rows.filter((row) => this.lit(row));
    this.near = new Set(focus === null ? nodes : [focus, ...(ends ?? []), ...lit.flatMap((row) => fit.ends(row.pair))]);

    const widest = count <= 30 ? 10 : 6;
    const width = (value) => 0.6 + (widest * Math.abs(value)) / strongest;
    // An edge of both signs has half its range as its strength.
    const size = (row) => (row.both ? (row.max - row.min) / 2 : row.value);
    const end = (which, axis) => (row) => fit.layout[fit.ends(row.pair)[which]][axis];
    const line = { x0: end(0, 0), y0: end(0, 1), x1: end(1, 0), y1: end(1, 1) };
    this.fill("edges", {
      ...line,
      width: (row) => width(size(row)),
      color: (row) => row.color ?? (row.both ? BOTH_SIGNS : row.value < 0 ? NEGATIVE : POSITIVE),
      alpha: (row) => opacity(row.prob) * (this.lit(row) ? 1 : 0.12),
    }, this.rows);
    this.fill("marked", { ...line, width: (row) => width(size(row)) + 8 }, rows.filter((row) => row.pair === marked));

    const weight = new Float64Array(fit.names.length);
    for (const row of lit) for (const node of fit.ends(row.pair)) weight[node] += Math.abs(row.value);
    for (const node of ends ?? []) weight[node] += 100;
    const ink = (node) => (weight[node] || node === focus || (focus === null && count <= 30) ? "#222222" : "#BBBBBB");
    this.fill("nodes", {
      x: (node) => fit.layout[node][0],
      y: (node) => fit.layout[node][1],
      size: (node) => this.nodeSize + (node === focus || ends?.includes(node) ? 5 : 0),
      fill: (node) => (sets.every(({ cells }) => cells.some((cell) => fit.active(cell, node))) ? ink(node) : "white"),
      line: ink,
    }, nodes);

    this.named = (count <= 30 ? nodes : [...this.near]).sort((a, b) => weight[b] - weight[a]);
    this.drawNames();

    const key = (text, color, height, prob = 1) => ({ text, color, height, alpha: opacity(prob) });
    this.keys = [
      ...Object.entries(colors).map(([text, color]) => key(text, color, 3)),
      ...[strongest, strongest / 5].map((size) => key(`${word} ${fixed(size)}`, "#222", width(size))),
      key("probability 0.5", "#222", 3, 0.5),
    ];
    const sample = ({ text, color, height, alpha }) =>
      element("span", {}, element("i", { style: `background: ${color}; height: ${height}px; opacity: ${alpha}` }), text);
    byId("legend").replaceChildren(...this.keys.map(sample));
  }

  // Hubs first, and no name over another: zooming in makes room for more.
  drawNames() {
    const [points, side, placed] = [this.pixels(), this.box.clientWidth, []];
    const crowded = this.named.length > 150;
    const most = crowded ? Math.min(MOST_NAMES, (side / 8) * (WHOLE / (this.plot.x_range.end - this.plot.x_range.start)) ** 2) : 150;
    for (const node of this.named) {
      const [x, y] = points[node];
      if (placed.length >= most) break;
      if (Math.min(x, y) < 0 || Math.max(x, y) > side) continue;
      const text = shorten(this.fit.names[node]);
      const half = 3.7 * text.length + 2;
      const gap = (this.nodeSize / 2 + 10) * (this.fit.layout[node][1] < 0 ? 1 : -1);
      const shift = Math.min(Math.max(x, half), side - half) - x;
      const free = (offset) => placed.every((other) => Math.abs(other.x - x - shift) > other.half + half || Math.abs(other.y - y - offset) > 13);
      const offset = [gap, -gap].find(free);
      if (offset !== undefined) placed.push({ node, text, half, offset, shift, x: x + shift, y: y + offset });
    }
    this.fill("names", {
      x: ({ node }) => this.fit.layout[node][0],
      y: ({ node }) => this.fit.layout[node][1],
      text: ({ text }) => text,
      shift: ({ shift }) => shift,
      offset: ({ offset }) => offset,
    }, placed);
  }
}
