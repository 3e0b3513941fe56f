"""The VPA's objective, Σ ½ (residual / σ)² + ln σ over index values and penalties, and its minimum."""

import warnings
from collections.abc import Callable
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from cpue.ageing.age_tables import name_cells
from cpue.errors import DataError
from cpue.support.arrays import Bools, Floats
from cpue.support.lognormal import log_sd
from cpue.support.messages import listing
from cpue.vpa.inputs.stocks import Stock
from cpue.vpa.model.cohorts import Anchors, Cohorts, reconstruct
from cpue.vpa.model.observations import Observations, Revision
from cpue.vpa.model.parameters import Parameters, VPAOptions

STEADY_YEARS = 3
_POLISHING_STEPS = 12
SMALLEST_SIGMA = 1e-6  # keeps the objective finite when an index is fitted exactly


class Addend(NamedTuple):
    """One part of the objective: residuals, their derivatives and their σ."""

    residual: Floats
    jacobian: Floats
    sigma: Floats

    def values(self) -> Floats:
        """Each residual's share of the objective."""
        return (self.residual / self.sigma) ** 2 / 2 + np.log(self.sigma)


class State(NamedTuple):
    """Everything at one value of the parameters. The first term is the indices'."""

    population: Cohorts
    terms: dict[str, Addend]
    log_q: Floats


class SearchEnd(NamedTuple):
    """Where one search ended."""

    theta: Floats
    objective: float
    converged: bool


