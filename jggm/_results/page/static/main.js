// The controls hold what is asked for, and every change to one draws the page again.

const MOST_OFFERED = 8;

class Explorer {
  // `live` is whether a slider has replaced the report's own rule.
  state = { live: false, focus: null, marked: null };

  async start(fit) {
    this.fit = fit;
    this.strongest = fit.arrays.mean.reduce((most, _, k) => Math.max(most, Math.abs(fit.number("mean", k)) || 0), 0.1);
    this.table = new Table(fit, (row) => {
      this.update({ marked: row.pair });
      byId("detail-title").focus();
    });
    this.network = await Network.create(fit, ({ node, row }) => this.pick(node, row));
    byId("compare-choice").hidden = fit.cells === 1 || !fit.folds.length;
    byId("search").oninput = () => this.search(false);
    byId("search").addEventListener("keydown", (event) => event.key === "Enter" && this.search(true));
    byId("reset").onclick = () => this.reset();
    for (const id of ["fdr", "strength"]) byId(id).oninput = () => this.update({ live: true });
    for (const id of ["side-a", "side-b", "compare", "change", "everywhere"]) byId(id).oninput = () => this.update();

    const sampled = range(fit.cells).filter((cell) => fit.names.some((_, node) => fit.active(cell, node)));
    const first = sampled[0] ?? 0;
    const later = sampled.findLast((cell) => cell > first && cell < first - (first % fit.periods) + fit.periods);
    this.setCell("a", first);
    this.setCell("b", later ?? sampled[1] ?? fit.cells - 1);
    this.reset();
  }

  reset() {
    byId("fdr").value = this.fit.startPercent;
    byId("strength").value = this.fit.startStrength;
    byId("compare").checked = false;
    this.update({ live: false });
  }

  cell(side) {
    return (byId(`region-${side}`)?.selectedIndex ?? 0) * this.fit.periods + (byId(`period-${side}`)?.valueAsNumber ?? 0);
  }

  setCell(side, cell) {
    const { fit } = this;
    if (fit.space) byId(`region-${side}`).selectedIndex = fit.place(fit.space, cell);
    if (fit.time) byId(`period-${side}`).value = fit.place(fit.time, cell);
  }

  pick(node, row) {
    if (row) {
      this.update({ marked: row.pair });
      byId("detail-title").scrollIntoView({ block: "nearest" });
      return byId("grid").rows[Math.min(3, byId("grid").rows.length - 1)].scrollIntoView({ block: "nearest" });
    }
    byId("search").value = this.fit.names[node] ?? "";
    for (const id of ["found", "matches"]) byId(id).replaceChildren();
    this.update({ focus: node ?? null });
  }

  // A whole name or the only match is taken at once, and Enter takes the first of several.
  search(decided) {
    const { names } = this.fit;
    const typed = byId("search").value;
    const wanted = typed.trim().toLowerCase();
    const matches = wanted ? range(names.length).filter((node) => names[node].toLowerCase().includes(wanted)) : [];
    const whole = matches.find((node) => names[node] === typed) ?? matches.find((node) => names[node].toLowerCase() === wanted);
    const focus = whole ?? (decided || matches.length === 1 ? matches[0] : null) ?? null;
    const open = matches.length ? `${matches.length} variables match.` : "No variable has that name.";
    byId("found").textContent = focus !== null ? `Showing ${names[focus]}.` : wanted ? open : "";
    const offer = (node) => {
      const onclick = () => {
        byId("search").value = names[node];
        byId("search").focus();
        this.search(true);
      };
      return element("button", { type: "button", onclick }, names[node]);
    };
    byId("matches").replaceChildren(...matches.filter((node) => node !== focus).slice(0, MOST_OFFERED).map(offer));
    this.update({ focus });
    if (focus === null) this.network.look(0, 0, WHOLE);
    else this.network.approach();
  }

