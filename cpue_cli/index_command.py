"""`cpue index`: flags become a recipe, which runs as any other does and is left beside the results."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from cpue.errors import OptionError
from cpue_cli.console import show_pack, step_printer

RECIPE = "recipe.toml"
EXAMPLES = """\b
Examples:
  cpue index trips.csv "cpue ~ year + area + factor(month)" --family gamma --out results
  cpue index trips.xlsx "cpue ~ year * area" --area-weights NC=2,NF=1,SF=1 --variance jackknife
  cpue index sets.csv "catch ~ year + offset(log(hooks)) + (1 | vessel)" --family negative_binomial
"""


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def _switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text, show_default=False)


Text = str | None
Texts = list[str] | None
Whole = int | None
Switch = bool | None

_FAMILIES = (
    "Of the positives in a delta model: lognormal (the default), gamma, inverse_gaussian or inverse_gamma. "
    "Of all rows in a single model: poisson, quasipoisson, negative_binomial or tweedie."
)


def index(
    file: Annotated[Path, typer.Argument(help="A row a trip: CSV or other text, Excel, R, SAS or Parquet.")],
    formula: Annotated[str, typer.Argument(help='An R formula, in double quotes: "cpue ~ year + area".')],
    out: Annotated[Path | None, _flag("DIR", "The folder for the results. Without it, the table is printed.")] = None,
    table_only: Annotated[Switch, _switch("--table-only", "Write index.csv and its plot, but no report.")] = None,
    family: Annotated[Text, _flag("NAME", _FAMILIES)] = None,
    delta: Annotated[Switch, _switch("--delta/--no-delta", "--no-delta fits one model to data without zeros.")] = None,
    presence: Annotated[Text, _flag("FORMULA", 'The presence part\'s own terms: "~ year + area".')] = None,
    presence_link: Annotated[Text, _flag("NAME", "logit (the default), probit or cloglog.")] = None,
    year: Annotated[Text, _flag("COLUMN", "The year column, if it is not called year.")] = None,
    subset: Annotated[Text, _flag("CONDITION", "The rows to use: \"depth < 250 & area != 'SF'\".")] = None,
    weights: Annotated[Text, _flag("COLUMN", "The rows' weights.")] = None,
    min_positives: Annotated[Whole, _flag("N", "Leave out levels with fewer positives. Default: 2.")] = None,
    maxit: Annotated[Whole, _flag("N", "The most iterations of a fit. Default: 25.")] = None,
    select: Annotated[Text, _flag("METHOD", "Choose terms by aic, type3 or forward.")] = None,
    area: Annotated[Text, _flag("COLUMN", "The factor over which the index is summed.")] = None,
    area_weights: Annotated[
        Text, _flag("WEIGHTS", "NC=2,NF=1, or equal, or a file: area, weight[, year].")
    ] = None,
    empty_cells: Annotated[Text, _flag("RULE", "error (the default), main_effects or reweight.")] = None,
    variance: Annotated[Text, _flag("METHOD", "delta (the default), jackknife or bootstrap.")] = None,
    group: Annotated[Text, _flag("COLUMN", "Leave out or draw whole groups, such as vessels.")] = None,
    exact: Annotated[Switch, _switch("--exact", "Solve every deletion of the jackknife to convergence.")] = None,
    replicates: Annotated[Whole, _flag("N", "Of the bootstrap. Default: 1000.")] = None,
    lo: Annotated[Switch, _switch("--lo", "Use Lo's delta-lognormal method.")] = None,
    covariance: Annotated[Switch, _switch("--covariance/--no-covariance", "Of the parts, in Lo's method.")] = None,
    previous: Annotated[Path | None, _flag("FILE", "The last assessment's index, to compare with.")] = None,
    peels: Annotated[Whole, _flag("N", "Years to peel in the retrospective; 0 for none. Default: 5.")] = None,
    export: Annotated[Texts, _flag("PROGRAM", "stock_synthesis, bam, jabba or vpa2box. Default: all that can.")] = None,
    export_years: Annotated[Text, _flag("first|last", "Which year of 2003/04 goes in those files.")] = None,
    title: Annotated[Text, _flag("TEXT", "The report's title.")] = None,
    seed: Annotated[Whole, _flag("N", "Of all random draws. Default: 1.")] = None,
    jobs: Annotated[Whole, _flag("N", "Parallel workers. Default: -1, every core.")] = None,
    sheet: Annotated[Text, _flag("NAME", "The Excel sheet, or the data frame in an .RData file.")] = None,
    sep: Annotated[Text, _flag("CHARACTER", "The separator: one character, tab or whitespace.")] = None,
    decimal: Annotated[Text, _flag("MARK", 'The decimal mark: "." or ",".')] = None,
    encoding: Annotated[Text, _flag("NAME", "For text that is not UTF-8, UTF-16 or Windows-1252.")] = None,
    header: Annotated[Whole, _flag("ROW", "The row of column names, counted from 1.")] = None,
    skip_rows: Annotated[Texts, _flag("ROWS", "Rows to leave out: 2,3.")] = None,
    missing: Annotated[Texts, _flag("VALUES", "More values that mean missing: -9,unk or depth=-9.")] = None,
    not_missing: Annotated[Texts, _flag("VALUES", "Values such as NA that are real names.")] = None,
    text: Annotated[Texts, _flag("COLUMNS", "Columns to keep as text.")] = None,
    numeric: Annotated[Texts, _flag("COLUMNS", "Columns that must be numbers.")] = None,
    merge_similar: Annotated[Switch, _switch("--merge-similar", "Merge levels such as SF and 'sf '.")] = None,
    date: Annotated[Text, _flag("COLUMN", "Dates from which to add year, month and season.")] = None,
    date_format: Annotated[Text, _flag("ORDER", "dmy, mdy or ymd; or excel, sas or r for counts of days.")] = None,
    year_start: Annotated[Whole, _flag("MONTH", "The first month of the fishing year, 1 to 12.")] = None,
    seasons: Annotated[Texts, _flag("NAME=MONTHS", "Once for each season: wet=5,6,7,8,9.")] = None,
) -> None:
    """Standardize CPUE from a file and a formula."""
    if table_only and out is None:
        raise OptionError("--table-only chooses what is written. Name a folder too, with --out.")
    flags = {
        "title": title,
        "seed": seed,
        "n_jobs": jobs,
        "data": {
            "file": file,
            "sheet": sheet,
            "sep": sep,
            "decimal": decimal,
            "encoding": encoding,
            "header": header,
            "skip_rows": _items(skip_rows),
            "missing": _missing(missing),
            "not_missing": _items(not_missing),
            "text": _items(text),
            "numeric": _items(numeric),
            "merge_similar": merge_similar,
            "date": date,
            "date_format": date_format,
            "year_start": year_start,
            "seasons": _named_lists("--seasons", seasons, "wet=5,6,7,8,9"),
        },
        "model": {
            "formula": formula,
            "family": family,
            "delta": delta,
            "presence": presence,
            "presence_link": presence_link,
            "year": year,
            "subset": subset,
            "weights": weights,
            "min_positives": min_positives,
            "maxit": maxit,
        },
        "selection": {"method": select},
        "index": {
            "method": "lo" if lo else None,
            "covariance": covariance,
            "area": area,
            "area_weights": _area_weights(area_weights),
            "empty_cells": empty_cells,
            "variance": variance,
            "group": group,
            "exact": exact,
            "replicates": replicates,
        },
        "diagnostics": {"previous": previous, "peels": peels},
        "outputs": {"table_only": table_only or out is None or None, "programs": _items(export), "years": export_years},
    }
    _run(_given(flags), out)


def _run(settings: dict[str, Any], out: Path | None) -> None:
    from cpue_cli import runner
    from cpue_cli.loading import parse_recipe
    from cpue_cli.record import portable_settings
    from cpue_cli.toml import toml_text
    from cpue_cli.wording import for_command, refusal_for_command
    from cpue_cli.workflows.index.settings import SECTIONS

    def reword(message: str) -> str:
        return for_command(message, SECTIONS)

    try:
        recipe = parse_recipe(settings, Path())
    except OptionError as error:
        raise OptionError(reword(refusal_for_command(str(error)))) from None
    if out is None:
        pack = runner.build_pack(recipe, step_printer(False), reword)
        print(f"{pack}\n\nNothing was written. For index.csv, the checks, figures and a report, add --out DIR")
        return
    out = out.expanduser()
    heading = f"# The recipe of a cpue index command. To repeat it, from this folder: cpue run {RECIPE} --out .\n"
    files = {RECIPE: heading + toml_text(portable_settings(recipe, out))}
    show_pack(runner.run_checked(recipe, out, step_printer(True), progress=True, files=files, reword=reword), out)


def _given(flags: dict[str, Any]) -> dict[str, Any]:
    inner = {key: _given(value) if isinstance(value, dict) else value for key, value in flags.items()}
    return {key: value for key, value in inner.items() if value is not None and value != {}}


def _items(given: Texts) -> Texts:
    """A flag may be repeated, or list its values with commas."""
    return [item.strip() for text in given for item in text.split(",")] if given else None


def _named_lists(flag: str, given: Texts, example: str) -> dict[str, list[str]]:
    lists: dict[str, list[str]] = {}
    for text in given or []:
        if text.count("=") != 1:
            raise OptionError(f'Cannot read {flag} "{text}". Give one name each time, as in {flag} {example}')
        name, values = text.split("=")
        lists.setdefault(name.strip(), []).extend(_items([values]) or [])
    return lists


def _missing(given: Texts) -> Texts | dict[str, list[str]]:
    for text in given or []:
        if re.fullmatch(r"(.*=)?-?\d+,\d+", text):
            raise OptionError(
                f"--missing {text} could be one number or two. Write a decimal with a point, or repeat --missing."
            )
    by_column = any("=" in text for text in given or [])
    return _named_lists("--missing", given, "depth=-9") if by_column else _items(given)


def _area_weights(given: Text) -> dict[str, float] | Path | str | None:
    if given is None or given == "equal":
        return given
    if "=" not in given or Path(given[:255]).is_file():
        return Path(given)
    pair = r"\s*([^=]+?)\s*=\s*(-?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(?:[,;]|$)"
    pairs = re.findall(pair, given)
    if re.sub(pair, "", given).strip():
        raise OptionError(f'Cannot read --area-weights "{given}". Write them as NC=2,NF=0.5, or name a file.')
    if len(dict(pairs)) < len(pairs):
        raise OptionError(f'--area-weights "{given}" names an area twice. Keep one weight for each.')
    return {name: float(weight) for name, weight in pairs}
