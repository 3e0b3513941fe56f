"""Draws of total mortality from one survey to the next."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np
import pandas as pd

from cpue.ageing.fractions import AGES, sample_sizes
from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.simulation.distributions import Lognormal, draw_fractions
from cpue.simulation.summaries import summarize
from cpue.support.arrays import Floats
from cpue.support.lognormal import log_sd
from cpue.support.messages import count, name_rows
from cpue.survey.surveys import KEYS, SEASONS
from cpue.tables.keyed import name_keys, refuse

_SKIP = 'pass missing="skip" to do without the Zs that need them'


def surveys_in_order(table: pd.DataFrame, years: Sequence[int] | None, skip: bool, notes: list[str]) -> pd.DataFrame:
    """The usable surveys, in order of time, with `step` counting half years."""
    table = table.assign(step=2 * table["year"] + (table["season"] == "fall")).sort_values("step")
    if years is not None:
        table = table[table["year"].between(*_first_and_last(years))]
    aged = table[table["measured"] > 0]
    if len(aged) < 2:
        raise DataError("Fewer than two surveys have age fractions, so no Z can be estimated. Add surveys or years.")
    inside = table["step"].between(aged["step"].min(), aged["step"].max())
    if not inside.all():
        outside = f"{count((~inside).sum(), 'survey')} at the start or end ({name_keys(table[~inside], KEYS, 3)})"
        notes.append(warn(f"Left out for want of age fractions: {outside}.", DataWarning))
    table = table[inside]

    usable = (table["measured"] > 0) & (table["index"] > 0)
    steps = np.setdiff1d(np.arange(table["step"].min(), table["step"].max()), table["step"][usable.to_numpy()])
    if not skip:
        problem = "The surveys table has no age fractions or no index above zero"
        refuse(table, ~usable, problem, f"Fill them in, or {_SKIP}.", KEYS)
    if len(steps) or not usable.all():
        _report_gaps(table, np.union1d(steps, table["step"][~usable.to_numpy()]), skip, notes)
    table = table[usable]
    if "cv" not in table:
        raise DataError('The surveys table has no column "cv". Give the CV of each index; 0 treats it as exact.')
    refuse(table, table["cv"].isna(), "The surveys table has no cv", "Give the CV of each index.", KEYS)
    refuse(table, table["cv"] > 5, "The surveys table has a cv above 5", "Give a fraction: 0.2 for 20%.", KEYS)
    return table


def draw_z(
    surveys: pd.DataFrame,
    months: dict[str, float],
    rng: np.random.Generator,
    draws: int,
    skip: bool,
    notes: list[str],
) -> tuple[pd.DataFrame, Floats]:
    """The table of monthly Zs, and their draws.

    Summer Z follows age 1 from the summer to the fall survey; winter Z follows the fall's age 0 to next summer's age 1.
    """
    observed = surveys[AGES].to_numpy()
    measured = sample_sizes(surveys)
    index = _index_distribution(surveys).draw(rng, draws)
    fractions = np.array([draw_fractions(rng, p, n, draws) for p, n in zip(observed, measured, strict=True)])
    # A draw with no fish of an age would make Z infinite. Half a fish keeps the draw, in the tail where it belongs.
    log_abundance = np.log(index[:, None] * np.maximum(fractions, 0.5 / measured[:, None, None]))

    start = np.flatnonzero(np.diff(surveys["step"]) == 1)
    in_summer = surveys["season"].to_numpy()[start] == "summer"
    z = pd.DataFrame({"year": surveys["year"].to_numpy()[start], "season": np.where(in_summer, "summer", "winter")})
    before, after = (start, in_summer.astype(int)), (start + 1, np.ones_like(start))
    seen = (observed[before] > 0) & (observed[after] > 0)
    if not seen.all():
        rows = surveys.index[np.union1d(start[observed[before] == 0], start[observed[after] == 0] + 1)]
        problem = (
            f"The Z of {name_keys(z[~seen], KEYS)} follows an age with no fish in {name_rows(rows)} of the surveys"
        )
        if not skip:
            raise DataError(f"{problem}, so it is infinite. Check the age boundaries, or {_SKIP}.")
        notes.append(warn(f"{problem}, and is left out.", DataWarning))
    if not seen.any():
        raise DataError("No two successive surveys both caught the same year class, so no Z can be estimated.")

    values = ((log_abundance[before] - log_abundance[after]) / z["season"].map(months).to_numpy()[:, None])[seen]
    empty = ((fractions[before] == 0) | (fractions[after] == 0))[seen]
    z = z[seen].reset_index(drop=True).join(summarize(pd.DataFrame(values.T))).assign(zero_draws=empty.sum(axis=1))
    if empty.any():
        notes.append(
            warn(
                f"{empty.any(axis=0).sum():,} of {draws:,} draws had no fish of an age for the Z of "
                f"{name_keys(z[z['zero_draws'] > 0], KEYS)}. Half a fish stood in; see the column zero_draws.",
                DataWarning,
            )
        )
    return z, values


def _index_distribution(surveys: pd.DataFrame) -> Lognormal:
    """Independent between surveys, but for the `shared_cv` that a season's years have in common."""
    index = Lognormal.from_cv(surveys["index"].to_numpy(), surveys["cv"].to_numpy())
    if "shared_cv" not in surveys:
        return index
    problem = "The surveys table has a shared_cv above its cv"
    refuse(surveys, surveys["shared_cv"] > surveys["cv"], problem, "cv must include the shared part.", KEYS)
    loading = log_sd(surveys["shared_cv"].fillna(0).to_numpy()) / index.sdlog.clip(1e-300)
    season = surveys["step"].to_numpy() % 2
    correlation = np.outer(loading, loading) * (season == season[:, None])
    np.fill_diagonal(correlation, 1)
    return replace(index, correlation=correlation)


def _report_gaps(table: pd.DataFrame, steps: Floats, skip: bool, notes: list[str]) -> None:
    gaps = name_keys(pd.DataFrame({"year": steps // 2, "season": [SEASONS[int(step) % 2] for step in steps]}), KEYS)
    if not skip:
        rows = name_rows(table.index[table["step"].isin(steps - 1)])
        raise DataError(f"The surveys table has no survey for {gaps} (after {rows}). Add them, or {_SKIP}.")
    notes.append(warn(f"There is no usable survey for {gaps}, so the Zs on either side are left out.", DataWarning))


def _first_and_last(years: Sequence[int]) -> tuple[int, int]:
    if not isinstance(years, list | tuple) or len(years) != 2 or not all(isinstance(y, Integral) for y in years):
        raise OptionError(f"years is {years!r}. Give the first and the last year, as in (1987, 2003).")
    return years[0], years[1]
