"""Say so if a table that was read with one row a sample seems to have another layout."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import compress

import numpy as np
from jaxtyping import Float

from jggm._common.messages import listing, option, quote
from jggm._read.labels import row_names
from jggm._read.layout.column_names import Doubt, doubts, find_blocks, in_series, words
from jggm._read.layout.long_columns import find_long
from jggm._read.layout.row_names import is_default_index
from jggm._read.layout.sample_columns import blocks_by_value, compare, glance, not_numbers
from jggm._read.numbers import is_word
from jggm._read.table import Roles, Table

FEATURE = re.compile(
    r"(?i)#? ?((gene|probe(.?set)?|feature|transcript|otu|asv|taxon|protein|peptide|metabolite"
    r"|compound|analyte|lipid|mirna|variable|ensembl(.gene)?|entrez(.gene)?|clade)s?"
    r"[ _.]?(ids?|names?|symbols?)?"
    r"|id_ref|(hgnc.|hugo.)?symbol|target_id|tracking_id)"
)
FEATURE_ID = re.compile(
    r"ENS[A-Z]*[GTP]\d{6}.*|.+_at|ILMN_\d+|cg\d{8}|[NX][MR]_\d+.*|(OTU|ASV|Otu)_?\d+|hsa-.+"
    r"|(?i:gene|prot(ein)?|pep(tide)?|met(ab(olite)?)?|compound|cpd|lipid|feat(ure)?|probe|peak|taxon|var|item|roi)"
    r"[ _.-]?\d+"
    r"|(sp\|)?[OPQ]\d[A-Z\d]{3}\d([|;-].*)?|HMDB\d+|M\d+T\d+|[dkpcofgs]__.+|AT[1-5]G\d{5}|FBgn\d+|rs\d{3,}"
    r"|(L?P[CEISG]|TA?G|DA?G|SM|Cer|CE)[ (]\D{0,2}\d+:\d.*"
)
SAMPLE_ID = re.compile(
    r"(?i)(GSM|[SED]R[RSX])\d{4,}.*|(TCGA|GTEX)[-.].+|.+\.(bam|cel|raw|mzml)(\.gz)?"
    r"|(sample|patient|subject|donor|mouse|animal|participant)[ _.-]?[a-z]?\d+|.*[ _.-]rep(licate)?[ _.]?\d+"
    r"|(wt|ko|ctrl|control|case|treat(ed|ment)?|tumou?r|normal|mock|vehicle|qc|blank)[ _.-]?\d+"
)
# A letter and a number say less, and count only against the names on the other side.
SAMPLE_CODE = re.compile(r"(?i)(s|p|r|id|pt|sub|subj|obs|row)[ _.-]?\d+")
FEATURE_CODE = re.compile(r"(?i)(.*_)?([fgmnqvxy]|[ip]c)[ _.-]?\d+")
PERSON = re.compile(r"[A-Z][^\W\d]+,?( [A-Z][^\d\s]*)+")
DATE = re.compile(r"(?i)(\d\d?\W?)?[a-z]{3,9}\W+(\d\d?\W+)?(19|20)\d\d|\d+[-/.]\w+[-/.]\d+\b.*")
SAMPLE_HEADING = re.compile(
    r"(?i)#?(sample|subject|patient|participant|donor|specimen|respondent)[ _.]?(id|name)?"
)
# Properties that only a variable has
OF_VARIABLE = re.compile(
    r"(row|average)?(mz|masstocharge|retentiontime)(med|min)?|basemean|logfoldchange|logfc|padj|adjpval"
)
CLASS = re.compile(r"(?i)labels?|class(es)?|groups?|conditions?|phenotypes?|treatments?|factors?")
GLANCE = 300


def layout_hint(table: Table, roles: Roles) -> str | None:
    if roles.variables and all(name in table.places for name in roles.variables):
        return None
    if long := find_long(table, roles, sure=False):
        return (
            f"The table looks long: one row a measurement, with the variable in {quote(long.name)} and its "
            f"value in {quote(long.value)}. To read it so, use {long.advice}."
        )
    # The columns named as groups have a label for each row, so the rows are samples.
    grouped = any(name in table.places for name in (*roles.groups, *roles.links) if name)
    if not grouped and (why := _why_transposed(table)):
        return (
            f"The table may have one row a variable and one column a sample: {why}. If so, turn it with "
            f"{option('transpose')}."
        )
    return None


def turned_hint(table: Table, matrix: Table) -> str | None:
    """Likewise for a `table` that the user had turned from `matrix`."""
    names = [name for name in table.names if name not in table.aside][:GLANCE]
    heading = next((verdict.name for verdict in table.used if verdict.role == "names"), "")
    alike = _most(SAMPLE_ID, names)
    if (alike or SAMPLE_HEADING.fullmatch(heading)) and not matrix.labels and not _why_transposed(matrix):
        return (
            f"The table was turned, but its rows are named like samples ({listing(names[:2])}). If they are, "
            f"leave out {option('transpose')}."
        )
    return None


def has_label_row(table: Table, name: str) -> bool:
    """Whether a row of this name, in the header or at the top, sorts the columns into groups."""
    rows = dict(table.labels)
    for _, labels in _naming_columns(table, range(len(table.names)))[:1]:
        for row, label in enumerate(labels[:10]):
            if label.casefold() == name.casefold():
                rows[label] = [row_names(column[row : row + 1])[0] for column in table.columns]
    return any(label.casefold() == name.casefold() and _groups(row[1:]) for label, row in rows.items())


def _groups(labels: list[str]) -> bool:
    sizes = Counter(filter(None, labels))
    return sum(size > 1 for size in sizes.values()) > 1 and 2 * len(sizes) <= len(labels) + 1


def _why_transposed(table: Table) -> str | None:
    """Signs that suffice alone come first. Failing those, rows and columns are held against each other."""
    names = [name for name in table.names if name and name not in table.aside]
    if _most(SAMPLE_ID, names):
        return f"its columns are named like samples ({listing(list(filter(SAMPLE_ID.fullmatch, names))[:2])})"
    if len(names) < 3:
        return None
    places = [k for k in range(len(table.names))[:GLANCE] if not not_numbers(table, k)]
    names = [table.names[k] for k in places]
    plain = np.array(doubts(names)) == Doubt.NONE
    series = np.sum(plain & np.array(in_series(names), bool)) >= 4
    if series and (about := [name for name in names if OF_VARIABLE.fullmatch("".join(words(name)))]):
        return f"its column {quote(about[0])} describes variables"
    keys = _naming_columns(table, places)
    for heading, labels in keys if series else keys[:1]:
        # Numbers under `protein` are amounts.
        amounts = not any(map(is_word, labels)) and not re.search("(?i)gene|otu|entrez|[ _.]id", heading)
        if FEATURE.fullmatch(heading) and not amounts:
            return f"its rows are named under {quote(heading)}"
    if not keys:
        return None
    heading, labels = max(keys, key=lambda key: _worded(key[1]) or _most(DATE, key[1]))
    if _most(FEATURE_ID, labels):
        return f"its rows are named like variables ({listing(labels[-2:])})"
    for name in (*table.labels, *labels[:3]):
        if CLASS.fullmatch(name) and has_label_row(table, name):
            return f"the row {quote(name)} sorts its columns into groups"
    if plain.sum() < 4 or len(labels) < 4 or not _worded(labels):
        return None
    of_samples = SAMPLE_HEADING.fullmatch(heading) is not None
    if series and not of_samples and (blocks := find_blocks(dict(enumerate(names)))):
        return f"its columns give several measures of the same samples ({listing([b for b in blocks if b])})"
    samples = dict(compress(zip(places, names, strict=True), plain))
    samples = next(iter(blocks_by_value(table, samples).values()), samples)
    names = list(samples.values())
    by_name = (-1 if of_samples else _by_name(labels)) - _by_name(names)
    by_value = _by_value(glance(table, list(samples))[:GLANCE])
    if by_value is None or by_name + by_value <= 0:
        return None
    if by_value > 0:
        return "its rows differ greatly in level or spread, and its columns hardly at all"
    return (
        f"its rows ({listing(labels[:2])}) are named more like variables than its columns are "
        f"({listing(names[:2])})"
    )


def _by_name(names: list[str]) -> int:
    """1 if these seem to name variables, -1 if samples, else 0. Variables have names, and samples codes."""
    if _most(SAMPLE_ID, names) or _most(SAMPLE_CODE, names) or _most(PERSON, names, 0.9):
        return -1
    if _most(FEATURE_ID, names) or _most(FEATURE_CODE, names):
        return 1
    stems = {re.sub(r"\d+", "", name) for name in names}
    coded = _most(re.compile(r".*\d.*"), names, 0.9) and len(set(map(len, names))) == 1
    return int(2 * len(stems) > len(names) and not coded)


def _by_value(x: Float[np.ndarray, "row column"]) -> int | None:
    """From -1 to 2, how far the rows behave as variables: each with a level and a spread of its own.

    None if the columns cannot be samples of one assay, or are ratings or marks, in which people differ so.
    """
    x = x[np.isfinite(x).sum(axis=1) > 2]
    x = x[:, np.isfinite(x).sum(axis=0) > 2]
    known = x[np.isfinite(x)]
    if len(np.unique(known)) < 15 or not np.isfinite(x).any(axis=1).all():
        return None
    steps = known * (10 if known.max() > 40 else 2)
    marks = np.allclose(steps, steps.round()) and known.min() >= 0 and known.max() <= 100
    if marks and 3 * np.median(known) > known.max():
        return None
    like = compare(x, np.ones(x.shape[1], bool))
    if np.mean((like.gap > 1) & ~like.akin) > 0.25:
        return None
    x = np.log1p(x) if known.min() >= 0 else x
    means = [np.nanmean(x, axis=axis, keepdims=True) for axis in (1, 0)]
    rest = (x - means[0] - means[1] + np.nanmean(x)) ** 2 + 1e-6 * np.nanvar(x)
    level = [mean.var() / np.nanvar(x) for mean in means]
    # Among n values, chance alone gives a log variance a variance of about 2 / n.
    spread = [np.log(np.nanmean(rest, axis=axis)).var() - 3 / (x.shape[axis] - 2) for axis in (1, 0)]
    rows, columns = (
        level[own] > max(0.5, 5 * level[1 - own]) or spread[own] > max(0.4, 4 * spread[1 - own])
        for own in (0, 1)
    )
    return 2 if level[0] > 0.85 and min(x.shape) >= 5 else int(rows) - int(columns)


def _most(pattern: re.Pattern[str], names: list[str], share: float = 0.5) -> bool:
    return sum(pattern.fullmatch(name) is not None for name in names) > share * len(names)


def _worded(labels: list[str]) -> bool:
    """Dates and numbers name samples. Some variables start with a digit too, as 4EBP1 does."""
    return _most(re.compile(r"[^\W\d].*|.*[^\W\d]{2}.*"), labels) and not _most(DATE, labels)


def _naming_columns(table: Table, numeric: Collection[int]) -> list[tuple[str, list[str]]]:
    """The heading and first entries of those columns that could name the rows: an index, the first, text."""
    index = [table.places[name][-1] for name in sorted(table.aside) if len(table.aside) == 1]
    rest = [k for k in range(len(table.names))[:GLANCE] if k == 0 or k not in numeric]
    found = []
    for k in dict.fromkeys((*index, *rest)):
        labels = [] if is_default_index(table, k) else row_names(table.columns[k][:GLANCE])
        fractions = all(re.fullmatch(r"-?\d*[.,]\d+", label) for label in labels[:3])
        if 2 * len(set(labels)) > len(labels) and not fractions:
            found.append((table.names[k], labels))
    return found
