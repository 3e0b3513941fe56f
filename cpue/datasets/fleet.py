"""What the simulated fisheries share: a fleet, catch rates with a known mean, and the index they imply."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from cpue.errors import OptionError
from cpue.simulation.draws import require_draws
from cpue.support.arrays import Floats, Ints
from cpue.support.messages import quoted, require_choice

FAMILIES = ("lognormal", "gamma", "inverse_gaussian", "inverse_gamma")


def require_sizes(trips: int, vessels: int) -> None:
    """Refuse a fleet that cannot make its trips."""
    require_draws(vessels, "vessels", 1)
    require_draws(trips, "trips", vessels)


def draw_fleet(
    rng: np.random.Generator, trips: int, vessels: int, *, years: int, shares: Sequence[float], spread: float
) -> tuple[Ints, Ints, Ints, Ints]:
    """Each trip's vessel, year and area, counted from 0, and each vessel's home area.

    Vessels differ in activity by `spread` on the log scale and fish for three quarters of the years. One in seven
    also works away from home, so that vessel and area are almost, but not quite, confounded.
    """
    activity = np.sort(rng.lognormal(0, spread, vessels))[::-1]
    vessel = np.concatenate([np.arange(vessels), rng.choice(vessels, trips - vessels, p=activity / activity.sum())])
    # A golden-ratio sequence deals out the busiest vessels evenly, so that no area or year depends on luck.
    home = np.searchsorted(np.cumsum(shares), (0.9 + np.arange(vessels) * 0.618034) % 1)
    first_year = (np.arange(vessels) * 0.414214 % 1 * years).astype(int)
    year = (first_year[vessel] + rng.integers(0, round(0.75 * years), trips)) % years
    away = (vessel % 7 == 3) & (rng.random(trips) < 0.6)
    area = np.where(away, rng.choice(len(shares), trips, p=shares), home[vessel])
    shuffled = rng.permutation(vessels)  # or a vessel's number would tell its activity
    return shuffled[vessel], year, area, home[np.argsort(shuffled)]


def vessel_effects(rng: np.random.Generator, home: Ints, sd: float) -> Floats:
    """Skill on the link scale, averaging zero in each home area so that the true index does not depend on the seed."""
    effects = pd.Series(rng.normal(0, sd, len(home)))
    return (effects - effects.groupby(home).transform("mean")).to_numpy()


def vessel_names(vessel: Ints, vessels: int) -> np.ndarray:
    """V000, V001, ... for each trip."""
    digits = max(3, len(str(vessels - 1)))
    return labels([f"V{number:0{digits}}" for number in range(vessels)], vessel)


def labels(names: Sequence[str], codes: Ints) -> np.ndarray:
    """Text for each code."""
    return np.array(names, dtype=object)[codes]


def draw_anglers(rng: np.random.Generator, trips: int) -> Ints:
    """Party sizes like those of Conn's headboats: median 21, at most 133."""
    return np.clip(rng.lognormal(np.log(21), 0.56, trips).round(), 3, 133).astype(int)


def draw_positive(rng: np.random.Generator, mean: Floats, family: str, cv: float) -> Floats:
    """Positive values with these means. The inverse Gaussian's CV grows with its mean, and is `cv` at their average."""
    require_choice("family", family, FAMILIES)
    if family == "lognormal":
        variance = np.log1p(cv**2)
        return mean * rng.lognormal(-variance / 2, np.sqrt(variance), len(mean))
    if family == "gamma":
        return rng.gamma(cv**-2, mean * cv**2)
    if family == "inverse_gaussian":
        return rng.wald(mean, mean.mean() / cv**2)
    shape = 2 + cv**-2
    return mean * (shape - 1) / rng.gamma(shape, size=len(mean))


def whole_fish(rng: np.random.Generator, amount: Floats) -> Ints:
    """Counts of at least one, rounded up or down at random so that rounding adds no bias."""
    return np.maximum(1, np.floor(amount + rng.random(len(amount)))).astype(int)


def area_departures(years: int, areas: int, size: float) -> Floats:
    """Years by areas: each area's slow swing about the common log trend."""
    return size * np.sin(np.arange(years)[:, None] / 3.5 + 2 * np.pi * np.arange(areas) / areas)


def expit(logit: Floats) -> Floats:
    """The probability at a logit."""
    return 1 / (1 + np.exp(-logit))


def area_index(
    years: Ints, areas: Sequence[str], logit: Floats, log_mean: Floats, area_weights: Mapping[str, float] | None
) -> pd.DataFrame:
    """The weighted mean over areas of probability times positive mean, from two tables of years by areas."""
    given = dict.fromkeys(areas, 1.0) if area_weights is None else area_weights
    weights = np.array([given.get(area, np.nan) for area in areas], dtype=float)
    if len(given) != len(areas) or not (weights >= 0).all() or not 0 < weights.sum() < np.inf:
        raise OptionError(f"area_weights is {area_weights!r}. Give a weight from 0 up for each of {quoted(areas)}.")
    index = (expit(logit) * np.exp(log_mean)) @ (weights / weights.sum())
    return pd.DataFrame({"year": years, "index": index, "scaled_index": index / index.mean()})