  update(changed = {}) {
    const { fit } = this;
    const { live, focus, marked } = Object.assign(this.state, changed);
    const comparing = byId("compare").checked;
    const [a, b] = [this.cell("a"), this.cell("b")];
    const [percent, strength, minChange] = ["fdr", "strength", "change"].map((id) => byId(id).valueAsNumber);
    const cut = live ? { percent, strength } : null;
    const rate = `false discovery rate ${percent}%, probability at least ${fit.threshold}`;
    const least = fit.strengths[strength];
    const sliders = (least ? `stronger than ${least}, ` : "") + rate;
    const edgeRule = live ? sliders : fit.rule;
    const sized = (cell) => `${fit.cellName(cell) || "the graph"} (${counted(fit.n[cell], "sample")})`;

    const rows = comparing ? findChanges(fit, a, b, percent / 100, minChange) : fit.edges(a, cut);
    const headline = comparing
      ? `${counted(rows.length, "change")} from ${sized(a)} to ${sized(b)}`
      : `${counted(rows.length, "edge")} in ${sized(a)}`;
    const rule = comparing ? `changes of more than ${minChange}, ${rate}` : edgeRule;
    byId("caption").replaceChildren(element("b", {}, headline), element("br"), element("small", {}, this.caveat(comparing, a, b) ?? `Selected: ${rule}.`));

    const cells = comparing ? [a, b] : [a];
    const looks = comparing
      ? { signs: ["rises", "falls"], word: "by", strongest: rows.reduce((most, row) => Math.max(most, Math.abs(row.value)), this.strongest) }
      : { signs: ["positive", "negative"], word: "strength", strongest: this.strongest };
    this.network.draw({ rows, cells, focus, marked, ...looks });
    const listed = !comparing && byId("everywhere").checked ? range(fit.cells).flatMap((cell) => fit.edges(cell, cut)) : rows;
    const scope = focus === null ? "" : ` with ${fit.names[focus]}`;
    this.table.draw(listed.filter((row) => this.network.lit(row)), comparing, marked, scope);
    drawDetail(fit, marked, cut, cells, (cell) => {
      this.setCell("a", cell);
      this.update();
    });
    this.label(comparing, !comparing && edgeRule !== sliders);
  }

  caveat(comparing, a, b) {
    const { fit } = this;
    const empty = (cell) => !fit.names.some((_, node) => fit.active(cell, node));
    if (comparing && a === b) return "Choose two different graphs.";
    if (comparing && (empty(a) || empty(b))) return "One of the two has too few samples to show any change.";
    if (!comparing && empty(a)) return "Too few samples: any edges here come from the prior and the other graphs.";
    return null;
  }

  // `idle` is whether the edges follow a rule that the slider of the rate does not show.
  label(comparing, idle) {
    const { fit } = this;
    const say = (id, text) => {
      byId(id).labels[0].querySelector("b").textContent = text;
      byId(id).ariaValueText = text;
    };
    say("fdr", idle ? "not in use" : `${byId("fdr").value}%`);
    byId("fdr").parentElement.classList.toggle("idle", idle);
    say("strength", String(fit.strengths[byId("strength").value] || "any"));
    say("change", byId("change").value);
    for (const side of fit.time ? "ab" : "") say(`period-${side}`, fit.time.shown[byId(`period-${side}`).value]);
    byId("side-b").hidden = byId("change-choice").hidden = !comparing;
    byId("strength-choice").hidden = comparing || fit.strengths.length === 1;
    byId("everywhere-choice").hidden = comparing || fit.cells === 1;
  }
}

byId("jump").onclick = () => {
  byId("explore-title").focus();
  byId("explore").scrollIntoView();
};
try {
  const data = JSON.parse(byId("data").textContent);
  await new Explorer().start(new Fit(data, await unpack(data)));
} catch (error) {
  Object.assign(byId("failure"), { hidden: false, textContent: `The network could not be drawn. Try a newer browser. (${error})` });
  throw error;
} finally {
  byId("explore").ariaBusy = "false";
}
