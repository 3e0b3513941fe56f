"""`cpue index`: flags become a recipe, which runs as any other does and is left beside the results."""

import re
from pathlib import Path
from typing import Annotated

import typer

from cpue.errors import OptionError
from cpue_cli.commands.ending import conclude
from cpue_cli.commands.flags import (
    FORMATS,
    Switch,
    Text,
    Texts,
    Whole,
    flag,
    items,
    one_or_all,
    switch,
    with_reading_flags,
    without_blanks,
)
from cpue_cli.commands.strata import with_strata
from cpue_cli.console import step_printer
from cpue_cli.registry import RECIPE

EXAMPLES = """\b
Examples:
  cpue index trips.csv "cpue ~ year + area + factor(month)" --family gamma --out results
  cpue index trips.xlsx "cpue ~ year * area" --area-weights NC=2,NF=1,SF=1 --variance jackknife
  cpue index sets.csv "catch ~ year + offset(log(hooks)) + (1 | vessel)" --family negative_binomial
  cpue index tows.csv "catch_kg / swept_km2" --strata strata.csv --total
"""


_FAMILIES = (
    "For a delta model: lognormal (the default), gamma, inverse_gaussian, inverse_gamma, gengamma, truncated_poisson "
    "or truncated_nbinom2. For a single model of all rows: poisson, quasipoisson, negative_binomial, "
    "nbinom1, tweedie, binomial or betabinomial."
)


