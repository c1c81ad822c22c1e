"""The check of an argument that takes one of a few values."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jggm._common.errors import InputError
from jggm._common.messages import quote


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    # An array would be compared element by element.
    if not (value is None or isinstance(value, str | int | np.bool_)) or value not in choices:
        given = quote(value) if isinstance(value, str) else repr(value)
        raise InputError(f"{name}={given} is not possible. Choose from {', '.join(map(repr, choices))}.")
