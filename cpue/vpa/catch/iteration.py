"""Turner et al.'s iteration: lengths become catch at age, a VPA turns that into F, and F improves the ageing."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpue.ageing.abundance import Abundance, abundance, at_age, mortality_at_age, year_class_strength
from cpue.ageing.growth import Growth
from cpue.ageing.probabilistic import age_range, growth_notes, share_among_ages, tidy
from cpue.ageing.raising import CatchAtLength
from cpue.errors import ConvergenceWarning, DataError, DataWarning, OptionError, quietly, warn
from cpue.simulation.draws import require_draws
from cpue.support.messages import listing, require_choice
from cpue.vpa.catch.discards import dead_discards
from cpue.vpa.catch.modelled_catch import ModelledCatch, year_by_age
from cpue.vpa.catch.rules import DiscardRules, rule_notes
from cpue.vpa.catch.shrimp import BYCATCH, bycatch_rows
from cpue.vpa.inputs.age_tables import fold_plus_group
from cpue.vpa.inputs.indices import TuningIndex
from cpue.vpa.inputs.stocks import checked_indices, stock
from cpue.vpa.model.api import VPA, fit
from cpue.vpa.model.parameters import positive

UNSETTLED = 0.01  # the change that earns a warning after a fixed number of iterations
_MOST_ITERATIONS = 60
_RESOLVED = 0.8  # of linf


def iterate(
    catch: CatchAtLength,
    *,
    growth: Growth,
    m: Any,
    indices: Iterable[TuningIndex] = (),
    recruitment: Any = None,
    recruit_age: int = 1,
    discards: DiscardRules | None = None,
    bycatch: Any = None,
    bycatch_multiplier: float = 1,
    partial_catches: Mapping[str, str | Sequence[str]] | None = None,
    maturity: Any = None,
    fecundity: Any = None,
    spawning_month: float = 6,
    first_age: int | None = None,
    plus_age: int = 15,
    max_age: int = 30,
    initial_f: Any = 0.2,
    resolved_age: int | None = None,
    smooth_years: int = 5,
    iterations: int | str = 3,
    tolerance: float = 1e-4,
    name: str | None = None,
    **options: Any,
) -> ModelledCatch:
    """Age the landings and discards of one stock, add bycatch, fit a VPA, and age again with its F.

    `catch` comes from `ageing.raise_lengths`; give that `regions` for an eastern or a western stock. `m`, `initial_f`,
    `maturity`, `fecundity` and `recruitment` are as in `ageing.age_landings`. `bycatch` is a `bycatch.catch_at_age`
    result or a table by year and age; `bycatch_multiplier` brings it to single fish. `partial_catches` maps an index's
    name to the gears whose landings give its selectivity. The first age is 0 with bycatch and otherwise 1. `iterations`
    is a number, or "converge" to go on until the change is below `tolerance`. Other options go to `fit`.

    Where lengths cannot tell ages apart, the VPA's F only echoes what the ageing assumed, and drifts. So the F fed back
    is a running mean over `smooth_years`, and above `resolved_age` (by default the age at 80% of linf) it keeps the
    shape of `initial_f`. `smooth_years=1, resolved_age=plus_age` feeds F back as it is, as the paper did.
    """
    until_converged = iterations == "converge"
    most: Any = _MOST_ITERATIONS if until_converged else iterations
    require_draws(most, 'iterations, unless "converge",', 1)
    require_draws(smooth_years, "smooth_years", 1)
    positive(tolerance, "tolerance")
    first_age = int(bycatch is None) if first_age is None else first_age
    followed = age_range(catch, growth, first_age, max_age, recruit_age)
    if plus_age not in range(first_age + 1, max_age + 1):
        raise OptionError(f"plus_age is {plus_age}. Give an age above first_age and at most max_age, {max_age}.")
    years, ages = catch.years, followed[followed >= first_age]
    if len(gaps := years.difference(catch.table["year"])):
        raise DataError(f"There are no landings in {listing(gaps)}, so cohorts cannot be followed. Add those years.")
    grid = pd.DataFrame(index=years, columns=ages[ages <= plus_age])
    strength, notes = year_class_strength(recruitment, years, catch.regions)
    shrimp = None if bycatch is None else bycatch_rows(bycatch, bycatch_multiplier, catch, grid, growth, notes)
    notes += [*growth_notes(catch, growth), *_discard_notes(discards, catch)]
    notes += _list_notes(grid.columns, m=m, initial_f=initial_f, maturity=maturity, fecundity=fecundity)
    for note in notes:  # now, since they may explain an error to come
        warn(note, DataWarning)
    natural = mortality_at_age(m, years, followed, "m")
    fishing = initial = mortality_at_age(initial_f, years, followed, "initial_f")
    if resolved_age is None:
        resolved_age = int(np.clip(np.round(growth.age(_RESOLVED * growth.linf)), first_age + 1, plus_age))
    require_choice("resolved_age", resolved_age, grid.columns[1:].tolist())
    biology = _biology(catch, growth, ages, natural, maturity, fecundity)
    listed = checked_indices(indices)
    name = name or (listing(catch.regions) if catch.regions else "One stock")

    tables: list[pd.DataFrame] = []
    fits: list[VPA] = []
    changes: list[float] = []
    while len(fits) < most and not (until_converged and changes and changes[-1] < tolerance):
        prior = abundance(strength, natural + fishing, recruit_age)
        table, scaling = _aged(catch, growth, prior, ages, plus_age, discards)
        changes.append(_change(tables[-1], table, grid) if tables else np.nan)
        tables.append(pd.concat([table, shrimp], ignore_index=True))
        data = stock(
            year_by_age(tables[-1], grid),
            indices=_with_partial_catches(listed, partial_catches or {}, table, grid),
            spawning_month=spawning_month,
            name=name,
            **{key: fold_plus_group(values, plus_age, prior.n) for key, values in biology.items()},
        )
        with quietly():  # only the last fit's warnings matter, and they are given below
            fits.append(fit(data, **options))
        fishing = _fed_back(fits[-1].f.rolling(smooth_years, 1, center=True).mean(), initial, resolved_age)

    notes += map(warn, fits[-1].notes)
    if len(fits) > 1:
        notes += map(warn, _departures(smooth_years, resolved_age, plus_age))
    if changes[-1] > (tolerance if until_converged else UNSETTLED):
        notes.append(warn(_unsettled(changes, until_converged), ConvergenceWarning))
    return ModelledCatch(
        pd.concat(dict(enumerate(tables, 1)), names=["iteration"]).reset_index(level=0).reset_index(drop=True),
        tuple(fits),
        _history(fits, changes),
        bool(changes[-1] < tolerance),
        catch.table,
        scaling,
        strength,
        growth,
        resolved_age,
        smooth_years,
        (*catch.notes, *notes),
    )


def _aged(
    catch: CatchAtLength, growth: Growth, prior: Abundance, ages: pd.Index, plus_age: int, rules: DiscardRules | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The finfish catch of every fate at ages up to the plus group, and the closed season's scaling."""
    landed = np.array(share_among_ages(catch, growth, prior, ages))
    dead, scaling = ({}, pd.DataFrame()) if rules is None else dead_discards(rules, catch, landed, growth, prior, ages)
    kept = ages[ages <= plus_age]
    parts = [
        tidy(catch.table, kept, *np.add.reduceat(amounts, np.arange(len(kept)), axis=2)).assign(fate=fate)
        for fate, amounts in {"landed": landed, **dead}.items()
        if amounts.any()
    ]
    return pd.concat(parts, ignore_index=True)[["year", "gear", "region", "fate", "age", "number", "weight"]], scaling


