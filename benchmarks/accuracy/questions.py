"""A continuous moderator, crossed factors, trends and rewired sets."""

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.accuracy import proteomes
from benchmarks.data import studies
from benchmarks.data.people import normal
from benchmarks.data.splits import SPLITS
from benchmarks.harness import fits
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import NOTHING, Block, Column, Runs, by_design, table

BINS, SIDES = 6, ({"half": "a"}, {"half": "b"})
MODERATED = {"10": "p = 10", "100": "p = 100"}
# Variables, those in a set, the edges of one set that move, and by how much
NODES, SIZE, MOVED, MOVE = 120, 30, 10, 0.2
# Of a proteome, the proteins that are in most sets
PROTEINS = 1200


def _names(p: int) -> list[str]:
    return [f"x{k + 1}" for k in range(p)]


def _moderated(key: Key, quick: bool) -> Record:
    """covdepGE's design: as z goes from −1 to 1, the edge 1–2 gives way to 1–3. Each row's graph counts."""
    rng, p = np.random.default_rng([key.seed, 11]), int(key.design)
    z = rng.uniform(-1, 1, 225) + np.repeat([-2, 0, 2], 75)
    upper = np.zeros((len(z), p, p))
    upper[:, 1, 2], upper[:, 0, 2] = 1, np.clip((z + 1) / 2, 0, 1)
    upper[:, 0, 1] = 1 - upper[:, 0, 2]
    root = np.linalg.cholesky(2 * np.eye(p) + upper + upper.mT)
    x = np.linalg.solve(root.mT, rng.standard_normal((len(z), p, 1)))[..., 0]
    fit = fits.fit(pd.DataFrame(x, columns=_names(p)).assign(z=z), quick, time="z", bins=BINS)
    found = np.triu(fit.adjacency().sel(z=fit.weights()["z"].to_numpy()).to_numpy() != 0)
    trends = {(a, b, slope > 0) for a, b, slope in fit.trends()[["node", "neighbor", "slope"]].to_numpy()}
    real = {("x1", "x2", True), ("x1", "x3", False)}
    counts = {
        "listed": found.sum(),
        "false": (found & (upper == 0)).sum(),
        "found": (found & (upper != 0)).sum(),
    }
    return counts | {
        "real": (upper != 0).sum(),
        "trends": len(trends),
        "true_trends": len(trends & real),
        "moving": 2,
    }


def _crossed(key: Key, quick: bool) -> Record:
    """2 × 3 × 4 groups of 40. Two edges differ by sex, two by diet and two grow with age, unless all stay."""
    rng, p = np.random.default_rng([key.seed, 12]), 12
    node, base, size = np.arange(p), rng.uniform(0.1, 0.2, p), 0.25 * (key.design == "crossed")
    parts = []
    for sex, diet, age in np.ndindex(2, 3, 4):
        value = base + size * np.r_[sex, 0, diet == 2, 0, age / 3, 0][node % 6]
        upper = np.zeros((p, p))
        upper[node, (node + 1) % p] = value
        rows = pd.DataFrame(normal(rng, np.eye(p) - upper - upper.T, 40), columns=_names(p))
        parts.append(rows.assign(sex=sex, diet=diet, age=20 + 10 * age))
    fit = fits.fit(pd.concat(parts, ignore_index=True), quick, space=["sex", "diet"], time="age")

    def score(found: pd.DataFrame, first: int, name: str, true: float) -> Record:
        real = found["node"].isin([f"x{first}", f"x{first + 6}"]) & (size > 0)
        real &= found["neighbor"].isin([f"x{first + 1}", f"x{first + 7}"])
        covered = (found[f"{name}_lower"] <= true) & (true <= found[f"{name}_upper"])
        return {
            "listed": len(found),
            "found": real.sum(),
            "false": (~real).sum(),
            "covered": (covered & real).sum(),
        }

    each_one = [
        score(fit.changes({"sex": 0}, {"sex": 1}), 1, "difference", size),
        score(fit.changes({"diet": [0, 1]}, {"diet": 2}), 3, "difference", size),
        score(fit.trends(), 5, "slope", size / 30),
    ]
    return {
        name: x | {"real": 2 * (size > 0)} for name, x in zip(("sex", "diet", "age"), each_one, strict=True)
    }


