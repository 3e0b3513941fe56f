"""Bycatch at age: each cell's total times a multinomial draw of its ages (Nichols 2004)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpue.ageing.compositions import WHOLE
from cpue.ageing.fractions import AGES, pool_fractions
from cpue.bycatch.description import PAIRS, describe, log_correlations
from cpue.bycatch.result import BycatchAtAge
from cpue.bycatch.strata import CELL, TRIMESTERS, Regions, region_areas
from cpue.bycatch.substitution import cell_compositions, read_samples
from cpue.bycatch.totals import TotalBycatch
from cpue.errors import DataWarning, OptionError, warn
from cpue.simulation.distributions import draw_fractions
from cpue.simulation.draws import Seed, require_draws, require_memory, spawn
from cpue.simulation.summaries import QUANTILES, summarize
from cpue.support.arrays import Floats, Ints
from cpue.support.messages import count, listing, name_rows
from cpue.tables.keyed import found_in, refuse
from cpue.tables.sources import TableLike


def catch_at_age(
    total: TotalBycatch,
    ages: TableLike,
    *,
    regions: Regions | None = None,
    min_fish: int = 30,
    stand_in: int = 25,
    draws: int = 10_000,
    seed: Seed = 1,
) -> BycatchAtAge:
    """Split the total bycatch by age, and sum it by trimester and year, for the whole fishery and each region.

    The limits take the ages as right. Age 2 stands for the fish above the length limit of age 1, and they can be far
    from the true number of older fish.

    Args:
        total: The result of `total_from_quantiles`, `total_from_draws` or `total_from_tows`.
        ages: A row for each sampled cell, with year, trimester, area, depth, measured, age0, age1 and age2. It may have
            `weight`, the catch sampled, by which cells are pooled; and `effective`, the sample size to use in place of
            the number measured.
        regions: The areas of each region, as in {"east": [1, 2]}. A region borrows ages from its own samples.
        min_fish: A cell with fewer fish measured takes the fractions of its year and trimester or, failing that, of its
            trimester in all years.
        stand_in: The sample size that borrowed fractions count for.
        draws: The number of draws.
        seed: The seed of the random draws.

    Returns:
        The bycatch at age, with the annual `table`, the method `matrix` for an assessment, and each trimester's
        `lognormal`.

    Examples:
        >>> from cpue import bycatch
        >>> cells = {"year": 2000, "trimester": [1, 2, 3], "area": 1, "depth": 1}
        >>> total = bycatch.total_from_quantiles({**cells, "lcl": 5, "median": 10, "ucl": 20})
        >>> ages = {**cells, "measured": 100, "age0": [0, 0.4, 0.9], "age1": [1, 0.6, 0.1], "age2": 0}
        >>> bycatch.catch_at_age(total, ages, draws=500).matrix().shape
        (1, 3)
    """
    if not isinstance(total, TotalBycatch):
        raise OptionError("total must come from total_from_quantiles, total_from_draws or total_from_tows.")
    require_draws(draws)
    require_draws(min_fish, "min_fish", 1)
    require_draws(stand_in, "stand_in", 1)
    cells, samples = total.table[CELL], read_samples(ages)
    require_memory(draws, len(cells))
    areas = region_areas(regions, cells)
    notes = [*total.notes, *_unmatched(samples, cells, areas)]
    # A stream each, so that adding a region leaves the other results as they were.
    total_rng, *age_rngs = spawn(seed, 1 + len(areas))
    bycatch = total.distribution.draw(total_rng, draws)

    parts: dict[str, dict[str, pd.DataFrame]] = {}
    for (region, own_areas), rng in zip(areas.items(), age_rngs, strict=True):
        own_cells, own_samples = cells[cells["area"].isin(own_areas)], samples[samples["area"].isin(own_areas)]
        whole = parts[WHOLE]["compositions"] if parts else None
        compositions = cell_compositions(own_cells, own_samples, min_fish, stand_in, whole)
        notes += _borrowing(compositions, region, min_fish, stand_in)
        parts[region] = {
            **_simulate(compositions, own_cells.index.to_numpy(), bycatch, rng),
            "compositions": compositions,
            "sampled": pool_fractions(own_samples, ["year", "trimester"], "weight"),
            "pooled": pool_fractions(own_samples, ["trimester"], "weight"),
        }
    annual_draws = {region: part.pop("draws") for region, part in parts.items()}
    tables = {name: _stacked({region: part[name] for region, part in parts.items()}) for name in parts[WHOLE]}
    return BycatchAtAge(
        **tables, draws=annual_draws, total=total, min_fish=min_fish, stand_in=stand_in, notes=tuple(notes)
    )


def _simulate(cells: pd.DataFrame, rows: Ints, bycatch: Floats, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """One region's tables. `rows` places its cells in `bycatch`."""
    years, year_of = np.unique(cells["year"], return_inverse=True)
    draws, fractions = bycatch.shape[1], cells[AGES].to_numpy()
    catch = np.zeros((len(years), len(TRIMESTERS), len(AGES), draws))
    possible = np.zeros(catch.shape[:-1], dtype=bool)
    for row, y, t, p, n in zip(rows, year_of, cells["trimester"] - 1, fractions, cells["n"], strict=True):
        if bycatch[row].any():
            catch[y, t] += bycatch[row] * draw_fractions(rng, p, n, draws)
            possible[y, t] |= p > 0

    levels: dict[str, Sequence[int]] = {"year": years.tolist(), "trimester": TRIMESTERS, "age": range(len(AGES))}
    annual = _frame(catch.sum(axis=1), levels, ["year", "age"])
    by_trimester = summarize(_frame(catch, levels, list(levels)))
    quantiles = by_trimester[list(QUANTILES)].to_numpy()
    by_trimester = by_trimester.assign(**describe(catch.reshape(-1, draws), quantiles, possible.ravel()))
    correlations = [
        (year, trimester, *pair, r)
        for year, of_year in zip(years, catch, strict=True)
        for trimester, of_trimester in zip(TRIMESTERS, of_year, strict=True)
        for pair, r in zip(PAIRS, log_correlations(of_trimester), strict=True)
    ]
    totals = summarize(_frame(catch.sum(axis=(1, 2)), levels, ["year"]))
    with np.errstate(invalid="ignore"):
        catch /= catch.sum(axis=2, keepdims=True)
    return {
        "draws": annual,
        "table": summarize(annual).reset_index(),
        "totals": totals.reset_index(),
        "by_trimester": by_trimester.reset_index(),
        "fractions": summarize(_frame(catch, levels, list(levels))).reset_index(),
        "correlations": pd.DataFrame(correlations, columns=["year", "trimester", "age", "other_age", "correlation"]),
    }


