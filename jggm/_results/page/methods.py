"""A paragraph on what was done, for the user to adapt for a paper."""

from importlib import metadata
from typing import Any

import pandas as pd

from jggm._results.answers.selection import Rule, Selection
from jggm._results.diagnostics import symptoms
from jggm._results.record import Record

PAPER = (
    'Lin, Wang, Yang and Zhao ("On Joint Estimation of Gaussian Graphical Models for Spatial and '
    'Temporal Data")'
)
TRANSFORMS = {
    "log": "log-transformed",
    "log1p": "transformed by log(1 + x)",
    "rank": "replaced by the normal scores of their ranks",
    "clr": "transformed to centred log ratios",
}


def methods_paragraph(selection: Selection, diagnostics: pd.DataFrame) -> str:
    record = selection.record
    sentences = [_data(record), *_rows(record.settings), _model(record), _run(record, diagnostics)]
    return " ".join([*sentences, _selection(selection.rule)])


def _data(record: Record) -> str:
    try:
        program = f"jggm {metadata.version('jggm')}"
    except metadata.PackageNotFoundError:
        program = "jggm"
    size = f"{record.nodes:,} variables from {record.dataset.n.sum():,} samples"
    if record.cells == 1:
        return f"We estimated a Bayesian Gaussian graphical model of {size} with {program}."
    groups = " and ".join(axis.name for axis in record.axes)
    return (
        f"We estimated Bayesian Gaussian graphical models of {size} with {program}, one for each of "
        f"{record.cells:,} groups defined by {groups}."
    )


def _rows(settings: dict[str, Any]) -> list[str]:
    transform, subject, sequence, hidden = map(settings.get, ("transform", "subject", "sequence", "hidden"))
    sentences = []
    if transform:
        sentences.append(f"Values were {TRANSFORMS[transform]}.")
    if covariates := settings.get("covariates"):
        sentences.append(f"We adjusted for {', '.join(covariates)}.")
    if settings.get("negative_control"):
        sentences.append("As a negative control, all dependence between the variables was first destroyed.")
    if subject:
        sentences.append(f"We allowed for dependence between samples with the same {subject}.")
    if sequence:
        columns = ["row"] if sequence is True else [sequence] if isinstance(sequence, str) else sequence
        order = " and ".join(map(str, columns))
        sentences.append(
            f"Samples were treated as a series ordered by {order}, allowing for autocorrelation."
        )
    if not subject and not sequence:
        sentences.append("Samples were treated as independent.")
    if settings.get("robust"):
        sentences.append("Outlying samples, if any, were given less weight.")
    if hidden == "auto":
        sentences.append("We allowed for unmeasured common causes, whose number was chosen from the data.")
    elif hidden:
        sentences.append(f"We allowed for {hidden} unmeasured common cause{'s' * (hidden > 1)}.")
    return sentences


def _model(record: Record) -> str:
    if record.settings["model_values"]["name"] == "Neighborhood":
        model = f"The model was the spike-and-slab neighbourhood selection of {PAPER}"
    else:
        model = (
            f"Building on {PAPER}, the model had a pseudo-likelihood and spike-and-slab partial correlations"
        )
    if str(record.settings.get("prior")).startswith("Bernoulli"):
        return f"{model}; edges were independent a priori."
    if record.cells > 1:
        return f"{model}; a Markov random field prior linked each edge across the groups."
    return f"{model}."


def _run(record: Record, diagnostics: pd.DataFrame) -> str:
    samples = record.samples
    chains = len(samples.edge_prob)
    text = (
        f"We ran {chains} Markov chain{'s' * (chains > 1)} for {samples.sweeps:,} sweeps after "
        f"{samples.warmup:,} of warm-up"
    )
    if diagnostics["r_hat"].notna().any():
        text += (
            f" (largest R-hat {diagnostics['r_hat'].max():.2f}, smallest effective sample size "
            f"{diagnostics['ess_bulk'].min():,.0f})"
        )
    return text + ("; the run had not converged." if symptoms(record, diagnostics) else ".")


def _selection(rule: Rule) -> str:
    parts = [
        rule.fdr is not None and f"an expected false discovery rate of at most {100 * rule.fdr:g}%",
        rule.threshold is not None and f"a posterior probability of at least {rule.threshold:g}",
        rule.top is not None and f"a place among the {rule.top} most probable of their graph",
        rule.criterion is not None and f"the threshold of lowest {rule.criterion.upper()} in each graph",
    ]
    text = f"Edges were selected by {' and '.join(part for part in parts if part)}"
    if rule.min_strength:
        text += f", counting only partial correlations above {rule.min_strength:g} in size"
    return f"{text}. Strengths are posterior mean partial correlations, with central 95% intervals."
