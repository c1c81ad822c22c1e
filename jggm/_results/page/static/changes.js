// What changes between two sets of cells. It follows answers/contrasts/changes.py and answers/holdout.py, and is tested against them.

// From the labels that claim most to those that claim least.
const WAYS = {
  appears: (x, y, was, now) => !was && now,
  vanishes: (x, y, was, now) => was && !now,
  flips: (x, y, was, now) => was && now && x * y < 0,
  strengthens: (x, y) => Math.abs(y) > Math.abs(x),
  weakens: (x, y) => Math.abs(y) < Math.abs(x),
  rises: (x, y) => y > x,
  falls: (x, y) => y < x,
};

// The changes that are called, and all the claims that were weighed.
function findChanges(comparison, fdr, minChange) {
  const { fit } = comparison;
  const claims = comparison.pairs.map((pair) => examine(comparison, pair, minChange));
  const heldOut = heldOutErrors(fit, claims);
  const likely = claims.filter((claim) => claim.prob >= fit.threshold).sort(mostProbableFirst);
  let errors = 0;
  const rows = likely
    .filter((claim, k) => {
      errors += 1 - claim.prob;
      return Math.max(errors, heldOut(k + 1)) / (k + 1) <= fdr + 1e-12;
    })
    .map((claim) => describe(comparison, claim));
  return { rows, claims };
}

function examine(comparison, pair, minChange) {
  const { fit, sides } = comparison;
  const [was, now] = comparison.draws(pair).map(({ mean }) => mean);
  const [keptA, keptB] = sides.map((side) => side.mean("kept", pair));
  const [before, after] = [was, now].map((draws) => total(draws) / fit.draws / fit.drawScale);
  const margin = minChange * fit.drawScale + 1e-9;
  const moves = new Int8Array(fit.draws);
  const [rises, falls] = [0, 1].map(() => fit.folds.map(() => 0));
  for (let draw = 0, fold = 0; draw < fit.draws; draw++) {
    if (draw === fit.folds[fold]) fold++;
    const difference = now[draw] - was[draw];
    const levelled = (now[draw] * keptA - was[draw] * keptB) / Math.max(keptA, keptB);
    moves[draw] = (Math.min(difference, levelled) > margin) - (Math.max(difference, levelled) < -margin);
    if (moves[draw]) (moves[draw] > 0 ? rises : falls)[fold]++;
  }
  const prob = Math.max(total(rises), total(falls)) / fit.draws;
  return { pair, prob, before, after, value: after - before, moves, rises, falls };
}

// The false claims to expect among the first so many, judged on draws that did not rank them.
function heldOutErrors(fit, claims) {
  const [trials, failures] = [0, 1].map(() => new Float64Array(fit.levels + 1));
  for (const { rises, falls } of claims) {
    const [up, down] = [total(rises), total(falls)];
    fit.folds.forEach((stop, fold) => {
      const size = stop - (fit.folds[fold - 1] ?? 0);
      const [all, held] = up - rises[fold] >= down - falls[fold] ? [up, rises[fold]] : [down, falls[fold]];
      const doubt = fit.levels - Math.floor(((all - held) * fit.levels) / (fit.draws - size));
      trials[doubt] += size / fit.draws;
      failures[doubt] += (size - held) / fit.draws;
    });
  }
  // Neighbouring levels are pooled until the error rate only rises.
  const pools = [];
  trials.forEach((weight, doubt) => {
    if (!weight) return;
    let errors = failures[doubt];
    while (pools.length && pools.at(-1).errors / pools.at(-1).weight > errors / weight) {
      const last = pools.pop();
      [weight, errors] = [weight + last.weight, errors + last.errors];
    }
    pools.push({ weight, errors });
  });
  return (count) => {
    let errors = 0;
    for (const pool of pools) {
      errors += pool.errors * Math.min(Math.max(count, 0) / pool.weight, 1);
      count -= pool.weight;
    }
    return errors;
  };
}

// The words that a reader would accept beside these two values.
function fittingWords({ nearZero }, before, after) {
  const [was, now] = [before, after].map(Math.abs);
  const [appears, vanishes, flips] = [was <= nearZero * now, now <= nearZero * was, before * after < 0];
  return { appears, vanishes, flips, strengthens: appears || (now > was && !flips), weakens: vanishes || (now < was && !flips) };
}

function describe(comparison, claim) {
  const { fit } = comparison;
  const { difference: observed, se: observedSe } = comparison.own.get(claim.pair);
  const direction = total(claim.rises) >= total(claim.falls) ? 1 : -1;
  const [x, y] = comparison.draws(claim.pair);
  const changed = range(fit.draws).filter((draw) => claim.moves[draw] === direction);
  const fitting = fittingWords(fit, claim.before, claim.after);
  const [change, count] = Object.entries(WAYS)
    .filter(([name]) => fitting[name] ?? true)
    .map(([name, holds]) => [name, changed.filter((k) => holds(x.mean[k], y.mean[k], x.present[k], y.present[k])).length])
    .find(([, count]) => count >= fit.labelShare * changed.length);
  const bounds = interval(y.mean.map((value, draw) => (value - x.mean[draw]) / fit.drawScale));
  return { ...claim, ...bounds, observed, observedSe, change, labelProb: count / fit.draws, color: fit.words[change].color };
}

function whyNoChange(comparison, claims, minChange) {
  const { fit, pairs } = comparison;
  if (comparison.sides.some((side) => !side.df)) return "One side has too few samples to show any change.";
  const bounds = Float64Array.from(pairs, (pair) => comparison.ruledOut(pair)).filter((bound) => bound >= 0).sort();
  const ruledOut = `a change of more than ${fixed(Math.ceil(100 * bounds.at(-1)) / 100)} in any pair${fit.pairsLeftOut ? " on this page" : ""}`;
  const power =
    !bounds.length || bounds[bounds.length >> 1] >= 1
      ? "The data cannot tell the groups apart: their own rows rule out no change."
      : bounds.at(-1) > minChange
        ? `The data cannot tell the groups apart. With 95% probability each, their own rows rule out only ${ruledOut}.`
        : `With 95% probability each, the data rule out ${ruledOut}.`;
  return `${likeliest(fit, claims)} ${power}`;
}
