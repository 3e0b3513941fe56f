"""The VPA inside the iteration: in full for the report, and quickly for repeats of the whole."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypedDict

import numpy as np
import pandas as pd

from cpue.errors import OptionError, quietly
from cpue.support.arrays import Floats
from cpue.support.messages import listing
from cpue.vpa.inputs.indices import TuningIndex
from cpue.vpa.inputs.stocks import stock
from cpue.vpa.model.api import VPA, fit
from cpue.vpa.model.cohorts import Cohorts
from cpue.vpa.model.objective import Objective, smallest_catch
from cpue.vpa.model.observations import Revision
from cpue.vpa.model.parameters import FRatio, Links, Penalty, given_roles

_AT_ODDS = 1.5  # given links may differ from the lengths' by this factor before they earn a note


class FitOptions(TypedDict, total=False):
    """The options of `fit` that `iterate` passes on."""

    estimate: Sequence[int] | None
    linked: Links | None
    fixed: Mapping[int, float] | None
    f_ratio: FRatio
    f_bounds: tuple[float, float]
    f_ratio_bounds: tuple[float, float]
    weighting: str
    selectivity_penalty: Penalty | None
    recruitment_penalty: Penalty | None
    method: str
    starts: int
    mean_f_ages: tuple[int, int] | None
    f_ratio_sd: float


@dataclass(frozen=True, eq=False)
class Pattern:
    """The parts of the VPA's F that the analyst left open, and that follow the pattern which the ageing implies.

    `anchors` maps each such age of the last year to the age that it is linked to. `ratio` says if the F ratio is open.
    """

    years: pd.Index
    ages: pd.Index
    anchors: Mapping[int, int] = field(default_factory=dict)
    ratio: bool = False

    @classmethod
    def left_open(cls, years: pd.Index, ages: pd.Index, estimable: Collection[int], options: FitOptions) -> Self:
        """The ages without a role, which by default are those not `estimable`, and the ratio unless given."""
        estimate = options.get("estimate")
        estimated, linked, fixed = given_roles(ages, estimate, options.get("linked"), options.get("fixed"))
        if estimate is None:
            estimated = tuple(age for age in estimated if age in estimable) or estimated
        if not (known := estimated or tuple(fixed)):
            raise OptionError("No age has its F in the last year estimated or fixed. Name at least one.")
        loose = ages[:-1].difference([*estimated, *linked, *fixed])
        anchors = {age: min(known, key=lambda other: (abs(other - age), -other)) for age in loose}
        return cls(years, ages, anchors, "f_ratio" not in options)

    def implied(self, catch: Floats, assumed: Floats) -> Floats:
        """F by year and age, but for a constant factor: the catch over the abundance that the ageing assumed."""
        return np.where(catch > 0, catch, smallest_catch(catch) / 2) / assumed.clip(1e-300)

    def links(self, f: Floats) -> Links:
        """The open ages' links."""
        last = dict(zip(self.ages, f[-1].tolist(), strict=True))
        return {age: (other, last[age] / last[other]) for age, other in self.anchors.items()}

    def ratios(self, f: Floats) -> pd.Series:
        """The F ratio by year."""
        return pd.Series(f[:, -1] / f[:, -2], self.years)


@dataclass(eq=False)
class FullTuning:
    """Fits each ageing with `fit`, and keeps the fits."""

    name: str
    indices: tuple[TuningIndex, ...]
    spawning_month: float
    pattern: Pattern
    options: FitOptions
    fits: list[VPA] = field(default_factory=list)
    implied: Floats | None = None

    def __call__(self, revision: Revision, assumed: Floats) -> Cohorts:
        """The population that the VPA finds."""
        indices = [
            replace(index, partial_catch=self._table(revision.partial_catches[index.name]))
            if index.name in revision.partial_catches
            else index
            for index in self.indices
        ]
        data = stock(
            self._table(revision.catch),
            indices=indices,
            m=revision.m,
            weight=revision.weight,
            fecundity=revision.output,
            spawning_month=self.spawning_month,
            name=self.name,
        )
        self.implied = self.pattern.implied(revision.catch, assumed)
        options = self.options.copy()
        if self.pattern.anchors:
            options["linked"] = {**(options.get("linked") or {}), **self.pattern.links(self.implied)}
        if self.pattern.ratio:
            options["f_ratio"] = self.pattern.ratios(self.implied)
        with quietly():  # only the last fit's warnings matter, and `iterate` gives those
            self.fits.append(fit(data, **options))
        return self.fits[-1].population

    def disagreement(self, resolved_age: int) -> list[str]:
        """A note if the analyst's links give old fish quite another F in the last year than the lengths do."""
        last = self.fits[-1]
        old = [age for age in last.settings.linked if age > resolved_age and age not in self.pattern.anchors]
        if not old or self.implied is None:
            return []
        ratios = last.f.iloc[-1] / self.implied[-1]
        factor = float(np.exp(np.log(ratios[old] / ratios.loc[:resolved_age].iloc[-4:].mean()).mean()))
        if 1 / _AT_ODDS < factor < _AT_ODDS:
            return []
        return [
            f"The links of ages {listing(old, 20)} give them {factor:.2g} times the F that the lengths imply, and the "
            "last year's biomass rests on those links. Leave these ages out of linked to have them follow the lengths."
        ]

    def _table(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self.pattern.years, self.pattern.ages)


class QuickTuning:
    """Refits a VPA from its last optimum, without the checks and tables of `fit`."""

    def __init__(self, fitted: VPA, pattern: Pattern) -> None:
        self._objective = Objective(fitted.stock, fitted.settings)
        self._start = np.log(fitted.parameters["estimate"].to_numpy())
        self._pattern = pattern

    def __call__(self, revision: Revision, assumed: Floats) -> Cohorts:
        """The population that the VPA finds."""
        f = self._pattern.implied(revision.catch, assumed)
        settings = self._objective.settings
        settings = replace(
            settings,
            linked={**settings.linked, **self._pattern.links(f)},
            f_ratio=self._pattern.ratios(f) if self._pattern.ratio else settings.f_ratio,
        )
        objective = self._objective.revised(revision, settings)
        return objective.state(objective.polish(self._start), objective.log_observed).population
