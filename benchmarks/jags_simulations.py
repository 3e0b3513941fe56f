"""The survey and bycatch simulations against JAGS on the same inputs: agreement, speed and memory.

Needs the `jags` program. JAGS is timed without writing or summarizing its draws; cpue with all of its tables.
"""

import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import report, seconds, with_peak_memory
from cpue import CpueWarning, ageing, bycatch, datasets, survey
from cpue.ageing.fractions import AGES
from cpue.bycatch.result import BycatchAtAge
from cpue.simulation.summaries import QUANTILES
from cpue.survey.mortality import JuvenileMortality

DRAWS = 10_000
_TRACE = 1e-12  # JAGS can return NaN from a multinomial whose last fraction is exactly zero

# Surveys alternate, summer first, so Z number s runs from survey s to the next.
SURVEY_MODEL = """model {
  for (s in 1:length(measured)) {
    index[s] ~ dlnorm(meanlog[s], precision[s])
    fish[s, 1:3] ~ dmulti(p[s, 1:3], measured[s])
    per_fish[s] <- index[s] / measured[s]
  }
  for (s in 1:length(effort)) {
    Z[s] <- log(per_fish[s] * fish[s, age[s]] / (per_fish[s + 1] * fish[s + 1, 2])) / months[s]
  }
  q <- inprod(effort - mean(effort), Z) / inprod(effort - mean(effort), effort)
  M <- mean(Z) - q * mean(effort)
  Z_annual <- inprod(months, Z) / (length(effort) / 2)
}"""

BYCATCH_MODEL = """model {
  for (y in 1:32) {
    for (t in 1:3) {
      for (c in 1:8) {
        total[y, t, c] ~ dlnorm(meanlog[y, t, c], precision[y, t, c])
        fish[y, t, c, 1:3] ~ dmulti(p[y, t, c, 1:3], n[y, t, c])
        per_fish[y, t, c] <- total[y, t, c] / n[y, t, c]
      }
      for (a in 1:3) { at_age[a, t, y] <- inprod(per_fish[y, t, ], fish[y, t, , a]) }
    }
  }
}"""


def run_jags(model: str, data: dict[str, np.ndarray], monitors: list[str], *, keep: bool = True) -> np.ndarray | None:
    """JAGS's draws of the monitored nodes, nodes by draws, with an array's first index running fastest."""
    dump = "".join(
        f"{name} <- structure(c({','.join(map(str, values.ravel('F').tolist()))}), "
        f".Dim=c({','.join(map(str, values.shape))}))\n"
        for name, values in data.items()
    )
    commands = ["model in model.bug", "data in data.R", "compile", "parameters in seed.R", "initialize"]
    commands += [*(f"monitor {name}" for name in monitors), f"update {DRAWS}", *(["coda *"] if keep else []), "exit\n"]
    seed = '".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- 1\n'
    with tempfile.TemporaryDirectory() as folder:
        for name, text in {"model.bug": model, "data.R": dump, "seed.R": seed, "run": "\n".join(commands)}.items():
            Path(folder, name).write_text(text, encoding="ascii")
        subprocess.run(["jags", "run"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return np.loadtxt(Path(folder, "CODAchain1.txt"), usecols=1).reshape(-1, DRAWS) if keep else None


def our_mortality() -> JuvenileMortality:
    """The published surveys, with an assumed CV and simulated effort."""
    effort = survey.seasonal_effort(datasets.simulate_shrimp_effort(), zones=range(10, 22), depths=[2, 3])
    return survey.juvenile_mortality(datasets.seamap_surveys().assign(cv=0.2), effort, draws=DRAWS)


def jags_mortality(ours: JuvenileMortality) -> np.ndarray | None:
    """Draws of each Z, then q, M and annual Z."""
    surveys, summer = ours.surveys, ours.z["season"].to_numpy() == "summer"
    data = {
        "meanlog": np.log(surveys["index"]),
        "precision": 1 / np.log1p(surveys["cv"] ** 2),
        "p": surveys[AGES].clip(_TRACE),
        "measured": surveys["measured"],
        "effort": ours.z["effort"],
        "age": np.where(summer, 2, 1),
        "months": np.where(summer, 4, 8),
    }
    return run_jags(SURVEY_MODEL, {name: np.asarray(v) for name, v in data.items()}, ["Z", "q", "M", "Z_annual"])


def bycatch_inputs() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The quantiles of 768 cells, and the ages of simulated observers' samples."""
    fleet = datasets.simulate_shrimp_fleet()
    observed = bycatch.observer_data(fleet.tows, fleet.lengths)
    return datasets.simulate_cell_quantiles(), observed.ages(ageing.dated_boundaries(observed.lengths))


def our_bycatch(quantiles: pd.DataFrame, ages: pd.DataFrame) -> BycatchAtAge:
    """From the input tables to every summary."""
    return bycatch.catch_at_age(bycatch.total_from_quantiles(quantiles), ages, draws=DRAWS)


def jags_bycatch(ours: BycatchAtAge, *, keep: bool = True) -> np.ndarray | None:
    """Draws of the catch by year, trimester and age, in the order of `ours.by_trimester`."""
    cells, shape = ours.total.table, (32, 3, 8)
    data = {
        "meanlog": cells["meanlog"].to_numpy().reshape(shape),
        "precision": cells["sdlog"].to_numpy().reshape(shape) ** -2,
        "n": ours.compositions["n"].to_numpy().reshape(shape),
        "p": ours.compositions[AGES].clip(_TRACE).to_numpy().reshape(*shape, 3),
    }
    return run_jags(BYCATCH_MODEL, data, ["at_age"], keep=keep)


def quantile_scores(table: pd.DataFrame, draws: np.ndarray) -> np.ndarray:
    """How far the share of `draws` below each quantile of `table` is from nominal, in Monte Carlo standard errors."""
    points, p = table[list(QUANTILES)].to_numpy(), np.array([*QUANTILES.values()])
    below = (draws[:, None] < points[..., None]).mean(axis=2)
    return ((below - p) / np.sqrt(2 * p * (1 - p) / DRAWS))[points > 0]


def main() -> None:
    """Print the comparisons."""
    warnings.simplefilter("ignore", CpueWarning)
    mortality, inputs = our_mortality(), bycatch_inputs()
    at_age = our_bycatch(*inputs)
    for name, table, draws in (
        ("survey", pd.concat([mortality.z, mortality.summary.drop("M_annual")]), jags_mortality(mortality)),
        ("bycatch", at_age.by_trimester, jags_bycatch(at_age)),
    ):
        scores = quantile_scores(table, draws)
        print(
            f"{name}: {len(scores):,} quantiles differ from JAGS's by {np.sqrt(np.mean(scores**2)):.2f} Monte Carlo "
            f"errors (root mean square; 1 is agreement), and at most by {np.abs(scores).max():.1f}"
        )
    ours, theirs = seconds(lambda: our_bycatch(*inputs)), seconds(lambda: jags_bycatch(at_age, keep=False))
    report(f"{DRAWS:,} draws of 768 cells", ours, "JAGS", theirs)
    print(f"peak memory of the whole process: {with_peak_memory(_quietly, *inputs)[1]:.0f} MB")


def _quietly(quantiles: pd.DataFrame, ages: pd.DataFrame) -> None:
    warnings.simplefilter("ignore", CpueWarning)
    our_bycatch(quantiles, ages)


if __name__ == "__main__":
    main()
