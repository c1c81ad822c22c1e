"""The result of a fit. Its methods are thin: each job has a module of its own."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd
import xarray as xr

from jggm._common.atomic import PathLike
from jggm._data.dataset import Dataset
from jggm._results import diagnostics, summary
from jggm._results.answers.contrasts import changes, differences, patterns, set_changes, trends
from jggm._results.answers.contrasts.set_changes import Sets
from jggm._results.answers.edges import centrality, modules
from jggm._results.answers.edges.centrality import Communities
from jggm._results.answers.edges.pooled import Pooled
from jggm._results.answers.edges.selection import Rule, RuleOptions, Selection, select
from jggm._results.arguments import check_count
from jggm._results.assumptions import Assumptions
from jggm._results.cells import Cells, find_cells
from jggm._results.diaries import Diaries
from jggm._results.figures import Figures
from jggm._results.matrices import Matrices
from jggm._results.methods import methods_paragraph
from jggm._results.record import Record, check_names
from jggm._results.store import draws, exports, inference_data, netcdf
from jggm._results.store.migrations import upgrade_settings
from jggm._runner.samples import Samples

if TYPE_CHECKING:
    import networkx as nx
    from scipy import sparse

    from jggm._results.wrapping import Chains


class Fit(Figures, Assumptions, Matrices, Diaries):
    """The posterior of every graph, as `jggm.fit` and `jggm.load` return it.

    Arrays have one dimension for each group column, then `node` and `neighbor`. Methods name groups with a
    dict from group column to label: `{"region": "MFC", "period": [3, 4]}`. A column that is left out
    stands for all its labels. A list that comes out empty says why when it is shown, and in `attrs["note"]`.

    A group is the samples of one combination of the labels in `space` and `time`, and has one graph. Names
    such as `n_cells` call it a cell. Groups that `MRF.paper()` leaves out are NaN in the arrays, and have no
    rows in the tables.
    """

    _chains: Chains

    def __init__(self) -> None:
        raise TypeError("A Fit comes from jggm.fit or jggm.load.")

    @classmethod
    def _build(cls, dataset: Dataset, samples: Samples, settings: dict, chains: Chains = None) -> Fit:
        check_names(dataset)
        fit = cls.__new__(cls)
        fit._record, fit._chains = Record(dataset, samples, upgrade_settings(settings)), chains
        return fit

    @cached_property
    def edge_prob(self) -> xr.DataArray:
        """The posterior probability of each edge; 0 on the diagonal."""
        return self._record.square(self._record.prob, "edge_prob")

    @cached_property
    def edge_prob_mcse(self) -> xr.DataArray:
        """The Monte Carlo standard error of `edge_prob`, from the spread between chains.

        It is itself rough. With one chain it comes from four batches of draws, and errs on the large side.
        """
        errors = diagnostics.prob_mcse(self._record, slice(None))
        return self._record.square(errors.reshape(self._record.cells, -1), "edge_prob_mcse")

    @cached_property
    def partial_corr(self) -> xr.DataArray:
        """The posterior mean partial correlation, counting an absent edge as 0; 1 on the diagonal."""
        return self._record.square(self._record.samples.partial_corr, "partial_corr", diagonal=1)

    @cached_property
    def partial_corr_sd(self) -> xr.DataArray:
        """The posterior deviation of the partial correlation."""
        return self._record.square(self._record.samples.partial_corr_sd, "partial_corr_sd")

    @property
    def n(self) -> xr.DataArray:
        """The number of samples in each group."""
        return self._record.labelled(self._record.dataset.n.copy(), "n_samples")

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns that were taken as nodes."""
        return self._record.dataset.variables

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out of the data, or looked wrong."""
        return self._record.dataset.notes

    @property
    def settings(self) -> dict[str, Any]:
        """The model, prior, seed and other options of the run.

        `model` and `prior` are text, and `model_values` and `prior_values` hold their arguments.
        """
        return copy.deepcopy(self._record.settings)

    def edges(
        self,
        *,
        fdr: float | None = None,
        threshold: float | None = None,
        top: int | None = None,
        criterion: str | None = None,
        ridge: float = 0.0,
        min_strength: float | None = None,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """The selected edges, most probable first, with their strength and its uncertainty.

        An edge must pass every rule that is given. With none, they are `fdr=0.1, threshold=0.5`.

        An edge of probability 0 passes only `threshold=0`, and `min_strength` does not go with `criterion`.

        The table has the group columns, `node`, `neighbor`, `prob` with its Monte Carlo error `prob_mcse`,
        `partial_corr` with its deviation and interval, and the group's `n_samples`. Each pair appears once.
        `observed` and `observed_se` are what the group's own rows show, without borrowing. `borrowed` marks a
        likely edge that those rows do not tell from 0, and any pair on which they can show nothing.

        Args:
            fdr: The longest list, over all groups, whose expected share of false edges is at most this.
            threshold: Edges of at least this probability. 0 lists every pair.
            top: This many edges in each graph. Ties go to the stronger edge.
            criterion: "bic" or "ebic": in each graph, the threshold at which that criterion is lowest.
            ridge: For `criterion`, as in `precision`.
            min_strength: `prob`, and the rules with it, are then about |partial correlation| above this.
            interval: The probability within `partial_corr_lower` and `partial_corr_upper`.
        """
        rule = RuleOptions(
            fdr=fdr, threshold=threshold, top=top, criterion=criterion, ridge=ridge, min_strength=min_strength
        )
        return select(self._record, rule).edges(interval)

    def pooled(
        self, within: Cells | None = None, *, interval: float = 0.95, **rule: Unpack[RuleOptions]
    ) -> pd.DataFrame:
        """The edges of the mean graph of some groups (default: all), one row a pair, selected as in `edges`.

        `prob` and `partial_corr` are means over the groups that have evidence on the pair, and the interval
        is that of the mean. `partial_corr_min` and `partial_corr_max` are the lowest and highest of them.

        Each group counts alike, whatever its size, and `n_cells` and `n_samples` say how many counted.
        `criterion` does not apply.
        """
        return Pooled(select(self._record, rule), find_cells(self._record, within)).table(interval)

    def adjacency(self, **rule: Unpack[RuleOptions]) -> xr.DataArray:
        """`partial_corr` of the edges that `edges(**rule)` selects, with 0 elsewhere and on the diagonal."""
        return self._record.square(select(self._record, rule).signed(), "adjacency")

    def bic_path(self, *, criterion: str = "bic", ridge: float = 0.0) -> pd.DataFrame:
        """The "bic" or "ebic" of each graph that `edges` tries, less that of the empty graph.

        With k edges, m degrees of freedom and the correlation matrix R, BIC is m (tr RΘ − log det Θ) + k log
        m, and EBIC adds 2k log p. Edges enter in order of probability. A path of over 80 edges is searched on
        a grid that is refined around its lowest point. Graphs whose estimate does not exist are skipped with
        a warning, and groups without data get no edges. Imputed values count as observed, with a warning.
        """
        path = select(self._record, {"criterion": criterion, "ridge": ridge}).path
        cells = pd.DataFrame(self._record.cell_columns(path["cell"].to_numpy()), index=path.index)
        return pd.concat([cells, path.drop(columns="cell")], axis=1)

    def changes(
        self,
        a: Cells,
        b: Cells,
        *,
        fdr: float = 0.1,
        min_change: float = 0.1,
        kind: str = "any",
        threshold: float = 0.5,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """The edges that change from `a` to `b`, judged on joint draws of both.

        `prob` is the probability that the partial correlation moves by more than `min_change` in the
        direction of `difference`. An absent edge counts as 0. A set of groups has their mean partial
        correlation, and has an edge if most of them do. Groups with no evidence on a pair do not count.
        `change` is the most specific word that holds nearly whenever the edge changes, and `prob_label` the
        probability that it changes in just that way.

        The words are tried in this order: "appears", "vanishes", "flips", "strengthens", "weakens", "rises",
        "falls". A word must hold in 95% of those draws, and fit the two sides' means. `prob_appears` and
        `prob_vanishes` are the probabilities that only `b`, or only `a`, has the edge, however weak.

        `observed` and `observed_se` are the difference that the two sides' own rows show, without borrowing.
        The other columns weigh that evidence against the model's estimate, so a `difference` can be larger
        than that between the sides' means in `partial_corr`.

        Under "negligible", `prob` and the 95% bound `ruled_out` are the more cautious of the posterior's
        answer and that of the two sides' own rows. Pairs that are absent on both sides are listed too.

        The paper's model is not reweighed. There a difference counts only if it also holds once both sides
        are shrunk alike.

        Args:
            a, b: Two groups or sets of groups that do not overlap.
            fdr: The expected share of false calls in the list.
            min_change: The smallest difference in partial correlation that counts.
            kind: "presence" counts only edges that appear or vanish, "strength" only those on both sides.
                With `kind="presence", min_change=0`, an edge that appears counts however weak it is.
                "negligible" lists instead the pairs that credibly move by no more than `min_change`.
            threshold: No call has a lower probability than this.
            interval: The probability within `difference_lower` and `difference_upper`.
        """
        return changes.change_table(
            self._record,
            a,
            b,
            fdr=fdr,
            min_change=min_change,
            kind=kind,
            threshold=threshold,
            interval=interval,
        )

    def differences(
        self,
        within: Cells | None = None,
        *,
        by: str | None = None,
        change: tuple[Cells, Cells] | None = None,
        fdr: float = 0.1,
        min_change: float = 0.1,
        threshold: float = 0.5,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """The edges that differ among any of the groups, each with the two groups that show it best.

        `prob` is the probability that the partial correlation in the group `high` exceeds that in `low` by
        more than `min_change`. The other keywords are those of `changes`.

        Two groups give the list of `changes`. Of more than five, the five at each end are tried. With
        `change`, the columns `change_high` and `change_low` replace `partial_corr_high` and
        `partial_corr_low`.

        Args:
            within: The groups to compare. Default: all.
            by: A group column. Its labels are then compared, each as the mean of its groups.
            change: Two sets of groups, such as `({"visit": 1}, {"visit": 2})`. What is compared is then the
                change from the first to the second: a difference of differences.
        """
        return differences.difference_table(
            self._record,
            within,
            by=by,
            change=change,
            fdr=fdr,
            min_change=min_change,
            threshold=threshold,
            interval=interval,
        )

    def trends(
        self,
        within: Cells | None = None,
        *,
        fdr: float = 0.1,
        min_change: float = 0.1,
        threshold: float = 0.5,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """The edges that grow or fade with `time`, among the groups `within`.

        `slope` is that of a least-squares line through the periods' partial correlations, for one unit of the
        column: a day for dates, and a period for labels that are no numbers. `prob` is the probability that
        the line moves by more than `min_change` that way, from the first period to the last. `observed` and
        `observed_se` are the slope that the periods' own rows show. The keywords are those of `changes`.

        An edge that rises and falls again has no trend: `differences` finds it. A pair needs data in every
        period that has any.
        """
        return trends.trend_table(self._record, within, fdr, min_change, threshold, interval)

    def set_changes(
        self, sets: Sets, a: Cells, b: Cells, *, fdr: float = 0.1, threshold: float = 0.5
    ) -> pd.DataFrame:
        """The sets of variables, such as pathways, among which the network differs between `a` and `b`.

        The table has the `set`, its `size` among the fit's variables, `prob`, the `n_pairs` that may be edges
        within it, and the three `leading_pairs` that add most to the evidence. Those need not be credible
        changes by themselves. Any difference counts, however small, and only the two sides' own rows do.

        Args:
            sets: A dict {name: variables}, the path of a GMT file, or None for the network as a whole. Sets
                may overlap, and name variables that the fit lacks.
            fdr, threshold: As in `changes`, over the sets.
        """
        return set_changes.set_change_table(self._record, sets, a, b, fdr, threshold)

    def draws(self, pairs: Any = None) -> xr.DataArray:
        """The stored joint draws of some pairs' partial correlations, with 0 where an edge is absent.

        The dimensions are `draw`, the group columns and `pair`, whose labels are such as "a -- b". These are
        the model's own draws, which `changes` weighs anew for each contrast.

        Args:
            pairs: A list of pairs of variables, or a table such as that of `edges`. By default all.
        """
        return draws.draw_array(self._record, pairs)

    def shared_edges(
        self, within: Cells | None = None, *, fdr: float = 0.1, threshold: float = 0.5
    ) -> pd.DataFrame:
        """The edges that every group has, among the groups `within` that have evidence on them.

        Their strength can differ: `partial_corr_min` and `partial_corr_max` give its range over the groups.
        """
        return patterns.shared_table(self._record, within, fdr, threshold)

    def specific_edges(
        self, within: Cells | None = None, *, by: str | None = None, fdr: float = 0.1, threshold: float = 0.5
    ) -> pd.DataFrame:
        """The edges that one group has and no other.

        It compares the labels of the column `by` (default: the space column, if there is one). A label
        that spans several groups has an edge if most of them do.
        """
        return patterns.specific_table(self._record, by, within, fdr, threshold)

    def switches(self, *, fdr: float = 0.1, threshold: float = 0.5) -> pd.DataFrame:
        """The edges that appear or vanish over time in each region, and when.

        `prob` is the probability of the switch. The time column holds the likeliest first period of the new
        state, and `prob_timing` the probability that the switch falls exactly there. An edge has at most one
        row for appearing and one for vanishing in a region.
        """
        return patterns.switch_table(self._record, fdr, threshold)

    def centrality(
        self, within: Cells | None = None, *, interval: float = 0.95, communities: Communities | None = None
    ) -> pd.DataFrame:
        """Each node's centrality in each group, with intervals.

        Up to 30 variables, all edges of a draw count. Among more, only the pairs that are likelier than not
        to be an edge in some group do, since the doubtful rest would outweigh them.

        `strength` sums the sizes of the node's partial correlations, `expected_influence` sums them with
        their signs, and `degree` counts its edges.

        A group column that is named like one of these gains an underscore. `borrowed` marks the groups whose
        graph rests mostly on the others.

        Args:
            communities: {variable: community} or {community: variables}. It adds `bridge_strength` and
                `bridge_influence`: the first two measures, over the node's edges to other communities.
        """
        return centrality.centrality_table(self._record, within, interval, communities)

    def centrality_changes(
        self,
        a: Cells,
        b: Cells,
        *,
        measure: str | None = None,
        min_change: float = 0.1,
        interval: float = 0.95,
        communities: Communities | None = None,
    ) -> pd.DataFrame:
        """How a `measure` of `centrality` differs from `a` to `b`: in the whole network, then at each node.

        `prob` is the probability that it moves by more than `min_change` in the direction of `difference`.
        The network's value is the sum over its edges, which past 30 variables must move by `min_change`
        times the root of their number, and a set of groups has their mean.
        The default measure is "strength", or with `communities` "bridge_strength".

        Only pairs on which both sides have evidence count. It warns if the sides differ much in their ties.
        """
        return centrality.centrality_change_table(
            self._record,
            a,
            b,
            measure=measure,
            min_change=min_change,
            interval=interval,
            communities=communities,
        )

    def modules(self, within: Cells | None = None, **rule: Unpack[RuleOptions]) -> pd.DataFrame:
        """Each node's `module` in each group's graph, selected as in `edges`: 1 is the largest, 0 is none.

        They are Louvain's communities, with the sizes of the partial correlations as weights.
        """
        return modules.module_table(select(self._record, rule), within)

    def diagnostics(self) -> pd.DataFrame:
        """Mean, deviation, R-hat and bulk ESS of the hyperparameters, log density and total edge count."""
        return self._diagnostics.copy()

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        return diagnostics.diagnostics_table(self._record)

    def methods(self, **rule: Unpack[RuleOptions]) -> str:
        """A paragraph to adapt for a paper: the data, what was left out, the checks, the model and the run.

        It describes the selection of `edges(**rule)`, and ends with the reference to cite.
        """
        return methods_paragraph(select(self._record, rule), self._diagnostics)

    def to_arviz(self, *, scalars: bool = False) -> Any:
        """The kept draws, and `sample_stats.lp`: InferenceData before ArviZ 1, a DataTree from then on.

        The posterior holds `log_density`, the learned hyperparameters, each group's `edge_count` and each
        variable's `noise_sd`. With `keep_edges` it also has `edge`, `partial_corr` and `coef`. There is no
        `log_likelihood`, since both models use a pseudo-likelihood. A group column whose name ArviZ or netCDF
        cannot take gets an underscore: "chain" becomes "chain_", and "mg/l" becomes "mg_l".

        Args:
            scalars: Only the quantities of `diagnostics`, which are few enough for `arviz.plot_trace`.
        """
        return inference_data.to_arviz(self._record, scalars)

    def to_sparse(self, group: Cells | None = None, **rule: Unpack[RuleOptions]) -> sparse.csr_array:
        """One group's `adjacency` as a symmetric SciPy array, in the order of `variables`."""
        return exports.to_sparse(select(self._record, rule), group)

    def to_networkx(
        self, cell: Cells | None = None, *, lagged: bool = False, **rule: Unpack[RuleOptions]
    ) -> nx.Graph:
        """One group's graph, selected as in `edges`. Its edges carry that table's columns, and `weight`.

        `weight` is the size of the partial correlation. With `lagged`, it is the directed graph of `lagged`.
        """
        return exports.to_networkx(select(self._record, rule), cell, lagged)

    def to_graphml(
        self,
        path: PathLike,
        within: Cells | None = None,
        *,
        lagged: bool = False,
        **rule: Unpack[RuleOptions],
    ) -> None:
        """Write GraphML for Cytoscape or Gephi. Several groups give parallel edges, with their labels.

        With `lagged`, it holds the directed effects of `lagged`.
        """
        exports.write_graphml(select(self._record, rule), path, within, lagged)

    def to_csv(self, path: PathLike, *, lagged: bool = False, **rule: Unpack[RuleOptions]) -> None:
        """Write `edges(**rule)`, or `lagged(**rule)`.

        A name that a spreadsheet would run gets a leading apostrophe.
        A file with names outside ASCII starts with a byte-order mark, which Excel needs.
        """
        exports.write_csv(self.lagged(**rule) if lagged else select(self._record, rule).table(), path)

    def to_html(self, path: PathLike | None = None, **rule: Unpack[RuleOptions]) -> str | None:
        """Write a report to explore in a browser: one file, which needs no network.

        It starts on the edges that `edges(**rule)` selects. Without a path the page is returned as text,
        which a notebook displays.

        The page holds the pairs that are selected or reach probability 0.5 in some graph. To stay under 10 MB
        it thins the draws behind its comparisons, and past 125,000 pairs × groups drops the least probable
        pairs.
        """
        from jggm._results.page import document

        page = document.render(select(self._record, rule), self._diagnostics, self.checks(), self.between)
        if path is None:
            return page
        page.write(path)
        return None

    def save(self, path: PathLike, *, chains: bool | None = None) -> None:
        """Write a netCDF file for `jggm.load`. A file already there is replaced once the new one is whole.

        The file has a format version and checksums, and no pickle. It holds each group's cross-products and
        means, and under "rank" each variable's sorted values, so guard it as you do the data.

        Args:
            chains: Whether to keep the state of the chains, which `extend` needs. By default it is kept
                unless it would make the file much larger.
        """
        from jggm._results import extension  # The sampler is slow to import, and answers do without it.

        netcdf.write(self._record, path, extension.pack(self._record, self._chains, chains))

    def extend(self, draws: int) -> Fit:
        """A new fit that continues these chains for `draws` more draws each."""
        from jggm._results import extension

        check_count("draws", draws)
        return extension.extend(Fit._build, self._record, self._chains, draws)

    @cached_property
    def _summary(self) -> summary.Sections:
        return summary.sections(Selection(self._record, Rule()), self._diagnostics)

    def __repr__(self) -> str:
        return summary.as_text(self._summary)

    def _repr_html_(self) -> str:
        return summary.as_html(self._summary)

    def __reduce__(self) -> tuple[Any, ...]:
        from jggm._results import extension

        record = self._record
        return Fit._build, (record.dataset, record.samples, record.settings, extension.packed(self._chains))
