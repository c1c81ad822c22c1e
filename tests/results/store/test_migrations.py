import json

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import jggm
from jggm._results.store.migrations import upgrade_settings
from jggm._spec.settings import as_values


@pytest.mark.parametrize(
    ("text", "spec"),
    [
        ("PartialCorrelation()", jggm.PartialCorrelation()),
        ("Neighborhood(slab=1e-05, shrink_slab=True)", jggm.Neighborhood(1e-5, shrink_slab=True)),
        ("MRF.paper(eta1=-0.5)", jggm.MRF.paper()),
        ("MRF(eta_time=HalfNormal(scale=2))", jggm.MRF(eta_time=dist.HalfNormal(2.0))),
        ("Bernoulli(q=0.25)", jggm.Bernoulli(0.25)),
    ],
)
def test_the_text_of_format_1_gives_the_values_of_a_new_fit(text, spec):
    assert upgrade_settings({"model": text})["model_values"] == as_values(spec)


def test_what_format_1_left_out_is_marked():
    values = upgrade_settings({"prior": "MRF(eta1=Uniform(low=-inf, high=0), adjacency=...)"})["prior_values"]
    assert (values["adjacency"], values["eta1"]["low"]) == ("...", -np.inf)


def test_structure_is_recorded_as_json():
    distance = pd.DataFrame([[0, 2.0], [2, 0]], ["a", "b"], ["a", "b"])
    prior = jggm.MRF(distance=distance, gap_weight=np.sqrt, known_edges={("x", "y"): np.float64(-1)})
    values = json.loads(json.dumps(as_values(prior)))
    assert values["distance"] == {"index": ["a", "b"], "columns": ["a", "b"], "values": [[0, 2], [2, 0]]}
    assert (values["gap_weight"], values["known_edges"]) == ("sqrt", [[["x", "y"], -1]])
