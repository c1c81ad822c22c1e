"""The summary's lines for a reader who has neither Python nor the model's symbols at hand."""

import re
from collections.abc import Collection, Mapping

from markupsafe import Markup, escape

from jggm._common.messages import MORE, printable

SYMBOLS = {
    "eta1": "the density of edges",
    "eta_space": "the coupling across space",
    "eta_time": "the coupling across time",
    "slab": "the size of a group's own part of an edge",
    "shared_slab": "the size of an edge's common part",
    "region_slab": "the variation of edges across space",
    "period_slab": "the variation of edges across time",
    "positive_share": "the share of positive edges",
    "diagonal_spread": "the spread of the residual variances",
    "log_density": "the posterior density",
    "edge_count": "the number of edges",
}
_SYMBOL = re.compile(rf"\b(?:{'|'.join(SYMBOLS)})\b")
_POINTER = re.compile(r" See Fit\.\w+\.$|(?:: see|, or continue this run with) Fit\.\w+")
# The user's names come in quotes, and stay as they are. An option has a value or none, and perhaps its flag.
_OPTION = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")|\b([a-z_]+)=('\w+'|\[.*?\]|\w+)?(?: \(--.*?\)(?=[.,; ]|$))?"""
)


def without_symbols(line: str) -> str:
    """For the lines on sharing and on convergence."""
    return _SYMBOL.sub(lambda found: SYMBOLS[found[0]], line)


def without_python(line: str, groups: Collection[str]) -> str:
    """`groups` are the group columns, whose names also stand before an equals sign."""

    def option(found: re.Match[str]) -> str:
        name, value = found.groups()
        if name is None or name in groups:
            return found[0]
        return f"the option “{name}”" + (f" set to {value.strip('[]')}" if value else "")

    return _OPTION.sub(option, _POINTER.sub("", line))


def with_lists(line: str, lists: Mapping[str, str]) -> Markup:
    """As HTML, in which each list that was cut short can be opened. `lists` has the rest of each."""
    parts, start = [], 0
    for found in MORE.finditer(line := printable(line)):
        if rest := next((rest for cut, rest in lists.items() if line[: found.end()].endswith(cut)), None):
            opened = Markup(" <details><summary>{}</summary>{}</details>").format(found[0].strip(), rest)
            parts += [escape(line[start : found.start()]), opened]
            start = found.end()
    return Markup().join([*parts, escape(line[start:])])
