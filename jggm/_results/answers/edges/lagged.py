"""The directed effects of one moment on the next."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._common.errors import InputError
from jggm._common.ranking import rank, within_fdr
from jggm._data.dataset import Dynamics
from jggm._data.series.borrowing import VARYING, Effects
from jggm._results.answers.edges.selection import Rule
from jggm._results.answers.edges.tables import central_interval
from jggm._results.answers.empty import ERRORS, explained
from jggm._results.arguments import check_number
from jggm._results.cells import Cells, describe_cells, find_sides
from jggm._results.record import BLOCK_ENTRIES, Record

_DRAWS = 2000
_found: WeakKeyDictionary[Record, Effects] = WeakKeyDictionary()


def dynamics(record: Record, what: str) -> Dynamics:
    """Of a fit that has lagged effects. Any other is told why it lacks `what`."""
    found = record.dataset.dynamics
    if not record.settings.get("sequence"):
        raise InputError(f"This fit has no series, and so no {what}. Fit with sequence=, and with subject=.")
    if found is None:
        raise InputError(f"This fit was begun by an earlier release, which kept no {what}. Fit it again.")
    if found.obstacle:
        raise InputError(f"This fit has no {what}, since {found.obstacle}.")
    return found


def has_lagged(record: Record) -> bool:
    return record.dataset.dynamics is not None and not record.dataset.dynamics.obstacle


def _effects(record: Record) -> Effects:
    if record not in _found:
        found = dynamics(record, "lagged effects")
        assert found.estimate is not None
        assert found.variance is not None
        _found[record] = Effects(found.estimate, found.variance)
    return _found[record]


def effect_sizes(record: Record) -> Float[np.ndarray, "cell effect"]:
    return _effects(record).size


def _draws(
    record: Record, effect: Int[np.ndarray, " k"]
) -> Iterator[tuple[np.ndarray, Float[np.ndarray, "draw cell k"]]]:
    for some in np.array_split(effect, max(-(-len(effect) * record.cells * _DRAWS // BLOCK_ENTRIES), 1)):
        yield some, _effects(record).draws(some, _DRAWS)


def _ends(record: Record, effect: Int[np.ndarray, " k"]) -> dict[str, np.ndarray]:
    target, source = np.array(record.dataset.variables, dtype=object)[
        np.stack(np.divmod(effect, record.nodes))
    ]
    return {"source": source, "target": target}


def select_lagged(
    record: Record, rule: Rule
) -> tuple[Int[np.ndarray, " k"], Int[np.ndarray, " k"], np.ndarray]:
    """The cells and the effects that pass the rule, most probable first, and their probabilities."""
    if rule.criterion:
        raise InputError("criterion does not apply to lagged effects. Select with fdr, threshold or top.")
    effects = _effects(record)
    prob, size = effects.prob(rule.min_strength or 0), effects.size
    passed = prob >= (rule.threshold or 0)
    own = np.arange(prob.shape[1]) % (record.nodes + 1) == 0
    # A variable's effects on itself are all but certain, and would make room for false ones among the rest.
    for kind in () if rule.fdr is None else (own, ~own):
        listed = within_fdr((prob * kind).ravel(), size.ravel(), rule.fdr or 0)
        passed &= np.isin(np.arange(prob.size), listed).reshape(prob.shape) | ~kind
    if rule.top is not None:
        passed &= np.lexsort((-np.abs(size), -prob)).argsort(axis=1) < rule.top
    cell, effect = np.divmod(rank(prob.ravel(), size.ravel(), np.flatnonzero(passed)), prob.shape[1])
    return cell, effect, prob[cell, effect]


def lagged_table(record: Record, rule: Rule, interval: float = 0.95) -> pd.DataFrame:
    check_number("interval", interval, 0, 1, 0.95)
    cell, effect, prob = select_lagged(record, rule)
    lower, upper = (_effects(record).quantile((1 + sign * interval) / 2, cell, effect) for sign in (-1, 1))
    columns = _ends(record, effect) | {"prob": prob, "effect": effect_sizes(record)[cell, effect]}
    columns |= {"effect_lower": lower, "effect_upper": upper}
    groups = {name + "_" * (name in columns): x for name, x in record.cell_columns(cell).items()}
    why = f"No lagged effect passes the rule ({rule}). {_visible(record, np.arange(record.cells))}"
    return explained(pd.DataFrame(groups | columns), lambda: why)


def _visible(record: Record, cells: Int[np.ndarray, " cell"]) -> str:
    information = _effects(record).information[cells]
    if not information.any():
        return "These groups have too few rows with a past."
    least = ERRORS / np.median(information[information > 0]) ** 0.5
    return f"A typical group's own rows cannot tell an effect below {least:.2g} from 0."


def lagged_change_table(
    record: Record, a: Cells, b: Cells, fdr: float, min_change: float, threshold: float, interval: float
) -> pd.DataFrame:
    check_number("fdr", fdr, 0, 1, 0.1)
    check_number("min_change", min_change, 0, 2, 0.05)
    check_number("threshold", threshold, 0, 1, 0.5)
    check_number("interval", interval, 0, 1, 0.95)
    effects, sides = _effects(record), find_sides(record, a, b)
    # As for edges, a group counts only where it has evidence.
    weights = [
        (effects.information[side] > 0) / np.maximum((effects.information[side] > 0).sum(axis=0), 1)
        for side in sides
    ]
    known = weights[0].any(axis=0) & weights[1].any(axis=0)
    effect = np.flatnonzero(known & (effects.pattern[VARYING:].sum(axis=0) >= threshold / 2))
    found = np.zeros((5, record.nodes**2))
    for some, draws in _draws(record, effect):
        before, after = (
            (draws[:, side] * w[:, some]).sum(axis=1) for side, w in zip(sides, weights, strict=True)
        )
        prob = np.maximum(*((sign * (after - before) > min_change).mean(axis=0) for sign in (1, -1)))
        found[:, some] = [
            prob,
            before.mean(axis=0),
            after.mean(axis=0),
            *central_interval(after - before, interval),
        ]
    effect = within_fdr(np.where(found[0] >= threshold, found[0], 0), found[2] - found[1], fdr)
    prob, before, after, lower, upper = found[:, effect]
    information = np.where(effects.information > 0, effects.information, np.inf)[:, effect]
    own = [
        (w[:, effect] * effects.score[side][:, effect] / information[side]).sum(axis=0)
        for side, w in zip(sides, weights, strict=True)
    ]
    variance = sum(
        (w[:, effect] ** 2 / information[side]).sum(axis=0) for side, w in zip(sides, weights, strict=True)
    )
    table = pd.DataFrame(
        _ends(record, effect)
        | {"prob": prob, "effect_a": before, "effect_b": after, "difference": after - before}
        | {"difference_lower": lower, "difference_upper": upper}
        | {"observed": own[1] - own[0], "observed_se": np.sqrt(variance)}
    )
    return explained(
        table,
        lambda: (
            f"No lagged effect credibly changes by more than {min_change:g} from {describe_cells(a)} to "
            f"{describe_cells(b)}, which does not show that none does. "
            f"{_visible(record, np.concatenate(sides))}"
        ),
    )
