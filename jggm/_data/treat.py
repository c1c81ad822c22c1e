"""Bring dependent, heavy-tailed rows with hidden causes to the cells of independent normal ones."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jggm._data.arguments.treatment import Treatment
from jggm._data.factors.lost import with_fewer
from jggm._data.factors.removal import Removal, remove_factors
from jggm._data.pooling import Variances, moderated_variances
from jggm._data.rows.evidence import Evidence, measure
from jggm._data.rows.levels import Levels
from jggm._data.rows.links import Links
from jggm._data.rows.stack import Stack
from jggm._data.rows.weights import Weights, weigh
from jggm._data.series.autoregression import Autoregression
from jggm._data.series.innovations import Innovations, innovations


class Method(NamedTuple):
    """The steps that an earlier release took otherwise, or not at all: see `jggm._editions`.

    Attributes:
        evidence, innovations, variances: Each takes the place of today's function.
        restores_lost: Whether lost directions are restored.
        shares_factors: Whether hidden causes are also sought in all cells together.
        own_graphs: Whether subjects that are also the groups have graphs of their own, of no population.
        multilevel: Whether a series has levels, nights and effects between variables.
    """

    evidence: Callable[[Stack, Links], Evidence] = lambda rows, links: measure(
        rows, links.clusters(rows.cell), links.weight
    )
    innovations: Callable[..., Innovations] = innovations
    variances: Variances = moderated_variances
    restores_lost: bool = True
    shares_factors: bool = True
    own_graphs: bool = True
    multilevel: bool = True


TODAY = Method()


class Treated(NamedTuple):
    """The cells for the sampler, and how they were reached.

    Attributes:
        unweighed: The rows or their innovations, with their sampling weights alone.
        whole: Those, with the weights for heavy tails too.
        rows: What the graph is of: those, less their factors.
        weights: As the rows would be weighed for heavy tails, whether or not they were.
    """

    removal: Removal
    unweighed: Stack
    whole: Stack
    rows: Stack
    weights: Weights
    evidence: Evidence
    autoregression: Autoregression | None

    def tempering(self) -> dict[str, Any]:
        """The fields of `Dataset` that count the evidence once."""
        times, _, chance, left, _, repeats = self.evidence
        chance_power = None if left is None else 1 / left
        return {"power": 1 / times, "chance": chance, "chance_power": chance_power, "repeats": repeats}


def treat(
    stack: Stack,
    links: Links,
    lost: Sequence[Float[np.ndarray, "node lost"]],
    lost_df: Sequence[int],
    untied: Bool[np.ndarray, "cell node"],
    treatment: Treatment,
    method: Method,
    levels: Levels | None,
) -> Treated:
    """Take a series' innovations, weigh the rows, measure their design effect, and remove hidden causes.

    A series takes two passes, since the first knows no outliers, hidden causes or repeated evidence.
    """
    series, fitted = links.series, None
    model, weights = stack.values, Weights.even(len(stack.values))
    sampled = weights.weight if links.weight is None else links.weight
    evidence = Evidence(*np.ones((2, len(stack.sizes))))
    for last in (True,) if series is None else (False, True):
        rows = stack
        if series is not None:
            rows, fitted = method.innovations(
                stack, series, levels, model, weights.weight * sampled, evidence
            )
        weights = weigh(rows, untied, sampled)
        unweighed = rows.weighted(sampled)
        rows = rows.weighted(weights.weight * sampled) if treatment.robust else unweighed
        fewer = np.add(lost_df, rows.by_cell(weights.gross) * treatment.robust).tolist()
        evidence = method.evidence(rows, links)
        together = method.shares_factors / evidence.mean(rows.df)
        cells = with_fewer(rows.cells, fewer)
        removal = remove_factors(
            cells,
            lost,
            treatment.hidden,
            1 / evidence.alone,
            together,
            method.shares_factors,
            method.variances,
        )
        if not last:
            model = _without_factors(stack, removal).values
    left = _without_factors(rows, removal)
    evidence = method.evidence(left, links) if removal.found else evidence
    return Treated(removal, unweighed, rows, left, weights, evidence, fitted)


def _without_factors(stack: Stack, removal: Removal) -> Stack:
    if not removal.found:
        return stack
    return stack.with_values(
        np.vstack([removal.residual(c, stack.values[rows]) for c, rows in enumerate(stack.slices)])
    )