@with_reading_flags
def index(
    context: typer.Context,
    file: Annotated[str, typer.Argument(help=f"A row a trip: {FORMATS}")],
    formula: Annotated[str, typer.Argument(help='An R formula, in double quotes: "cpue ~ year + area".')],
    out: Annotated[Path | None, flag("DIR", "The folder for the results. Without it, the table is printed.")] = None,
    table_only: Annotated[Switch, switch("--table-only", "Write index.csv and its plot, but no report.")] = None,
    each: Annotated[Text, flag("COLUMN", "Make a series, with its own pack, for each level of a column.")] = None,
    family: Annotated[Text, flag("NAME", _FAMILIES)] = None,
    delta: Annotated[Switch, switch("--delta/--no-delta", "--no-delta fits one model to data without zeros.")] = None,
    presence: Annotated[Text, flag("FORMULA", 'The presence part\'s own terms: "~ year + area".')] = None,
    presence_link: Annotated[Text, flag("NAME", "logit (the default), probit, cloglog or poisson.")] = None,
    ziformula: Annotated[Text, flag("FORMULA", 'Extra zeros in a single model: "~ area".')] = None,
    dispformula: Annotated[Text, flag("FORMULA", 'The terms of the dispersion: "~ year".')] = None,
    year: Annotated[Text, flag("COLUMN", "The year column, if it is not called year.")] = None,
    subset: Annotated[Text, flag("CONDITION", "The rows to use: \"depth < 250 & area != 'SF'\".")] = None,
    weights: Annotated[Text, flag("COLUMN", "The rows' weights.")] = None,
    censored: Annotated[Text, flag("CONDITION", 'The rows at a limit: "catch >= 6 & year >= 2016".')] = None,
    min_positives: Annotated[Whole, flag("N", "Leave out levels with fewer positives. Default: 2.")] = None,
    maxit: Annotated[Whole, flag("N", "The most iterations of a fit. Default: 25.")] = None,
    method: Annotated[Text, flag("NAME", "REML or ML, for variances and smoothness.")] = None,
    gamma: Annotated[float | None, flag("N", "Above 1, smooths are smoother. Default: 1.")] = None,
    spatial: Annotated[Switch, switch("--spatial/--no-spatial", "Add spatial and yearly fields, with maps.")] = None,
    coordinates: Annotated[Texts, flag("X,Y", "The fields' two columns, if not found by name.")] = None,
    coordinate_units: Annotated[Text, flag("NAME", "degrees, km or m, if those columns leave it open.")] = None,
    spatiotemporal: Annotated[Text, flag("KIND", "The yearly fields: iid (the default), ar1, rw or off.")] = None,
    anisotropy: Annotated[Switch, switch("--anisotropy", "Let the fields reach further in one direction.")] = None,
    extra_time: Annotated[Texts, flag("YEARS", "Years without data that get a field too: 2006,2008.")] = None,
    cutoff: Annotated[float | None, flag("KM", "The spacing of the fields' mesh.")] = None,
    margin: Annotated[float | None, flag("KM", "How far the mesh must reach beyond the data.")] = None,
    selection: Annotated[Text, flag("METHOD", "Choose terms by aic, type3 or deviance.")] = None,
    area: Annotated[Text, flag("COLUMN", "The factor over which the index is summed.")] = None,
    area_weights: Annotated[Text, flag("WEIGHTS", "NC=2,NF=1, or equal, or a file: area, weight[, year].")] = None,
    empty_cells: Annotated[Text, flag("RULE", "error (the default), main_effects or reweight.")] = None,
    grid: Annotated[Text, flag("FILE", "Predict at a file's cells, or at the observed rows: --grid observed.")] = None,
    cell_area: Annotated[Text, flag("COLUMN", "The grid's column of cell areas, or one area for all.")] = None,
    total: Annotated[Switch, switch("--total", "Sum over the grid, in place of taking the mean.")] = None,
    at: Annotated[Texts, flag("COLUMN=VALUE", "Hold a predictor at a value: depth=100.")] = None,
    bias_correct: Annotated[
        Switch, switch("--bias-correct/--no-bias-correct", "Correct the bias of a field index.")
    ] = None,
    variance: Annotated[Text, flag("METHOD", "delta (the default), sandwich, jackknife or bootstrap.")] = None,
    group: Annotated[Text, flag("COLUMN", "Count whole groups, such as vessels or trips, as the units.")] = None,
    exact: Annotated[Switch, switch("--exact", "Solve every deletion of the jackknife to convergence.")] = None,
    replicates: Annotated[Whole, flag("N", "The number of bootstrap replicates. Default: 500.")] = None,
    lo: Annotated[Switch, switch("--lo", "Use Lo's delta-lognormal method.")] = None,
    covariance: Annotated[Switch, switch("--covariance/--no-covariance", "Count it in Lo's variance.")] = None,
    strata: Annotated[Path | None, flag("FILE", "A survey's strata: names and areas, bounds, or polygons.")] = None,
    stratum: Annotated[Text, flag("COLUMN", "The column of strata. For a design-based index alone, omit ~.")] = None,
    areas: Annotated[Text, flag("AREAS", "The strata's areas: north=900,south=1500, or equal.")] = None,
    lonely: Annotated[Text, flag("RULE", "For a stratum with one tow: pooled, average, remove or error.")] = None,
    previous: Annotated[Path | None, flag("FILE", "The last index, to compare with; or its run.json.")] = None,
    hold: Annotated[Switch, switch("--hold", "Keep the family and terms of that run.json.")] = None,
    previous_series: Annotated[Text, flag("NAME", "Its series or column, if that file has several.")] = None,
    peels: Annotated[Whole, flag("N", "Years to peel in the retrospective; 0 for none. Default: 5.")] = None,
    programs: Annotated[Texts, flag("NAMES", "Of stock_synthesis, bam, jabba, vpa2box, sam and spict.")] = None,
    fleet: Annotated[Whole, flag("N", "The series' number in those programs' files. Default: 1.")] = None,
    month: Annotated[float | None, flag("N", "The index's time of year in those files. Default: 7.")] = None,
    annual: Annotated[Switch, switch("--annual", "Give those files whole years, from seasons.")] = None,
    fishing_year: Annotated[Text, flag("first|last", "Which year of 2003/04 goes in those files.")] = None,
    title: Annotated[Text, flag("TEXT", "The report's title.")] = None,
    confidential: Annotated[Switch, switch("--confidential", "Withhold names, and what under 3 vessels did.")] = None,
    seed: Annotated[Whole, flag("N", "The seed of all random draws. Default: 1.")] = None,
    jobs: Annotated[Whole, flag("N", "Parallel workers. Default: -1, every core.")] = None,
    *,
    reading: dict[str, object],
) -> None:
    """Standardize CPUE from a file and a formula."""
    if out is None and (table_only or programs):
        raise OptionError("--table-only and --programs choose what is written. Name a folder too, with --out.")
    if out is None and each:
        raise OptionError("--each writes a pack for each series. Name a folder too, with --out.")
    words = [file, formula, *context.args]  # a shell may have turned a pattern into several files
    formula = words.pop()
    if context.args and "~" not in formula[1:]:
        context.fail('Give the files, then the whole formula in double quotes: "cpue ~ year + area".')
    flags = {
        "title": title,
        "each": each,
        "confidential": confidential,
        "seed": seed,
        "n_jobs": jobs,
        "data": {"file": one_or_all(words), **reading},
        "model": {
            "formula": formula,
            "family": family,
            "delta": delta,
            "presence": presence,
            "presence_link": presence_link,
            "ziformula": ziformula,
            "dispformula": dispformula,
            "year": year,
            "subset": subset,
            "weights": weights,
            "censored": censored,
            "min_positives": min_positives,
            "maxit": maxit,
            "method": method,
            "gamma": gamma,
        },
        "fields": {
            "spatial": spatial if spatial or spatiotemporal else None,  # alone, --no-spatial asks for no fields
            "units": coordinate_units,
            "coordinates": items(coordinates),
            "spatiotemporal": spatiotemporal,
            "anisotropy": anisotropy,
            "extra_time": [int(year) if year.isdecimal() else _number_or_text(year) for year in items(extra_time) or ()]
            or None,
            "cutoff": cutoff,
            "margin": margin,
        },
        "selection": {"method": selection, "hold": hold},
        "index": {
            "lo": lo,
            "covariance": covariance,
            "area": area,
            "area_weights": _area_weights(area_weights),
            "empty_cells": empty_cells,
            "grid": grid if grid in (None, "observed") else Path(str(grid)),
            "cell_area": cell_area and _number_or_text(cell_area),
            "total": total,
            "at": _held_values(at),
            "bias_correct": bias_correct,
            "variance": variance,
            "group": group,
            "exact": exact,
            "replicates": replicates,
        },
        "diagnostics": {
            "previous": {"file": previous, "series": previous_series} if previous_series else previous,
            "peels": peels,
        },
        "outputs": {
            "table_only": table_only or out is None or None,
            "programs": items(programs),
            "fleet": fleet,
            "month": month,
            "annual": annual,
            "fishing_year": fishing_year,
        },
    }
    design = {"file": strata, "stratum": stratum, "areas": _area_weights(areas), "lonely": lonely}
    _run(with_strata(without_blanks(flags), without_blanks(design)), out)


