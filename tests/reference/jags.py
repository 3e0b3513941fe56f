"""Write jags.json: JAGS's quantiles for the inputs of the benchmark. Run `python -m tests.reference.jags`."""

import json
from pathlib import Path

import numpy as np

from benchmarks import jags_simulations as jags

PROBABILITIES = [0.025, 0.25, 0.5, 0.75, 0.975]

if __name__ == "__main__":
    mortality = jags.jags_mortality(jags.our_mortality())[-3:]
    catch = jags.jags_bycatch(jags.our_bycatch(*jags.bycatch_inputs())).reshape(32, 3, 3, -1).sum(axis=1)
    answers = {
        name: [[float(f"{x:.6g}") for x in row] for row in np.quantile(draws, PROBABILITIES, axis=1).T]
        for name, draws in {"q, M, Z_annual": mortality, "catch by year and age": catch.reshape(96, -1)}.items()
    }
    Path(__file__).with_suffix(".json").write_text(json.dumps(answers) + "\n", encoding="ascii")
