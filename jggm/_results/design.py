"""How a fit's rows were treated, as its summary and its methods both need to know."""

from typing import NamedTuple

from jggm._editions.edition import edition_of
from jggm._results.record import Record

# Evidence that is counted fewer times than this is not worth a word.
_NEGLIGIBLE = 1.05


class Design(NamedTuple):
    """The options of `jggm.fit` that say how rows belong together, and what came of them.

    Attributes:
        subject: None also where each subject has graphs of its own, which are then of no population.
        order: The columns of `sequence`: none for the rows as they stand, and None for no series.
        times: How many rows count as one.
        measured: False for a fit of an earlier release, which assumed a form of dependence.
    """

    subject: str | None
    order: list[str] | None
    weight: str | None
    times: float
    measured: bool
    one_subject: bool
    few_clusters: bool
    jackknife: bool

    @classmethod
    def of(cls, record: Record) -> "Design":
        data, settings = record.dataset, record.settings
        measured = edition_of(settings).measures_evidence
        subject, order = settings.get("subject"), settings.get("sequence")
        return cls(
            None if measured and subject in [axis.name for axis in record.axes] else subject,
            None if not order else [] if order is True else [str(name) for name in order],
            settings.get("sample_weight"),
            float(data.df.sum() / data.effective_df.sum()),
            measured,
            any(note.startswith("There is only one subject") for note in data.notes),
            any("counted on the safe side" in note for note in data.notes),
            edition_of(settings).jackknife,
        )

    @property
    def tempered(self) -> bool:
        return self.times >= _NEGLIGIBLE

    @property
    def of_population(self) -> bool:
        return self.measured and self.subject is not None and not self.one_subject

    @property
    def clusters(self) -> str | None:
        """Between which the evidence was measured. Of two kinds, that with more dependence counts."""
        kinds = ["subjects"] * self.of_population + ["stretches of time"] * (self.order is not None)
        return (" or ".join(kinds) or ("rows" if self.weight else None)) if self.measured else None
