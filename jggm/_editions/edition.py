"""Each edition of the defaults, by what it lacks of the next. A change to a default needs a new one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from jggm._data.request import Request
from jggm._data.treat import Method
from jggm._editions import inflation, priors, variances, whitening
from jggm._runner.problem.pose import Problem


class Edition(NamedTuple):
    """The default values are today's.

    Attributes:
        method: How the rows are treated.
        priors: Puts the edition's default priors in place of today's.
        robust: Whether rows are weighed by default.
        measures_evidence: Between independent clusters, rather than from an assumed form of dependence.
        jackknife: Whether a jackknife measures it, and not a sandwich estimate.
        floors_slab: Whether the default prior of a cell's own scale has a floor.
        has_patterns: Whether by default each pair varies over the grid in a way of its own.
    """

    number: int = 4
    method: Method = Method()
    priors: Callable[[Problem], Problem] = lambda problem: problem
    robust: bool = True
    measures_evidence: bool = True
    jackknife: bool = True
    floors_slab: bool = False
    has_patterns: bool = True

    def request(self, request: Request, robust_given: bool) -> Request:
        """The call as this edition took it."""
        if self.robust or robust_given:
            return request
        return replace(request, treatment=replace(request.treatment, robust=False))


TODAY = Edition()
THIRD = Edition(3, priors=priors.third, jackknife=False, floors_slab=True, has_patterns=False)
SECOND = Edition(
    2,
    Method(
        inflation.assume,
        whitening.whiten,
        variances.own_or_pooled,
        shares_factors=False,
        own_graphs=False,
        multilevel=False,
    ),
    priors.second,
    measures_evidence=False,
    floors_slab=True,
    has_patterns=False,
)
FIRST = SECOND._replace(
    number=1,
    method=SECOND.method._replace(restores_lost=False),
    priors=priors.first,
    robust=False,
    floors_slab=False,
)


def edition_of(settings: Mapping[str, Any]) -> Edition:
    """That of a fit or a checkpoint. The first was not recorded."""
    number = settings.get("defaults", 1)
    return {1: FIRST, 2: SECOND, 3: THIRD}.get(number, TODAY._replace(number=number))
