"""The posterior of one comparison, which weighs the contrast that was asked beside the model's own answer.

A model of all groups cannot foresee every contrast, and shrinks one that it does not expect. So the prior of
a pair's differences is a mixture: the model's, given all other data, or independent normals of one of a few
`SCALES`. Each is weighed by how well it predicts the groups' own rows, and their shares are learned over the
pairs. That is a robust mixture prior (Schmidli et al. 2014) under adaptive shrinkage (Stephens 2017).
"""

from functools import cached_property, lru_cache

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import logsumexp, ndtri, softmax

from jggm._results.answers.contrasts.groups import Groups, Values
from jggm._results.answers.joint import Block, count_draws
from jggm._results.answers.observed import has_own_evidence
from jggm._results.record import Record

# The deviation of the difference between two groups
SCALES = np.array([0.0, 0.22, 0.45])
# The Dirichlet prior on the shares counts as so many pairs of the model, and of each scale between two
# groups.
CONCENTRATION = np.array([3.0, 3.0, 5.0, 0.2])
# It counts at least this share of the pairs as unchanged. Among many pairs, slight changes cannot be told
# from none, and a prior that is biased toward none then keeps the error rate (Stephens 2017).
UNCHANGED = 0.25
# A pair that is no likely edge anywhere is weighed only if its own rows favour a difference by this factor.
NOTABLE = 10.0
ROUNDS = 30

ByGroup = Float[np.ndarray, "*batch group k"]


class Comparison:
    """Draws of the groups' values: the model's, with a share replaced by draws from the other parts."""

    def __init__(self, groups: Groups) -> None:
        self.groups, self.record = groups, groups.record

    @cached_property
    def _weighed(self) -> tuple[Int[np.ndarray, " k"], Float[np.ndarray, "part k"]]:
        """The pairs that are weighed, and the posterior probability of each part."""
        record, groups = self.record, self.groups
        count_draws(record)
        if not is_reweighed(record):
            return np.zeros(0, int), np.zeros((1 + len(SCALES), 0))
        value, variance = groups.own
        known = np.isfinite(variance).sum(axis=0) > 1
        scales = np.stack([_log_likelihood(value, variance + scale**2 / 2) for scale in SCALES])
        likely = likely_edges(record)
        pair = np.flatnonzero(known & (likely | (scales.max(axis=0) - scales[0] > np.log(NOTABLE))))
        model = np.empty(len(pair))
        for span in record.blocks(len(pair), len(groups.cells)):
            # The harmonic mean over the posterior takes the pair's own rows back out of it.
            each = _log_likelihood(
                value[:, pair[span]] - groups.read(pair[span]).draws, variance[:, pair[span]]
            )
            model[span] = np.log(len(each)) - logsumexp(-each, axis=0)
        evidence = np.vstack([model, scales[:, pair]])
        prob = np.empty_like(evidence)
        # Edges change far more often than other pairs do, so each kind has its own shares. An unchanged edge
        # has the scale 0, while any other unchanged pair follows the model, which holds it absent.
        for kind, unseen, unchanged in ((likely, 0, 1), (~likely, record.screened_out, 0)):
            own, prior = kind[pair], CONCENTRATION.copy()
            count = np.count_nonzero(kind & known) + unseen
            prior[unchanged] = max(prior[unchanged], UNCHANGED * count)
            prior[0] += count - own.sum()
            # The more groups are compared at once, the more the question is one that the model foresaw.
            prior[1:] /= len(groups.terms) - 1
            prob[:, own] = _posterior(evidence[:, own], prior)
        return pair, prob

    def moved(self, least: float) -> Int[np.ndarray, " k"]:
        """The pairs that differ otherwise than the model has it, with at least this probability."""
        pair, prob = self._weighed
        return pair[prob[1:][SCALES > 0].sum(axis=0) >= max(least, 1 / count_draws(self.record))]

    def values(self, block: Block) -> Values:
        values, (pair, prob) = self.groups.values(block), self._weighed
        column = np.flatnonzero(np.isin(block.pair, pair))
        if not len(column):
            return values
        pair, prob = block.pair[column], prob[:, np.searchsorted(pair, block.pair[column])]
        # The numbers go by the groups' places on the grid, so that the order of the sides changes nothing.
        level, normal = random_numbers(len(values.draws), len(self.groups.terms))
        normal = normal[:, np.r_[0, 1 + self.groups.places], None]
        part = (level[:, None, None] > prob.cumsum(axis=0)[:-1]).sum(axis=1, keepdims=True)
        value, variance = (x[:, pair] for x in self.groups.own)
        between = SCALES[part - 1] ** 2 / 2
        weight = 1 / (variance + between)
        total = weight.sum(axis=1, keepdims=True)
        centre = (weight * value).sum(axis=1, keepdims=True) / total + normal[:, :1] / np.sqrt(total)
        kept = between * weight
        drawn = centre + kept * (value - centre) + np.sqrt(between * (1 - kept)) * normal[:, 1:]
        draws = values.draws.copy()
        draws[..., column] = np.where(part > 0, drawn, draws[..., column])
        return Values(draws, draws, values.kept, values.known)

    def read(self, pair: Int[np.ndarray, " k"]) -> Values:
        return self.values(Block.of(self.record, self.groups.cells, pair))


def is_reweighed(record: Record) -> bool:
    """The paper's model stays as the paper has it."""
    return has_own_evidence(record) and record.settings.get("model_values", {}).get("name") != "Neighborhood"


def likely_edges(record: Record) -> Bool[np.ndarray, " pair"]:
    """Of the groups that hold most rows. A chance finding in a small one must not make its own prior."""
    df = record.dataset.effective_df
    return df @ np.nan_to_num(record.prob) >= df.sum() / 2


@lru_cache(maxsize=4)
def random_numbers(
    draws: int, groups: int
) -> tuple[Float[np.ndarray, " draw"], Float[np.ndarray, "draw 1+group"]]:
    """A uniform number and normal ones for each draw, from a fixed Latin hypercube with antithetic twins."""
    half = -(-draws // 2)
    strata = np.tile((np.arange(half) + 0.5) / half, (2 + groups, 1))
    level, *rest = np.random.default_rng(0).permuted(strata, axis=1).repeat(2, axis=1)[:, :draws]
    return level, (ndtri(rest) * (-1) ** np.arange(draws)).T


def _log_likelihood(value: ByGroup, variance: ByGroup) -> Float[np.ndarray, "*batch k"]:
    """Of values that scatter so about one level, which has a flat prior. An infinite variance is no value."""
    weight = 1 / variance
    total = np.maximum(weight.sum(axis=-2), np.finfo(float).tiny)
    centre = (weight * value).sum(axis=-2) / total
    squares = (weight * (value - centre[..., None, :]) ** 2).sum(axis=-2)
    return (np.log(np.where(weight > 0, weight, 1)).sum(axis=-2) - np.log(total) - squares) / 2


def _posterior(
    evidence: Float[np.ndarray, "part k"], prior: Float[np.ndarray, " part"]
) -> Float[np.ndarray, "part k"]:
    """Each pair's part, under the shares that all other pairs show.

    This is collapsed variational Bayes of order zero. No pair counts toward its own prior.
    """
    likelihood = softmax(evidence, axis=0)
    prob = np.zeros_like(likelihood)
    for _ in range(ROUNDS):
        prob = likelihood * ((prior + prob.sum(axis=1))[:, None] - prob)
        prob /= prob.sum(axis=0)
    return prob
