"""A quarterly longline index of three tunas, made last year and again with one more year. The sets are simulated.

Between the two, the logbooks of one old year were corrected: some vessels had reported half their hooks.
"""

import numpy as np
import pandas as pd

import cpue

YEARS = np.arange(2012, 2025)
# Fish per 1,000 hooks, the yearly change in the stock, and the effects of each quarter, of depth and of the moon.
TUNAS = {
    "Bigeye": (4.0, -0.04, [0.1, 0.0, -0.2, 0.1], 0.45, 0.10),
    "Yellowfin": (3.0, 0.0, [0.5, 0.1, -0.5, -0.1], -0.30, 0.0),
    "Albacore": (1.5, 0.03, [-0.4, 0.3, 0.5, -0.4], 0.10, 0.0),
}


def simulate(sets_a_quarter: int = 80, seed: int = 1) -> pd.DataFrame:
    """A row for each set. The fleet sets deeper as the years pass, which flatters bigeye and hides yellowfin."""
    rng = np.random.default_rng(seed)
    step = np.repeat(np.arange(4 * len(YEARS)), sets_a_quarter)
    year, quarter, size = step // 4, step % 4, len(step)
    vessel, area = rng.integers(12, size=size), rng.integers(3, size=size)
    depth = rng.normal(0.12 * (year - 6), 0.8)
    moon = rng.random(size)
    sets = pd.DataFrame(
        {
            "set": np.arange(size) + 1,
            "year": YEARS[year],
            "quarter": [f"{YEARS[y]}-Q{q + 1}" for y, q in zip(year, quarter, strict=True)],
            "vessel": [f"V{number + 1:02d}" for number in vessel],
            "area": np.array(["north", "equator", "south"])[area],
            "hooks_between_floats": np.round(16 + 4 * depth).clip(4),
            "moon": moon.round(2),
            "hooks": 100 * rng.integers(18, 33, size),
        }
    )
    for name, (rate, trend, season, of_depth, of_moon) in TUNAS.items():
        stock = trend * year + np.array(season)[quarter] + rng.normal(0, 0.08, step.max() + 1)[step]
        fishing = rng.normal(0, 0.2, 12)[vessel] + rng.normal(0, 0.3, 3)[area] + of_depth * depth + of_moon * moon
        mean = rate * sets["hooks"] / 1000 * np.exp(stock + fishing)
        sets[name] = rng.poisson(mean * rng.gamma(2, 1 / 2, size))
    return sets


def data(sets_a_quarter: int = 80) -> dict[str, pd.DataFrame]:
    """The recipes' input files: the logbooks as they stood last year, and as they stand now."""
    now = simulate(sets_a_quarter)
    then = now[now["year"] < YEARS[-1]].copy()
    then.loc[(then["year"] == 2021) & (then["vessel"] <= "V03"), "hooks"] //= 2
    return {"data/simulated_sets_2023.csv": then, "data/simulated_sets_2024.csv": now}


if __name__ == "__main__":
    sets = simulate()
    for species in TUNAS:
        formula = f"{species} ~ quarter + area + vessel + hooks_between_floats + offset(log(hooks / 1000))"
        index = cpue.single_glm(formula, sets, "negative_binomial", year="quarter").index()
        print(species, index.annual().table4().round(2).to_string(index=False), sep="\n", end="\n\n")
