// Thousands of variables make no picture. Such a page draws one variable's neighbours, or the tightest modules.

const ring = (nodes, [x, y], radius) =>
  nodes.map((node, k) => [node, [x + radius * Math.sin((2 * Math.PI * k) / nodes.length), y + radius * Math.cos((2 * Math.PI * k) / nodes.length)]]);

// As `tightest_modules` in plots/layout.py
function tightestModules(fit, rows) {
  const { modules, size } = fit.overview;
  const home = new Map();
  const of = (node) => home.get(node) ?? home.set(node, { nodes: [node], strength: 0 }).get(node);
  for (const row of [...rows].sort((a, b) => Math.abs(b.value) - Math.abs(a.value))) {
    const [one, other] = fit.ends(row.pair).map(of);
    if (one !== other) {
      if (one.nodes.length + other.nodes.length > size) continue;
      for (const node of other.nodes) home.set(node, one);
      one.nodes.push(...other.nodes);
      one.strength += other.strength;
    }
    one.strength += row.value ** 2;
  }
  return [...new Set(home.values())].filter((module) => module.strength).sort((a, b) => b.strength - a.strength).slice(0, modules);
}

// Where each node that is drawn goes
function arrange(fit, rows, focus, ends) {
  if (focus !== null) {
    const near = new Set([...(ends ?? []), ...rows.map((row) => fit.ends(row.pair)).filter((pair) => pair.includes(focus)).flat()]);
    near.delete(focus);
    return new Map([[focus, [0, 0]], ...ring([...near], [0, 0], 0.9)]);
  }
  const found = tightestModules(fit, rows);
  const side = Math.ceil(Math.sqrt(found.length));
  const centre = (k) => [(2 * (k % side) + 1) / side - 1, 1 - (2 * Math.floor(k / side) + 1) / side].map((x) => 1.1 * x);
  return new Map(found.flatMap(({ nodes }, k) => ring(nodes, centre(k), 0.7 / side)));
}
