"""The index beside other series: its scenarios, its areas, nominal CPUE, its peels, the last index and the truth."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpue.index.result import Index, scenario_table
from cpue.tables.columns import label
from diagnostics.contents import Item, Plot, Section, Table
from diagnostics.index.comparison import compare_indices
from diagnostics.index.figures import index as figures
from diagnostics.index.figures.marks import band, from_zero
from diagnostics.index.figures.review import draw_parts
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.gathering import Items, gather
from diagnostics.index.pack.headline import index_table, unit
from diagnostics.index.pack.prose.words import in_units, source_of_cvs
from diagnostics.index.pack.withholding import in_published_years, published_comparison, withheld_years
from diagnostics.index.peels import retrospective
from diagnostics.style import BLACK, BLUE, legend, new_figure, series, styled, year_axis

_NOMINAL = ("n", "positives", "frequency", "nominal", "scaled_nominal")


def index_section(analysis: Analysis) -> Section:
    """The layouts of the working papers, the scenarios and the areas."""
    pieces = {
        "The other layouts of the index": _layouts,
        "The index of whole years": _annual,
        "The series of the two parts": _parts,
        "The scenarios": _scenarios,
        "Each area's trend": _areas,
        "The deletions": _deletions,
    }
    return Section("The index in detail", gather({what: partial(piece, analysis) for what, piece in pieces.items()}))


def stability_section(analysis: Analysis) -> Section:
    """The retrospective, and the comparison with the last assessment."""
    pieces = {"The retrospective": _peels, "The comparison with the previous index": _previous}
    return Section("Stability", gather({what: partial(piece, analysis) for what, piece in pieces.items()}))


def truth_items(analysis: Analysis) -> list[Item]:
    """For simulated data, how well the index finds the true trend."""
    return gather({"The comparison with the truth": partial(_truth, analysis)})


def _layouts(analysis: Analysis) -> Items:
    table = analysis.main.index.table4()
    formats = dict.fromkeys(table.columns[3:], ".5f") | {"Frequency": ".5f", "Index": unit(analysis.main.index)}
    caption = "The index, with fewer columns."
    yield Table("table4_ingram", caption, table, formats, in_report=False, withheld=withheld_years(analysis.main.index))
    table = scenario_table({name: each.index for name, each in analysis.indices.items()})
    formats = {name: ".1f" if name.endswith("CV (%)") else ".2f" for name in table.columns[1:]}
    yield Table(
        "table4_conn",
        "The index and each of its scenarios, scaled to a mean of one, with their CVs.",
        table,
        formats,
        headings={name: name for name in table.columns},
        omit=["Nominal"],  # which the index's own table has
        in_report=len(analysis.indices) > 1,
        withheld=_withheld(analysis),
    )


def _annual(analysis: Analysis) -> Items:
    if analysis.step == "year" or (annual := analysis.annual) is None:
        return
    caption = f"The index of whole years, each the mean of its {analysis.step}s."
    caption = " ".join([caption, *(note for note in annual.notes if note not in analysis.main.index.notes)])
    table, withheld = index_table("annual", caption, annual), len(analysis.withheld_years)
    yield replace(table, headings={"year": "Year"}, withheld=withheld)
    yield Plot("annual", caption, partial(figures.plot_index, annual), withheld=withheld)


def _parts(analysis: Analysis) -> Items:
    index, context = analysis.main.index, analysis.context
    if index.parts is None:
        return
    table = index.parts.assign(**index.table[["index", "cv", "scaled_cv", "frequency", "nominal"]])
    caption, withheld = "The two parts of the index, and their product.", withheld_years(index)
    draw = partial(draw_parts, table, "" if context.is_total else in_units(context))
    yield Plot("parts", caption, draw, withheld=withheld)
    caption += " The CV of the scaled index leaves out the error that all its values share."
    formats = dict.fromkeys(["presence", "cv", "scaled_cv"], ".3f") | dict.fromkeys(["positive", "index"], unit(index))
    headings = {"presence": "Chance of a catch", "positive": "CPUE when there is a catch"}
    table = table.drop(columns=["frequency", "nominal"])
    yield Table("parts", caption, table, formats, headings=headings, withheld=withheld)


def _withheld(analysis: Analysis) -> int:
    return sum(withheld_years(each.index) for each in analysis.indices.values())


def _without_nominal(index: Index) -> Index:
    """Beside the main index's, a scenario's plain counts and means would give away those of the rows that it lacks."""
    return replace(index, table=index.table.assign(**dict.fromkeys(_NOMINAL, np.nan)))


def _scenarios(analysis: Analysis) -> Items:
    indices = {name: each.index for name, each in analysis.indices.items()}
    for name, each in analysis.indices.items():
        if analysis.context.confidential and len(each.model.parts.table) != len(analysis.main.model.parts.table):
            indices[name] = _without_nominal(each.index)
    if len(indices) > 1:
        caption = "The index and its scenarios, each scaled to a mean of one."
        yield Plot("scenarios", caption, partial(figures.plot_scenarios, indices), withheld=_withheld(analysis))
        draw = partial(figures.plot_scenarios, indices, panels=True)
        yield Plot(
            "scenario_limits",
            "Each scenario with its 95% limits, and nominal CPUE.",
            draw,
            withheld=_withheld(analysis),
        )
    for name, index in list(indices.items())[1:]:
        caption = f'The scenario "{name}". CVs are from {source_of_cvs(index, analysis.context)}.'
        yield replace(index_table(f"scenario_{name}", caption, index), in_report=False)


def _areas(analysis: Analysis) -> Items:
    index = analysis.main.index
    if index.areas is not None:
        caption = "Each area's own trend with 95% limits, against the whole index."
        withheld = int(index.areas["index"].isna().sum()) if analysis.context.confidential else 0
        yield Plot(
            "areas",
            caption,
            partial(figures.plot_areas, index),
            withheld=withheld if withheld < len(index.areas) else None,
        )
        formats = {"weight": ".3f", "index": unit(index), "cv": ".3f", "scaled_index": ".3f"}
        caption = "Each area's weight and own index, with CVs by the same method as the whole."
        yield Table("areas", caption, index.areas, formats, in_report=False, withheld=withheld)
    elif analysis.context.confidential and analysis.main.request.area:
        yield Table("areas", "Each area's own index.", pd.DataFrame())  # for the list of what was withheld


def _deletions(analysis: Analysis) -> Items:
    index = analysis.main.index
    if index.influential is not None:
        caption = "The deletions of the jackknife that move some year's index most."
        yield Table("influential", caption, index.influential, {"change": "+.1%"})
    if index.failed is not None and len(index.failed):
        yield Table("failed_replicates", "The replicates that had no result, and are not in the CVs.", index.failed)


def _peels(analysis: Analysis) -> Items:
    peels = analysis.context.peels
    if peels == 0 or (peels is None and analysis.model.parts.years["estimated"].sum() < 3):
        return
    result = retrospective(analysis.main.index, peels=peels)
    table, withheld = analysis.published_series(result.table)
    bias, last_years = in_published_years(result.bias, analysis.main.index)
    if withheld:  # each peel was scaled over years that are no longer there
        for row, peel in bias["peel"].dropna().items():
            bias.loc[row, ["base", "estimate"]] = table[[table.columns[1], peel]].dropna().to_numpy()[-1]
        bias["bias"] = bias["estimate"] / bias["base"] - 1
        table = table.drop(columns=result.bias["peel"][bias["peel"].isna()])
        if bias["bias"].isna().all():
            return
    result = replace(result, table=table, bias=bias, rho=bias["bias"].mean())
    rho = f"Mohn's rho (Mohn 1999) is {result.rho:z.3f}."
    caption = f"The index refitted without its last years, with the same terms and family. {rho}"
    yield Plot("retrospective", caption, partial(figures.plot_retrospective, result), withheld=withheld)
    caption = f"The scaled index in the last year of each shortened series, against the full series. {rho}"
    headings = {"peel": "Series", "base": "Full series", "estimate": "Shortened series", "bias": "Relative difference"}
    shown = bias.dropna(subset="bias")
    yield Table("retrospective", caption, shown, ".3f", headings=headings, withheld=last_years)


def _previous(analysis: Analysis) -> Items:
    if analysis.context.previous is None:
        return
    index = analysis.main.index
    result, withheld = published_comparison(compare_indices(index, analysis.context.previous), index)
    caption = "This index and the previous one, each scaled to a mean of one over their common years."
    caption += f" Their correlation is {result.correlation:.3f}."
    yield Plot("previous", caption, partial(figures.plot_comparison, result), withheld=withheld)
    headings = {"current": "This index"}
    yield Table("previous", caption, result.table, {"change": "+.1%"}, headings=headings, withheld=withheld)


def _truth(analysis: Analysis) -> Items:
    if analysis.context.truth is None:
        return
    index = analysis.main.index
    both = compare_indices(index, analysis.context.truth).table.dropna()
    nominal = index.table.set_index(index.table["year"].map(label))["nominal"][both["year"].map(label)].to_numpy()
    truth, rivals = both["previous"], {"Standardized": both["current"].to_numpy(), "Nominal": nominal / nominal.mean()}
    table = pd.DataFrame(
        {
            "series": list(rivals),
            "correlation": [np.corrcoef(values, truth)[0, 1] for values in rivals.values()],
            "mean_error": [(values / truth - 1).abs().mean() for values in rivals.values()],
            "truth_within_limits": [f"{truth.between(both['lcl'], both['ucl']).sum()} of {len(both)} years", ""],
        }
    )
    caption = "The data are simulated. How closely each scaled series follows the true trend."
    yield Table("recovery", caption, table, {"correlation": ".3f", "mean_error": ".1%"}, withheld=0)
    caption = "The index with its 95% limits, and the simulation's true trend."
    yield Plot("recovery", caption, partial(_draw_truth, both), withheld=withheld_years(index))


@styled
def _draw_truth(both: pd.DataFrame) -> Figure:
    figure, axes = new_figure(ylabel=figures.RELATIVE)
    years = year_axis(axes, both["year"])
    band(axes, years, both["lcl"], both["ucl"], BLUE)
    axes.plot(years, both["current"], **series(0), label="Standardized, with 95% limits")
    axes.plot(years, both["previous"], color=BLACK, label="True trend")
    from_zero(axes, both[["current", "previous"]], both["ucl"])
    legend(figure)
    return figure
