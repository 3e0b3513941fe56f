"""Total bycatch from observed tows and the fleet's effort. This is our own estimator, not Nichols's Bayesian one."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cpue.bycatch.observers import ObserverData
from cpue.bycatch.rates import log_rates
from cpue.bycatch.strata import CELL, require_every_cell, take_cells
from cpue.bycatch.totals import TotalBycatch
from cpue.errors import DataError, DataWarning, FitError, OptionError, quietly, warn
from cpue.simulation.distributions import Lognormal
from cpue.simulation.summaries import QUANTILES
from cpue.support.arrays import Bools
from cpue.support.messages import count, name_rows
from cpue.tables.keyed import found_in, name_keys, refuse
from cpue.tables.sources import TableLike

if TYPE_CHECKING:
    from cpue.models.latent.views import GLMM

_WIDEST_SDLOG = 3  # beyond this the 95% limits differ 100,000-fold, and one cell would swamp the total


def total_from_tows(observed: ObserverData, effort: TableLike, *, formula: str | None = None) -> TotalBycatch:
    """Fit a negative binomial mixed model to catch per net-hour, and raise each cell's rate by the fleet's effort.

    Cells are drawn jointly, so the error that they share does not cancel in the totals.

    Args:
        observed: The result of `observer_data`, from tows with `hours` and, if you have it, `trip`.
        effort: A row for every cell, with year, trimester, area, depth, hours (towed) and nets (the mean number that a
            vessel tows).
        formula: A right side in year, trimester, area, depth (all factors) and trip. The default has the four main
            effects, and random effects of year and trimester together, of each cell and of each trip.

    Returns:
        The total, for `catch_at_age`. Its `table` has each cell's observed and modelled rate, and `model` is the fit
        before the corrections for bias.

    Examples:
        >>> from cpue import bycatch, datasets
        >>> fleet = datasets.simulate_shrimp_fleet(years=2, trips=20)
        >>> observed = bycatch.observer_data(fleet.tows)
        >>> len(bycatch.total_from_tows(observed, fleet.effort, formula="~ trimester + (1 | trip)").table)
        48
    """
    from cpue.models.latent.glmm import glmm

    if not isinstance(observed, ObserverData):
        raise OptionError("total_from_tows needs the result of observer_data, which applies the rules for nets.")
    if "hours" not in observed.tows:
        raise DataError('The tows table has no column "hours", so catch rates are unknown. Add the hours towed.')
    cells = take_cells(effort, "effort", ["hours", "nets"])
    require_every_cell(cells, "effort")
    refuse(cells, (cells["hours"] > 0) & (cells["nets"] == 0), "The effort table has hours but no nets", "Correct it.")
    tows, notes = observed.tows.assign(net_hours=observed.tows["hours"] * observed.tows["nets"]), [*observed.notes]
    if "trip" in tows:  # trip numbers may start again each year
        tows["trip"] = tows["year"].astype(str) + " " + tows["trip"]
    else:
        notes.append(warn('With no column "trip", tows count as independent and the limits may be too narrow.'))
    if (typical := tows["hours"].median()) > 24:
        notes.append(warn(f"The median tow lasts {typical:g} hours. If those are minutes, convert them.", DataWarning))
    if len(spare := tows[~found_in(tows, cells, CELL)]):
        which = f"{count(len(spare), 'tow')} ({name_rows(spare.index)}; {name_keys(spare, CELL, 3)})"
        notes.append(warn(f"The effort table has no cell for {which}. They inform the model only.", DataWarning))

    right_side = _default_terms(tows) if formula is None else _given_terms(formula)
    model = glmm(f"catch ~ {right_side} + offset(log(net_hours))", _with_factors(tows), "negative_binomial")
    if not model.converged:
        raise FitError(f"The model of the tows, ~ {right_side}, did not converge. Give a simpler formula.")
    net_hours = (cells["hours"] * cells["nets"]).to_numpy()
    rate = _rates(model, cells, net_hours > 0)
    total = Lognormal(
        rate.meanlog + np.log(net_hours, np.zeros(len(cells)), where=net_hours > 0), rate.sdlog, rate.correlation
    )
    method = (
        f"observed tows raised by effort, through a negative binomial mixed model of catch per net-hour, "
        f"~ {right_side}, with its variances re-estimated by restricted likelihood and the skew of its effects allowed "
        "for (cpue's own estimator, not the Bayesian one of Nichols 2004)"
    )
    return TotalBycatch(_cell_table(cells, tows, rate, total), total, method, model=model, notes=(*notes, *model.notes))


def _default_terms(tows: pd.DataFrame) -> str:
    varying = [column for column in CELL if tows[column].nunique() > 1]
    when = [column for column in varying if column in ("year", "trimester")]
    groups = dict.fromkeys(":".join(columns) for columns in (when, varying) if len(columns) > 1)
    random = [f"(1 | {group})" for group in [*groups, *(["trip"] if "trip" in tows else [])]]
    return " + ".join([*varying, *random]) or "1"


def _given_terms(formula: str) -> str:
    left, _, right = str(formula).rpartition("~")
    if left.strip() or "offset" in right or "net_hours" in right:
        raise OptionError('Give only the terms, as in formula="~ year + (1 | trip)". The catch and offset are added.')
    return right.strip()


def _with_factors(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(dict.fromkeys(CELL, "category"))


def _rates(model: GLMM, cells: pd.DataFrame, fished: Bools) -> Lognormal:
    """The joint distribution of the cells' mean catch per net-hour; zero where the fleet did not fish."""
    meanlog, covariance = np.full(len(cells), -np.inf), np.zeros((len(cells), len(cells)))
    meanlog[fished], covariance[np.ix_(fished, fished)] = log_rates(model, _predictable(model, cells[fished]))
    sdlog = np.sqrt(covariance.diagonal())
    if (vague := ~(sdlog < _WIDEST_SDLOG)).any():
        raise FitError(
            f"The tows do not determine the catch rate in {count(vague.sum(), 'cell')} "
            f"({name_keys(cells[vague], CELL, 4)}). A level with no catch at all, or an empty combination of fixed "
            "terms, does this. Merge levels, or make that term random in formula, as in (1 | area)."
        )
    return Lognormal(meanlog, sdlog, covariance / np.outer(sdlog, sdlog).clip(1e-300))


