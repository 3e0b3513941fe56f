"""The text of a first recipe. What it guesses it says, and what it cannot tell it leaves as a marked blank."""

import re
from importlib.resources import files
from pathlib import Path
from string import Template

import pandas as pd

from cpue.errors import warn
from cpue.support.messages import count, listing, quoted
from cpue.tables.columns import label
from cpue_cli.recipe import VERSION, DataFile
from cpue_cli.recipe.loading import BLANK
from cpue_cli.recipe.record import portable_path
from cpue_cli.recipe.toml import toml_text, toml_value
from cpue_cli.starter import columns
from diagnostics.index.pack.roles import guess_column

_MOST_WEIGHTS = 30


def starter_recipe(data: DataFile, folder: Path) -> tuple[str, str]:
    """The text of a recipe that will lie in `folder`, and its guess in one line."""
    as_read = data.read()
    table = as_read.loc[:, ~as_read.columns.duplicated(keep=False)]
    paths = data.file
    file = [portable_path(one, folder) for one in paths] if isinstance(paths, list) else portable_path(paths, folder)
    reading: dict[str, object] = {"file": file, **(data.model_extra or {})}
    year = columns.year_column(table)
    if year is None and (date := columns.date_column(table)):
        reading["date"] = date
        year = "year"
    elif year is None:
        warn(f"No column seems to hold years or dates. Write yours in place of {BLANK}.")
        year = BLANK
    catch = _catch_section(table)
    target = None if catch else _one_species(table)
    response, efforts = _response(table.drop(columns=year, errors="ignore"), has_catch=bool(catch))
    conditions = [f"{_name(name)} > 0" for name in efforts if (table[name] <= 0).any()]
    if conditions := conditions + ([target] if target else []):
        reading["filter"] = " & ".join(conditions)
    unused = [year, reading.get("date"), guess_column(table, "species"), catch.get("trip")]
    terms = _terms(table.drop(columns=unused, errors="ignore"), table.get(year))
    formula = f"{response} ~ " + " + ".join([_name(year), *terms])
    vessel = guess_column(table, "vessel")
    area = guess_column(table, "area") or "area"
    levels = table[area].dropna().unique()[:_MOST_WEIGHTS] if area in table else ["north", "south"]
    values = {
        "version": VERSION,
        "columns": _column_lines(as_read),
        "title": toml_value(f"Standardized index from {data.file_names}"),
        "private": "" if vessel else "# ",
        "data": toml_text(reading, sections=False).strip(),
        "catch": _catch_lines(catch),
        "long": "" if catch else "# ",
        "formula": toml_value(formula),
        "over_rows": "" if any(term.startswith("s(") for term in terms) else "# ",
        "year": toml_value(year),
        "vessel": toml_value(vessel or "vessel"),
        "area": toml_value(area),
        "weights": toml_value(dict.fromkeys(sorted(map(label, levels)), 1)),
        "interaction": toml_value(f". ~ . + {_name(year)}:{_factor(table, area)}"),
    }
    template = files("cpue_cli.starter").joinpath("starter.toml").read_text(encoding="utf-8")
    remarks = [
        f"The commonest species, {catch['target']}, stands in as the target." if catch else None,
        f"Only the rows where {reading['filter']} are used." if conditions else None,
        f'The results keep "{vessel}" confidential. For a survey, remove that line.' if vessel else None,
    ]
    return Template(template).substitute(values), "\n\n".join([f"    {formula}", *filter(None, remarks)])


def _catch_section(table: pd.DataFrame) -> dict[str, str]:
    """Set if the table has a row for each trip and species. The commonest species stands in as the target."""
    species = guess_column(table, "species")
    trip = guess_column(table, "trip")
    amount = columns.catch_column(table)
    if not (species and trip and amount) or table[species].nunique() < 2:
        return {}
    return {"target": label(table[species].mode().iloc[0]), "trip": trip, "species": species, "amount": amount}


