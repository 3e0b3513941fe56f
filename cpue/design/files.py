"""Compositions as Stock Synthesis 3.30 takes them."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from cpue.design.lengths.classes import UNSEXED, sex_kind
from cpue.errors import OptionError, OutputError
from cpue.index.exchange.exports import Months, plain_months, year_range
from cpue.index.exchange.series import timed
from cpue.index.exchange.stock_synthesis import OWN_TIME
from cpue.index.exchange.times import Years, times_of
from cpue.support.arrays import Floats
from cpue.support.dialect import option
from cpue.support.messages import quoted, require_choice
from cpue.support.options import require_whole
from cpue.tables.columns import label

_NSAMP = {"effective": "the effective sample size", "tows": "the number of tows", "fish": "the number of fish"}
_COMBINED, _BY_SEX = 0, 3  # Stock Synthesis's codes. With 3, the females and males together add up to one.
_END = -9999


def stock_synthesis_rows(
    table: pd.DataFrame,
    sample_sizes: pd.DataFrame,
    kind: str,
    *,
    fleet: int = 1,
    month: Months = 7,
    fishing_year: Years = None,
    years: Sequence[int] | None = None,
    sexes: int | None = None,
    unsexed: str = "split",
    sample_size: str = "effective",
    ageing_error: int = 1,
) -> str:
    """The block of a data file for a `kind` of composition, "length" or "age". See `Composition.write`."""
    require_whole("fleet", fleet)
    require_whole("ageing_error", ageing_error)
    require_choice("sample_size", sample_size, list(_NSAMP))
    require_choice("unsexed", unsexed, ("split", "apart"))
    if sexes is not None and (not isinstance(sexes, Integral) or sexes not in (1, 2)):
        raise OptionError(f"{option('sexes')} is {sexes!r}. Give the number of sexes in the assessment, 1 or 2.")
    sizes = sample_sizes.set_index(sample_sizes["year"].map(label))
    sizes = sizes[sample_size][(sizes["fish"] > 0).fillna(False).to_numpy(bool)]
    table = table.assign(year=table["year"].map(label))
    table = table[table["year"].isin(sizes.index) & table["proportion"].notna()]
    if table.empty:
        raise OutputError(f"No year has a composition at {kind}, so there is nothing to write.")
    edges = table["bin"].unique()
    kinds = _kinds(table) if "sex" in table and sexes != 1 else pd.Series(UNSEXED, table.index)
    sexes = sexes or (1 if (kinds == UNSEXED).all() else 2)

    steps = table["year"].unique()
    month, at_own_time = plain_months(month)
    times = times_of(list(steps), fishing_year).rename_axis("place").reset_index().set_index("year")
    times = timed(times, f"{kind}s", month)
    if ends := year_range(years):
        times = times[(times.index >= ends[0]) & (times.index <= ends[1])]
    age_columns = [ageing_error, -1, -1] if kind == "age" else []  # the two -1 say that the ages are of all lengths
    rows = []
    for year, place, time in times[["place", "month"]].itertuples():
        own = table["year"] == steps[place]
        by_kind = table[own].groupby([kinds[own], "bin"])["proportion"].sum().unstack()
        by_kind = by_kind.reindex(index=["F", "M", UNSEXED], columns=edges).fillna(0).to_numpy()
        for code, values in _by_sex(by_kind, sexes, unsexed):
            if share := values.sum():
                start = [year, time + OWN_TIME * at_own_time, fleet, code, 0, *age_columns]
                rows.append(_row([*start, round(max(sizes[steps[place]] * share, 0.01), 2)], values / share))

    age_names = ["ageerr", "Lbin_lo", "Lbin_hi"] if kind == "age" else []
    names = ["year", "month", "fleet", "sex", "partition", *age_names, "Nsamp"]
    names += [f"{sex}{edge:g}" for sex in (["f", "m"] if sexes == 2 else [kind[0]]) for edge in edges]
    lines = [
        f"# Written by cpue ({kind} compositions, version 1) for Stock Synthesis 3.30. Nsamp is {_NSAMP[sample_size]}."
    ]
    if sexes == 2 and unsexed == "split" and (kinds == UNSEXED).any() and not (kinds == UNSEXED).all():
        lines.append("# Unsexed fish are shared equally between the females and the males.")
    lines += [f"# The {len(edges)} {kind} bins: {' '.join(f'{edge:g}' for edge in edges)}", "#_" + " ".join(names)]
    return "\n".join([*lines, *rows, _row([_END], np.zeros(len(names) - 1))]) + "\n"


def _kinds(table: pd.DataFrame) -> pd.Series:
    kinds = table["sex"].map(label).map(sex_kind)
    if kinds.isna().any():
        unclear = quoted(table["sex"][kinds.isna()].unique())
        raise OutputError(
            f"Stock Synthesis needs to know the females from the males, and {unclear} "
            f'does not say. Write the sexes as "F", "M" and "U", or give {option("sexes", 1)} to add them up.'
        )
    return kinds


def _by_sex(by_kind: Floats, sexes: int, unsexed: str) -> list[tuple[int, Floats]]:
    """A year's rows. A model of two sexes reads the males' bins even where the sexes are combined."""
    females, males, rest = by_kind
    if sexes == 1:
        return [(_COMBINED, females + males + rest)]
    combined = (_COMBINED, np.append(rest, np.zeros(len(rest))))
    if unsexed == "apart" or not (females.any() or males.any()):
        return [(_BY_SEX, np.append(females, males)), combined]
    return [(_BY_SEX, np.append(females + rest / 2, males + rest / 2))]


def _row(start: Sequence[float], values: Floats) -> str:
    return " ".join([*(f"{value:.10g}" for value in start), *(f"{value:.6g}" for value in values)])
