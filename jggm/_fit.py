"""`jggm.fit`: from a table to a `Fit`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

from jggm._common.errors import warn
from jggm._common.messages import keeping_lists
from jggm._data.arguments.treatment import Control, robust_by_default
from jggm._data.prepare import prepare_request
from jggm._data.request import as_request
from jggm._editions.edition import TODAY, edition_of
from jggm._results.fit import Fit
from jggm._results.record import check_names
from jggm._results.wrapping import wrap
from jggm._runner.problem.options import Running, Sampling
from jggm._runner.problem.pose import admit, pose
from jggm._runner.run import Run
from jggm._runner.store.resume import begin, started_with
from jggm._spec.models import Neighborhood, PartialCorrelation
from jggm._spec.priors import MRF, Bernoulli


class _Destroyed(NamedTuple):
    table: Any
    what: str


def fit(
    table: Any,
    *,
    space: str | Sequence[str] | None = None,
    time: str | None = None,
    bins: int | Sequence[float] | None = None,
    variables: Sequence[str] | os.PathLike[str] | None = None,
    model: PartialCorrelation | Neighborhood | None = None,
    prior: MRF | Bernoulli | None = None,
    sampler: Literal["pair", "cholesky"] = "pair",
    center: bool = True,
    transform: Literal["log", "log1p", "rank", "clr", "latent"] | Mapping[Any, str | None] | None = None,
    exclude: Sequence[str] | None = None,
    covariates: Sequence[str] | None = None,
    time_order: Sequence[Any] | None = None,
    samples: Any = None,
    n: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    missing: Any = None,
    transpose: bool | None = None,
    long: Sequence[str] | bool | None = None,
    annotation: Any = None,
    duplicates: Literal["mean", "sum", "highest"] | None = None,
    most_variable: int | None = None,
    subject: str | None = None,
    sequence: str | Sequence[str] | bool | None = None,
    robust: bool | None = None,
    hidden: int | Literal["auto"] = 0,
    sample_weight: str | None = None,
    partners: int | Literal["auto", "all"] | Sequence[tuple[str, str]] = "auto",
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    thin: int | None = None,
    seed: int = 0,
    keep_edges: bool | Sequence[tuple[str, str]] | None = None,
    dtype: Literal["auto", "float64", "float32"] = "auto",
    devices: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: int | None = None,
    progress: bool = True,
) -> Fit:
    """Find which variables depend directly on each other, in each group of samples.

    Args:
        table: One row a sample: a path, a pandas or Polars DataFrame, a 2-D array, an xarray or AnnData
            object, or a dict {label: table}.
        space: The column of parallel groups, such as regions or conditions, or a list of crossed ones.
        time: The column of ordered groups.
        bins: Cuts a continuous `time` into so many periods of about equal size, or at a list of values.
        variables: The nodes, or the path of a file that lists them. By default the other numeric columns.
            Names the columns of an array.
        model: `PartialCorrelation()`, the default, or the paper's `Neighborhood()`.
        prior: `MRF()`, the default, `MRF.paper()` or `Bernoulli(q)`.
        sampler: "pair", or for `Neighborhood` the paper's much slower "cholesky".
        center: Remove each group's mean, at the cost of one degree of freedom.
        transform: "log", "log1p" or "rank", applied to every variable, or "clr" for counts or shares of
            which only the ratios within a row mean anything. "latent" takes each variable as an ordered cut
            of a normal one: for ordinal and binary items, limits of detection and many zeros. A dict
            gives single columns one of the first three, with the key None for all others.
        exclude: Columns that are not variables.
        covariates: Columns to regress out in each group. `"C(batch)"` takes numbers as categories.
        time_order: Every time label, earliest first.
        samples: A sample sheet (path or table). `table` then has one row a variable and one column a sample.
        n: The number of samples, or a dict of them, if `table` holds covariance matrices.
        encoding: The encoding of a text file that has no byte-order mark.
        decimal: The decimal mark of a file, "." or ",".
        sheet: The worksheet of an Excel workbook.
        date_format: How the times are written, in the codes of `datetime.strptime`.
        subject: A column of labels. Rows with one label, in one group or in several, are not independent.
            The graph is that of the population that the subjects come from.
        sequence: A group's rows (of each subject) are a series, in the order of this column or list of
            columns. True takes them as they stand. The graph is that of what the past does not predict.
        robust: Weigh rows by how well they fit. By default on, except for the paper's model.
        hidden: How many unmeasured common causes to take out, or "auto".
        sample_weight: A column of sampling weights, such as a survey's. The graph is the population's.
        partners: How many candidate partners a variable has, "all", or a list of the only pairs to consider.
            "auto" takes all pairs up to 1,000 variables, and beyond that screens 24 partners for each.
        missing: Codes that mean missing, such as `[-999]`, or a dict {column: codes}. False says that
            no value of a variable is missing: an empty field is a zero.
        transpose: Whether `table` has one row a variable. By default, only if its format says so.
        long: For one row a measurement, the columns `[sample, variable, value]`, or True to find them.
        annotation: A table (or path) that describes a matrix's rows, such as probes with their genes.
        duplicates: Combine variables of one name: "mean", "sum", or keep the "highest" on average.
        most_variable: Keep only this many variables: those of the largest variance, after any logarithm.
        chains: Independent chains, from dispersed starts.
        warmup: Sweeps of each chain that tune the sampler and are not kept. By default it lasts until the
            chains have arrived. If you give `draws`, it is 500, or 200 for a large problem.
        draws: Draws kept of each chain. By default sampling goes on until the edges have settled, up to
            a limit that depends on the problem's size.
        thin: Sweeps for each kept draw. Edge probabilities and means use every sweep.
        seed: The same seed, data and settings give the same result.
        keep_edges: Pairs of variables whose indicators and coefficients are kept in every draw, or
            True for all pairs.
        dtype: The sampler's precision. "auto" takes the faster "float32" for a large problem, if the data
            are well conditioned.
        devices: A name such as "cpu", "gpu" or "gpu:1", JAX devices, or how many to use. By default JAX's
            default device if one is set, and otherwise as many as divide the chains.
        checkpoint: A file in which to keep the run. If it exists, the run goes on from there.
        checkpoint_every: Sweeps between checkpoints. By default, roughly half a minute of a CPU's work.
        progress: Show a progress bar in a terminal or a notebook.

    Raises:
        InputError: For data or a setting that cannot be used, with the cause and the remedy.

    Warns:
        DataWarning: For whatever was left out of the data, looks like a mistake, or breaks an assumption.
        ConvergenceWarning: If the edges have not settled, or Ctrl-C cut the run short.
    """
    sampling = Sampling.of(
        model,
        prior,
        sampler,
        dtype,
        keep_edges,
        partners,
        chains=chains,
        seed=seed,
        warmup=warmup,
        draws=draws,
        thin=thin,
    )
    running = Running.of(devices, checkpoint, checkpoint_every, progress)
    table, control = (
        (table.table, Control(table.what, sampling.seed)) if isinstance(table, _Destroyed) else (table, None)
    )
    request = as_request(
        table,
        space=space,
        time=time,
        bins=bins,
        time_order=time_order,
        variables=variables,
        exclude=exclude,
        covariates=covariates,
        center=center,
        transform=transform,
        samples=samples,
        n=n,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
        date_format=date_format,
        missing=missing,
        transpose=transpose,
        long=long,
        annotation=annotation,
        duplicates=duplicates,
        most_variable=most_variable,
        subject=subject,
        sequence=sequence,
        robust=robust_by_default(isinstance(sampling.model, Neighborhood), n, transform)
        if robust is None
        else robust,
        hidden=hidden,
        sample_weight=sample_weight,
        _control=control,
    )
    stored = started_with(running.checkpoint)
    # A run that has a checkpoint goes on under the defaults that it began with.
    edition = edition_of(stored.settings) if stored.settings else TODAY
    first_request = edition.request(request, robust_given=robust is not None)
    settings = sampling.settings() | first_request.settings() | {"defaults": edition.number}

    # 1. Read the table, and reduce it to one small matrix for each group.
    with keeping_lists() as lists:
        fits_in_memory = partial(admit, sampling, running.devices, stored.settings, transform == "latent")
        dataset = prepare_request(table, request, admit=fits_in_memory)
        check_names(dataset)

        # 2. Bind the model and the prior to it, and find where the chains stand.
        problem, released = pose(dataset, sampling, running, settings, stored.settings), None
        if stored.lacks_posterior:
            dataset = prepare_request(table, first_request, edition.method)
            released = edition.priors(pose(dataset, sampling, running, settings, stored.settings))
        problem, start, keeper = begin(problem, running, released)
    notes = problem.dataset.notes
    for note in notes:
        warn(note)
    lists = {cut: rest for cut, rest in lists.items() if any(cut in note for note in notes)}

    # 3. Sample.
    run = Run(start, problem.mesh, keeper, running.progress)
    del start, dataset  # The run has its own copy of the chains.
    run.sample(sampling.draws)

    # 4. Wrap the draws.
    return wrap(Fit._build, run, replace(problem.dataset, lists=lists or None), problem.settings)


def negative_control(
    table: Any, *, destroy: Literal["edges", "differences"] = "edges", **options: Any
) -> Fit:
    """Fit the same data with something destroyed, so that whatever is found of it is false.

    "differences" deals regions and periods apart, after each group's means and covariate effects are removed,
    and a series without subjects in eighths.

    "edges" gives each variable a random sign for each row and for each subject's mean,
    and shifts it around its series. That often leaves a variable constant in a group of two or three rows, so
    the control has less evidence there than the data.

    Args:
        destroy: "differences" deals the groups out anew at random: among subjects, within a subject who
            is in several, or among rows. The edges stay, and every change between groups is false.
            "edges" keeps only each variable's own values. It also destroys most causes of false edges,
            so finding none there proves no error rate.
        table, options: As for `fit`. Each `seed` gives another control.
    """
    return fit(_Destroyed(table, destroy), **options)
