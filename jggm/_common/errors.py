"""The exception and the warnings that jggm raises."""


class InputError(ValueError):
    """Data, a setting or a file that jggm cannot use. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """Part of the data was left out, or looks like a mistake."""


class ConvergenceWarning(UserWarning):
    """The chains do not yet agree, or the run was cut short."""
