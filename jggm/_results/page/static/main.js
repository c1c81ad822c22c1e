// The controls hold what is asked for, and every change to one draws the page again.

class Explorer {
  // `live` is whether a slider has replaced the report's own rule. `sought` are the ends of a pair that was
  // searched for, and `says` is why a search shows nothing.
  state = { live: false, focus: null, marked: null, sought: null, says: "" };

  async start(fit) {
    this.fit = fit;
    this.strongest = fit.arrays.mean.reduce((most, _, k) => Math.max(most, Math.abs(fit.number("mean", k)) || 0), 0.1);
    this.sides = [..."ab"].map((letter) => new Side(fit, letter));
    this.table = new Table(fit, (row) => {
      this.mark(row.pair);
      byId("detail-title").focus();
    });
    this.network = await Network.create(fit, ({ node, row }) => this.pick(node, row));
    byId("compare-choice").hidden = fit.cells === 1 || !fit.folds.length;
    byId("search").oninput = () => this.search(false);
    byId("search").addEventListener("keydown", (event) => event.key === "Enter" && this.search(true));
    byId("reset").onclick = () => this.reset();
    byId("compare").oninput = () => this.compare();
    byId("save").onclick = () => this.save();
    for (const id of ["fdr", "strength"]) byId(id).oninput = () => this.update({ live: true });
    for (const id of ["side-a", "side-b", "change", "everywhere"]) byId(id).oninput = () => this.update();
    this.reset();
    keepView(this);
  }

  reset() {
    const { fit, sides } = this;
    const sampled = range(fit.cells).filter((cell) => fit.sampled(cell));
    const first = sampled[0] ?? 0;
    const later = sampled.findLast((cell) => cell > first && cell < first - (first % fit.periods) + fit.periods);
    sides[0].setCell(first);
    sides[1].setCell(later ?? sampled[1] ?? fit.cells - 1);
    if (fit.startPooled) sides[0].set(fit.axes.map((axis) => range(axis.shown.length)));
    byId("fdr").value = fit.startPercent;
    byId("strength").value = fit.startStrength;
    byId("change").value = byId("change").defaultValue;
    byId("compare").checked = byId("everywhere").checked = false;
    this.table.reset();
    byId("search").value = "";
    this.state.live = false;
    this.search(false);
  }

  compare() {
    const [a, b] = this.sides.map((side) => side.read());
    if (byId("compare").checked && a.overlaps(b)) halves(a)?.forEach((half, k) => this.sides[k].set(half));
    this.update();
  }

  pick(node, row) {
    if (row) {
      this.mark(row.pair);
      return this.revealDetail();
    }
    this.follow(node ?? null, null);
  }

  // A variable stays in focus while the pairs that are chosen are its own.
  mark(pair) {
    const { focus } = this.state;
    this.follow(this.fit.ends(pair).includes(focus) ? focus : null, pair);
  }

  // The search follows a click.
  follow(focus, marked) {
    byId("search").value = this.fit.names[focus] ?? "";
    byId("matches").replaceChildren();
    this.update({ focus, marked, sought: null, says: "" });
  }

  status(rows, comparing) {
    const { fit, state } = this;
    if (state.says || state.marked === null) return state.says || (state.focus === null ? "" : `Showing ${fit.names[state.focus]}.`);
    if (rows.some((row) => row.pair === state.marked)) return `Showing ${fit.pairName(state.marked)}.`;
    return `${fit.pairName(state.marked)} is no ${comparing ? "change" : "edge"} here. Its value in every graph is below.`;
  }

  revealDetail() {
    byId("detail-title").scrollIntoView({ block: "nearest" });
    byId("grid").rows[Math.min(3, byId("grid").rows.length - 1)].scrollIntoView({ block: "nearest" });
  }

  search(decided) {
    const { focus, pair, ends, says, offers } = search(this.fit, byId("search").value, decided);
    const offer = (text) => {
      const onclick = () => {
        byId("search").value = text;
        byId("search").focus();
        this.search(true);
      };
      return element("button", { type: "button", onclick }, text);
    };
    byId("matches").replaceChildren(...offers.slice(0, MOST_OFFERED).map(offer));
    this.update({ focus, marked: pair, sought: ends, says });
    if (focus === null) this.network.look(0, 0, WHOLE);
    else this.network.approach();
    if (decided && pair !== null) this.revealDetail();
  }

  // The picture of a control must not pass for a result once it has left the page.
  save() {
    const [headline, ...details] = [...byId("caption").children].map((line) => line.textContent);
    const control = byId("control") ? [byId("control").textContent] : [];
    saveFile("network.svg", "image/svg+xml", picture(this.network, headline, [...control, ...details]));
  }

