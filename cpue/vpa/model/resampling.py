"""How sure a VPA is: the residual bootstrap, and retrospective peels."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from cpue.errors import ConvergenceWarning, CpueWarning, FitError, OptionError, warn
from cpue.simulation.draws import Seed, generator, require_draws, require_replicates
from cpue.simulation.retrospective import mohns_rho
from cpue.simulation.summaries import quantiles
from cpue.support.arrays import Floats
from cpue.support.messages import count, listing, notes_paragraphs, quoted
from cpue.support.parallel import parallel_map
from cpue.vpa.inputs.stocks import Stock
from cpue.vpa.model.cohorts import Cohorts
from cpue.vpa.model.objective import Objective
from cpue.vpa.model.parameters import VPAOptions
from cpue.vpa.model.results import Estimates, shifted, yearly
from cpue.vpa.model.search import solve


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """A residual bootstrap of a VPA.

    `table` has `quantity`, `year`, `estimate`, the replicates' `median`, `se` and `cv`, and 95% limits `lcl`, `ucl`.
    `parameters` has a row a replicate, and `n` and `f` are arrays of replicates by years by ages.
    """

    table: pd.DataFrame
    parameters: pd.DataFrame
    n: Floats
    f: Floats
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        last = self.table[self.table["year"] == self.table["year"].max()]
        lines = [f"Bootstrap of a VPA, {count(len(self.n), 'replicate')}", last.to_string(index=False)]
        return "\n".join([*lines, *notes_paragraphs(self.notes)])


@dataclass(frozen=True, eq=False)
class VPAPeels:
    """Retrospective peels of a VPA.

    `rho` is Mohn's rho for each yearly quantity. `table` stacks the fits' tables under `peel`, the years taken off,
    and `fits` holds each peel's VPA under that number; 0 is the full fit.
    """

    rho: pd.Series
    table: pd.DataFrame
    fits: dict[int, Estimates]
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        lines = [f"Mohn's rho over {count(len(self.fits) - 1, 'peel')}", self.rho.round(3).to_string()]
        return "\n".join([*lines, *notes_paragraphs(self.notes)])


def bootstrap(fit: Estimates, replicates: int, seed: Seed, n_jobs: int, progress: bool) -> Bootstrap:
    """See `VPA.bootstrap`."""
    require_replicates(replicates)
    if fit.parameters.empty:
        raise FitError("This VPA estimates nothing, so a bootstrap would not vary. Tune it to an index first.")
    objective = Objective(fit.stock, fit.settings)
    rng = generator(seed)
    refit = partial(_replicate, objective, np.log(fit.parameters["estimate"].to_numpy()))
    samples = list(_resampled_indices(fit, objective, replicates, rng))
    ended = parallel_map(refit, samples, n_jobs=n_jobs, progress="Bootstrap" if progress else None)
    kept = [replicate for replicate in ended if replicate is not None]
    if len(kept) < 2:
        raise FitError("Hardly any bootstrap replicate converged. Link more ages, or add a penalty.")
    theta = np.array([theta for theta, _ in kept])
    populations = [population for _, population in kept]
    if fit.ageing_errors is not None:
        errors = fit.ageing_errors[rng.integers(len(fit.ageing_errors), size=len(kept))]
        populations = [shifted(population, error) for population, error in zip(populations, errors, strict=True)]
    return Bootstrap(
        _summary(fit, populations),
        pd.DataFrame(np.exp(theta), columns=fit.parameters.index),
        np.array([population.n for population in populations]),
        np.array([np.where(objective.unfished, 0, population.f) for population in populations]),
        tuple(warn(note, ConvergenceWarning) for note in _bootstrap_notes(objective, theta, replicates)),
    )


def retrospective(fit: Estimates, peels: int, n_jobs: int, progress: bool) -> VPAPeels:
    """See `VPA.retrospective`."""
    require_draws(peels, "peels", 1)
    years, penalties = fit.stock.years, (fit.settings.selectivity_penalty, fit.settings.recruitment_penalty)
    most = len(years) - max([2, *(penalty["years"] for penalty in penalties if penalty)])
    if peels > most:
        raise OptionError(f"{count(peels, 'peel')} would leave too few of the {len(years)} years. Take {most} at most.")
    stocks = [fit.stock.until(years[-1] - peel) for peel in range(1, peels + 1)]
    ended = parallel_map(partial(_peel, fit.settings), stocks, n_jobs=n_jobs, progress="Peels" if progress else None)
    fits = {0: fit} | {peel: result for peel, result in enumerate(ended, 1) if isinstance(result, Estimates)}
    if len(fits) == 1:
        raise FitError(f"No peel could be fitted. {ended[0]}")
    table = pd.concat({peel: result.table for peel, result in fits.items()}, names=["peel"]).reset_index(level=0)
    quantities = [name for name in fit.table.columns[1:] if not name.endswith("_se")]
    wide = {name: table.pivot(index="year", columns="peel", values=name) for name in quantities}
    rho = pd.Series({name: mohns_rho(series) for name, series in wide.items() if series[0].iloc[-peels - 1 :].all()})
    notes = [note for peel, result in enumerate(ended, 1) for note in _peel_notes(fit, years[-1] - peel, result)]
    return VPAPeels(rho, table.reset_index(drop=True), fits, tuple(warn(note, CpueWarning) for note in notes))


def _resampled_indices(fit: Estimates, objective: Objective, replicates: int, rng: np.random.Generator) -> Floats:
    """Log index values, a row a replicate. Residuals are standardized, centred, and inflated for the fitted df."""
    group, standardized = objective.observations.group, fit.fits["standardized"].to_numpy()
    errors = np.empty((replicates, len(group)))
    for index in np.unique(group):
        own = standardized[group == index]
        errors[:, group == index] = rng.choice(own - own.mean(), (replicates, len(own)))
    return np.log(fit.fits["predicted"].to_numpy()) + errors * fit.fits["sigma"].to_numpy() * objective.inflation


def _replicate(objective: Objective, start: Floats, log_observed: Floats) -> tuple[Floats, Cohorts] | None:
    optimum = objective.minimize(start, log_observed)
    if not optimum.converged:
        return None
    n, f, dlog_n, dlog_f = objective.state(optimum.theta, log_observed).population
    return optimum.theta, Cohorts(n, f, dlog_n[..., :0], dlog_f[..., :0])


def _summary(fit: Estimates, populations: list[Cohorts]) -> pd.DataFrame:
    quantities = [yearly(fit.stock, fit.settings, population) for population in populations]
    parts = []
    for name in quantities[0]:
        draws = np.array([replicate[name][0] for replicate in quantities])
        lcl, _, median, _, ucl = quantiles(draws.T).T
        estimate, se = fit.table[name], draws.std(axis=0, ddof=1)
        for spread in (se, lcl, ucl):  # resampling cannot move a cohort that no index has seen
            spread[fit.table[f"{name}_se"].isna()] = np.nan
        columns = {"estimate": estimate, "median": median, "se": se, "cv": se / estimate, "lcl": lcl, "ucl": ucl}
        parts.append(pd.DataFrame({"quantity": name, "year": fit.table["year"], **columns}))
    return pd.concat(parts, ignore_index=True)


def _bootstrap_notes(objective: Objective, theta: Floats, replicates: int) -> list[str]:
    notes = []
    if lost := replicates - len(theta):
        notes.append(f"{lost} of {replicates} replicates did not converge and are left out, which narrows the limits.")
    shares = objective.parameters.on_bounds(theta).any(axis=0).mean(axis=0)
    often = [
        f"{name} ({share:.0%})" for name, share in zip(objective.parameters.names, shares, strict=True) if share > 0.05
    ]
    if often:
        notes.append(f"Replicates often end on a bound for {listing(often)}, so the bounds shape the limits.")
    return notes


def _peel(settings: VPAOptions, stock: Stock) -> Estimates | str:
    try:
        return solve(stock, settings)[0]
    except FitError as error:
        return str(error)


def _peel_notes(full: Estimates, year: int, peel: Estimates | str) -> list[str]:
    if isinstance(peel, str):
        return [f"The peel to {year} could not be fitted, and is left out of Mohn's rho. {peel}"]
    notes = []
    if len(dropped := full.indices.index.difference(peel.indices.index)):
        notes.append(f"The peel to {year} has too few values of index {quoted(dropped)}, and is fitted without it.")
    before = full.parameters.loc[peel.parameters.index]
    bound = peel.parameters.index[(peel.parameters["bound"] != "") & (before["bound"] == "")]
    if len(bound):
        notes.append(f"In the peel to {year}, {listing(bound)} ended on a bound, which affects Mohn's rho.")
    if len(unseen := peel.parameters.index[peel.parameters["cv"].isna() & before["cv"].notna()]):
        notes.append(f"In the peel to {year}, no index informs {listing(unseen)}, which follows recent selectivity.")
    if not peel.converged:
        notes.append(f"The peel to {year} did not converge, which affects Mohn's rho.")
    return notes
