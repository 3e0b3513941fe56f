"""Read the data file of VPA-2BOX (Porch's program, used by ICCAT and the Southeast Fisheries Science Center)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from cpue.ageing.age_tables import fold_plus_group
from cpue.errors import DataError, DataWarning, warn
from cpue.support.files import PathLike
from cpue.support.messages import listing
from cpue.vpa.inputs.free_format import Lines
from cpue.vpa.inputs.indices import TuningIndex, tuning_index
from cpue.vpa.inputs.stocks import Stock, stock

_COMMENTS = "#!_@"


class _Specification(NamedTuple):
    pdf: int
    units: int
    selectivity: int
    month: float
    first: int
    last: int
    name: str


def read_2box(path: PathLike) -> Stock:
    """Read the first stock of a VPA-2BOX data file, without the indices that the file switches off.

    M is not in the file, so give `m` to `fit`. Ages past the plus age are merged into it, the spawning weights also
    serve as the stock's weights, and a negative CV is a standard error.

    Args:
        path: The data file. The control and parameter files are not read.

    Returns:
        The stock, for `fit`.

    Examples:
        >>> import pathlib, tempfile
        >>> from cpue import vpa
        >>> lines = ["2001 2002", "1 2 2", "0", "6", "0 1", "'Tuna'", "2001 40 10", "2002 35 12", "-1", "-1", "-1"]
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = pathlib.Path(folder, "stock.d1").write_text("\\n".join(lines))
        ...     vpa.read_2box(pathlib.Path(folder, "stock.d1"))
        Tuna: 2001–2002, ages 1–2+
    """
    lines = Lines(path, comments=_COMMENTS)
    first_year, last_year = lines.integers("the first and last year", 2)
    if not 0 <= last_year - first_year < 1000:
        lines.fail("expected the first and last year")
    first, last, plus = lines.integers("the first age, last age and plus age", 3)
    if not 0 <= first < min(last, plus) <= last <= 200:
        lines.fail("the last age and the plus age must be above the first age")
    ages, oldest = range(first, last + 1), min(last, plus)
    declared = lines.integers("the number of indices", 1)[0]
    month = lines.numbers("the spawning month")[0]
    maturity = _at_age(lines, lines.numbers("maturity at age"), 0, ages, oldest)
    title = _title(lines.text("the title")) or "Stock"
    catch = _table(_rows(lines, "the catches", 1, ages, last), ages)
    years = range(first_year, last_year + 1)
    if len(extra := catch.index.difference(years)):
        raise DataError(
            f"The file is for {first_year} to {last_year} but has catches in {listing(extra)}. Correct one."
        )
    catch = catch.reindex(years)
    specifications = _specifications(lines)
    values = _values(lines)
    selectivities, weights = (
        _tables_by_index(lines, what, ages, oldest) for what in ("selectivities", "index weights")
    )
    spawning = _table(_rows(lines, "the spawning weights", 1, ages, oldest), ages) if lines else pd.DataFrame()

    notes: list[str] = []
    if declared != len(specifications):
        notes.append(f"The file declares {declared} indices but describes {len(specifications)}; those are read.")
    if unknown := sorted(set(values) - set(specifications)):
        notes.append(f"Index {listing(unknown)} has values but no specification, so it is left out.")
    if plus > last:
        notes.append(f"The plus age, {plus}, is past the last age, so age {last} is taken as a true age.")
    if lines:
        notes.append("The file goes on after the first stock. Only that one is read; mixing is not modelled.")
    if len(spawning) and len(gaps := catch.index.difference(spawning.index)):
        notes.append(f"The spawning weights are missing in {listing(gaps)}; the nearest year's stand in.")
    weight = spawning.reindex(catch.index, method="nearest") if len(spawning) else None
    indices = [
        _index(spec, values.get(key, []), selectivities.get(key), weights.get(key), catch, oldest, notes)
        for key, spec in specifications.items()
        if spec.pdf != 0
    ]
    result = stock(
        catch,
        indices=indices,
        weight=weight,
        maturity=maturity,
        spawning_month=month,
        plus_age=oldest,
        plus_group=plus <= last,
        name=title,
    )
    return replace(result, notes=tuple(warn(note, DataWarning) for note in notes))


def _block(lines: Lines, what: str) -> Iterator[list[float]]:
    while not (values := lines.numbers(f"the -1 that ends {what}"))[0] < 0:
        yield values


def _at_age(lines: Lines, values: list[float], keys: int, ages: range, oldest: int) -> list[float]:
    """A row's values for every age, or for the ages up to the plus group."""
    needed = oldest - ages.start + 1
    if len(values) < keys + needed:
        values = lines.completed(lines.completed(values, keys + len(ages)), keys + needed)
    if len(values) < keys + needed:
        lines.fail(
            f"expected values for ages {ages.start} to {oldest}, but found {max(len(values) - keys, 0)}; "
            "the ages and the plus age must be the same in every year"
        )
    return values[keys:][: len(ages) if len(values) >= keys + len(ages) else needed]


