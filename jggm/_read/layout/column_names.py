"""What a column's name says of it in a matrix: that it describes the rows, or which block it is in."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from itertools import pairwise

WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
# Properties that are whole numbers, all properties and statistics, and the words that go with them
COUNTED = (
    r"ids?|length|len|start|end|stop|pos(ition)?|chr(om(osome)?)?|strand|entrez|charge|peptides|psms?|gi"
)
AVERAGE = r"mean|average|avg|median"
PROPERTY = (
    rf"{COUNTED}|{AVERAGE}|genes?|mz|rt|mass|retention|ppm|wavelength|weight|kda|score|coverage|width|index|rank"
    r"|total|sum|variance|stdev|stddev|dispersion|aveexpr|logfc|foldchange|lfc|logcpm|stat(istic)?|fdr"
    r"|padj|adjp|[pq]val(ue)?|gccontent|confidence|rownum|rsd|vip"
)
QUALIFIER = (
    r"base|log|adj(usted)?|row|num(ber)?|of|to|time|min|max|med|sec|mol(ecular)?|exact|calc|monoisotopic|neutral"
    r"|probe|transcript|exon|tx|cds|feature|protein|sequence|compound|peak|alignment|eff(ective)?|unique|razor"
    r"|tax(on)?|ncbi|pubchem|kegg|expr(ession)?|counts?|reads|abundance|intensity|val(ue)?|se|da|grand|overall"
)
ABOUT = re.compile(rf"({QUALIFIER})*({PROPERTY})({QUALIFIER}|{PROPERTY})*")
# Each of these could be a tissue, a strain or a place.
SHORT = re.compile(r"sd|se|sem|std|cv|fc|gc|mw|pi|ri|min|max|var|fold")
STATISTIC = re.compile(r"(?i)p.?adj|adj.?p|p.?val|fdr")

# What a block of columns may hold, the usual choice first, and what is never an amount
AMOUNTS = ["lfq", "normali[sz]ed|norm", "tpm", "[fr]pkm", "cpm", "intensity|abundances?|area|signal|beta"]
AMOUNTS += ["counts?|reads|raw", "ibaq|height|conc(entration)?"]
NO_AMOUNT = r"detection|p.?val(ue)?|peptides|coverage|spectral|ms.ms|stde(v|rr)|nbeads|call|flag|qc|lod"
BESIDE = r"max|unique|razor|total|sequence|avg|peak|read|bead|abs|expected|log2?|scaled|grouped"
BLOCK_WORD = re.compile(rf"(?i)(?<![a-z0-9])((max)?({'|'.join(AMOUNTS)})|{NO_AMOUNT}|{BESIDE})(?![a-z0-9])")


class Doubt(IntEnum):
    """How strongly a name says that its column is no sample."""

    NONE = 0
    SOME = 1  # A word of it does, as in `Liver_RT`.
    IF_WHOLE = 2  # It ends as the name of a whole number does, as in `orf_length`.
    STRONG = 3  # All of it does.
    SUMMARY = 4  # It is made of the samples, and so looks like one.


def words(name: str) -> list[str]:
    return [word.lower() for word in WORD.findall(re.sub(r"(?i)log(2|10)", "log", name).replace("m/z", "mz"))]


def doubts(names: Sequence[str]) -> list[Doubt]:
    """A word that most of the columns share says nothing against any of them."""
    split = [words(name) for name in names]
    common = {
        word
        for word, n in Counter(w for own in split for w in set(own)).items()
        if n > max(2, len(names) / 2)
    }
    tested = any(map(STATISTIC.search, names))

    def doubt(name: str, own: list[str]) -> Doubt:
        rare = [word for word in own if word not in common]
        whole = len(name) < 60 and name.isascii() and ABOUT.fullmatch("".join(own))
        if any(re.fullmatch(AVERAGE, word) for word in rare) or (
            whole and re.search("(?i)total|sum|ave|cpm", name)
        ):
            return Doubt.SUMMARY
        if whole or (tested and name in ("t", "B", "F", "LR", "z")):
            return Doubt.STRONG
        if rare and rare[-1] == own[-1] and own[-1] in ("id", "length"):
            return Doubt.IF_WHOLE
        parts = [*rare, *(a + b for a, b in pairwise(rare))]
        return Doubt(any(ABOUT.fullmatch(part[:40]) or SHORT.fullmatch(part) for part in parts))

    return [doubt(name, own) for name, own in zip(names, split, strict=True)]


def is_counted(name: str) -> bool:
    return any(re.fullmatch(COUNTED, word) for word in words(name)[-1:])


def in_series(names: Sequence[str]) -> list[bool]:
    """Which names have a number in them, or start or end like another."""
    ends = [(own[0], "-" + own[-1]) if len(own := words(name)) > 1 else () for name in names]
    times = Counter(end for own in ends for end in own)
    return [
        any(map(str.isdigit, words(name))) or any(times[end] > 1 for end in own)
        for name, own in zip(names, ends, strict=True)
    ]


def parallel_sets(names: Mapping[int, str]) -> Iterator[dict[str, dict[int, str]]]:
    """Ways to split the names into a label and a sample, such that several labels have the same samples."""
    pieces = {k: re.split(r"(?<=[ _.:-])(?=[^ _.:-])", name) for k, name in names.items()}
    for cut in (1, -1, 2, -2):
        sets: dict[str, dict[int, str]] = {}
        for k, parts in pieces.items():
            head, tail = ("".join(side).strip(" _.:-") for side in (parts[:cut], parts[cut:]))
            label, sample = (head, tail) if cut > 0 else (tail, head)
            if label and sample and not (label.isdigit() or sample.isdigit()):
                sets.setdefault(label, {})[k] = sample
        times = Counter(frozenset(found.values()) for found in sets.values() if len(found) > 2)
        for samples in (samples for samples, number in times.most_common(1) if number > 1):
            yield {label: found for label, found in sets.items() if set(found.values()) == samples}


def find_blocks(names: Mapping[int, str]) -> dict[str, dict[int, str]]:
    """Sets of columns that give different measures of the same samples, with the usual choice first."""
    blocks: dict[str, dict[int, str]] = {}
    for k, name in names.items():
        label = " ".join(match[0] for match in BLOCK_WORD.finditer(name))
        sample = re.sub(r"\(\W*\)|\[\W*\]", "", BLOCK_WORD.sub("", name)).strip(" _.:-|/")
        if sample:
            blocks.setdefault(label, {})[k] = sample
    # Of the plain names, only those are samples that another block has too.
    labelled = {sample for label, block in blocks.items() if label for sample in block.values()}
    blocks[""] = {k: sample for k, sample in blocks.get("", {}).items() if sample in labelled}
    samples = {label: set(block.values()) for label, block in blocks.items()}

    def repeats(label: str) -> bool:
        shared = max((len(samples[label] & samples[other]) for other in blocks if other != label), default=0)
        # `raw_1` and `norm_1` may well be two samples.
        named = not all(map(str.isdigit, samples[label])) or re.search(
            rf"(?i){NO_AMOUNT}|intens|pkm|tpm|count", label
        )
        return shared > 1 and 2 * shared > len(samples[label]) and bool(named)

    def rank(label: str) -> int:
        if re.search(rf"(?i)(?<![a-z])({NO_AMOUNT})", label):
            return len(AMOUNTS) + 1
        found = (k for k, amount in enumerate(AMOUNTS) if re.search(f"(?i){amount}", label))
        return next(found, len(AMOUNTS)) if label else -1

    found = sorted(filter(repeats, blocks), key=lambda label: (rank(label), len(label)))
    # A word such as `total` or `QC` alone tells kinds of sample apart, not measures.
    measured = any(re.search(rf"(?i){'|'.join(AMOUNTS)}|p.?val|detection|peptides", label) for label in found)
    return {label: blocks[label] for label in found} if len(found) > 1 and measured else {}
