// What a reader types to find a variable, or a pair as the page spells it.

const MOST_OFFERED = 8;

// The variable of just that name, in any case.
function readName(names, typed) {
  const wanted = typed.trim().toLowerCase();
  const node = names.includes(typed) ? names.indexOf(typed) : names.includes(typed.trim()) ? names.indexOf(typed.trim()) : names.findIndex((name) => name.toLowerCase() === wanted);
  return node < 0 ? null : node;
}

// Each way to read the text as a variable, a dash, comma, space or "and", and the rest. Names can hold those too.
function splits(names, typed) {
  if (readName(names, typed) !== null) return [];
  return [...typed.matchAll(/\s+(?:and|with|vs\.?)\s+|[-–—,&/\s]+/gi)]
    .map(({ index, 0: dash }) => ({ node: readName(names, typed.slice(0, index)), rest: typed.slice(index + dash.length) }))
    .filter(({ node }) => node !== null);
}

function readPair(names, typed) {
  const found = splits(names, typed).map(({ node, rest }) => [node, readName(names, rest)]);
  return found.find(([first, second]) => second !== null && second !== first) ?? null;
}

const joins = (fit, pair, ends) => fit.ends(pair).every((node) => ends.includes(node));

// A whole name or the only match is taken at once, and Enter, which has `decided`, takes the first of several.
// It `says` something only if there is nothing to show.
function search(fit, typed, decided) {
  const { names } = fit;
  const containing = (text) => range(names.length).filter((node) => names[node].toLowerCase().includes(text.trim().toLowerCase()));
  const nothing = { focus: null, pair: null, ends: null, offers: [] };
  if (!typed.trim()) return { ...nothing, says: "" };
  const [matches, [start], whole] = [containing(typed), splits(names, typed), readPair(names, typed)];

  if (whole || (start && !matches.length)) {
    const partners = whole ? [] : containing(start.rest).filter((node) => node !== start.node);
    const ends = whole ?? (partners.length === 1 || (decided && partners.length) ? [start.node, partners[0]] : null);
    const spelled = (nodes) => nodes.map((node) => names[node]).join(" – ");
    if (!ends) {
      const says = partners.length ? "" : "No variable has that second name.";
      return { ...nothing, focus: start.node, says, offers: partners.map((node) => spelled([start.node, node])) };
    }
    const pair = range(fit.pairs).find((each) => joins(fit, each, ends)) ?? null;
    const why = fit.cutShort ? "is not among the likeliest pairs, which this file holds" : `has a probability below ${fit.threshold} in every graph`;
    return { ...nothing, focus: ends[0], pair, ends, says: pair === null ? `${spelled(ends)} ${why}.` : "" };
  }
  const focus = readName(names, typed) ?? (decided || matches.length === 1 ? matches[0] : null) ?? null;
  const open = matches.length ? `${matches.length} variables match.` : "No variable has that name.";
  const offers = matches.filter((node) => node !== focus).map((node) => names[node]);
  return { ...nothing, focus, offers, says: focus === null ? open : "" };
}
