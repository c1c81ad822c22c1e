"""A paragraph on what was done, for the user to adapt for a paper."""

import re
from importlib import metadata

import numpy as np
import pandas as pd

from jggm._common.messages import count, listing
from jggm._core.partial_correlation.slab import SCALES
from jggm._data.rows.moved import OPENING
from jggm._data.variables.transforms import columns_by_transform
from jggm._editions.edition import edition_of
from jggm._results.answers.contrasts.comparison import is_reweighed
from jggm._results.answers.contrasts.likeness import MIN_CHANGE, leading_network, likeness
from jggm._results.answers.edges.borrowed import borrowed_graphs
from jggm._results.answers.edges.selection import Rule, Selection
from jggm._results.assumptions import holding
from jggm._results.design import Design
from jggm._results.diagnostics import symptoms
from jggm._results.finding import destroyed
from jggm._results.limits import at_upper_limit, slab_at_floor
from jggm._results.record import Record

PAPER = "Lin et al. (2017)"
REFERENCE = (
    "Lin, Z., Wang, T., Yang, C. and Zhao, H. (2017). On joint estimation of Gaussian graphical models for "
    "spatial and temporal data. Biometrics, 73(3), 769–779. doi:10.1111/biom.12650"
)
TRANSFORMS = {
    "log": "log-transformed",
    "log1p": "transformed by log(1 + x)",
    "rank": "replaced by the normal scores of their ranks",
    "clr": "transformed to centred log ratios",
    "latent": "treated as ordered cuts of latent normal variables, whose graph we estimated",
}
CONTROLS = {
    "edges": (
        "As a negative control, all dependence between the variables was first destroyed. That removes most "
        "causes of false edges too, so the control does not establish an error rate."
    ),
    "differences": (
        "As a negative control, the groups were first reassigned at random, which keeps the edges and makes "
        "every difference between groups a false one."
    ),
}
# The notes that tell of a loss, without their lists of rows and their advice, and a sentence for each.
LOSSES = {
    r"Left out (.*?)(?:: |\. |\.$)": "We left out {}.",
    r"Kept (the [\d,]+ most variable of [\d,]+ variables)": "We kept {}.",
    r"Combined (the duplicates of [\d,]+ variables? by .*?): ": "We combined {}.",
    r"The model imputes ([\d,]+ missing values?)": "The model imputed {}.",
    r"The regressions allow for ([\d,]+ missing values?)": (
        "Of {}, each was left out of its own variable's regression, and predicted from that variable's other "
        "samples elsewhere."
    ),
    r"The variables follow each other's past, which is unknown for ([\d,]+) row": (
        "Samples at the start of a series or after a gap ({}) served only as the past of the next."
    ),
}


def methods_paragraph(selection: Selection, diagnostics: pd.DataFrame) -> str:
    record = selection.record
    sentences = [
        _data(record),
        *_losses(record),
        *_preparation(record),
        *_rows(record),
        *_checks(record),
        *_model(record),
        *_pairs(record),
        _run(record, diagnostics),
        _selection(selection.rule),
        *_comparison(selection),
        *_series(record),
    ]
    return " ".join([*sentences, f"Reference: {REFERENCE}"])


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _data(record: Record) -> str:
    try:
        program = f"jggm {metadata.version('jggm')}"
    except metadata.PackageNotFoundError:
        program = "jggm"
    n = record.dataset.n
    size = f"{record.nodes:,} variables from {n.sum():,} samples"
    if subjects := record.dataset.subjects:
        size += f" of {count(subjects, 'subject')}"
    if record.cells == 1:
        return f"We estimated a Bayesian Gaussian graphical model of {size} with {program}."
    groups = _joined([axis.name for axis in record.axes])
    each = f"{n.min():,} to {n.max():,}" if np.ptp(n) else f"{n.min():,}"
    return (
        f"We estimated Bayesian Gaussian graphical models of {size} with {program}, one for each of "
        f"{record.cells:,} groups defined by {groups} ({each} samples a group)."
    )