def _fed_back(f: pd.DataFrame, initial: pd.DataFrame, resolved_age: int) -> pd.DataFrame:
    """The F for the next ageing. Old ages take the shape of `initial`, at the level of four resolved ages."""
    fed = f.reindex(columns=initial.columns, method="ffill").fillna(0)
    if resolved_age < f.columns[-1]:
        level, old = f.loc[:, :resolved_age].columns[-4:], initial.columns[initial.columns > resolved_age]
        shape = initial[old].div(initial[level].mean(axis=1).where(lambda mean: mean > 0), axis=0).fillna(1)
        fed[old] = shape.mul(f[level].mean(axis=1), axis=0)
    return fed


def _biology(
    catch: CatchAtLength, growth: Growth, ages: pd.Index, m: pd.DataFrame, maturity: Any, fecundity: Any
) -> dict[str, pd.DataFrame]:
    """M, mid-year weight and output per fish at every age, to be averaged over the plus group by numbers."""
    years = catch.years
    weight = pd.DataFrame([catch.conversions.weight(growth.length(ages + 0.5))] * len(years), years, ages)
    if maturity is None and fecundity is None:
        return {"m": m[ages], "weight": weight}
    mature = at_age(1 if maturity is None else maturity, years, ages, "maturity")
    if (mature > 1).any(axis=None):
        raise DataError("maturity is above 1 at some age. Give it as a fraction.")
    output = weight if fecundity is None else at_age(fecundity, years, ages, "fecundity")
    return {"m": m[ages], "weight": weight, "fecundity": output * mature}


