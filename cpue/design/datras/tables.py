"""`cpue.read_datras`: hauls, lengths and ages, with their raising factors and length codes applied."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from cpue.design.datras.records import read_records
from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.support.files import PathLike
from cpue.support.messages import count, listing, notes_paragraphs, quoted, suggestion
from cpue.support.options import as_list
from cpue.tables.columns import NUMBER, label
from cpue.tables.read.patterns import files_named

_HAUL = ["year", "quarter", "country", "vessel", "gear", "station", "haul"]
_CM = {".": 0.1, "0": 0.1, "1": 1, "2": 1, "5": 1}  # the first two codes report millimetres, whatever their classes
_PER_HOUR = "C"  # the data type whose numbers and weights are already for an hour's towing
_DATA_TYPES = ("R", "S", "P", _PER_HOUR)
_TEXT = ("tow", "survey", "country", "vessel", "gear", "station", "depth_stratum", "rectangle", "time")
_LARGEST = 1e15
_AMOUNTS = ("minutes", "depth", "distance", "door_spread", "wing_spread")


@dataclass(frozen=True, eq=False, repr=False)
class Datras:
    """A survey's three tables, which share the column `tow`. Lengths are in cm, at the lower edge of their class.

    `hauls` has the fields of the file, with `hours` and the `swept_km2` between the wings. For one species, it also has
    the `count` and the `catch_kg` of each haul, zeros included. A row of `lengths` is `frequency` fish that were
    measured, each `raising` to the `numbers` in the whole haul. A row of `ages` is `frequency` fish.
    """

    hauls: pd.DataFrame
    lengths: pd.DataFrame
    ages: pd.DataFrame
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        fish = f"{self.lengths['frequency'].sum():,.0f} fish measured"
        aged = f"{self.ages['frequency'][self.ages['age'].notna()].sum():,.0f} aged"
        years = listing(sorted(self.hauls["year"].unique()), 4)
        return "\n".join(
            [f"{count(len(self.hauls), 'haul')} of {years}: {fish}, {aged}", *notes_paragraphs(self.notes)]
        )


def read_datras(
    source: PathLike | Sequence[PathLike], species: int | str | None = None, *, validity: str | Sequence[str] = "V"
) -> Datras:
    """Read ICES DATRAS exchange files, with the old field names, the new ones or none.

    Numbers are those caught in the haul, however they were reported: raised by the subsampling factor, and brought back
    from an hour's towing where the data type is C. The code -9 is missing.

    Args:
        source: A file or a download's zip, a list of them, or a pattern such as "IBTS_*.zip".
        species: A WoRMS AphiaID, or the code or scientific name that the file gives. By default, all are kept.
        validity: The codes of the hauls to keep. "V" is valid.

    Returns:
        The `hauls`, `lengths` and `ages`, ready for `stratified_index` and `composition`.

    Examples:
        >>> import cpue, pathlib
        >>> _ = pathlib.Path("exchange.csv").write_text(
        ...     "RecordType,Year,HaulNo,HaulDur,HaulVal,DataType\\nHH,2020,1,30,V,C\\nHH,2020,2,30,V,R\\n"
        ...     "RecordType,Year,HaulNo,SpecCode,SubFactor,LngtCode,LngtClass,HLNoAtLngt\\n"
        ...     "HL,2020,1,126436,1,0,255,8\\n"
        ... )
        >>> survey = cpue.read_datras("exchange.csv", 126436)
        >>> survey.hauls["count"].tolist(), survey.lengths["length"].tolist()
        ([4.0, 0.0], [25.5])
    """
    paths = [path for given in as_list(source) for path in files_named(Path(given))]
    if not paths:
        raise OptionError("Name at least one exchange file.")
    records, notes = read_records(paths), list[str]()
    has_surveys = all(table["survey"].notna().all() for table in records.values())
    for table in records.values():
        table["tow"] = _haul_names(table, ["survey"] * has_surveys + _HAUL)
    every_haul = _hauls(records["HH"])
    hauls = _valid(every_haul, as_list(validity), notes)
    catches, aged = _of_species(records["HL"], records["CA"], species)
    if (lost := ~catches["tow"].isin(every_haul["tow"])).any():
        notes.append(
            f"Left out {_lines(catches, lost, 'HL')} of no listed haul, such as {catches['tow'][lost].iloc[0]}."
        )
    catches = _raised(catches[catches["tow"].isin(hauls["tow"])], hauls.set_index("tow"), notes)
    if species is not None:
        hauls = _with_catches(hauls, catches, notes)
    ages = _ages(aged, hauls, notes)
    columns = ["tow", "year", "species", "sex", "category", "length", "frequency", "raising", "numbers"]
    lengths = catches.loc[catches["length"].notna() & (catches["numbers"] > 0) & ~catches["is_invalid"], columns]
    return Datras(_plain(hauls), _plain(lengths), _plain(ages), tuple(warn(note, DataWarning) for note in notes))


def _haul_names(table: pd.DataFrame, keys: list[str]) -> pd.Series:
    parts = [table[key].fillna("") for key in keys]
    return parts[0].str.cat([part.to_numpy(object) for part in parts[1:]], sep=":") if len(table) else parts[0]


def _hauls(records: pd.DataFrame) -> pd.DataFrame:
    if (repeated := records["tow"].duplicated()).any():
        raise DataError(
            f"{_lines(records, repeated, 'HH')} repeat a haul, such as {records['tow'][repeated].iloc[0]}, whose fish "
            "would count twice. Read each year and quarter once."
        )
    hauls = records[["tow", *records.columns.drop(["tow", "record", "aphia", "name"])]].copy()
    for name in hauls.columns.difference(_TEXT):
        if name in (*_AMOUNTS, "lat", "lon") or hauls[name].str.fullmatch(r"-?\d{1,14}(\.\d*)?").all():
            values = _numbers(hauls, name, "HH", signed=name not in _AMOUNTS)
            hauls[name] = values.astype("int64") if (values % 1 == 0).all() else values
    hauls["year"] = _years(records, "HH")
    hauls["hours"] = hauls["minutes"] / 60
    hauls["swept_km2"] = (hauls["distance"] * hauls["wing_spread"] / 1e6).where(lambda area: area > 0)
    return hauls


def _valid(hauls: pd.DataFrame, codes: Sequence[str], notes: list[str]) -> pd.DataFrame:
    validity = hauls["validity"].astype("string").fillna("-9")
    is_valid = validity.isin([label(code) for code in codes])
    is_usable = hauls["data_type"].isin(_DATA_TYPES) & (hauls["minutes"] > 0)
    if not (is_valid & is_usable).any():
        raise DataError(
            f"No haul has the validity {quoted(codes)}, a duration and a known data type. The hauls have the validity "
            f"{quoted(validity.unique())}."
        )
    if not is_valid.all():
        tally = listing([f"{n:,} of {code}" for code, n in validity[~is_valid].value_counts().items()])
        notes.append(f"Left out {count((~is_valid).sum(), 'haul')} whose validity is not {listing(codes)}: {tally}.")
    if (unusable := is_valid & ~is_usable).any():
        notes.append(f"Left out {_lines(hauls, unusable, 'HH')} with no duration, or with an unknown data type.")
    return hauls[is_valid & is_usable]


def _of_species(catches: pd.DataFrame, aged: pd.DataFrame, species: int | str | None) -> list[pd.DataFrame]:
    """Older records have other codes for one species, which the valid AphiaID unites."""
    tables = [table.assign(species=table["aphia"].fillna(table["code"])) for table in (catches, aged)]
    if species is None:
        return tables
    both = pd.concat([table[["species", "code", "name"]] for table in tables], ignore_index=True).drop_duplicates()
    is_named = (both.apply(lambda column: column.str.casefold()) == label(species).strip().casefold()).any(axis=1)
    if not is_named.any():
        commonest = tables[0]["species"].value_counts().index
        hint = suggestion(species, both["name"].dropna())
        raise DataError(f'The file has no species "{species}".{hint} Its commonest are {listing(commonest) or "none"}.')
    return [table[table["species"].isin(both["species"][is_named].dropna())] for table in tables]


def _raised(records: pd.DataFrame, hauls: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Each length record in numbers for its haul. A category is a part of the catch that was sampled by itself."""
    own = hauls.loc[records["tow"]]
    to_haul = np.where(own["data_type"].isin([_PER_HOUR]), own["hours"], 1.0)
    given = {name: _numbers(records, name, "HL") for name in ("number", "factor", "measured", "total", "grams")}
    if (unraised := ~(given["factor"] > 0) & (given["number"] > 0)).any():
        notes.append(f"{_lines(records, unraised, 'HL')} have no subsampling factor, which is taken as 1.")
    table = records[["tow", "species", "category"]].assign(
        year=own["year"].to_numpy(),
        sex=_sexes(records),
        length=_lengths(records, "HL", notes),
        numbers=given["number"] * given["factor"].where(given["factor"] > 0, 1) * to_haul,
        total=given["total"] * to_haul,
        kg=given["grams"] * to_haul / 1000,
        is_invalid=records["validity"].isin(["0"]),
    )
    table["part"] = table.groupby(["tow", "species", "category", "sex"], dropna=False).ngroup()
    listed = given["number"] * to_haul
    # Some countries list numbers that are raised already, and then the number measured is smaller than their sum.
    share = given["measured"].where(given["measured"] > 0) / listed.groupby(table["part"].to_numpy()).transform("sum")
    table["frequency"] = listed * share.clip(upper=1).fillna(1)
    return table.assign(raising=table["numbers"] / table["frequency"])


