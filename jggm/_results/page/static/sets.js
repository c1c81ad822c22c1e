// A set of cells, which stands for the mean of those that have evidence on a pair. It follows answers/edges/pooled.py.

class CellSet {
  // `places` has the chosen labels of each axis.
  constructor(fit, places) {
    const chosen = places.map((some) => new Set(some));
    const cells = range(fit.cells).filter((cell) => fit.axes.every((axis, k) => chosen[k].has(fit.place(axis, cell))));
    const dfs = cells.filter((cell) => fit.sampled(cell)).map((cell) => fit.df[cell]);
    Object.assign(this, { fit, places, cells, df: total(dfs) });
  }

  overlaps(other) {
    return this.places.every((some, k) => some.some((place) => other.places[k].includes(place)));
  }

  toString() {
    const { fit, cells } = this;
    const samples = counted(total(cells.map((cell) => fit.n[cell])), "sample");
    if (cells.length === 1) return `${fit.cellName(cells[0]) || "the graph"} (${samples})`;
    const named = fit.axes.flatMap((axis, k) => (this.places[k].length === axis.shown.length ? [] : [`${axis.name} ${this.labels(axis, this.places[k])}`]));
    return named.length ? `${named.join("; ")} (mean of ${counted(cells.length, "graph")}, ${samples})` : `the mean of all ${counted(cells.length, "graph")} (${samples})`;
  }

  labels(axis, places) {
    const names = places.map((place) => axis.shown[place]);
    if (axis === this.fit.time && places.length > 2 && places.at(-1) - places[0] === places.length - 1) return `${names[0]} to ${names.at(-1)}`;
    const chosen = new Set(places);
    const others = axis.shown.filter((_, place) => !chosen.has(place));
    return names.length > others.length + 4 ? `all but ${others.join(", ")}` : names.join(", ");
  }

  knowing(pair) {
    return this.cells.filter((cell) => this.fit.evidence(cell, pair));
  }

  // `layer` is for the arrays that have one for each stop of the strength slider.
  values(name, pair, layer = 0) {
    const { fit } = this;
    return this.knowing(pair).map((cell) => fit.number(name, (layer * fit.cells + cell) * fit.pairs + pair));
  }

  mean(...which) {
    const values = this.values(...which);
    return total(values) / values.length;
  }

  // In each joint draw the mean, in steps of 1 / drawScale, and whether most of the cells have the edge.
  draws(pair) {
    const { draws, pairs, arrays } = this.fit;
    const cells = this.knowing(pair);
    const [sum, have] = [new Float64Array(draws), new Uint32Array(draws)];
    for (const cell of cells) {
      const start = (cell * pairs + pair) * draws;
      for (let draw = 0; draw < draws; draw++) {
        sum[draw] += arrays.draws[start + draw];
        have[draw] += arrays.draws[start + draw] !== 0;
      }
    }
    return { mean: sum.map((x) => x / cells.length), present: have.map((count) => 2 * count > cells.length) };
  }

  // Every pair with evidence, most probable first.
  claims(strength) {
    return range(this.fit.pairs)
      .map((pair) => ({ pair, prob: this.mean("cutProb", pair, strength), value: this.mean("mean", pair) }))
      .filter((claim) => claim.prob >= 0)
      .sort(mostProbableFirst);
  }

  pooled(strength, { fdr, threshold, top }) {
    const { fit } = this;
    let errors = 0;
    const passes = ({ prob }, k) => {
      errors += 1 - prob;
      const rules = [[fdr, errors / (k + 1) <= fdr + 1e-12 && prob > 0], [threshold, prob >= threshold], [top, k < top && prob > 0]];
      return rules.every(([given, passed]) => given === undefined || passed);
    };
    return this.claims(strength).filter(passes).map((row) => {
      const means = this.values("mean", row.pair);
      const [min, max] = [Math.min, Math.max].map((extreme) => means.reduce((a, b) => extreme(a, b)));
      const bounds = interval(this.draws(row.pair).mean.map((x) => x / fit.drawScale));
      return { ...row, ...bounds, min, max, both: min < -fit.clearSign && max > fit.clearSign };
    });
  }

  whyNoEdge(strength) {
    const least = this.fit.errors / Math.sqrt(this.df);
    const power = least < 1 ? `cannot tell a partial correlation below ${fixed(least)} from 0` : "are too few to show an edge by themselves";
    return `${likeliest(this.fit, this.claims(strength))} These samples ${power}.`;
  }
}

// The central 95% interval, as in answers/edges/tables.py.
function interval(draws) {
  const sorted = Float64Array.from(draws).sort();
  const [lower, upper] = [0.025, 0.975].map((share) => {
    const place = Math.min(Math.max(share * (sorted.length + 1) - 1, 0), sorted.length - 1);
    return sorted.length > 1 ? interpolate(sorted, place) : NaN;
  });
  return { lower, upper };
}

function interpolate(values, place) {
  const [low, high] = [values[Math.floor(place)], values[Math.ceil(place)]];
  return low + (high - low) * (place % 1);
}

function likeliest(fit, claims) {
  const best = claims.reduce((most, claim) => (claim.prob > most.prob ? claim : most), { prob: 0.1 });
  return "pair" in best ? `The likeliest here is ${fit.pairName(best.pair)}, with probability ${fixed(best.prob)}.` : "No pair on this page comes close.";
}
