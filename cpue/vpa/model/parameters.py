"""A VPA's settings, and how its parameters set the last year's F and the plus group's F ratio."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import NotRequired, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from cpue.ageing.age_tables import by_label
from cpue.errors import OptionError
from cpue.support.arrays import Bools, Floats
from cpue.support.messages import count, listing, require_choice
from cpue.vpa.model.cohorts import Anchors

Links: TypeAlias = Mapping[int, tuple[int, float]]
FRatio: TypeAlias = float | str | Sequence[float] | Mapping[int, float] | pd.Series

RANDOM_WALK = "random_walk"
LINK_COLUMNS = ["age", "other_age", "multiple"]  # of links as a table


class Penalty(TypedDict):
    """The sd of changes within the last years and, for selectivity, the first and last age that it covers."""

    years: int
    sd: float
    ages: NotRequired[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class VPAOptions:
    """The options of `fit`, which explains them, with the defaults filled in.

    An estimated `f_ratio` is None, and `f_ratio_sd` is None unless it follows a random walk.
    """

    estimate: tuple[int, ...]
    linked: Links
    fixed: Mapping[int, float]
    f_ratio: pd.Series | None
    f_bounds: tuple[float, float]
    f_ratio_bounds: tuple[float, float]
    weighting: str
    selectivity_penalty: Penalty | None
    recruitment_penalty: Penalty | None
    method: str
    starts: int
    mean_f_ages: tuple[int, int]
    f_ratio_sd: float | None = None


class Parameters:
    """The linear map from parameters, which are logarithms, to the anchors of the cohorts."""

    def __init__(self, settings: VPAOptions, years: pd.Index, ages: pd.Index) -> None:
        ratios = []
        if settings.f_ratio is None:
            ratios = [f"F ratio in {year}" for year in years] if settings.f_ratio_sd else ["F ratio"]
        self.names = [*(f"F at age {age}" for age in settings.estimate), *ratios]
        self.free = len(settings.estimate) + min(len(ratios), 1)  # a walk's steps are paid for by its penalty
        limits = [settings.f_bounds] * len(settings.estimate) + [settings.f_ratio_bounds] * len(ratios)
        self.bounds: Floats = np.log(limits).reshape(-1, 2)
        # Each row holds a coefficient for each parameter, and then a constant.
        self._ratio = np.zeros((len(years), len(self.names) + 1))
        if settings.f_ratio is None:
            self._ratio[:, len(settings.estimate) : -1] = np.eye(len(ratios))
        else:
            self._ratio[:, -1] = np.log(settings.f_ratio.reindex(years).to_numpy())
        self._unit = np.eye(len(self.names) + 1)
        plus = int(ages[-1])
        self._last_year = np.array([self._row(settings, age, plus, ()) for age in ages])

    def anchors(self, theta: Floats) -> Anchors:
        """The anchors at these parameter values."""
        point = np.append(theta, 1)
        return Anchors(self._last_year @ point, self._last_year[:, :-1], self._ratio @ point, self._ratio[:, :-1])

    def on_bounds(self, theta: Floats) -> Bools:
        """Whether each value is on its lower bound and, second on the first axis, on its upper bound."""
        return np.array([np.abs(theta - limit) < 1e-4 for limit in self.bounds.T])

    def _row(self, settings: VPAOptions, age: int, plus: int, path: tuple[int, ...]) -> Floats:
        if age in path:
            raise OptionError(
                f"The links among ages {listing(sorted(path))} go round in a circle. Estimate or fix one of them."
            )
        unit = self._unit
        if age == plus:
            return self._row(settings, age - 1, plus, (*path, age)) + self._ratio[-1]
        if age in settings.linked:
            other, multiple = settings.linked[age]
            return self._row(settings, other, plus, (*path, age)) + np.log(multiple) * unit[-1]
        if age in settings.fixed:
            return np.log(settings.fixed[age]) * unit[-1]
        return unit[settings.estimate.index(age)]


def last_year_roles(
    ages: pd.Index, estimate: Sequence[int] | None, linked: Links | None, fixed: Mapping[int, float] | None
) -> tuple[tuple[int, ...], dict[int, tuple[int, float]], dict[int, float]]:
    """The estimated, linked and fixed ages, checked to cover each age below the plus group once."""
    estimated, links, constants = given_roles(ages, estimate, linked, fixed)
    if len(loose := ages[:-1].difference([*estimated, *links, *constants])):
        nearest = min(estimated or ages, key=lambda age: abs(age - loose[0]))
        raise OptionError(
            f"The last year's F is not set for age {listing(loose, 20)}. Add each to estimate, or link it to another "
            f"age, as in linked={{{loose[0]}: ({nearest}, 1.0)}}."
        )
    return estimated, links, constants


def given_roles(
    ages: pd.Index, estimate: Sequence[int] | None, linked: Links | None, fixed: Mapping[int, float] | None
) -> tuple[tuple[int, ...], dict[int, tuple[int, float]], dict[int, float]]:
    """The estimated, linked and fixed ages, checked to name no age twice."""
    if not all(given is None or isinstance(given, Mapping) for given in (linked, fixed)):
        raise OptionError("Give linked and fixed by age, as in linked={4: (5, 1.0)} and fixed={1: 0.05}.")
    links = {_age(age, ages): _link(age, link, ages) for age, link in (linked or {}).items()}
    constants = {_age(age, ages): positive(f, f"The fixed F at age {age}") for age, f in (fixed or {}).items()}
    if estimate is None:
        estimate = [age for age in ages[:-1] if age not in links and age not in constants]
    estimated = tuple(sorted(_age(age, ages) for age in np.atleast_1d(estimate).tolist()))
    roles = pd.Index([*estimated, *links, *constants])
    if ages[-1] in roles:
        raise OptionError(f"The F of the oldest age, {ages[-1]}, follows from f_ratio. Name only younger ages.")
    if roles.has_duplicates:
        raise OptionError(
            f"Age {listing(roles[roles.duplicated()])} is named twice among estimate, linked and fixed. Name it once."
        )
    return estimated, links, constants


def ratio_by_year(f_ratio: FRatio, years: pd.Index) -> pd.Series | None:
    """The fixed F ratio in each year, or None if it is to be estimated."""
    if isinstance(f_ratio, str):
        require_choice("f_ratio", f_ratio, ["estimate", RANDOM_WALK])
        return None
    if isinstance(f_ratio, pd.Series | Mapping):
        f_ratio = by_label(f_ratio, "The years of f_ratio").reindex(years)
    given = np.asarray(f_ratio, object)
    if given.shape not in ((), (len(years),)):
        raise OptionError(
            f"f_ratio has {count(given.size, 'value')} for {count(len(years), 'year')}. "
            'Give one number, one for each year, "estimate" or "random_walk".'
        )
    values = np.broadcast_to(given, len(years)).tolist()
    return pd.Series([positive(value, f"f_ratio in {year}") for year, value in zip(years, values, strict=True)], years)


def bounds(limits: Sequence[float], option: str) -> tuple[float, float]:
    """A checked pair of positive limits."""
    if np.shape(limits) != (2,) or positive(limits[0], option) >= positive(limits[1], option):
        raise OptionError(f"{option} is {limits!r}. Give a lower and a higher limit, such as (0.01, 5).")
    return float(limits[0]), float(limits[1])


def age_span(span: Sequence[int], ages: pd.Index, option: str) -> tuple[int, int]:
    """A checked first and last age."""
    if np.shape(span) != (2,) or _age(span[0], ages) > _age(span[1], ages):
        raise OptionError(f"{option} is {span!r}. Give the first and last age, such as ({ages[0]}, {ages[-2]}).")
    return int(span[0]), int(span[1])


def penalty(given: Penalty | None, option: str, years: pd.Index, ages: pd.Index | None = None) -> Penalty | None:
    """A checked penalty. With `ages` it is the one on selectivity, which may name the ages it covers."""
    if given is None:
        return None
    allowed = {"years", "sd"} if ages is None else {"years", "sd", "ages"}
    if not isinstance(given, Mapping) or not {"years", "sd"} <= set(given) <= allowed:
        raise OptionError(f'{option} is {given!r}. Give its years and sd, as in {{"years": 3, "sd": 0.5}}.')
    if not isinstance(given["years"], Integral) or not 2 <= int(given["years"]) <= len(years):
        raise OptionError(f"{option} covers {given['years']} years. It compares years, so give 2 to {len(years)}.")
    checked: Penalty = {"years": int(given["years"]), "sd": positive(given["sd"], f"The sd of {option}")}
    if ages is not None:
        checked["ages"] = age_span(given.get("ages", (ages[0], ages[-2])), ages, f"The ages of {option}")
    return checked


def positive(value: object, what: str) -> float:
    """A checked positive number."""
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise OptionError(f"{what} is {value!r}. Give a positive number.")
    return float(value)


def _age(age: object, ages: pd.Index) -> int:
    age = int(age) if isinstance(age, str) and age.isdecimal() else age  # the keys of JSON and TOML are text
    if not isinstance(age, Real) or age not in ages:
        raise OptionError(f"There is no age {age!r}: the stock has ages {ages[0]} to {ages[-1]}. Name one of those.")
    return int(float(age))


def _link(age: object, link: object, ages: pd.Index) -> tuple[int, float]:
    if not isinstance(link, Sequence) or len(link) != 2:
        raise OptionError(f"The link of age {age} is {link!r}. Give (other age, multiple), such as (5, 1.0).")
    return _age(link[0], ages), positive(link[1], f"The multiple that links age {age}")
