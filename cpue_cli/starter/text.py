"""A first recipe for a data file. What it guesses, it guesses from the columns' names, and says so."""

import re
from importlib.resources import files
from pathlib import Path
from string import Template

import pandas as pd

from cpue.errors import warn
from cpue.support.messages import count, listing
from cpue.tables.columns import label
from cpue_cli.recipe import VERSION, DataFile
from cpue_cli.recipe.record import portable_path
from cpue_cli.recipe.toml import toml_text, toml_value
from diagnostics.index.pack.roles import guess_column

_MOST_LEVELS = 30  # of a factor that goes into the formula unasked


def starter_recipe(data: DataFile, folder: Path) -> tuple[str, str]:
    """The text of a recipe that will lie in `folder`, and its guess in one line."""
    table, reading = data.read(), dict(data.model_extra or {})
    amounts = table.select_dtypes("number")
    year = guess_column(table, "year")
    if year is None and (date := guess_column(table, "date")):
        reading["date"], year = date, "year"
    catch = _catch_section(table)
    response = _response(amounts.drop(columns=year or [], errors="ignore"), "catch" if catch else None)
    factors = _factors(table.drop(columns=[year, catch.get("species"), catch.get("trip")], errors="ignore"))
    formula = f"{response} ~ " + " + ".join([_name(year or "year"), *factors.values()])
    area = guess_column(table[list(factors)], "area") or "area"
    levels = table[area].dropna().unique()[:_MOST_LEVELS] if area in table else ["north", "south"]
    values = {
        "version": VERSION,
        "columns": _column_lines(table),
        "title": toml_value(f"Standardized index from {data.file_names}"),
        "data": toml_text({"file": portable_path(data.paths[0], folder), **reading}, sections=False).strip(),
        "catch": _catch_lines(catch),
        "long": "" if catch else "# ",
        "formula": toml_value(formula),
        "year": toml_value(year or "year"),
        "vessel": toml_value(guess_column(table, "vessel") or "vessel"),
        "area": toml_value(area),
        "weights": toml_value(dict.fromkeys(sorted(map(label, levels)), 1)),
        "interaction": toml_value(f". ~ . + {_name(year or 'year')}:{factors.get(area, area)}"),
    }
    template = files("cpue_cli.starter").joinpath("starter.toml").read_text(encoding="utf-8")
    return Template(template).substitute(values), formula + _of(catch)


def _of(catch: dict[str, str]) -> str:
    return f"    (with the commonest species, {catch['target']}, as the target)" if catch else ""


def _catch_section(table: pd.DataFrame) -> dict[str, str]:
    """Set if the table has a row for each trip and species. The commonest species stands in as the target."""
    species, trip = guess_column(table, "species"), guess_column(table, "trip")
    amount = guess_column(table.select_dtypes("number"), "catch")
    if not (species and trip and amount) or table[species].nunique() < 2:
        return {}
    return {"target": label(table[species].mode().iloc[0]), "trip": trip, "species": species, "amount": amount}


def _catch_lines(catch: dict[str, str]) -> str:
    if not catch:
        return _commented('file = "catch.csv"', 'target = "Red grouper"')
    return toml_text(catch).strip().replace("\n", "    # the commonest species: name yours\n", 1)


def _response(amounts: pd.DataFrame, catch: str | None) -> str:
    if not catch and (rate := guess_column(amounts, "cpue")):
        return _name(rate)
    catch, effort = catch or guess_column(amounts, "catch"), guess_column(amounts, "effort")
    if catch:
        return " / ".join(_name(name) for name in (catch, effort) if name)
    stand_in = str(next(iter(amounts.select_dtypes("float").columns), "cpue"))
    warn(f'No column is named like a catch or a catch rate, so "{stand_in}" stands in. Put yours in the formula.')
    return _name(stand_in)


def _factors(table: pd.DataFrame) -> dict[str, str]:
    """The columns that look like factors, and how a formula writes each."""
    coded = {guess_column(table, role) for role in ("month", "area", "vessel")}
    factors = {}
    for name, column in table.items():
        numeric = pd.api.types.is_numeric_dtype(column)
        plausible = name in coded or not (numeric or pd.api.types.is_datetime64_any_dtype(column))
        most = len(table) // 20 if name == guess_column(table, "vessel") else _MOST_LEVELS
        if plausible and 2 <= column.nunique() <= most and column.isna().mean() < 0.2:
            factors[str(name)] = f"factor({_name(str(name))})" if numeric else _name(str(name))
    return factors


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
