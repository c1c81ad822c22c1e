// What the reader has chosen, kept while the tab is open so that it survives a reload.

const KEPT_CONTROLS = ["search", "filter", "fdr", "strength", "change", "compare", "everywhere"];
const valueOf = (id) => (byId(id).type === "checkbox" ? "checked" : "value");

// A frame in a notebook has no storage, and starts afresh.
function keepView(explorer) {
  const { fit, sides, table, network } = explorer;
  const key = `jggm ${location.pathname} ${fit.packed.slice(-24)}`;
  let storage;
  try {
    storage = sessionStorage;
  } catch {
    return;
  }
  addEventListener("pagehide", () => {
    const { x_range: x, y_range: y } = network.plot;
    const view = {
      controls: KEPT_CONTROLS.map((id) => byId(id)[valueOf(id)]),
      places: sides.map((side) => side.read().places),
      state: explorer.state,
      order: table.order,
      frame: [(x.start + x.end) / 2, (y.start + y.end) / 2, (x.end - x.start) / 2],
    };
    storage.setItem(key, JSON.stringify(view));
  });
  const view = JSON.parse(storage.getItem(key));
  if (!view) return;
  KEPT_CONTROLS.forEach((id, k) => (byId(id)[valueOf(id)] = view.controls[k]));
  sides.forEach((side, k) => side.set(view.places[k]));
  explorer.update(view.state);
  table.sort(view.order);
  network.look(...view.frame);
}
