"""A simulated stock with its catch at age and indices, for the VPA."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue import vpa
from cpue.errors import OptionError
from cpue.simulation.draws import Seed, generator
from cpue.vpa.inputs.stocks import Stock


@dataclass(frozen=True, eq=False)
class SimulatedStock:
    """A simulated `stock`, ready for `vpa.fit`, and its true `n` and `f`."""

    stock: Stock
    n: pd.DataFrame
    f: pd.DataFrame

    def __repr__(self) -> str:
        return repr(self.stock)


def simulate_stock(*, years: int = 25, ages: int = 8, index_sd: float = 0.2, seed: Seed = 1) -> SimulatedStock:
    """Simulate an exact catch at age up to 2020, with an F ratio of 1, and five indices.

    "recruits", "juveniles" and "adults" are surveys of numbers, "fleet" is biomass with a partial catch, and "eggs" is
    spawning output.

    Args:
        years: The number of years.
        ages: The number of ages, from 1. The last is a plus group.
        index_sd: The sd of the indices' log errors.
        seed: The seed of the random draws.

    Returns:
        The `stock` for `vpa.fit`, with the true `n` and `f`.

    Examples:
        >>> from cpue import datasets
        >>> datasets.simulate_stock(years=10, ages=6).n.shape
        (10, 6)
    """
    if years < 6 or ages < 5 or index_sd < 0:
        raise OptionError("A simulated stock needs 6 years or more, 5 ages or more, and an index_sd from 0 up.")
    rng = generator(seed)
    rows, age = pd.RangeIndex(2021 - years, 2021, name="year"), np.arange(1, ages + 1)

    def table(values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, rows, pd.Index(age, name="age"))

    m, weight, maturity = 0.15 + 0.3 / age, 8 * (1 - np.exp(-0.25 * age)) ** 3, np.clip((age - 2) / 3, 0, 1)
    effort = 0.3 * np.exp(0.4 * np.sin(np.arange(years) / 4) + rng.normal(0, 0.1, years))
    f = np.outer(effort, np.minimum(age / 4, 1))
    z, n = f + m, np.empty_like(f)
    n[:, 0] = 1e6 * rng.lognormal(0, 0.5, years)
    n[0, 1:] = 1e6 * np.exp(-np.cumsum(z[0, :-1]))
    for year in range(1, years):
        survivors = n[year - 1] * np.exp(-z[year - 1])
        n[year, 1:] = [*survivors[:-2], survivors[-2:].sum()]
    mean_n, mid_year = n * -np.expm1(-z) / z, n * np.exp(-z / 2)
    fleet = np.minimum(age / (ages - 2), 1) ** 2 * (age >= 3)

    def observed(signal: np.ndarray, first: int = 0) -> pd.Series:
        return pd.Series(signal / signal.mean() * rng.lognormal(0, index_sd, years), rows).iloc[first:]

    cv = float(np.sqrt(np.expm1(index_sd**2)))
    indices = [
        vpa.tuning_index(observed(n[:, 0]), name="recruits", ages=1, timing=0, cv=cv),
        vpa.tuning_index(observed(mid_year[:, 1:3].sum(axis=1), 2), name="juveniles", ages=(2, 3), timing=6, cv=cv),
        vpa.tuning_index(observed(mean_n[:, 3:].sum(axis=1), years // 2), name="adults", ages=(4, None), cv=cv),
        vpa.tuning_index(
            observed(mean_n @ (fleet * weight)),
            name="fleet",
            ages=(3, None),
            units="biomass",
            partial_catch=table(0.3 * effort[:, None] * fleet * mean_n),
            cv=cv,
        ),
        vpa.tuning_index(observed(mid_year @ (maturity * weight)), name="eggs", units="spawning", cv=cv),
    ]
    stock = vpa.stock(
        table(f * mean_n),
        indices=indices,
        m=m,
        weight=weight,
        maturity=maturity,
        spawning_month=6,
        name="Simulated stock",
    )
    return SimulatedStock(stock, table(n), table(f))
