// Two sets of cells, with the contrast that was asked weighed beside the model's own answer.
// It follows answers/contrasts/groups.py, comparison.py and negligible.py, and is tested against them.

class Comparison {
  constructor(fit, a, b) {
    const pairs = range(fit.pairs).filter((pair) => a.knowing(pair).length && b.knowing(pair).length);
    const own = new Map(pairs.map((pair) => [pair, ownRows(fit, [a, b], pair)]));
    // Python's random numbers go by the sides' places on the grid.
    const places = a.cells[0] < b.cells[0] ? [1, 2] : [2, 1];
    Object.assign(this, { fit, sides: [a, b], pairs, own, places, parts: new Map() });
    if (fit.mixture) for (const likely of [0, 1]) this.weigh(likely);
  }

  // The probability of each part of the prior, for the likely edges or for the other pairs.
  weigh(likely) {
    const { fit, own } = this;
    const { scales, concentration, unchanged, notable, rounds, leftOut } = fit.mixture;
    const known = this.pairs.filter((pair) => fit.arrays.likely[pair] === likely && own.get(pair).se > 0);
    const rows = known.flatMap((pair) => {
      const { difference, se } = own.get(pair);
      const each = scales.map((scale) => logNormal(difference, se ** 2 + scale ** 2));
      if (!likely && Math.max(...each) - each[0] <= Math.log(notable)) return [];
      const [x, y] = this.sides.map((side) => side.draws(pair).mean);
      const model = Math.log(fit.draws) - logSumExp(y.map((value, k) => -logNormal(difference - (value - x[k]) / fit.drawScale, se ** 2)));
      const unit = logSumExp([model, ...each]);
      return [{ pair, likelihood: [model, ...each].map((log) => Math.exp(log - unit)), prob: [0, ...scales.map(() => 0)] }];
    });
    const count = known.length + leftOut[likely];
    const prior = concentration.map((weight, part) => (part === likely ? Math.max(weight, unchanged * count) : weight));
    prior[0] += count - rows.length;
    for (let round = 0; round < rounds; round++) {
      const counts = prior.map((weight, part) => weight + total(rows.map((row) => row.prob[part])));
      for (const row of rows) {
        const weights = row.likelihood.map((x, part) => x * (counts[part] - row.prob[part]));
        row.prob = weights.map((x) => x / total(weights));
      }
    }
    for (const { pair, prob } of rows) this.parts.set(pair, prob);
  }

  // Both sides' draws, as CellSet gives them, with a share replaced by draws from the other parts.
  draws(pair) {
    const { fit } = this;
    const found = this.sides.map((side) => side.draws(pair));
    const [prob, { values, variances }] = [this.parts.get(pair), this.own.get(pair)];
    for (let draw = 0; prob && draw < fit.draws; draw++) {
      let part = 0;
      for (let below = prob[0]; part < prob.length - 1 && fit.arrays.uniform[draw] > below; ) below += prob[++part];
      if (!part) continue;
      const normal = (k) => fit.arrays.normal[3 * draw + k];
      const between = fit.mixture.scales[part - 1] ** 2 / 2;
      const weights = variances.map((variance) => 1 / (variance + between));
      const centre = total(weights.map((weight, k) => weight * values[k])) / total(weights) + normal(0) / Math.sqrt(total(weights));
      found.forEach(({ mean }, k) => {
        const kept = between * weights[k];
        mean[draw] = fit.drawScale * (centre + kept * (values[k] - centre) + Math.sqrt(between * (1 - kept)) * normal(this.places[k]));
      });
    }
    return found;
  }

  // The size that a pair's change stays under, by the posterior and by the sides' own rows alike.
  ruledOut(pair) {
    const { fit } = this;
    const { difference, se } = this.own.get(pair);
    const [places, margins] = fit.margins;
    const margin = interpolate(margins, Math.min(Math.abs(difference) / se / places[1], places.length - 1));
    const kept = this.sides.map((side) => side.mean("kept", pair) || 1);
    const [x, y] = this.draws(pair).map(({ mean }, k) => mean.map((value) => value / kept[k] / fit.drawScale));
    const gaps = y.map((value, draw) => Math.abs(value - x[draw])).sort();
    return Math.max(Math.abs(difference) + se * margin, interpolate(gaps, fit.level * (gaps.length - 1)));
  }
}

// What the sides' own rows show. Their variances are less what they share through their subjects.
function ownRows(fit, sides, pair) {
  const read = (name, cell) => fit.arrays[name][cell * fit.pairs + pair];
  const cells = sides.map((side) => side.cells.filter((cell) => !Number.isNaN(read("observed", cell))));
  const values = cells.map((some) => total(some.map((cell) => read("observed", cell))) / some.length);
  const covariance = (one, other) => {
    let sum = 0;
    for (const i of one) for (const j of other) sum += fit.arrays.repeats[i * fit.cells + j] * read("observedSd", i) * read("observedSd", j);
    return sum / one.length / other.length;
  };
  const alone = cells.map((some) => covariance(some, some));
  const variance = total(alone) - 2 * covariance(...cells);
  return { values, variances: alone.map((x) => (x * variance) / total(alone)), difference: values[1] - values[0], se: Math.sqrt(variance) };
}

const logNormal = (x, variance) => -(Math.log(variance) + x ** 2 / variance) / 2;

function logSumExp(logs) {
  const top = logs.reduce((most, x) => Math.max(most, x));
  return top + Math.log(total(logs.map((x) => Math.exp(x - top))));
}
