"""A VPA-2BOX data file, read and fitted, against the same model written in R (tests/reference/vpa.R)."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cpue import vpa

R = json.loads((Path(__file__).parents[1] / "reference" / "vpa.json").read_text())
LINKED = {"estimate": [1, 3, 4], "linked": {2: (3, 0.6), 5: (4, 0.9)}, "f_ratio": 0.8}
PENALTIES = {"selectivity_penalty": {"years": 3, "sd": 0.5}, "recruitment_penalty": {"years": 2, "sd": 0.5}}
CASES = {
    "equal": LINKED,
    "input_cv": LINKED | {"weighting": "input_cv"},
    "by_index": LINKED | {"weighting": "by_index"},
    "ratio": LINKED | {"f_ratio": "estimate"},
    "penalties": {"f_ratio": 0.8, **PENALTIES},
}


def data_file(path, yearly_option):
    def rows(table, *key):
        return [" ".join(map(str, [*key, 2001 + y, *row])) for y, row in enumerate(table)]

    obs, weights = pd.DataFrame(R["obs"]), [R["weight"]] * len(R["catch"])
    option = {"flat": 1, "yearly": yearly_option, "pooled": 4}
    yearly = np.divide(R["partial"], R["catch"]) if yearly_option == 2 else R["partial"]
    specifications = [
        f"{o.id} 1 {o.biomass + 1} {option[o.form]} {o.month} {o.first} {o.last} 'index {o.id}'"
        for o in obs.drop_duplicates("id").itertuples()
    ]
    blocks = [
        ["2001 2016", "1 6 6", "4", "6", "0 0.5 1 1 1 1", "'Test' 0 0.1", *rows(R["catch"])],
        specifications,
        [f"{o.id} {2000 + o.y} {o.value} {o.cv}" for o in obs.itertuples()],
        rows(yearly, 2) + rows(R["partial"], 3),
        rows(weights, 3) + rows(weights, 4),
        rows(weights),
    ]
    path.write_text("\n".join(line for block in blocks for line in [*block, "-1"]))
    return path


@pytest.mark.parametrize(("case", "yearly_option"), [*((case, 3) for case in CASES), ("equal", 2)])
def test_numbers_mortality_and_objective(tmp_path, case, yearly_option):
    fit = vpa.fit(vpa.read_2box(data_file(tmp_path / "stock.d1", yearly_option)), m=R["m"], **CASES[case])
    want = R["cases"][case]
    assert fit.objective == pytest.approx(want["objective"], abs=1e-6)
    assert fit.components.sum() == pytest.approx(fit.objective)
    np.testing.assert_allclose(fit.n, want["n"], rtol=1e-4)
    np.testing.assert_allclose(fit.f, want["f"], rtol=1e-4)


def test_catchability_and_standard_errors_are_those_of_nls(tmp_path):
    fit = vpa.fit(vpa.read_2box(data_file(tmp_path / "stock.d1", 3)), m=R["m"], **LINKED)
    np.testing.assert_allclose(np.log(fit.indices["q"]), R["log_q"], atol=1e-5)
    np.testing.assert_allclose(fit.parameters["cv"], R["log_f_se"], rtol=1e-4)