def _one_species(table: pd.DataFrame) -> str | None:
    """Without trip ids, the rows of several species can only be told apart, not given their zeros."""
    species = guess_column(table, "species")
    if species is None or table[species].nunique() < 2:
        return None
    commonest = label(table[species].mode().iloc[0])
    return f"{_name(species)} == {commonest if table[species].dtype.kind in 'iuf' else toml_value(commonest)}"


def _catch_lines(catch: dict[str, str]) -> str:
    if not catch:
        return _commented('file = "catch.csv"', 'target = "Red grouper"')
    return toml_text(catch).strip().replace("\n", "    # the commonest species: name yours\n", 1)


def _response(table: pd.DataFrame, *, has_catch: bool) -> tuple[str, list[str]]:
    """The formula's left side, and the columns of effort in it."""
    if not has_catch and (rate := columns.rate_column(table)):
        return _name(rate), []
    catch = "catch" if has_catch else columns.catch_column(table) or _catch_by_elimination(table)
    efforts = columns.effort_columns(table)
    effort = " * ".join(map(_name, efforts))
    return " / ".join(filter(None, [_name(catch), f"({effort})" if len(efforts) > 1 else effort])), efforts


def _catch_by_elimination(table: pd.DataFrame) -> str:
    candidates = columns.unexplained_amounts(table)
    problem = "No column is named like a catch or a catch rate"
    if len(candidates) == 1:
        warn(f'{problem}, so "{candidates[0]}" stands in: no other could be one. Check the formula.')
        return candidates[0]
    hint = f" The likely columns are {quoted(candidates)}." if candidates else ""
    warn(f"{problem}. Write yours in place of {BLANK}.{hint}")
    return BLANK


def _terms(table: pd.DataFrame, years: pd.Series | None) -> list[str]:
    """Factors, then smooths. A smooth takes the place of the bands that were cut from its columns."""
    depth = columns.depth_column(table)
    position = columns.position_columns(table)
    factors = columns.factor_columns(table, years)
    replaced = [name for name in factors if depth and "depth" in name.casefold()]
    while len(position) == 2 and (area := guess_column(table[[n for n in factors if n not in replaced]], "area")):
        replaced.append(area)
    terms = [_factor(table, name) for name in factors if name not in replaced]
    if depth:
        terms.append(f"s({_name(depth)})")
    if position:
        axes = list(map(_name, position))
        east = table[position[0]]
        if east.abs().max() <= 180 and east.max() - east.min() > 180 and (east % 360).std() < east.std():
            axes[0] += " %% 360"  # the ground lies across the date line
        terms.append(f"s({', '.join(axes)})")
    return terms


def _factor(table: pd.DataFrame, column: str) -> str:
    is_numeric = column in table and table[column].dtype.kind in "iuf"
    return f"factor({_name(column)})" if is_numeric else _name(column)


def _name(column: str) -> str:
    return column if re.fullmatch(r"[A-Za-z][\w.]*", column) else f"`{column}`"


def _commented(*lines: str) -> str:
    return "\n".join("# " + re.sub(r"[\x00-\x1f\x7f]", " ", line) for line in lines)


def _column_lines(table: pd.DataFrame) -> str:
    width = min(30, max(len(str(name)) for name in table.columns))
    lines = [f"  {name!s:<{width}}  {_described(column)}"[:116] for name, column in table.items()]
    return _commented(f"The file has {count(len(table), 'row')}, and these columns:", *lines)


def _described(column: pd.Series) -> str:
    values = column.dropna()
    gaps = f"; {len(column) - len(values):,} missing" if len(values) < len(column) else ""
    if values.empty:
        return "empty"
    if values.dtype.kind in "iuf":
        zeros = f"; {(values == 0).mean():.0%} zeros" if (values == 0).any() else ""
        return f"numbers from {values.min():.6g} to {values.max():.6g}{zeros}{gaps}"
    levels = sorted(map(label, values.unique()))
    return f"{count(len(levels), 'level')}{gaps}: {listing(levels, 3)}"
