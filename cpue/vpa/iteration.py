"""Turner et al.'s iteration: lengths become catch at age, a VPA turns that into F, and F improves the ageing."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cpue.ageing.abundance import Abundance, abundance, at_age, year_class_strength
from cpue.ageing.growth import Growth
from cpue.ageing.probabilistic import age_range, share_among_ages, tidy
from cpue.ageing.raising import CatchAtLength
from cpue.errors import ConvergenceWarning, CpueWarning, DataError, DataWarning, OptionError, warn
from cpue.messages import count, listing, require_choice
from cpue.simulation.draws import require_draws
from cpue.tables.keyed import as_labels
from cpue.vpa.age_tables import fold_plus_group
from cpue.vpa.discards import DiscardRules, dead_discards, unmatched
from cpue.vpa.fitting import fit
from cpue.vpa.indices import TuningIndex
from cpue.vpa.results import VPA
from cpue.vpa.shrimp import BYCATCH, bycatch_rows
from cpue.vpa.stocks import checked_indices, stock

UNSETTLED = 0.01  # the change that earns a warning after a fixed number of iterations
_MOST_ITERATIONS = 60
_RESOLVED = 0.8  # of linf


@dataclass(frozen=True, eq=False)
class ModelledCatch:
    """Catch at age, and the VPA of it, in every iteration.

    `table` has iteration, year, gear, region, `fate`, age, number and weight. A fate is "landed", or dead as
    "undersized", "released", "closed season" or "bycatch". `history` has each iteration's `change`: the largest share
    of a year's finfish catch that moved. `closed_season` scales equation 1 to the logbooks.
    """

    table: pd.DataFrame
    fits: tuple[VPA, ...]
    history: pd.DataFrame
    converged: bool
    strata: pd.DataFrame
    closed_season: pd.DataFrame
    recruitment: pd.Series
    growth: Growth
    resolved_age: int
    smooth_years: int
    notes: tuple[str, ...] = ()

    @property
    def vpa(self) -> VPA:
        """The last iteration's VPA."""
        return self.fits[-1]

    def matrix(self, *, iteration: int | None = None, value: str = "number", **where: Any) -> pd.DataFrame:
        """Numbers (or "weight") by year and age in an iteration, by default the last, for any gear, region or fate."""
        iteration = len(self.fits) if iteration is None else iteration
        require_choice("iteration", iteration, self.history["iteration"].tolist())
        require_choice("value", value, ("number", "weight"))
        return _matrix(self.table[self.table["iteration"] == iteration], self.vpa.n, value, where)

    def __repr__(self) -> str:
        head = f"Catch at age after {count(len(self.fits), 'iteration')} of ageing and VPA"
        history = self.history.to_string(index=False, na_rep="", float_format="{:.4g}".format)
        return "\n\n".join([f"{head}\n{history}", repr(replace(self.vpa, notes=self.notes))])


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
    notes += _discard_notes(discards, catch)
    natural = at_age(m, years, followed, "m")
    fishing = initial = at_age(initial_f, years, followed, "initial_f")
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
            _matrix(tables[-1], grid),
            indices=_with_partial_catches(listed, partial_catches or {}, table, grid),
            spawning_month=spawning_month,
            name=name,
            **{key: fold_plus_group(values, plus_age, prior.n) for key, values in biology.items()},
        )
        with warnings.catch_warnings():  # only the last fit's warnings matter, and they are given below
            warnings.simplefilter("ignore", CpueWarning)
            fits.append(fit(data, **options))
        fishing = _fed_back(fits[-1].f.rolling(smooth_years, 1, center=True).mean(), initial, resolved_age)

    notes = [*(warn(note, DataWarning) for note in notes), *map(warn, fits[-1].notes)]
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


def _matrix(
    table: pd.DataFrame, grid: pd.DataFrame, value: str = "number", where: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    rows = np.ones(len(table), bool)
    for column, wanted in (where or {}).items():
        require_choice("column", column, ("gear", "region", "fate"))
        for level in as_labels(wanted):
            require_choice(column, level, table[column].unique())
        rows &= table[column].isin(as_labels(wanted)).to_numpy()
    return table[rows].groupby(["year", "age"])[value].sum().unstack().reindex_like(grid).fillna(0.0)


def _with_partial_catches(
    indices: tuple[TuningIndex, ...], gears: Mapping[str, Any], table: pd.DataFrame, grid: pd.DataFrame
) -> list[TuningIndex]:
    by_name = {index.name: index for index in indices}
    for name, gear in gears.items():
        require_choice("index", name, by_name)
        if by_name[name].selectivity is not None or by_name[name].partial_catch is not None:
            raise OptionError(f'Index "{name}" has its own selectivity or partial catch. Drop that, or its gears.')
        landed = _matrix(table, grid, where={"gear": gear, "fate": "landed"})
        by_name[name] = replace(by_name[name], partial_catch=landed)
    return list(by_name.values())


def _change(before: pd.DataFrame, after: pd.DataFrame, grid: pd.DataFrame) -> float:
    old, new = _matrix(before[before["fate"] != BYCATCH], grid), _matrix(after, grid)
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
        return unmatched(rules, catch)
    if (catch.table[["released", "proportion_released"]] > 0).any(axis=None):
        return ["The landings record released fish, which are left out. Give discards, with a release mortality."]
    return []


def _unsettled(changes: list[float], until_converged: bool) -> str:
    way_out = "Lower resolved_age, or raise smooth_years." if until_converged else 'Use iterations="converge".'
    return (
        f"Iteration {len(changes)} still moved {changes[-1]:.2%} of a year's catch between ages, so the result depends "
        f"on where it stopped. {way_out}"
    )