def _predictable(model: GLMM, cells: pd.DataFrame) -> pd.DataFrame:
    """The cells as rows for the model, which must know their levels."""
    new = _with_factors(cells[CELL]).assign(net_hours=1.0)
    try:
        with quietly():
            model.predict(new, random=False)
    except DataError as error:
        raise DataError(
            f"The model cannot predict the effort table's cells. {error} Fixed terms must come from year, trimester, "
            "area and depth; a random term, such as (1 | year), can predict a level with no tows."
        ) from None
    return new


def _cell_table(cells: pd.DataFrame, tows: pd.DataFrame, rate: Lognormal, total: Lognormal) -> pd.DataFrame:
    seen = tows.groupby(CELL).agg(tows=("catch", "size"), catch=("catch", "sum"), net_hours=("net_hours", "sum"))
    seen = cells[CELL].join(seen, on=CELL)
    mean = np.exp(total.meanlog + total.sdlog**2 / 2)
    return cells.assign(
        tows=seen["tows"].fillna(0).to_numpy("int64"),
        observed_rate=(seen["catch"] / seen["net_hours"]).to_numpy(),
        rate=np.where(mean > 0, np.exp(rate.meanlog), np.nan),
        mean=mean,
        sd=mean * np.sqrt(np.expm1(total.sdlog**2)),
        **dict(zip(QUANTILES, total.quantiles().T, strict=True)),
        meanlog=total.meanlog,
        sdlog=total.sdlog,
    ).reset_index(drop=True)
