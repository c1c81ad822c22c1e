"""Columns to floating-point numbers, with whatever is not a number pointed out."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Float

from jggm._common.errors import InputError
from jggm._common.messages import option, quote
from jggm._read.table import Column, Table, clean

# Compared in lower case.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none", "missing", "\\n"}
    | {"#null!", ".", "?", "-", "--", "–", "—"}
)
PLAIN = r"^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
# Not a number, but meant as one: <0.5, 12%, (3), or the other decimal mark.
NEARLY = r"^[<>≤≥~($€£]?=? ?[-+]?\d*[.,]?\d+ ?[-%)*€]?$"
SPACES = "[ '\u00a0\u202f\u2009\u2019]"
EITHER = r"^[-+]?[1-9]\d{0,2}[%s]\d{3}$"  # 1,234 and 1.234 can each be read in two ways.
# A measurement that the instrument could only bound. Compared in lower case.
LIMIT = r"(l?l\.?o\.?[dq]\.?|[mi]?dl|l?lql|rl|(the )?(detection|quantification|quantitation)( limit)?)"
BOUND = r"=? ?[-+]?\d*[.,]?\d+(e[-+]?\d+)?"
BELOW = rf"^([<≤]{BOUND}|(<=?|≤|below|b) ?{LIMIT}|bql|blq|n\.?d\.?|not detected|undetect(ed|able)|oor ?<)$"
ABOVE = rf"^([>≥]{BOUND}|(>=?|≥|above) ?(uloq|uql|ulod)|alq|oor ?>)$"
NUMBER = re.compile(r"\s*[-+\u2212]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?\s*")


class Parsed(NamedTuple):
    """A column's values (NaN where missing or not a number), and which fields are not numbers."""

    values: Float[np.ndarray, " row"]
    stray: Bool[np.ndarray, " row"]


def is_text(column: Column) -> bool:
    if not isinstance(column, pd.Series):
        return True
    labels = pd.CategoricalDtype | pd.PeriodDtype | pd.IntervalDtype
    return column.dtype.kind in "OSU" and not isinstance(column.dtype, labels)


def as_text(column: Column) -> pa.ChunkedArray:
    if not isinstance(column, pd.Series):
        return column
    fields = ["" if gap else clean(value) for value, gap in zip(column, column.isna(), strict=True)]
    return pa.chunked_array([fields], pa.string())


def parse(column: Column, decimal: str | None) -> Parsed:
    if isinstance(column, pd.Series) and column.dtype.kind in "biuf":
        return Parsed(column.to_numpy(float, na_value=np.nan), np.zeros(len(column), bool))
    text = as_text(column)
    if decimal == "." and _matches(text[:20], PLAIN).all():
        try:
            return Parsed(text.cast(pa.float64()).to_numpy(), np.zeros(len(text), bool))
        except pa.ArrowInvalid:
            pass  # Some field needs the slower reading below.
    text = pc.utf8_lower(text)
    missing = pc.is_in(text, pa.array(sorted(MISSING))).to_numpy()
    text = pc.replace_substring(text, "\u2212", "-")
    group = {".": ",", ",": r"\."}.get(decimal or "")
    separator = f"({SPACES}|{group})" if group else SPACES
    grouped = _matches(text, rf"^[-+]?[1-9]\d{{0,2}}({separator}\d{{3}})+([{decimal or '.'}]\d*)?$")
    if grouped.any():
        text = pc.if_else(grouped, pc.replace_substring_regex(text, separator, ""), text)
    readable = np.ones(len(text), bool) if decimal == "." else ~_matches(text, r"\.")
    if decimal == ",":
        text = pc.replace_substring(text, ",", ".")
    readable &= _matches(text, PLAIN)
    return Parsed(pc.if_else(readable, text, "nan").cast(pa.float64()).to_numpy(), ~readable & ~missing)


def code_values(codes: Sequence[str]) -> list[float]:
    """The numbers among codes. One such as -99.9 may have been stored in single precision."""
    found = []
    for code in codes:
        with suppress(ValueError):
            number = float(code.replace("\u2212", "-"))
            found += [number, float(np.float32(np.clip(number, -1e38, 1e38)))]
    return found


def beyond_limits(column: Column) -> tuple[Bool[np.ndarray, " row"], Bool[np.ndarray, " row"]]:
    """Which fields lie below a limit of detection, and which above one."""
    text = pc.utf8_lower(as_text(column))
    return _matches(text, BELOW), _matches(text, ABOVE)