def _rows(lines: Lines, what: str, keys: int, ages: range, oldest: int) -> dict[tuple[int, ...], list[float]]:
    rows = {}
    for values in _block(lines, what):
        if len(values) < keys:
            lines.fail(f"expected an index and a year before {what}")
        key = tuple(lines.whole(values[:keys], "the index and year"))
        if key in rows:
            lines.fail(f"{key[-1]} comes twice in {what}")
        rows[key] = _at_age(lines, values, keys, ages, oldest)
    return rows


def _table(rows: dict[tuple[int, ...], list[float]], ages: range) -> pd.DataFrame:
    padded = [row + [float("nan")] * (len(ages) - len(row)) for row in rows.values()]  # some may stop at the plus age
    return pd.DataFrame(padded, [key[-1] for key in rows], ages, dtype=float).sort_index()


def _tables_by_index(lines: Lines, what: str, ages: range, oldest: int) -> dict[int, pd.DataFrame]:
    rows = _rows(lines, f"the {what}", 2, ages, oldest) if lines else {}
    indices = {index for index, _ in rows}
    return {index: _table({key: row for key, row in rows.items() if key[0] == index}, ages) for index in indices}


def _title(line: str) -> str:
    match = re.search(r"'([^']*)'|\"([^\"]*)\"", line)
    return (match[1] or match[2] or "").strip() if match else ""


def _specifications(lines: Lines) -> dict[int, _Specification]:
    specifications: dict[int, _Specification] = {}
    for values in _block(lines, "the index specifications"):
        if len(values) < 7:
            lines.fail("expected an index's number, pdf, units, selectivity, month, first age and last age")
        key, pdf, units, selectivity, first, last = lines.whole(values[:4] + values[5:7], "an index's specification")
        if key in specifications:
            lines.fail(f"index {key} is described twice")
        if pdf and (units not in (1, 2) or selectivity not in (1, 2, 3, 4)):
            lines.fail("units must be 1 (numbers) or 2 (biomass), and the selectivity option 1 to 4")
        name = _title(lines.line) or f"index {key}"
        if any(name == other.name for other in specifications.values()):
            name = f"{name} ({key})"
        specifications[key] = _Specification(pdf, units, selectivity, values[4], first, last, name)
    return specifications


def _values(lines: Lines) -> dict[int, list[list[float]]]:
    series: dict[int, list[list[float]]] = {}
    for values in _block(lines, "the index values"):
        if len(values) < 3:
            lines.fail("expected an index's number, year, value and CV")
        key, year = lines.whole(values[:2], "an index's number and year")
        value, cv = [*values, float("nan")][2:4]
        if cv < 0 < value:  # a standard error
            cv = -cv / value
        series.setdefault(key, []).append([year, value, cv])
    return series


def _index(
    spec: _Specification,
    values: list[list[float]],
    at_age: pd.DataFrame | None,
    weight: pd.DataFrame | None,
    catch: pd.DataFrame,
    oldest: int,
    notes: list[str],
) -> TuningIndex:
    table = pd.DataFrame(values, columns=["year", "index", "cv"], dtype=float)
    years = pd.Index(table.loc[table["index"] > 0, "year"].astype(int)).intersection(catch.index)
    if spec.pdf != 1:
        notes.append(f'Index "{spec.name}" has error distribution {spec.pdf} in the file, but is fitted as lognormal.')
    if spec.units == 2 and weight is None:
        notes.append(f'Index "{spec.name}" is in biomass but has no weights; the spawning weights stand in.')
    if spec.first > oldest:
        raise DataError(f'Index "{spec.name}" starts at age {spec.first}, past the oldest age, {oldest}. Correct it.')
    selectivity = partial_catch = None
    if spec.selectivity == 1 and at_age is not None:
        if len(gaps := years.difference(at_age.index)):
            notes.append(f'Index "{spec.name}" has no selectivity in {listing(gaps)}, so it is 1 at every age there.')
        selectivity = at_age.reindex(catch.index, fill_value=1.0).loc[:, :oldest]  # the plus age's stands for the rest
    elif spec.selectivity > 1 and at_age is None:
        notes.append(f'Index "{spec.name}" has no partial catches; the total catch stands in.')
        partial_catch = catch
    elif spec.selectivity == 2 and at_age is not None:
        partial_catch = fold_plus_group(at_age, oldest, catch) * fold_plus_group(catch, oldest)
    elif spec.selectivity > 2:
        partial_catch = at_age
    if weight is not None and at_age is not None and spec.selectivity > 1:
        own = at_age * catch if spec.selectivity == 2 else at_age
        weight = fold_plus_group(weight, oldest, own.reindex(catch.index).fillna(catch))
    return tuning_index(
        table,
        name=spec.name,
        ages=(spec.first, None if spec.last >= oldest else spec.last),
        units="biomass" if spec.units == 2 else "numbers",
        timing="mean" if spec.month < 0 else spec.month,
        weight=weight if spec.units == 2 else None,
        selectivity=selectivity,
        partial_catch=partial_catch,
        pooled=spec.selectivity == 4,
    )