def _run(settings: dict[str, object], out: Path | None) -> None:
    from cpue_cli import runner
    from cpue_cli.recipe.record import portable_settings
    from cpue_cli.recipe.toml import toml_text
    from cpue_cli.workflows.index.from_flags import FLAGS, checked_flags

    recipe = checked_flags(settings)
    if out is None:
        pack = runner.build_pack(recipe, step_printer(False), FLAGS)
        print(f"{pack}\n\nTo save index.csv with the checks, figures and a report, add --out DIR")
        return
    out = out.expanduser()
    heading = f"# The recipe of a cpue index command. To repeat it, from this folder: cpue run {RECIPE} --out .\n"
    files = {RECIPE: heading + toml_text(portable_settings(recipe, out))}
    conclude(runner.run_checked(recipe, out, step_printer(True), progress=True, files=files, dialect=FLAGS), out)


def _held_values(given: Texts) -> dict[str, float | str] | None:
    pairs = [item.partition("=") for item in items(given) or ()]
    if unread := [name for name, sign, value in pairs if not (name and sign and value)]:
        raise OptionError(f'Cannot read --at "{unread[0]}". Write it as depth=100.')
    return {name.strip(): _number_or_text(value.strip()) for name, _, value in pairs} or None


def _number_or_text(text: str) -> float | str:
    """A code such as 007 stays text."""
    return float(text) if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?", text) else text


def _area_weights(given: Text) -> dict[str, float] | Path | str | None:
    if given is None or given == "equal":
        return given
    if "=" not in given or Path(given[:255]).is_file():
        return Path(given)
    pair = r"\s*(=?[^=]+?)\s*=\s*(-?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(?:[,;]|$)"
    pairs = re.findall(pair, given)
    if re.sub(pair, "", given).strip():
        raise OptionError(f'Cannot read --area-weights "{given}". Write them as NC=2,NF=0.5, or name a file.')
    if len(dict(pairs)) < len(pairs):
        raise OptionError(f'--area-weights "{given}" names an area twice. Keep one weight for each.')
    return {name: float(weight) for name, weight in pairs}
