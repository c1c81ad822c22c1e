"""What was read of a table, as data and as a page of text."""

import textwrap
from dataclasses import dataclass

import pandas as pd

from jggm._common.messages import count, printable

WIDTH = 110
# Names that are printed of one role: of those that are used as meant, and of the others
FEW, MANY = 24, 200
CELLS = 40


@dataclass(frozen=True, repr=False, eq=False)
class Inspection:
    """What `jggm.fit` would read. Print it to see all of this.

    Attributes:
        format: What kind of file or object it is.
        orientation: What its rows are.
        columns: One row for each column: its `name`, its `role`, and `why`.
        variables: The nodes.
        cells: The group columns, and the number of `samples` in each group.
        missing: The share of the values that is missing.
        corner: The first samples and variables, before any transform.
        notes: Every note that `fit` would issue before it samples.
        error: Why `fit` would refuse the table, or None. The rest then shows how far the reading came.
    """

    format: str
    orientation: str
    columns: pd.DataFrame
    variables: tuple[str, ...]
    cells: pd.DataFrame
    missing: float
    corner: pd.DataFrame
    notes: tuple[str, ...]
    error: str | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of samples and of variables."""
        return int(self.cells.iloc[:, -1].sum()), len(self.variables)

    def __repr__(self) -> str:
        lines = [f"Format:       {printable(self.format)}", f"Orientation:  {self.orientation}"]
        if self.variables:
            size = f"{count(self.shape[0], 'sample')} of {count(self.shape[1], 'variable')}"
            lines.append(f"Read:         {size} in {count(len(self.cells), 'group')}")
            lines.append(f"Missing:      {100 * self.missing:.3g}% of the values")
        lines += ["", "Columns"]
        for (role, why), names in self.columns.groupby(["role", "why"], sort=False)["name"]:
            most = FEW if role in ("variable", "sample") or len(names) > MANY else MANY
            shown = ", ".join(name or "(no name)" for name in names[:most])
            more = f" and {len(names) - most:,} more" if len(names) > most else ""
            lines += [_wrapped(f"{role} ({len(names):,}): {why}", "  "), _wrapped(shown + more, "      ")]
        if self.cells.shape[1] > 1:
            lines += ["", "Samples in each group", _indented(self._cell_table())]
        lines += ["", "Corner", _indented(self.corner)]
        if self.notes:
            lines += ["", "Notes", *(f"  - {printable(note)}" for note in self.notes)]
        if self.error:
            lines += ["", "It cannot be fitted as it stands", f"  {printable(self.error)}"]
        return "\n".join(lines)

    def _cell_table(self) -> pd.DataFrame:
        labels = [self.cells.iloc[:, k].astype(str) for k in range(self.cells.shape[1] - 1)]
        sizes = self.cells.iloc[:, -1]
        if len(labels) == 1:
            return sizes.set_axis(labels[0]).to_frame()
        rows, columns = (pd.Index(side.unique(), name=side.name) for side in labels)
        return pd.DataFrame(sizes.to_numpy().reshape(len(rows), len(columns)), rows, columns)


def _wrapped(text: str, indent: str) -> str:
    return textwrap.fill(
        printable(text), WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def _indented(frame: pd.DataFrame) -> str:
    def short(value: object) -> str:
        text = printable(f"{value:.8g}" if isinstance(value, float) else str(value))
        return text if len(text) <= 24 else text[:21] + "..."

    shown = frame.map(short).rename(index=short, columns=short)
    shown = shown.rename_axis(
        index=frame.index.name and short(frame.index.name),
        columns=frame.columns.name and short(frame.columns.name),
    )
    return textwrap.indent(shown.to_string(max_rows=CELLS, max_cols=CELLS // 2), "  ")
