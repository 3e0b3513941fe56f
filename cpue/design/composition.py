"""`cpue.composition`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpue.design.expressions import amounts_of, labels_of
from cpue.design.index import complete_rows
from cpue.design.lengths.aged import FishSource
from cpue.design.lengths.classes import classes_of, edges_of
from cpue.design.lengths.fish import (
    Fish,
    FishColumns,
    frequency_column,
    raising_column,
    species_notes,
    tow_keys,
    towless_notes,
    tows_of,
)
from cpue.design.lengths.raising import UNMEASURED, RaisedTows
from cpue.design.lengths.tally import Tally
from cpue.design.lengths.units import unit_doubts
from cpue.design.result import Composition
from cpue.design.sampling import Rules, Sampling, years_of
from cpue.design.strata.areas import StratumAreas
from cpue.design.strata.placing import Scheme
from cpue.errors import DataError, DataWarning, warn
from cpue.formula.design.rows import PerRow, choose_rows
from cpue.formula.values import Factor
from cpue.simulation.draws import Seed, generator, require_replicates
from cpue.support.arrays import sums
from cpue.support.messages import require_choice
from cpue.support.options import as_list
from cpue.tables.keyed import refuse
from cpue.tables.sources import TableLike, as_table

_PLACE = "(place)"


def composition(
    fish: TableLike,
    tows: TableLike,
    *,
    bins: Sequence[float],
    length: str = "length",
    tow: str | Sequence[str] = "tow",
    count: str | None = None,
    effort: str | None = None,
    stratum: str | None = None,
    areas: StratumAreas = None,
    strata: TableLike | None = None,
    sex: str | None = None,
    unmeasured: str = "stratum",
    frequency: str | None = None,
    raising: str | None = None,
    year: str | None = "year",
    subset: PerRow = None,
    group: str | None = None,
    empty_cells: str = "error",
    replicates: int = 500,
    seed: Seed = 1,
    coordinates: Sequence[str] | None = None,
    units: str | None = None,
) -> Composition:
    """Each year's numbers at length: the measured fish raised to their tow, and the tows to their stratum.

    Warnings count and name the fish without a tow or a length, the tows with more fish measured than caught or with
    none measured, and lengths that look to be in other units.

    Args:
        fish: A table or file of measured fish, listed singly or as frequencies.
        tows: One of all the tows, those without a catch included.
        bins: The lower edges of the length bins. The end bins take what lies beyond them.
        length: The fish's column of lengths, or an expression such as "length_mm / 10".
        tow: The column, or columns, that identify a tow in both tables.
        count: The tows' column of the number of fish caught. By default, all that were caught are listed.
        effort: The tows' column of the area swept, or other effort. By default, all tows are alike.
        stratum: The tows' column of strata. This, `areas`, `strata`, `coordinates` and `units` are as in
            `stratified_index`.
        areas: Each stratum's area.
        strata: A table of the strata's bounds and areas, or GeoJSON polygons.
        sex: The fish's column of sex. A blank is "U", for unsexed.
        unmeasured: With "stratum", a tow that has a catch and no lengths takes the composition of its stratum and year,
            so that the numbers add up to the design-based total. With "leave", it adds nothing.
        frequency: The fish's column of how many a row stands for. One called frequency, freq or count is found.
        raising: The fish's column of raising factors, where a tow's size grades were subsampled at different rates.
            One called raising is found.
        year: The tows' year column, or None if all are one survey.
        subset: A condition that chooses the tows.
        group: The tows' column, such as the trip, whose levels are the sampling units.
        empty_cells: For a stratum with no tow in a year: "error", "main_effects", "reweight" or "zero".
        replicates: The number of bootstrap replicates behind the effective sample sizes.
        seed: The seed of the bootstrap.
        coordinates: For polygons, the tows' two columns of position.
        units: Those of the positions.

    Returns:
        The composition. Its `table` has year, sex, bin, numbers and proportion, and its `sample_sizes` has each year's
        tows, fish and effective size.

    Examples:
        >>> import cpue
        >>> tows = {"tow": [1, 2], "year": 2020, "caught": [30, 10]}
        >>> fish = {"tow": [1, 1, 1, 2], "length": [22, 25, 31, 38]}
        >>> cpue.composition(fish, tows, bins=[20, 30], count="caught").table["proportion"].tolist()
        [0.5, 0.5]
    """
    require_choice("unmeasured", unmeasured, UNMEASURED)
    require_replicates(replicates)
    generator(seed)  # refuses a bad seed now, though the bootstrap runs only when it is needed
    edges, rules = edges_of(bins, "bins", "range(14, 79, 4)"), Rules(empty_cells=empty_cells)
    notes: list[str] = []
    listed, every_tow = as_table(fish), as_table(tows)
    frequency, raising = frequency_column(listed, frequency, count, notes), raising_column(listed, raising, notes)
    columns = FishColumns(length, as_list(tow), year, sex, frequency, raising)
    read = Fish.read(listed, columns, tows_of(listed, every_tow, columns.tow, year))
    notes += [*species_notes(listed), *towless_notes(read, every_tow, tow_keys(listed, every_tow, columns.tow, year))]

    chosen = choose_rows(every_tow.assign(**{_PLACE: np.arange(len(every_tow))}), subset)
    table, places = chosen.table.drop(columns=_PLACE), chosen.table[_PLACE].to_numpy()
    notes += chosen.notes
    as_listed = sums(read.tows + 1, read.frequencies * read.raising, len(every_tow) + 1)[1:]
    counts = as_listed[places] if count is None else amounts_of(table, count)
    efforts = None if effort is None else amounts_of(table, effort)
    years, groups = years_of(table, year), None if group is None else labels_of(table, group)
    placed = Scheme(stratum, areas, strata, coordinates, units).place(table)
    notes += placed.outside_notes(table.index, counts > 0)

    gaps = {count: np.isnan(counts), year: years.codes < 0} | ({group: groups.codes < 0} if groups else {})
    if efforts is not None:
        refuse(table, (efforts == 0) & (counts > 0), f"There is a catch, but {effort} is zero", "Correct it.")
        gaps[effort] = ~(efforts > 0)
    inside = complete_rows(table, placed.codes >= 0, gaps, notes)
    sampling = Sampling.of(years, placed, rules, inside, groups, group)
    notes += sampling.empty_notes()
    years = years.with_levels(sampling.years)
    usable = ~np.any(list(gaps.values()), axis=0) & (years.codes >= 0)

    positions = np.full(len(every_tow) + 1, -1)  # the last serves the fish whose tow is -1
    positions[places[usable]] = np.arange(usable.sum())
    measured = replace(read, tows=positions[read.tows]).take(positions[read.tows] >= 0).measured(notes)
    if not inside[usable][measured.tows].any():
        raise DataError("No fish was measured in the tows that are used. Check the lengths, the tows and the strata.")
    sexes = measured.sexes.used()
    classes = sexes.codes * len(edges) + classes_of(measured.lengths, edges)
    raised = RaisedTows(
        table=table[usable],
        years=Factor(years.codes[usable], years.levels),
        counts=counts[usable],
        efforts=None if efforts is None else efforts[usable],
        inside=inside[usable],
        sampling=sampling,
        tally=Tally.of(measured.tows, classes, measured.raising, measured.frequencies),
        sexes=sexes.levels,
        edges=edges,
        unmeasured=unmeasured,
    )
    of_fish = Factor(raised.years.codes[measured.tows], years.levels)
    doubts = [
        *unit_doubts(measured.table, measured.lengths, measured.frequencies, measured.tows, of_fish, edges),
        *raised.doubts(columns.tow),
    ]
    notes += [warn(doubt, DataWarning) for doubt in doubts]
    source = FishSource(columns, measured, every_tow, positions)
    return Composition(raised, source, None, replicates, seed, _method(count, effort, placed.sentence), tuple(notes))


def _method(count: str | None, effort: str | None, strata: str) -> tuple[str, ...]:
    catch = "catch" if count is None else count
    rate = catch if effort is None else f"{catch} over {effort}"
    return (
        f"Each tow's measured fish were raised to its {rate}, and each tow to its share of the stratum's area.",
        strata,
        "The first and last bins take the fish beyond them.",
    )
