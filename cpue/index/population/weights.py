"""Area weights, as a mapping or a table, for all years alike or year by year."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError
from cpue.formula.levels import level_label
from cpue.support.arrays import Floats
from cpue.support.dialect import option
from cpue.support.messages import listing, quoted, suggestion
from cpue.tables.columns import match_column, numbers
from cpue.tables.sources import TableLike, as_table

AreaWeights: TypeAlias = Mapping[Any, Any] | pd.Series | TableLike | None


def weight_matrix(given: AreaWeights, year: str, years: Sequence[str], area: str, areas: Sequence[str]) -> Floats:
    """Years by areas, each row summing to one."""
    if given is None or (isinstance(given, str) and given == "equal"):
        return np.full((len(years), len(areas)), 1 / len(areas))
    table = _tidy(given, year, area)
    keys = [name for name in ("year", "area") if name in table]
    if (repeated := table[table.duplicated(keys)]).size:
        raise DataError(f"The area weights list {_cells(repeated, keys)} more than once. Keep one weight for each.")
    if (bad := table[~(np.isfinite(table["weight"]) & (table["weight"] >= 0))]).size:
        raise DataError(f"The area weight for {_cells(bad, keys)} is missing or negative. Give a number from 0 up.")
    _require_same_areas(
        list(dict.fromkeys(table.loc[table["area"].isin(areas) | (table["weight"] > 0), "area"])), area, areas
    )
    if "year" in table:
        weights = (
            table.pivot(index="year", columns="area", values="weight").reindex(index=years, columns=areas).to_numpy()
        )
        if gaps := [f'"{areas[j]}" in {years[i]}' for i, j in np.argwhere(np.isnan(weights))]:
            raise DataError(f"The area weights have none for {listing(gaps)}. Add them; use 0 to leave an area out.")
    else:
        weights = np.tile(table.set_index("area")["weight"].reindex(areas).to_numpy(), (len(years), 1))
    if unweighted := [label for label, row in zip(years, weights, strict=True) if not row.any()]:
        raise DataError(f"Every area has weight zero in {listing(unweighted)}. Give at least one a weight above zero.")
    return weights / weights.sum(axis=1, keepdims=True)


def _tidy(given: Any, year: str, area: str) -> pd.DataFrame:
    """The columns area, weight and perhaps year, with levels as text."""
    if isinstance(given, pd.Series):
        given = given.to_dict() if given.index.is_unique else pd.DataFrame({area: given.index, "weight": given.array})
    if isinstance(given, Mapping):
        flat = {
            (key, inner): w for key, value in given.items() if isinstance(value, Mapping) for inner, w in value.items()
        }
        entries = [(*(key if isinstance(key, tuple) else (key,)), weight) for key, weight in (flat or given).items()]
        if {len(entry) for entry in entries} not in ({2}, {3}) or any(np.ndim(entry[-1]) for entry in entries):
            raise OptionError(
                f'{option("area_weights")} maps each area to a number, as in {{"north": 2, "south": 1}}, or each year '
                "to such a mapping."
            )
        given = pd.DataFrame(entries, columns=[year, area, "weight"][-len(entries[0]) :])
    table = as_table(given)
    found = {
        key: match_column(table.columns, name) or match_column(table.columns, key)
        for key, name in (("year", year), ("area", area))
    }
    others = [column for column in table.columns if column not in found.values()]
    weight = match_column(others, "weight") or (others[0] if len(others) == 1 else None)
    if found["area"] is None or weight is None:
        raise DataError(
            f'A table of area weights needs the columns "{area}" and "weight", and may have "{year}". '
            f"This one has {quoted(table.columns)}."
        )
    levels = {
        key: [level_label(value) for value in table[column]] for key, column in found.items() if column is not None
    }
    return pd.DataFrame(levels | {"weight": numbers(table, weight)})


def _cells(table: pd.DataFrame, keys: list[str]) -> str:
    return quoted(" ".join(row) for row in table[keys].to_numpy())


def _require_same_areas(listed: Sequence[str], area: str, areas: Sequence[str]) -> None:
    problems = []
    if unknown := [name for name in listed if name not in areas]:
        problems.append(
            f"There are weights for {quoted(unknown, 30)}, which {area} does not have in the rows used "
            f"(sparse levels are left out).{suggestion(unknown[0], areas)}"
        )
    if missing := [name for name in areas if name not in listed]:
        problems.append(f"There is no weight for {quoted(missing, 30)}; use 0 to leave an area out.")
    if problems:
        raise DataError(f"The area weights do not match the areas, {quoted(areas, 30)}. {' '.join(problems)}")