def _with_catches(hauls: pd.DataFrame, catches: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A part without lengths has only its total. A category's weight is repeated on every row, and for each sex."""
    by_part = catches.groupby("part")
    parts = by_part[["tow", "total"]].first()
    parts["count"] = by_part["numbers"].sum(min_count=1).where(lambda numbers: numbers > 0).fillna(parts["total"])
    weighed = catches.dropna(subset="kg").drop_duplicates(["tow", "category", "kg"])
    unweighed = catches.groupby(["tow", "category"], dropna=False)["kg"].count().loc[lambda rows: rows == 0]
    invalid = hauls["tow"].isin(catches["tow"][catches["is_invalid"]])
    counts, weights = (
        table.groupby("tow")[name].sum().reindex(hauls["tow"], fill_value=0).set_axis(hauls.index).astype(float)
        for table, name in ((parts, "count"), (weighed, "kg"))
    )
    counts = counts.mask(invalid | hauls["tow"].isin(parts["tow"][parts["count"].isna()]))
    weights = weights.mask(invalid | (hauls["tow"].isin(unweighed.index.get_level_values(0)) & (counts != 0)))
    if (unknown := counts.isna()).any():
        notes.append(f"The species' record is invalid or has no number in {_lines(hauls, unknown, 'HH')}, left blank.")
    recorded = hauls["species_recorded"]
    if (doubtful := recorded.notna() & ~recorded.isin([1, "1"]) & (counts == 0)).any():
        notes.append(
            f"{_lines(hauls, doubtful, 'HH')} lack the species and count as zeros, but did not record every standard "
            "species. Unless this one was looked for, keep only the hauls where species_recorded == 1."
        )
    return hauls.assign(count=counts, catch_kg=weights)


def _ages(records: pd.DataFrame, hauls: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Older records belong to an area and to no haul. They serve a year's key all the same."""
    numbers = _numbers(records, "number", "CA")
    if numbers.isna().any():
        notes.append(f"{_lines(records, numbers.isna(), 'CA')} have no number of fish, which is taken as 1.")
    return records[["tow", "species", "area", "maturity"]].assign(
        tow=records["tow"].where(records["tow"].isin(hauls["tow"])),
        year=_years(records, "CA"),
        quarter=_numbers(records, "quarter", "CA"),
        sex=_sexes(records),
        length=_lengths(records, "CA", notes),
        age=_numbers(records, "age", "CA"),
        is_plus_group=records["plus"].isin(["+"]),
        frequency=numbers.fillna(1),
        weight_kg=_numbers(records, "grams", "CA") / 1000,
    )


def _lengths(records: pd.DataFrame, kind: str, notes: list[str]) -> pd.Series:
    classes = _numbers(records, "length", kind).where(lambda length: length > 0)
    lengths = (classes * records["length_code"].astype(object).map(_CM).astype(float)).round(6)
    if (unknown := classes.notna() & lengths.isna()).any():
        notes.append(f"{_lines(records, unknown, kind)} have no known length code, so their lengths are left blank.")
    return lengths


def _sexes(records: pd.DataFrame) -> pd.Series:
    """A berried animal is a female."""
    return records["sex"].replace("B", "F").fillna("U")


def _years(records: pd.DataFrame, kind: str) -> pd.Series:
    years = _numbers(records, "year", kind)
    if (wrong := ~years.between(1000, 2999) | (years % 1 > 0)).any():
        raise DataError(f"{_lines(records, wrong, kind)} have no year of four digits. Correct them.")
    return years.astype("int64")


def _numbers(records: pd.DataFrame, name: str, kind: str, signed: bool = False) -> pd.Series:
    """Any amount below zero is a code for a missing one."""
    cells = records[name]
    is_number = cells.str.fullmatch(NUMBER).to_numpy(bool, na_value=False)
    values = pd.Series(np.where(is_number, cells.to_numpy(object), np.nan).astype(float), cells.index)
    if (wrong := cells.notna() & ~(values.abs() < _LARGEST)).any():
        raise DataError(
            f"{_lines(records, wrong, kind)} have {quoted(cells[wrong].unique(), 3)} for the {name}, which must be a "
            "number. The file may have been saved with decimal commas, or edited."
        )
    return values if signed else values.where(values >= 0)


def _lines(records: pd.DataFrame, which: pd.Series, kind: str) -> str:
    lines = records.index[which.to_numpy(bool)]
    return f"{count(len(lines), f'{kind} record')} (line{'s' * (len(lines) > 1)} {listing(lines, 4)})"


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """With the types that `read_table` gives, and without the fields that no row has."""
    table = table.loc[:, table.notna().any() | ~table.columns.str[:1].str.isupper()]
    texts = table.select_dtypes("string").columns
    return table.assign(**{name: table[name].to_numpy(object, na_value=np.nan) for name in texts}).reset_index(
        drop=True
    )
