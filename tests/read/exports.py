"""One invented matrix in the formats of GEO and the Broad Institute."""

import numpy as np

from tests.data.helpers import genes

MATRIX = genes()
ARMS = ["sham", "dosed"] * 6
PROBES = MATRIX.set_axis([f"{k}_at" for k in range(101, 106)])


def tabbed(*rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


def series_matrix(table=PROBES):
    # The first sample lacks an age, which moves its other characteristics up a line.
    upper = ['"arm: sham"', *(f'"age: {20 + k * k}"' for k in range(1, 12))]
    lower = ['""', *(f'"arm: {arm}"' for arm in ARMS[1:])]
    return (
        tabbed(
            ["!Series_title", '"Lichens of 5" and more"'],
            ["!Series_summary", '"Ends in a "quote""'],
            [],
            ["!Sample_title", *(f'"thallus {k}"' for k in range(12))],
            ["!Sample_geo_accession", *(f'"{name}"' for name in MATRIX)],
            ["!Sample_characteristics_ch1", *upper],
            ["!Sample_characteristics_ch1", *lower],
            ["!Sample_characteristics_ch2", *['"arm: pool; dye: Cy3"'] * 12],
            ["!series_matrix_table_begin"],
        )
        + table.to_csv(sep="\t", index_label="ID_REF", quoting=2)
        + "!series_matrix_table_end\n"
    )


def platform(symbols=MATRIX.index):
    rows = [[probe, "an invented gene", symbol] for probe, symbol in zip(PROBES.index, symbols, strict=True)]
    table = tabbed(["ID", "Gene Title", "Gene Symbol"], *rows[::-1], ["AFFX-1"])
    return f"^PLATFORM = GPL1\n#ID = probe\n!platform_table_begin\n{table}!platform_table_end\n"


def family(platforms=("GPL1",) * 12):
    text = "^DATABASE = GeoMiame\n^SERIES = GSE1\n!Series_title = Lichens\n" + platform()
    for k, name in enumerate(PROBES):
        column = PROBES[name] if k == 0 else PROBES[name].sample(frac=1, random_state=k)
        text += f"^SAMPLE = {name}\n!Sample_characteristics_ch1 = arm: {ARMS[k]}\n"
        text += f"!Sample_platform_id = {platforms[k]}\n#VALUE = log2 signal\n!sample_table_begin\n"
        text += tabbed(["ID_REF", "VALUE", "ABS_CALL"], *([*item, "P"] for item in column.items()))
        text += "!sample_table_end\n"
    return text


def gct(version):
    rows = [[name, "na", *values] for name, values in MATRIX.iterrows()]
    if version == 2:
        return tabbed(["#1.2"], [5, 12], ["Name", "Description", *MATRIX], *rows)
    labels = [["arm", "na", "na", *ARMS], ["dose", "na", "na", *np.arange(12) ** 2]]
    rows = [[row[0], 7 * k, *row[1:]] for k, row in enumerate(rows)]
    return tabbed(["#1.3"], [5, 12, 2, 2], ["id", "weight", "kind", *MATRIX], *labels, *rows)
