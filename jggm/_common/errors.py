"""The exception and the warnings that jggm raises."""

import inspect
import warnings


class InputError(ValueError):
    """Data, a setting or a file that jggm cannot use. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """Part of the data was left out, or looks like a mistake."""


class ConvergenceWarning(UserWarning):
    """The chains do not yet agree, or the run was cut short."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """At the user's own line, however deep the call. A cached property passes through `functools`."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("jggm", "functools"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
