// What changes between two cells. It follows answers/changes.py and answers/holdout.py, and is tested against them.

const WAYS = ["appears", "vanishes", "strengthens", "weakens", "flips"];
const total = (values) => values.reduce((sum, x) => sum + x, 0);

function findChanges(fit, a, b, fdr, minChange) {
  const claims = range(fit.pairs)
    .filter((pair) => fit.evidence(a, pair) && fit.evidence(b, pair))
    .map((pair) => examine(fit, a, b, pair, minChange));
  const heldOut = heldOutErrors(fit, claims);
  const likely = claims.filter((claim) => claim.prob >= fit.threshold).sort(mostProbableFirst);
  let errors = 0;
  return likely
    .filter((claim, k) => {
      errors += 1 - claim.prob;
      return Math.max(errors, heldOut(k + 1)) / (k + 1) <= fdr + 1e-12;
    })
    .map((claim) => describe(fit, claim));
}

function examine(fit, a, b, pair, minChange) {
  const entries = [a, b].map((cell) => cell * fit.pairs + pair);
  const [was, now] = entries.map((entry) => fit.arrays.draws.subarray(entry * fit.draws, (entry + 1) * fit.draws));
  const [keptA, keptB] = entries.map((entry) => fit.number("kept", entry));
  const [before, after] = entries.map((entry) => fit.number("mean", entry));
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
  return { pair, prob, before, after, value: after - before, was, now, moves, rises, falls };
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

function describe(fit, claim) {
  const { was, now, moves, rises, falls } = claim;
  const direction = total(rises) >= total(falls) ? 1 : -1;
  const ways = WAYS.map(() => 0);
  moves.forEach((move, draw) => {
    const [x, y] = [was[draw], now[draw]];
    if (move === direction) ways[!x ? 0 : !y ? 1 : x * y < 0 ? 4 : Math.abs(y) > Math.abs(x) ? 2 : 3]++;
  });
  const sorted = Float64Array.from(now, (y, draw) => (y - was[draw]) / fit.drawScale).sort();
  const [lower, upper] = [0.025, 0.975].map((share) => {
    const place = Math.min(Math.max(share * (sorted.length + 1) - 1, 0), sorted.length - 1);
    const [low, high] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
    return low + (high - low) * (place % 1);
  });
  return { ...claim, lower, upper, change: WAYS[ways.indexOf(Math.max(...ways))] };
}