def _with_partial_catches(
    indices: tuple[TuningIndex, ...], gears: Mapping[str, Any], table: pd.DataFrame, grid: pd.DataFrame
) -> list[TuningIndex]:
    by_name = {index.name: index for index in indices}
    for name, gear in gears.items():
        require_choice("index", name, by_name)
        if by_name[name].selectivity is not None or by_name[name].partial_catch is not None:
            raise OptionError(f'Index "{name}" has its own selectivity or partial catch. Drop that, or its gears.')
        landed = year_by_age(table, grid, where={"gear": gear, "fate": "landed"})
        by_name[name] = replace(by_name[name], partial_catch=landed)
    return list(by_name.values())


def _change(before: pd.DataFrame, after: pd.DataFrame, grid: pd.DataFrame) -> float:
    old, new = year_by_age(before[before["fate"] != BYCATCH], grid), year_by_age(after, grid)
    return float(((new - old).abs().sum(axis=1) / (new + old).sum(axis=1)).max())


def _history(fits: list[VPA], changes: list[float]) -> pd.DataFrame:
    last_year = pd.DataFrame([result.table.iloc[-1] for result in fits]).reset_index(drop=True)
    objectives = [result.objective for result in fits]
    history = pd.DataFrame({"iteration": range(1, len(fits) + 1), "change": changes, "objective": objectives})
    return history.join(last_year[["mean_f", "biomass"]].add_prefix("last_"))


def _discard_notes(rules: DiscardRules | None, catch: CatchAtLength) -> list[str]:
    if rules is not None:
        if not isinstance(rules, DiscardRules):
            raise OptionError(f"discards takes the result of vpa.discard_rules, not a {type(rules).__name__}.")
        return list(rule_notes(rules, catch))
    if (catch.table[["released", "proportion_released"]] > 0).any(axis=None):
        return ["The landings record released fish, which are left out. Give discards, with a release mortality."]
    return []


def _list_notes(ages: pd.Index, **given: Any) -> list[str]:
    """Lists here start at age 0, but those of `fit` at the first age, so one that suits `fit` may be a year out."""
    return [
        f"{name} has as many values as the ages {ages[0]} to {ages[-1]}, but a list starts at age 0. If yours starts "
        f"at {ages[0]}, put values for the younger ages in front."
        for name, values in given.items()
        if ages[0] > 0 and isinstance(values, list | tuple | np.ndarray) and np.shape(values) == (len(ages),)
    ]


def _departures(smooth_years: int, resolved_age: int, plus_age: int) -> list[str]:
    changes = [f"is a running mean over {smooth_years} years"] if smooth_years > 1 else []
    if resolved_age < plus_age:
        changes.append(
            f"keeps the shape of initial_f above age {resolved_age}, where lengths hardly tell ages apart. That shape "
            "is an assumption on which biomass depends, so try others"
        )
    note = (
        f"Unlike in Turner et al. (2004), the F fed back to the ageing {' and '.join(changes)}. For the paper's way, "
        f"set smooth_years=1 and resolved_age={plus_age}."
    )
    return [note] if changes else []


def _unsettled(changes: list[float], until_converged: bool) -> str:
    way_out = "Lower resolved_age, or raise smooth_years." if until_converged else 'Use iterations="converge".'
    return (
        f"Iteration {len(changes)} still moved {changes[-1]:.2%} of a year's catch between ages, so the result depends "
        f"on where it stopped. {way_out}"
    )
