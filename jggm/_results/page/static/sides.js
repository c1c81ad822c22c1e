// The controls that choose the cells of one side: for each axis one label, or several.

class Side {
  constructor(fit, letter) {
    const controls = (axis, k) => {
      const id = `${axis === fit.time ? "period" : `region${k || ""}`}-${letter}`;
      const [one, several, many] = ["", "several-", "many-"].map((prefix) => byId(prefix + id));
      // Ticking the box starts from every label, and clearing it keeps the first that was chosen.
      several.addEventListener("input", () => {
        if (several.checked) for (const option of many.options) option.selected = true;
        else this.setOne(one, Math.max(many.selectedIndex, 0));
      });
      return { axis, one, several, many };
    };
    Object.assign(this, { fit, box: byId(`side-${letter}`), choices: fit.axes.map(controls) });
  }

  read() {
    const places = ({ one, several, many }) =>
      several.checked ? [...many.selectedOptions].map((option) => option.index) : [one.selectedIndex ?? one.valueAsNumber];
    return new CellSet(this.fit, this.choices.map(places));
  }

  set(places) {
    this.choices.forEach(({ one, several, many }, k) => {
      several.checked = places[k].length !== 1;
      this.setOne(one, places[k][0] ?? 0);
      for (const option of many.options) option.selected = places[k].includes(option.index);
      // The list is still hidden, and cannot scroll yet.
      requestAnimationFrame(() => (many.scrollTop = (many.scrollHeight * places[k][0]) / many.length));
    });
  }

  setOne(control, place) {
    control[control.options ? "selectedIndex" : "value"] = place;
  }

  setCell(cell) {
    this.set(this.fit.axes.map((axis) => [this.fit.place(axis, cell)]));
  }

  // Returns whether it shows a list to choose several from.
  show(shown) {
    this.box.hidden = !shown;
    for (const { axis, one, several, many } of this.choices) {
      [one.hidden, many.hidden] = [several.checked, !several.checked];
      const count = many.selectedOptions.length;
      const size = count === axis.shown.length ? `all ${count}` : `${count} of ${axis.shown.length}`;
      if (!one.options) one.ariaValueText = axis.shown[one.value];
      const chosen = several.checked ? size : one.ariaValueText;
      one.labels[0].querySelector("b").textContent = chosen ? `: ${chosen}` : "";
    }
    return shown && this.choices.some(({ several }) => several.checked);
  }
}

// Two sides for a comparison that would start on overlapping ones: the halves of the last axis that has several.
function halves({ places }) {
  const axis = places.findLastIndex((some) => some.length > 1);
  if (axis < 0) return null;
  const middle = Math.floor(places[axis].length / 2);
  return [places[axis].slice(0, middle), places[axis].slice(middle)].map((half) => places.map((some, k) => (k === axis ? half : some)));
}
