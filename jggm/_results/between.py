"""The network between people: a fit of its own, to the covariance of their levels."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jggm._common.errors import InputError
from jggm._common.messages import count
from jggm._data.cells.compress import assemble, complete_cell, empty_cell
from jggm._data.dataset import Dataset
from jggm._editions.edition import TODAY
from jggm._results.answers.edges.lagged import dynamics
from jggm._results.record import Record
from jggm._results.wrapping import Built, wrap
from jggm._runner.history import History
from jggm._runner.problem.options import Running, Sampling
from jggm._runner.problem.pose import pose
from jggm._runner.run import Run
from jggm._runner.store.paused import Paused

# All groups together must be worth this many exactly known levels.
_LEAST_WORTH = 10


def levels_dataset(record: Record) -> Dataset:
    data, found = record.dataset, dynamics(record, "network between people")
    if found.levels is None or found.people is None or found.worth is None:
        raise InputError(
            "A network between people needs several people with a series each, named by subject=. A negative "
            "control, and a fit with center=False, have none."
        )
    if found.worth.sum() < _LEAST_WORTH:
        raise InputError(
            f"There are too few people for a network between them: {found.people.max():,} in the largest "
            f"group, for {record.nodes:,} variables, whose means tell about as much as "
            f"{found.worth.sum():.0f} exactly known levels. It takes more people than variables, and levels "
            "that differ clearly."
        )
    cells = []
    for covariance, people, worth in zip(found.levels, found.people, found.worth, strict=True):
        values, vectors = np.linalg.eigh(covariance)
        root = (vectors * np.sqrt(values.clip(0) * max(people - 1, 0))).T * (np.diag(covariance) > 0)
        cell = complete_cell(people, people - 1, root, np.sqrt(np.diag(covariance)))
        cells.append(cell if worth else empty_cell(record.nodes)._replace(n=people))
    axes = (data.space, data.time) if len(cells) == record.cells else (None, None)
    levels = assemble(cells, data.variables, *axes)
    notes = [
        f"This is the network between people: a sample is one person's level, freed of what varies within "
        f"them. The {count(found.people.sum(), 'level')} are worth {found.worth.sum():,.0f} exactly known "
        "ones."
    ]
    if len(few := np.flatnonzero((found.worth == 0) & (found.people > 0))):
        notes.append(
            f"No evidence comes from groups with no more people than variables: {levels.cell_names(few)}."
        )
    power = np.where(found.worth > 0, found.worth / np.maximum(levels.df, 1), 1)
    # The same people in several groups bring the same levels again.
    power /= max(found.people.sum() / (data.subjects or 1), 1)
    return replace(levels, notes=tuple(notes), power=power, digest=data.digest)


def fit_between(build: Callable[..., Built], record: Record) -> Built:
    """Under the default model and prior, with the fit's own seed."""
    dataset, counts = levels_dataset(record), dict.fromkeys(("warmup", "draws", "thin"))
    sampling = Sampling.of(
        None, None, "pair", "auto", None, "all", chains=4, seed=record.settings["seed"], **counts
    )
    settings = {name: record.settings.get(name) for name in ("transform", "covariates")} | sampling.settings()
    problem = pose(
        dataset,
        sampling,
        Running.of(None, None, None, False),
        settings | {"defaults": TODAY.number, "between": True},
        {},
    )
    run = Run(Paused(problem.posterior, problem.plan, History()), problem.mesh, None, False)
    run.sample(None)
    return wrap(build, run, problem.dataset, problem.settings)
