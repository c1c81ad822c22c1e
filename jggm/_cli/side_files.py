"""The small tables that some flags take."""

from pathlib import Path

from jggm._common.errors import InputError


def two_columns(flag: str, path: str, meaning: str) -> list[tuple[str, str]]:
    """The rows of a CSV file with a header, as text."""
    import pandas as pd  # `--help` does without it.

    try:
        table = pd.read_csv(
            Path(path).expanduser(),
            dtype=str,
            keep_default_na=False,
            encoding="utf-8-sig",
            skipinitialspace=True,
        )
    except ValueError as error:
        raise InputError(f"{flag} {path} is not a CSV file in UTF-8: {error}") from error
    if table.shape[1] != 2:
        raise InputError(f"{flag} {path} needs two columns, split by a comma: {meaning}.")
    return list(zip(table.iloc[:, 0], table.iloc[:, 1], strict=True))