def is_word(field: str) -> bool:
    """Whether a field is text that cannot stand for a measurement, not even a missing or a bounded one."""
    text = unicodedata.normalize("NFKC", field).strip().lower()
    if text in MISSING or NUMBER.fullmatch(text):
        return False
    return not any(re.match(pattern, text) for pattern in (PLAIN, NEARLY, BELOW, ABOVE))


def holds_numbers(column: Column, parsed: Parsed) -> bool:
    """Whether a column is meant to be numeric, even if a few of its fields are words."""
    if not is_text(column):
        return column.dtype.kind in "iufc"
    text = as_text(column)
    if not parsed.stray.any():
        # Codes such as 007 are names.
        return not (_matches(text[:1000], r"^0\d+$").any() and not _matches(text, r"[.,]").any())
    numeric = np.isfinite(parsed.values) | _matches(text, NEARLY)
    words = parsed.stray & ~numeric
    if not numeric.any():
        return False
    return numeric.sum() >= words.sum() or len(text.filter(numeric).unique()) > len(
        text.filter(words).unique()
    )


def finite(
    table: Table, name: str, column: Column, parsed: Parsed, remedy: str | None = None
) -> Float[np.ndarray, " row"]:
    """The values of a column that has to be numeric, or an error that names the first bad field.

    A column that is not a variable needs a `remedy` of its own.
    """
    kind = table.column_word
    if parsed.stray.any():
        row = int(parsed.stray.argmax())
        text = as_text(column)[row : row + 1]
        found = f"{kind.capitalize()} {quote(name)} holds {quote(text[0].as_py())} in {table.where(row)}"
        if table.mark(name) is None and _matches(text, r"^[-+]?[\d.,]+$")[0]:
            raise InputError(f"{found}, and the decimal mark is unclear. State it with {option('decimal')}.")
        below, above = beyond_limits(text)
        if (below[0] or above[0]) and not remedy and not np.isnan(parsed.values).all():
            raise InputError(
                f"{found}, a value {'below a detection' if below[0] else 'above a quantification'} limit. "
                f"Such values are not missing at random. Use {option('transform', 'rank')}, under "
                f"which they tie {'lowest' if below[0] else 'highest'}, or put a number in their place."
            )
        more = int(parsed.stray.sum()) - 1
        remedy = remedy or (
            f"Correct it, list it in {option('missing')} if it means missing, or leave the {kind} out with "
            f"{option('exclude')}."
        )
        others = f" (nor are {more:,} more of its values)" if more else ""
        raise InputError(f"{found}, which is not a number{others}. {remedy}")
    # Beyond these sizes, squares overflow or vanish.
    size = np.abs(parsed.values)
    if 0 < np.fmax.reduce(size, initial=0) < 1e-100:
        raise InputError(f"The values of {kind} {quote(name)} are too small (below 1e-100). Rescale them.")
    huge = size > 1e100
    if huge.any():
        row = int(huge.argmax())
        value = parsed.values[row]
        advice = f"Correct the value, or list it in {option('missing')}."
        raise InputError(
            f"{kind.capitalize()} {quote(name)} is {'infinite' if np.isinf(value) else 'too large'} "
            f"({value:g}) in {table.where(row)}. {remedy or advice}"
        )
    return parsed.values


def decimal_mark(columns: Sequence[pa.ChunkedArray], semicolons: bool) -> str | None:
    """The mark that most of a file's unambiguous numbers use; None if it has only ambiguous ones."""
    rows = max(20, 200_000 // len(columns))
    text = pa.chunked_array([chunk for column in columns for chunk in column[:rows].chunks], pa.string())
    sure, unsure = {}, {}
    for mark, group in (".,", ",."):
        either = _matches(text, EITHER % mark)
        number = rf"^[-+\x{{2212}}]?(\d{{1,3}}(([{group}]|{SPACES})\d{{3}})+|\d*)[{mark}]\d+([eE][-+]?\d+)?$"
        sure[mark], unsure[mark] = (_matches(text, number) & ~either).sum(), either.any()
    if sure["."] or sure[","]:
        return "." if sure["."] >= sure[","] else ","
    return None if unsure[","] or (unsure["."] and semicolons) else "."


def _matches(text: pa.ChunkedArray, pattern: str) -> Bool[np.ndarray, " row"]:
    return np.asarray(pc.match_substring_regex(text, pattern).to_numpy(), bool)
