"""What is to be done to the rows before they are compressed."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

import numpy as np

from jggm._choice import check_choice
from jggm._data.options import name_list, one_name
from jggm._data.transforms import TRANSFORMS
from jggm._errors import InputError


@dataclass(frozen=True)
class Treatment:
    """The arguments of `jggm.fit` of these names, checked.

    Attributes:
        sequence: None for no series; no columns for the rows as they stand.
        control: The seed with which to destroy the edges, for a negative control.
        defaults: The edition of the defaults. The first left lost directions as they were.
    """

    center: bool = True
    transform: str | None = None
    subject: str | None = None
    sequence: tuple[str, ...] | None = None
    robust: bool = False
    hidden: int | Literal["auto"] = 0
    control: int | None = None
    defaults: int = 2

    @classmethod
    def of(
        cls, center: Any, transform: Any, subject: Any, sequence: Any, robust: Any, hidden: Any, *rest: Any
    ) -> "Treatment":
        check_choice("center", center, (True, False))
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
        return cls(bool(center), transform, one_name("subject", subject), order, bool(robust), hidden, *rest)

    def settings(self) -> dict[str, Any]:
        """As a fit records them."""
        sequence = None if self.sequence is None else list(self.sequence) or True
        return {"subject": self.subject, "sequence": sequence, "robust": self.robust, "hidden": self.hidden}

    @property
    def columns(self) -> tuple[str, ...]:
        return (*([self.subject] if self.subject else []), *(self.sequence or ()))