  update(changed = {}) {
    const { fit } = this;
    const { live, focus, marked, sought } = Object.assign(this.state, changed);
    const comparing = byId("compare").checked;
    const sets = this.sides.slice(0, 1 + comparing).map((side) => side.read());
    const [percent, strength] = ["fdr", "strength"].map((id) => byId(id).valueAsNumber);
    const cut = live ? { percent, strength } : null;
    const rate = `false discovery rate ${percent}%, probability at least ${fit.threshold}`;
    const sliders = (fit.strengths[strength] ? `stronger than ${fit.strengths[strength]}, ` : "") + rate;

    const shown = comparing ? this.changes(...sets, percent, rate) : this.edges(sets[0], cut, percent, strength, sliders);
    const { kind, rows, headline, rule, remark, about = {} } = shown;
    const part = fit.overview && rows.length && focus === null && "Only the tightest modules are drawn. Search for a variable to see its neighbours.";
    const small = [`Selected: ${rule}.`, remark, part].filter(Boolean).map((text) => element("small", {}, text));
    byId("caption").replaceChildren(element("b", {}, headline), ...small);
    byId("found").textContent = this.status(rows, comparing);

    const words = Object.entries(fit.words).filter(([word]) => rows.some((row) => row.change === word));
    const signs = { positive: POSITIVE, negative: NEGATIVE, ...(rows.some((row) => row.both) && { "either sign, by graph": BOTH_SIGNS }) };
    const looks = comparing
      ? { colors: Object.fromEntries(words.map(([word, { color }]) => [word, color])), word: "by", strongest: rows.reduce((most, row) => Math.max(most, Math.abs(row.value)), this.strongest) }
      : { colors: signs, word: "strength", strongest: this.strongest };
    this.network.draw({ rows, sets, focus, marked, ends: marked === null ? sought : fit.ends(marked), ...looks });
    const everywhere = !comparing && byId("everywhere").checked;
    const listed = everywhere ? range(fit.cells).flatMap((cell) => fit.edges(cell, cut)) : rows;
    const scope = focus === null ? "" : ` with ${fit.names[focus]}`;
    const least = comparing ? 0 : fit.strengths[strength];
    this.table.draw({ rows: listed.filter((row) => this.network.lit(row)), kind: everywhere ? "edges" : kind, least, marked, scope, about });
    drawDetail(fit, marked, cut, sets.flatMap((set) => set.cells), (cell) => {
      this.sides[0].setCell(cell);
      this.update();
    });
    this.label(comparing, !comparing && rule !== sliders);
  }

  edges(set, cut, percent, strength, sliders) {
    const { fit } = this;
    const pooled = set.cells.length !== 1;
    // A criterion judges single graphs only.
    const own = !cut && (!pooled || fit.pooledRule !== null);
    const rule = own ? fit.pooledRule : { fdr: percent / 100, threshold: fit.threshold };
    const rows = pooled ? set.pooled(strength, rule) : fit.edges(set.cells[0], cut);
    const shown = { kind: pooled ? "pooled" : "edges", rows, rule: own ? fit.rule : sliders };
    if (!set.cells.length) return { ...shown, headline: "Choose one graph or more" };
    const borrowed = pooled ? "None of these graphs has enough samples." : "Too few samples: any edges here come from the prior and the other graphs.";
    const mostly = !pooled && fit.borrowedGraphs[set.cells[0]] ? "This graph is mostly borrowed: its own rows do not show most of its edges." : null;
    const remark = !set.df ? borrowed : rows.length ? mostly : set.whyNoEdge(strength);
    return { ...shown, headline: `${counted(rows.length, "edge")} in ${set}`, remark };
  }

  changes(a, b, percent, rate) {
    const minChange = byId("change").valueAsNumber;
    const shown = { kind: "changes", rows: [], rule: `changes of more than ${minChange}, ${rate}` };
    if (!a.cells.length || !b.cells.length) return { ...shown, headline: "Choose one graph or more on each side" };
    if (a.overlaps(b)) return { ...shown, headline: "Choose two sides with no graph in common" };
    const comparison = new Comparison(this.fit, a, b);
    const { rows, claims } = findChanges(comparison, percent / 100, minChange);
    const remark = rows.length ? null : whyNoChange(comparison, claims, minChange);
    const about = { side_a: a, side_b: b, fdr: percent / 100, min_change: minChange };
    return { ...shown, rows, remark, about, headline: `${counted(rows.length, "change")} from ${a} to ${b}` };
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
    byId("several-help").hidden = ![this.sides[0].show(true), this.sides[1].show(comparing)].includes(true);
    byId("change-choice").hidden = byId("words").hidden = !comparing;
    byId("strength-choice").hidden = comparing || fit.strengths.length === 1;
    byId("everywhere-choice").hidden = comparing || fit.cells === 1;
  }
}

byId("jump").onclick = () => {
  byId("summary-title").focus();
  byId("summary-title").scrollIntoView();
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
