"""The pack's section on a model's fields."""

from collections.abc import Callable
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from cpue.errors import quietly
from cpue.index.result import Z
from cpue.index.variants import parts_with_fields, without_fields
from diagnostics.contents import Plot, Section, Table
from diagnostics.index.figures.marks import band, from_zero
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.gathering import Items, gather
from diagnostics.index.pack.withholding import withheld_years
from diagnostics.index.spatial.maps import field_maps
from diagnostics.style import BLUE, legend, new_figure, new_panels, safe_text, series, styled, year_axis
from selection.families.spatial_blocks import validate_blocks

_MEANINGS = {
    "range_O": "Range of the spatial field (km)",
    "sigma_O": "SD of the spatial field",
    "range_E": "Range of the yearly fields (km)",
    "sigma_E": "SD of the yearly fields",
    "rho": "Correlation from year to year",
    "stretch": "Longest range over shortest",
    "bearing": "Bearing of the longest range (degrees)",
}


def field_sections(analysis: Analysis, step: Callable[[str], None]) -> list[Section]:
    """One section, or none for a model without fields."""
    if not parts_with_fields(analysis.model):
        return []
    step("Mapping and cross-validating the fields")
    pieces = {
        "The index without fields": _beside_plain,
        "The fields' parameters": _parameters,
        "The maps of the fields": _maps,
        "The stock's distribution": _distribution,
        "The cross-validation in spatial blocks": _validation,
    }
    return [Section("The fields", gather({what: partial(piece, analysis) for what, piece in pieces.items()}))]


def _beside_plain(analysis: Analysis) -> Items:
    with quietly():
        plain = without_fields(analysis.model)
    request = analysis.main.request
    scaled = plain.scaled(request.changed(grid=None) if request.grid is None else request)
    table = analysis.main.index.table[["year", "scaled_index", "lcl", "ucl"]].copy()
    table["without_fields"] = scaled.reindex(table["year"]).to_numpy()
    shared = table.dropna()
    table["without_fields"] *= shared["scaled_index"].mean() / shared["without_fields"].mean()
    caption = (
        f"The index with 95% limits, beside that of {plain.formula} without fields. The fields change the AIC by "
        f"{analysis.model.aic - plain.aic:+,.1f}."
    )
    withheld = withheld_years(analysis.main.index)
    yield Plot("without_fields", caption, partial(plot_beside_plain, table), withheld=withheld)
    yield Table("without_fields", caption, table, ".3f", in_report=False, withheld=withheld)


def _parameters(analysis: Analysis) -> Items:
    tables = {part.name: fit.fields for part, fit in parts_with_fields(analysis.model)}
    table = pd.concat(tables, names=["part", "parameter"]).reset_index()
    table.insert(2, "meaning", table["parameter"].map(_MEANINGS))
    caption = (
        "The fields' parameters. A range is the distance at which the correlation has fallen to about 0.14, and an SD "
        "is on the link scale."
    )
    yield Table("fields", caption, table, ".3g", omit=["parameter"], withheld=0)


def _maps(analysis: Analysis) -> Items:
    maps = field_maps(analysis.model, grid=analysis.main.request.grid, at=analysis.main.request.at)
    credit = maps.region.credit
    caption = f"The mesh of {len(maps.vertices):,} vertices, and the sampled positions."
    yield Plot("mesh", caption + credit, maps.mesh)
    if maps.lasting:
        caption = "The spatial field: where catches are above (red) or below (blue) the formula's, in all years."
        yield Plot("spatial_field", caption + credit, maps.spatial)
    for name in maps.changing:
        caption = f"The yearly fields{'' if name == 'catch' else f' of the {name} part'}: each year's own departures."
        yield Plot(f"yearly_fields_{name}", caption + credit, partial(maps.yearly, name))
    caption = f"Expected {maps.response} in each year at the fields' likeliest values, on a log scale."
    yield Plot("density", caption + credit, maps.density)
    caption = f"The standard error of the log of expected {maps.response}. Below about 0.5 it is close to the CV."
    yield Plot("density_uncertainty", caption + credit, maps.uncertainty)


def _distribution(analysis: Analysis) -> Items:
    index, domain = analysis.main.index, analysis.model.parts.domain
    if index.centre is None or domain is None:
        return
    table = index.centre
    labels = dict(zip("xy", (f"Centre, {name}" for name in domain.surface.names), strict=True))
    what = "centre of gravity"
    if index.occupied is not None:
        table = table.assign(area=index.occupied["area"], area_se=index.occupied["se"])
        labels["area"] = "Effective area occupied"
        what += " and the effective area that it occupies, in the units of the cells' areas"
    caption = f"The stock's {what} (Thorson et al. 2016), with"
    withheld = withheld_years(index)
    yield Plot("distribution", f"{caption} 95% limits.", partial(plot_distribution, table, labels), withheld=withheld)
    formats = dict.fromkeys(table.columns[1:], ".3f") | {"area": ",.0f", "area_se": ",.0f"}
    headings = labels | {f"{name}_se": "SE" for name in labels}
    yield Table("distribution", f"{caption} standard errors.", table, formats, headings=headings, withheld=withheld)


def _validation(analysis: Analysis) -> Items:
    context = analysis.context
    if context.folds:
        result = validate_blocks(
            analysis.model, folds=context.folds, block_size=context.block_size, seed=analysis.seed, progress=False
        )
        caption = f"Cross-validation in spatial blocks; higher is better. {result.method}"
        headings = {"held_out_loglik": "Held-out log-likelihood", "gap": "Gap from the best", "se": "SE of the gap"}
        yield Table("block_validation", caption, result.table, ",.1f", headings=headings, withheld=0)


@styled
def plot_beside_plain(table: pd.DataFrame) -> Figure:
    """The scaled index and its limits, with the one that has no fields."""
    figure, axes = new_figure(ylabel="Relative abundance")
    x = year_axis(axes, table["year"])
    band(axes, x, table["lcl"], table["ucl"], BLUE)
    axes.plot(x, table["scaled_index"], **series(0), label="With fields")
    known = table["without_fields"].notna().to_numpy()
    axes.plot(x[known], table["without_fields"][known], **series(1), label="Without fields")
    from_zero(axes, table[["scaled_index", "without_fields"]], table["ucl"])
    legend(figure)
    return figure


@styled
def plot_distribution(table: pd.DataFrame, labels: dict[str, str]) -> Figure:
    """A panel for each of some columns, with limits from the column of its standard errors."""
    figure, panels = new_panels(len(labels), columns=1, xlabel="Year", sharex=True, height=0.5 + 1.5 * len(labels))
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        x = year_axis(axes, table["year"], label="")
        reach = Z * table[f"{name}_se"]
        band(axes, x, table[name] - reach, table[name] + reach, BLUE)
        axes.plot(x, table[name], **series(0))
        axes.set_title(safe_text(label))
    return figure
