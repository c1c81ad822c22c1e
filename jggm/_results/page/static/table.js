// The table of edges or changes. It sorts, filters and downloads all its rows, and shows a few at a time.

const PAGE_ROWS = 20;
const collator = new Intl.Collator("en", { numeric: true });

// A column has a title, a name in the file, what it shows, what it writes, and what it sorts by.
// `kind` is "edges", "pooled" or "changes", and `least` the strength that an edge's probability is about.
function tableColumns(fit, kind, least) {
  const number = (title, name, key) => ({
    title, name, numeric: true,
    shown: (row) => fixed(row[key]),
    csv: (row) => (Number.isNaN(row[key]) ? "" : row[key].toFixed(4)),
    order: (a, b) => a[key] - b[key],
  });
  const text = (title, name, shown, csv = shown) => ({ title, name, shown, csv, order: (a, b) => collator.compare(shown(a), shown(b)) });
  const label = (title, name, texts, index) => text(title, name, (row) => texts.shown[index(row)], (row) => texts.csv[index(row)]);
  const ends = [
    label("Variable", "node", fit.variables, (row) => fit.arrays.first[row.pair]),
    label("Neighbour", "neighbor", fit.variables, (row) => fit.arrays.second[row.pair]),
  ];
  const estimate = (title, name) => [
    { ...number(title, name, "value"), order: (a, b) => Math.abs(a.value) - Math.abs(b.value) },
    number("95% from", `${name}_lower`, "lower"), number("to", `${name}_upper`, "upper"),
  ];
  const claim = least ? `a strength above ${least}` : "an edge";
  const prob = number(kind === "pooled" ? `Expected share of graphs with ${claim}` : `Probability of ${claim}`, "prob", "prob");
  // A group column keeps its name, as in Fit.edges.
  const later = (name) => (kind === "edges" && fit.axes.some((axis) => axis.csvName === name) ? `${name}_` : name);
  const own = [number("Own rows", later("observed"), "observed"), number("Their standard error", later("observed_se"), "observedSe")];
  if (kind === "changes") {
    const change = [text("How", "change", (row) => row.change), number("Probability of that", "prob_label", "labelProb")];
    const sides = [number("First", "partial_corr_a", "before"), number("Second", "partial_corr_b", "after")];
    return [...ends, number("Probability of a change", "prob", "prob"), ...change, ...sides, ...estimate("Difference", "difference"), ...own];
  }
  if (kind === "pooled") {
    const extremes = [number("Lowest graph", "partial_corr_min", "min"), number("Highest", "partial_corr_max", "max")];
    return [...ends, prob, ...estimate("Mean partial correlation", "partial_corr"), ...extremes];
  }
  const groups = fit.axes.map((axis) => ({
    ...label(axis.name, axis.csvName, axis, (row) => fit.place(axis, row.cell)),
    order: (a, b) => fit.place(axis, a.cell) - fit.place(axis, b.cell),
  }));
  const borrowed = text("Borrowed", later("borrowed"), (row) => (row.borrowed ? "borrowed" : ""), (row) => (row.borrowed ? "True" : "False"));
  return [...groups, ...ends, prob, ...estimate("Partial correlation", "partial_corr"), ...(fit.cells > 1 ? [...own, { ...borrowed, mark: true }] : [])];
}

class Table {
  constructor(fit, onPick) {
    Object.assign(this, { fit, onPick, most: PAGE_ROWS });
    byId("filter").oninput = () => this.arrange();
    byId("download").onclick = () => this.download();
    byId("more").onclick = () => {
      this.most *= 3;
      this.arrange();
    };
  }

  // `about` has further columns for the file, which say what its rows are of.
  draw({ rows, kind, least, marked, scope, about }) {
    if (kind !== this.kind) this.order = null;
    if (kind !== this.kind || least !== this.least) this.head(kind, least);
    Object.assign(this, { rows: [...rows].sort(mostProbableFirst), kind, least, marked, scope, about });
    this.sort(this.order);
  }

  reset() {
    byId("filter").value = "";
    Object.assign(this, { order: null, most: PAGE_ROWS });
  }

  // By a column's place and a direction of 1 or -1, or for null by probability.
  sort(order) {
    this.order = order;
    [...byId("edges").tHead.rows[0].cells].forEach((cell, place) => {
      cell.ariaSort = place === order?.place ? (order.direction < 0 ? "descending" : "ascending") : null;
    });
    this.arrange();
  }

  head(kind, least) {
    this.columns = tableColumns(this.fit, kind, least);
    byId("table-title").textContent = { edges: "Edges", pooled: "Edges of the mean graph", changes: "Changes" }[kind];
    const cells = this.columns.map((column, place) => {
      const onclick = () => this.sort({ place, direction: place === this.order?.place ? -this.order.direction : column.numeric ? -1 : 1 });
      const button = element("button", { type: "button", onclick }, column.title);
      return element("th", { scope: "col", className: column.numeric ? "number" : "" }, button);
    });
    byId("edges").tHead.replaceChildren(element("tr", {}, ...cells));
  }

  arrange() {
    const typed = byId("filter").value;
    const ends = readPair(this.fit.names, typed);
    const words = typed.toLowerCase().split(/[\s–—]+/).filter((word) => word && word !== "-");
    const texts = this.columns.filter((column) => !column.numeric && !column.mark);
    const hasWords = (row) => words.every((word) => texts.some((column) => column.shown(row).toLowerCase().includes(word)));
    this.listed = this.rows.filter(ends ? (row) => joins(this.fit, row.pair, ends) : hasWords);
    if (this.order) this.listed.sort((a, b) => this.order.direction * this.columns[this.order.place].order(a, b));
    const lines = this.listed.slice(0, this.most).map((row) => {
      const cells = this.columns.map((column) => {
        const content = column.shown(row);
        const link = () => element("button", { type: "button", ariaLabel: `Show ${this.fit.pairName(row.pair)}` }, content);
        return element("td", { className: column.numeric ? "number" : "" }, column.name === "node" ? link() : content);
      });
      return element("tr", { className: row.pair === this.marked ? "marked" : "", onclick: () => this.onPick(row) }, ...cells);
    });
    byId("edges").tBodies[0].replaceChildren(...lines);
    byId("more").hidden = lines.length === this.listed.length;
    const part = byId("more").hidden ? "" : `; the first ${lines.length.toLocaleString("en")} are shown`;
    byId("count").textContent = counted(this.listed.length, "row") + this.scope + part;
  }

  download() {
    const field = (text) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
    // They begin with the user's text, which a spreadsheet must not run.
    const about = Object.entries(this.about).map(([name, text]) => ({ name, csv: () => String(text).replace(/^\s*[=+\-@]/, "'$&") }));
    const line = (read) => `${[...this.columns, ...about].map((column) => field(read(column))).join(",")}\n`;
    const text = line((column) => column.name) + this.listed.map((row) => line((column) => column.csv(row))).join("");
    // Excel reads UTF-8 only after a byte-order mark.
    saveFile(`${this.kind}.csv`, "text/csv", /[^\x00-\x7f]/.test(text) ? "\ufeff" : "", text);
  }
}
