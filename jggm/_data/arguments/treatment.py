"""What is to be done to the rows before they are compressed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from jggm._common.choice import check_choice
from jggm._common.errors import InputError
from jggm._data.arguments.options import name_list, one_name

TRANSFORMS = ("log", "log1p", "rank", "clr", "latent")
OF_ONE_COLUMN = ("log", "log1p", "rank")
# One transform for all variables, or one for each by name. `OTHERS` stands for those that are not named.
Transforms: TypeAlias = str | Mapping[str, str | None] | None
OTHERS = ""


class Control(NamedTuple):
    """A negative control: what it destroys, "edges" or "differences", and the seed to do it with."""

    destroy: str
    seed: int


@dataclass(frozen=True)
class Treatment:
    """The arguments of `jggm.fit` of these names, checked.

    Attributes:
        sequence: None for no series; no columns for the rows as they stand.
        date_format: How the dates among those columns are written.
        by_column: The variables that have a transform of their own. `transform` is that of the others.
    """

    center: bool = True
    transform: str | None = None
    subject: str | None = None
    sequence: tuple[str, ...] | None = None
    robust: bool = False
    hidden: int | Literal["auto"] = 0
    sample_weight: str | None = None
    control: Control | None = None
    date_format: str | None = None
    by_column: tuple[tuple[str, str | None], ...] = ()

    @classmethod
    def of(
        cls,
        center: Any,
        transform: Any,
        subject: Any,
        sequence: Any,
        robust: Any,
        hidden: Any,
        sample_weight: Any = None,
        control: Control | None = None,
    ) -> "Treatment":
        check_choice("center", center, (True, False))
        by_column: tuple = ()
        if isinstance(transform, Mapping):
            for name, kind in transform.items():
                check_choice(f"transform[{name!r}]", kind, (None, *OF_ONE_COLUMN))
            named = {name: kind for name, kind in transform.items() if name not in (None, OTHERS)}
            by_column = tuple(zip(name_list("transform", named), named.values(), strict=True))
            transform = transform.get(None, transform.get(OTHERS))
        check_choice("transform", transform, (None, *TRANSFORMS))
        check_choice("robust", robust, (None, True, False))
        if isinstance(hidden, Integral) and not isinstance(hidden, bool) and int(hidden) >= 0:
            hidden = int(hidden)
        elif not isinstance(hidden, str) or hidden != "auto":
            raise InputError(f"hidden={hidden!r} is not possible. Give a whole number from 0 up, or 'auto'.")
        if sequence is None or isinstance(sequence, bool | np.bool_):
            order: tuple[str, ...] | None = () if sequence else None
        else:
            order = name_list("sequence", [sequence] if isinstance(sequence, Integral) else sequence)
            if not order or not all(order):
                raise InputError("sequence names no column. Give one, or True for the rows as they stand.")
        if control is not None:
            check_choice("destroy", control.destroy, ("edges", "differences"))
        subject, sample_weight = one_name("subject", subject), one_name("sample_weight", sample_weight)
        return cls(
            bool(center),
            transform,
            subject,
            order,
            bool(robust),
            hidden,
            sample_weight,
            control,
            None,
            by_column,
        )

    def settings(self) -> dict[str, Any]:
        """As a fit records them."""
        sequence = None if self.sequence is None else list(self.sequence) or True
        return {
            "subject": self.subject,
            "sequence": sequence,
            "robust": self.robust,
            "hidden": self.hidden,
            "sample_weight": self.sample_weight,
            "negative_control": self.control is not None,
            "destroy": self.control and self.control.destroy,
        }

    @property
    def transforms(self) -> Transforms:
        """As a fit records them."""
        if not self.by_column:
            return self.transform
        return dict(self.by_column) | ({OTHERS: self.transform} if self.transform else {})

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for name in (self.subject, *(self.sequence or ()), self.sample_weight) if name)

    def respelled(self, changed: Mapping[str, str]) -> "Treatment":
        """With its columns named as the table spells them."""
        return replace(
            self,
            subject=self.subject and changed.get(self.subject, self.subject),
            sequence=self.sequence and tuple(changed.get(name, name) for name in self.sequence),
            sample_weight=self.sample_weight and changed.get(self.sample_weight, self.sample_weight),
        )


def robust_by_default(papers_model: bool, n: Any, transform: Any) -> bool:
    """Whether the rows are weighed if `robust` is not given. Matrices and latent rows cannot be."""
    return not papers_model and n is None and transform != "latent"
