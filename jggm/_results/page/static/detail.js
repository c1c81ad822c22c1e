// One edge in every graph: a list of intervals, or a heat map if there are regions and periods.

function drawDetail(fit, pair, cut, current, onCell) {
  byId("detail").hidden = pair === null;
  if (pair === null) return;
  byId("detail-title").textContent = fit.pairName(pair);
  const read = (name, cell) => fit.number(name, cell * fit.pairs + pair);
  const largest = (...names) =>
    range(fit.cells).reduce((most, cell) => Math.max(most, ...names.map((name) => Math.abs(read(name, cell)) || 0)), 0.1);
  const [limit, strongest] = [1.03 * largest("mean", "lower", "upper"), largest("mean")];
  const across = (x) => 50 + (50 * x) / limit;
  const crossed = Boolean(fit.space && fit.time);
  const down = fit.space ?? fit.time;

  const cells = () => byId("grid").querySelectorAll("td");
  // Choosing draws the grid anew, so the focus has to be put back.
  function choose(cell) {
    onCell(cell);
    enter(cell).focus({ preventScroll: true });
  }

  // One cell at a time is a stop of the Tab key.
  function enter(cell) {
    cells().forEach((each, k) => (each.tabIndex = k === cell ? 0 : -1));
    return cells()[cell];
  }

  function entry(cell) {
    const [mean, lower, upper, prob] = ["mean", "lower", "upper", "prob"].map((name) => read(name, cell));
    if (Number.isNaN(mean)) return element("td", { tabIndex: -1 }, "not fitted");
    const color = mean < 0 ? NEGATIVE : POSITIVE;
    const interval = `${fixed(lower)} to ${fixed(upper)}`;
    const support = `probability ${fixed(prob)}, ${counted(fit.n[cell], "sample")}`;
    const made = element(
      "td",
      { title: `${fit.cellName(cell)}\n${support}`.trim(), tabIndex: -1, onclick: () => choose(cell) },
      element("span", {}, fixed(mean)),
      " ",
      element("small", {}, crossed ? interval : `${interval}; ${support}`),
      element(
        "div",
        { className: "axis" },
        element("i", { className: "zero", style: "left: 50%" }),
        element("i", { style: `left: ${across(lower)}%; width: ${across(upper) - across(lower)}%` }),
        element("i", { className: "mean", style: `left: ${across(mean)}%; background: ${color}` }),
      ),
    );
    if (crossed) made.style.background = color + Math.round((150 * Math.abs(mean)) / strongest).toString(16).padStart(2, "0");
    made.classList.toggle("selected", !Number.isNaN(fit.selectedProb(cell * fit.pairs + pair, cut)));
    made.classList.toggle("borrowed", fit.arrays.borrowed[cell * fit.pairs + pair] === 1);
    made.classList.toggle("current", current.length < fit.cells && current.includes(cell));
    return made;
  }

  const titles = crossed
    ? [`${fit.space.name} \\ ${fit.time.name}`, ...fit.time.shown]
    : [down?.name ?? "", "Partial correlation"];
  const width = titles.length - 1;
  const rows = (down?.shown ?? [""]).map((label, row) =>
    element("tr", {}, element("th", { scope: "row" }, label), ...range(width).map((column) => entry(row * width + column))),
  );
  byId("grid").className = crossed ? "crossed" : "list";
  byId("grid").replaceChildren(
    element("thead", {}, element("tr", {}, ...titles.map((title) => element("th", { scope: "col" }, title)))),
    element("tbody", {}, ...rows),
  );
  enter(current[0] ?? 0);
  byId("grid").onkeydown = (event) => {
    const cell = [...cells()].indexOf(event.target);
    const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -width, ArrowDown: width, Enter: 0, " ": 0 }[event.key];
    if (cell < 0 || step === undefined) return;
    event.preventDefault();
    if (!step) event.target.click();
    else if (cells()[cell + step]) enter(cell + step).focus();
  };
}