class Objective:
    """A stock and settings, compiled to arrays. `notes` says what was changed or left out on the way."""

    def __init__(self, stock: Stock, settings: VPAOptions) -> None:
        assert stock.m is not None
        self.settings, self.plus_group = settings, stock.plus_group
        self.years, self.ages = stock.years, stock.ages
        self.first_age = int(stock.ages[0])
        self.m = stock.m.to_numpy()
        self.parameters = Parameters(settings, stock.years, stock.ages)
        self.observations = Observations(stock, self.m)
        self.notes = list(self.observations.notes)
        self.catch, self.unfished = self._positive_catch(stock.catch.to_numpy())
        if (replaced := (stock.catch.to_numpy() == 0) & ~self.unfished).any():
            self.notes.append(
                f"The catch is zero for {name_cells(stock.catch, replaced)}, where the VPA needs it positive. Half the "
                "smallest positive catch at that age stands in; if zeros are many, lower plus_age."
            )
        self.log_observed = np.log(self.observations.table["value"].to_numpy())
        self._input_sigma = self._sigma_from_cv() if settings.weighting == "input_cv" else None
        group = self.observations.group
        precision = np.ones(len(group)) if self._input_sigma is None else self._input_sigma**-2
        member = (group == np.arange(len(self.observations.names))[:, None]) * precision
        self._index_mean = member / member.sum(axis=1, keepdims=True)

    def revised(self, revision: Revision, settings: VPAOptions) -> Self:
        """The objective once the catch has been aged again. It is many times quicker than compiling a new stock."""
        other = copy(self)
        other.settings = settings
        other.m = revision.m
        other.parameters = Parameters(settings, self.years, self.ages)
        other.observations = self.observations.revised(revision)
        other.catch, other.unfished = self._positive_catch(revision.catch)
        return other

    @property
    def nuisance(self) -> int:
        """The number of catchabilities and σs that are estimated along with the parameters."""
        indices = len(self.observations.names)
        return indices + {"equal": min(indices, 1), "input_cv": 0, "by_index": indices}[self.settings.weighting]

    @property
    def inflation(self) -> float:
        """√(n / residual df): residuals are smaller than the errors that made them, by this factor."""
        values = len(self.log_observed)
        return float(np.sqrt(values / max(values - len(self.observations.names) - self.parameters.free, 1)))

    def state(self, theta: Floats, log_observed: Floats) -> State:
        """The population and residuals at `theta`, with each q and σ at its best."""
        anchors, pope = self.parameters.anchors(theta), self.settings.method == "pope"
        population = reconstruct(self.catch, self.m, anchors, pope=pope, plus_group=self.plus_group)
        predicted, derivatives = self.observations.predict(population)
        group = self.observations.group
        log_q = self._index_mean @ (log_observed - predicted)
        residual = log_observed - predicted - log_q[group]
        indices = Addend(residual, (self._index_mean @ derivatives)[group] - derivatives, self._sigma(residual))
        return State(population, {"indices": indices, **self._penalties(population, anchors)}, log_q)

    def evaluate(self, theta: Floats, log_observed: Floats) -> tuple[float, Floats]:
        """The objective and its gradient."""
        terms = self.state(theta, log_observed).terms.values()
        gradient = np.sum([(term.residual / term.sigma**2) @ term.jacobian for term in terms], axis=0)
        return float(sum(term.values().sum() for term in terms)), gradient

    def minimize(self, start: Floats, log_observed: Floats) -> SearchEnd:
        """The minimum nearest to `start`."""
        return _search(lambda theta: self.evaluate(theta, log_observed), start, self.parameters.bounds)

    def polish(self, theta: Floats) -> Floats:
        """The minimum by Gauss–Newton steps, which from nearby takes a tenth of the time of `minimize`."""
        low, high = self.parameters.bounds.T
        for _ in range(_POLISHING_STEPS if len(theta) else 0):
            terms = self.state(theta, self.log_observed).terms.values()
            slopes = np.vstack([term.jacobian / term.sigma[:, None] for term in terms])
            residuals = np.concatenate([term.residual / term.sigma for term in terms])
            gradient = residuals @ slopes
            slopes[:, ((theta <= low) & (gradient > 0)) | ((theta >= high) & (gradient < 0))] = 0
            step = -np.linalg.lstsq(slopes, residuals, rcond=1e-8)[0]
            size = np.abs(step).max()
            theta = np.clip(theta + step / max(size, 1), low, high)
            if size < 1e-3:
                break
        else:
            return self.minimize(theta, self.log_observed).theta
        return theta

    def steady_selectivity(self, theta: Floats, free: Bools) -> Floats:
        """`theta` with its `free` parameters moved to where selectivity changes least over the last years."""
        ages = self.first_age, self.first_age + self.m.shape[1] - 2
        theta = theta.copy()

        def change(values: Floats) -> tuple[float, Floats]:
            theta[free] = values
            term = self._selectivity_changes(self.state(theta, self.log_observed).population, STEADY_YEARS, 1, ages)
            slopes = term.jacobian[:, free]
            usable = np.abs(term.residual) < 20  # not the changes to and from a catch of zero
            return float(term.values()[usable].sum()), term.residual[usable] @ slopes[usable]

        bounds = self.parameters.bounds[free]
        theta[free] = _search(change, np.clip(np.log(0.2), *bounds.T), bounds).theta
        return theta

    def _sigma(self, residual: Floats) -> Floats:
        if self._input_sigma is not None:
            return self._input_sigma
        if self.settings.weighting == "by_index":
            variance = (self._index_mean @ residual**2)[self.observations.group]
        else:
            variance = np.full(len(residual), residual @ residual / max(len(residual), 1))
        return np.maximum(np.sqrt(variance), SMALLEST_SIGMA)

    def _penalties(self, population: Cohorts, anchors: Anchors) -> dict[str, Addend]:
        terms = {}
        if self.settings.f_ratio_sd:
            terms["F ratio's walk"] = _changes(anchors.log_ratio, anchors.dlog_ratio, self.settings.f_ratio_sd)
        if penalty := self.settings.selectivity_penalty:
            terms["selectivity penalty"] = self._selectivity_changes(population, **penalty)
        if penalty := self.settings.recruitment_penalty:
            recent = np.s_[-penalty["years"] :, 0]
            terms["recruitment penalty"] = _changes(
                np.log(population.n[recent]), population.dlog_n[recent], penalty["sd"]
            )
        return terms

    def _selectivity_changes(self, population: Cohorts, years: int, sd: float, ages: tuple[int, int]) -> Addend:
        log_f, dlog_f = np.log(population.f[-years:]), population.dlog_f[-years:]
        peak = np.arange(len(log_f)), log_f[:, :-1].argmax(axis=1)
        chosen = slice(ages[0] - self.first_age, ages[1] - self.first_age + 1)
        return _changes((log_f - log_f[peak][:, None])[:, chosen], (dlog_f - dlog_f[peak][:, None])[:, chosen], sd)

    def _positive_catch(self, catch: Floats) -> tuple[Floats, Bools]:
        """The catch without zeros, and the cells where F is truly zero.

        Where F is set rather than solved for, a zero catch would mean that there were no fish, in that cohort ever.
        """
        anchored = np.zeros(catch.shape, bool)
        anchored[-(self.settings.selectivity_penalty or {"years": 1})["years"] :] = anchored[:, -2:] = True
        stand_in = smallest_catch(catch) * np.where(anchored, 0.5, 1e-14)
        return np.where(catch > 0, catch, stand_in), (catch == 0) & ~anchored

    def _sigma_from_cv(self) -> Floats:
        table = self.observations.table
        for name, rows in table[~table["cv"].between(0, np.inf, "neither")].groupby("index"):
            raise DataError(
                f'Index "{name}" has no positive CV in {listing(rows["year"])}, so it cannot be weighted by its CVs. '
                'Give them, or choose weighting="equal" or "by_index".'
            )
        for name, rows in table[table["cv"] > 5].groupby("index"):
            self.notes.append(
                f'Index "{name}" has CVs up to {rows["cv"].max():.3g}, so it gets almost no weight. '
                "If they are percentages or standard errors, convert them."
            )
        return log_sd(table["cv"].to_numpy())


def smallest_catch(catch: Floats) -> Floats:
    """The smallest positive catch at each age or, for an age that was never caught, at any."""
    positive = np.where(catch > 0, catch, np.inf)
    return np.where(np.isfinite(positive.min(axis=0)), positive.min(axis=0), positive.min())


def _search(function: Callable[[Floats], tuple[float, Floats]], start: Floats, bounds: Floats) -> SearchEnd:
    from scipy.optimize import minimize

    if not len(start):
        return SearchEnd(start, function(start)[0], True)
    # SLSQP, because its full BFGS matrix suits a few parameters and the kinks where the most selected age changes.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")  # by rounding, in older SciPy
        options = {"ftol": 1e-10, "maxiter": 400}
        search = minimize(function, start, method="SLSQP", jac=True, bounds=bounds, options=options)
    return SearchEnd(np.clip(search.x, *bounds.T), float(search.fun), bool(search.success))


def _changes(values: Floats, derivatives: Floats, sd: float) -> Addend:
    change = np.diff(values, axis=0).ravel()
    return Addend(
        change, np.diff(derivatives, axis=0).reshape(len(change), derivatives.shape[-1]), np.full(len(change), sd)
    )