def _rewired(key: Key, quick: bool) -> Record:
    """Rings of edges of ±0.15 to ±0.25 make the sets. Random sets overlap them all."""
    rng, p = np.random.default_rng([key.seed, 13]), 60 if quick else NODES
    node, names = np.arange(p), np.array(_names(p))
    upper = np.zeros((2, p, p))
    after = node - node % SIZE + (node + 1) % SIZE
    upper[:, node, after] = rng.uniform(0.15, 0.25, p) * rng.choice([-1, 1], p)
    moved = rng.permutation(SIZE)[: MOVED * (key.design == "rewired")]
    upper[1, moved, after[moved]] += MOVE * rng.choice([-1, 1], len(moved))
    x = [normal(rng, np.eye(p) - each - each.T, 300) for each in upper]
    fit = fits.fit(
        pd.DataFrame(np.vstack(x), columns=names).assign(half=np.repeat(["a", "b"], 300)), quick, space="half"
    )
    sets = dict(enumerate([*node.reshape(-1, SIZE), *(rng.permutation(p)[:SIZE] for _ in range(96))]))
    listed = fit.set_changes({k: names[own] for k, own in sets.items()}, *SIDES)["set"].tolist()
    false = [k for k in listed if not (np.isin(moved, sets[k]) & np.isin(after[moved], sets[k])).any()]
    # The plain test: any pair of the set whose correlation differs, by Fisher's z under Bonferroni's rule
    z = np.triu(
        np.subtract(*(np.arctanh(np.corrcoef(each[:, :SIZE].T) * (1 - np.eye(SIZE))) for each in x))
    ) * np.sqrt(297 / 2)
    plain = np.abs(z).max() > stats.norm.isf(0.1 / len(sets) / SIZE / (SIZE - 1))
    return {
        "any": len(listed) > 0,
        "found": 0 in listed,
        "false": len(false),
        "listed": len(listed),
        "plain": plain,
        "single": len(fit.changes(*SIDES)),
        "whole": len(fit.set_changes(None, *SIDES)),
    }


def gene_sets() -> dict[str, list[str]]:
    sets = studies.read("human_gene_sets.csv.gz")
    return sets.groupby(["source", "set"])["gene"].agg(list).to_dict()


def _dealt(key: Key, quick: bool) -> Record:
    """Real people in two random halves. With `tissue`, tumours against normal tissue instead."""
    if key.design == "mood":
        rows, options = SPLITS["mood"].deal(key.seed)[0], SPLITS["mood"].options
        items = list(rows.columns.drop(["subject", "day", "beep", "half"]))
        sets = {"first": items[:4], "second": items[4:], "odd": items[::2], "even": items[1::2]}
    else:
        (rows, options), sets = proteomes.load(key.design), gene_sets()
        often = pd.Series([gene for genes in sets.values() for gene in genes]).value_counts()
        names = list(often.index[often.index.isin(options["variables"])][: 20 if quick else PROTEINS])
        rows = rows[["patient", "tissue", *names]].copy()
        if key.method == "tissue":
            rows["half"] = np.where(rows["tissue"] == "tumor", "a", "b")
        else:
            rows = rows[rows["tissue"] == "tumor"]
            rows["half"] = np.random.default_rng([key.seed, 14]).permutation(np.resize(["a", "b"], len(rows)))
        options = {"space": "half", "variables": names, "subject": "patient"}
    fit = fits.fit(rows, quick, **options)
    listed = len(fit.set_changes(sets, *SIDES))
    whole, single = len(fit.set_changes(None, *SIDES)), len(fit.changes(*SIDES))
    return {"any": listed > 0, "listed": listed, "whole": whole, "single": single}


DEALT = {"colon": "Colon tumours", "endometrial": "Endometrial tumours", "mood": "Mood diary"}
JOBS = [
    *each(_moderated, "jggm", ["10"], 20),
    *each(_moderated, "jggm", ["100"], 5),
    *each(_crossed, "jggm", ["crossed", "alike"], 10),
    *each(_rewired, "jggm", ["rewired", "wired"], 10),
    *each(_dealt, "jggm", DEALT, 10),
    *each(_dealt, "tissue", ["colon"]),
]
QUICK = ("10",)


def tables(runs: Runs) -> dict[str, Block]:
    moderated: dict[str, Column] = {
        "Data sets": len,
        "Edges found": lambda runs: runs.share("found", "real"),
        "False": lambda runs: runs.share("false", "listed"),
        "Trends found": lambda runs: runs.share("true_trends", "moving"),
        "False trends": lambda runs: (
            f"{runs.total('trends') - runs.total('true_trends')} of {runs.total('trends')}"
        ),
    }

    def counts(name: str) -> Column:
        def column(runs: Runs) -> str:
            found, real, covered, false = map(runs.part(name).total, ("found", "real", "covered", "false"))
            return f"{found} of {real} ({covered} covered), " * bool(real) + f"{false} false"

        return column

    def planted(name: str) -> Column:
        return lambda runs: runs.total(name) if runs.of(design="rewired") else NOTHING

    sets: dict[str, Column] = {
        "Data sets": len,
        "With a set listed": lambda runs: runs.total("any"),
        "Sets listed": lambda runs: runs.total("listed"),
        "Of those, unchanged": planted("false"),
        "The rewired set found": planted("found"),
        "By a plain test": planted("plain"),
        "Whole network listed": lambda runs: runs.total("whole"),
        "Single changes in a data set": lambda runs: runs.span("single", ","),
        "Data sets with any": lambda runs: np.count_nonzero(runs.values("single")),
    }
    rows = by_design(runs, {"rewired": "One set rewired", "wired": "Nothing changes"})
    rows += [(f"{title}, dealt at random", runs.of("jggm", name)) for name, title in DEALT.items()]
    crossed = {"By sex": counts("sex"), "By diet": counts("diet"), "Trends with age": counts("age")}
    return {
        "moderator": table("Variables", by_design(runs, MODERATED), moderated),
        "crossed": table(
            "Design", by_design(runs, {"crossed": "Two edges each", "alike": "Nothing changes"}), crossed
        ),
        "sets": table("Data", [*rows, ("Colon, tumour against normal", runs.of("tissue"))], sets),
    }