def _losses(record: Record) -> list[str]:
    """What the table had or lacked that the model did not see."""
    data = record.dataset
    found = [(re.match(pattern, note), words) for note in data.notes for pattern, words in LOSSES.items()]
    sentences = [words.format(match[1]) for match, words in found if match]
    informative = data.active.sum(axis=1) > 1
    dropped = np.isnan(record.prob[:, 0])
    if idle := (~informative & ~dropped).sum():
        empty = np.count_nonzero(data.n == 0)
        sentences.append(
            f"{count(int(idle), 'group')} had too few samples to give evidence ({empty:,} had none), "
            "and got a graph from the prior and the other groups alone."
        )
    if dropped.any():
        sentences.append(f"The prior left out {count(dropped.sum(), 'group')} of too few samples.")
    if (absent := ~data.active[informative]).any():
        where = f" in some of the groups (in all, {count(absent.sum(), 'time')})" * (record.cells > 1)
        sentences.append(
            f"{count(int(absent.any(axis=0).sum()), 'variable')} gave no evidence{where}, "
            "being absent or constant."
        )
    return sentences


def _preparation(record: Record) -> list[str]:
    settings, sentences = record.settings, []
    variables, time = record.dataset.variables, record.dataset.time
    for kind, columns in columns_by_transform(settings.get("transform"), variables).items():
        which = (
            ""
            if len(columns) == record.nodes
            else f" of {listing([variables[j] for j in columns], quoted=False)}"
        )
        sentences += [f"Values{which} were {TRANSFORMS[kind]}."] if kind else []
    if time and time.cuts is not None:
        sentences.append(
            f"We cut {time.name} into {len(time.labels)} intervals, and adjusted for it linearly within each."
        )
    if settings.get("center") is False:
        sentences.append("Means were taken to be zero.")
    if covariates := settings.get("covariates"):
        sentences.append(f"We adjusted for {_joined(list(covariates))}.")
    if control := destroyed(record):
        sentences.append(CONTROLS[control])
    return sentences


def _rows(record: Record) -> list[str]:
    if record.settings.get("between"):
        return [
            "A sample was one subject's level. We took the covariance of the subjects' means, subtracted the "
            "part that variation within subjects explains, and tempered the likelihood for the precision "
            "lost."
        ]
    sentences, hidden = _design(Design.of(record)), record.settings.get("hidden")
    if record.settings.get("robust"):
        sentences.append(_outliers(record))
        found = (re.match(rf"{OPENING} (.*)\. If those", note) for note in record.dataset.notes)
        sentences += [f"These weights moved {match[1]}." for match in found if match]
    if hidden == "auto":
        sentences.append("We allowed for unmeasured common causes, whose number was chosen from the data.")
    elif hidden:
        sentences.append(f"We allowed for {count(hidden, 'unmeasured common cause')}.")
    return sentences


def _design(design: Design) -> list[str]:
    sentences = []
    if design.weight:
        sentences.append(f"Samples were weighted by the sampling weights in {design.weight}.")
    if design.of_population:
        sentences.append(
            f"Samples with the same {design.subject} came from one subject, and a graph is that of the "
            "population that the subjects come from."
        )
    elif design.one_subject:
        sentences.append("All samples came from one subject, and a graph is that subject's.")
    elif design.subject:
        sentences.append(f"We allowed for dependence between samples with the same {design.subject}.")
    if design.order is not None:
        past = (
            "and edges are between what remains of each variable after regression on its own past and on the "
            "preceding samples of all variables"
            if design.measured
            else "allowing for autocorrelation"
        )
        sentences.append(
            f"Samples were treated as a series ordered by {_joined(design.order or ['row'])}, {past}."
        )
    elif not design.of_population and (design.measured or not design.subject):
        sentences.append("Samples were treated as independent.")
    tempered = f"tempered so that {design.times:.1f} samples counted as one"
    if design.clusters:
        outcome = f"was {tempered}" if design.tempered else "needed no tempering"
        sentences.append(
            f"We measured the spread of the products of residuals between {design.clusters} (a "
            f"{'jackknife' if design.jackknife else 'sandwich'} estimate), and the likelihood {outcome}."
        )
    elif design.tempered:
        sentences.append(f"The likelihood was {tempered}.")
    if design.few_clusters:
        sentences.append(
            "There were too few independent units for a good measure, so it errs on the safe side."
        )
    return sentences


def _outliers(record: Record) -> str:
    rows = record.dataset.rows
    if rows is None:
        return "Outlying samples, if any, were given less weight."
    if (rows.weight == 1).all():
        return "We looked for outliers and heavy tails, and found neither."
    found = count(rows.outlier.sum(), "outlier") if rows.outlier.any() else "no outliers"
    return f"Samples that lay far from the rest were given less weight; we found {found}, and removed none."