def _frame(values: Floats, levels: dict[str, Sequence[int]], names: list[str]) -> pd.DataFrame:
    columns = pd.MultiIndex.from_product([levels[name] for name in names], names=names)
    return pd.DataFrame(values.reshape(len(columns), -1).T, columns=columns, copy=False)


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    filled = {region: table for region, table in tables.items() if len(table)}
    return pd.concat(filled, names=["region"]).reset_index("region").reset_index(drop=True)


def _unmatched(samples: pd.DataFrame, cells: pd.DataFrame, areas: dict[str, list[str]]) -> list[str]:
    place = ["area", "depth"]
    problem = "The ages table has an area and depth that the total bycatch lacks"
    refuse(samples, ~found_in(samples, cells, place), problem, "Spell them alike, or remove the rows.", place)
    notes = []
    if len(spare := samples[~samples["year"].isin(cells["year"])]):
        years = f"{listing(spare['year'].unique())} ({name_rows(spare.index)})"
        notes.append(warn(f"The ages of {years} have no total bycatch, and join only the pooled ages.", DataWarning))
    in_regions = [area for region, own in areas.items() if region != WHOLE for area in own]
    if in_regions and (uneven := [area for area in areas[WHOLE] if in_regions.count(area) != 1]):
        notes.append(warn(f"The regions do not add up to the whole: area {listing(uneven)} is not in exactly one."))
    return notes


def _borrowing(compositions: pd.DataFrame, region: str, min_fish: int, stand_in: int) -> list[str]:
    borrowed = compositions["source"][compositions["source"] != "cell"].value_counts()
    if borrowed.empty:
        return []
    where = "" if region == WHOLE else f' in region "{region}"'
    sources = "; ".join(f"{source}: {n:,}" for source, n in borrowed.items())
    message = (
        f"{borrowed.sum():,} of {count(len(compositions), 'cell')}{where} had under {min_fish} fish measured and "
        f"borrow their ages ({sources}), as a sample of {stand_in}."
    )
    return [warn(message, DataWarning)]