def _checks(record: Record) -> list[str]:
    checks = record.dataset.checks
    failed = [f"“{each.assumption}” ({each.statistic}: {each.value:.3g})" for each in checks if each.remedy]
    if failed:
        return [
            f"We checked {count(len(checks), 'assumption')}, and the data did not meet {_joined(failed)}."
        ]
    held = holding(record)
    return [f"No check of the assumptions failed ({_joined(held)})."] if held else []


def _model(record: Record) -> list[str]:
    if record.settings["model_values"]["name"] == "Neighborhood":
        model = f"The model was the spike-and-slab neighbourhood selection of {PAPER}"
    else:
        model = (
            f"Building on {PAPER}, the model had a pseudo-likelihood and spike-and-slab partial correlations"
        )
    if str(record.settings.get("prior")).startswith("Bernoulli"):
        model += "; edges were independent a priori"
    elif record.cells > 1:
        model += "; a Markov random field prior linked each edge across the groups"
    sentences = [f"{model}."]
    if record.settings.get("prior_values", {}).get("known_edges"):
        sentences.append("The prior included knowledge of particular edges.")
    samples = record.samples
    if "shared_slab" in samples.scalars or samples.fixed.get("shared_slab"):
        how = (
            "An edge's value could be the same in all groups or vary between them, in a pattern of its own"
            if _has_patterns(record)
            else "The groups also shared the values of their edges, through a common term"
        )
        sentences.append(
            f"{how}, so each group's estimates are drawn toward the others' and are not independent of them."
        )
    if "diagonal_spread" in samples.scalars:
        sentences.append("Residual variances were shared between groups as far as the data allowed.")
    if "positive_share" in samples.scalars:
        sentences.append("The prior's share of positive edges was learned from the data.")
    sides = ((record.dataset.space, "eta_space"), (record.dataset.time, "eta_time"))
    limited = [f"edges across {axis.name}" for axis, name in sides if axis and at_upper_limit(record, name)]
    if limited := limited + ["the edges' strengths"] * slab_at_floor(record):
        sentences.append(f"The sharing of {_joined(limited)} was as strong as the prior allows.")
    return sentences


def _pairs(record: Record) -> list[str]:
    partners = record.settings.get("partners", "all")
    if partners == "all":
        return ["All pairs of variables were considered."]
    if partners == "given":
        return [f"The graph was restricted to {count(record.pairs, 'given pair')}."]
    return [
        f"We screened up to {partners} candidate partners for each variable ({record.pairs:,} pairs). Other "
        "pairs could not be edges, and entered each regression only as a weak normal background, as in a "
        "linear mixed model."
    ]


def _has_patterns(record: Record) -> bool:
    slab, shared, period = (record.settings["model_values"].get(name) for name in SCALES)
    return edition_of(record.settings).has_patterns and slab is None and shared is None and not period


def _comparison(selection: Selection) -> list[str]:
    record, sentences = selection.record, []
    found = likeness(record)
    if found.differing and is_reweighed(record):
        sentences.append(
            "Differences between groups were judged under a mixture of the model's prior and normal priors "
            "on the contrast itself, whose weights were learned across pairs."
        )
    if borrowed := int(borrowed_graphs(record).sum()):
        sentences.append(f"In {count(borrowed, 'group')}, the graph rests mostly on the other groups.")
    if found.differing and not any(found.differing.values()):
        outcome = (
            f"The groups' own samples ruled out differences of more than {MIN_CHANGE}"
            if found.alike
            else "The data cannot tell the groups apart, which does not show that they are alike"
        )
        pooled = "; we also selected the edges of their mean" * bool(leading_network(selection))
        sentences.append(f"{outcome}{pooled}.")
    return sentences


def _series(record: Record) -> list[str]:
    if (found := record.dataset.dynamics) is None:
        return []
    own = f"Each subject had their own level{' and linear trend' * found.trends}."
    sentences = [own] * found.personal
    if not found.obstacle:
        sentences.append(
            "Lagged effects came from a vector autoregression within series, corrected for the bias of short "
            "series and for any further lags, with jackknife errors and a spike-and-slab prior whose weights "
            f"were learned; {count(found.without_past, 'sample')} had no direct predecessor."
        )
    if found.people is not None:
        sentences.append(
            "Any network between subjects was fitted to the covariance of their means, less the part that "
            "variation within subjects explains."
        )
    return sentences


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
    if samples.interrupted:
        text += ", when the run was interrupted"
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
