"""The index beside other series: its scenarios, its areas, nominal CPUE, its peels, the last index and the truth."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpue.index.result import scenario_table
from cpue.tables.columns import label
from diagnostics.contents import Item, Plot, Section, Table
from diagnostics.index.comparison import compare_indices
from diagnostics.index.figures import index as figures
from diagnostics.index.figures.influence import plot_cdi, plot_influence, plot_steps
from diagnostics.index.figures.marks import band, from_zero
from diagnostics.index.influence import influence
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.gathering import Items, gather
from diagnostics.index.pack.headline import index_table, unit
from diagnostics.index.peels import retrospective
from diagnostics.index.steps import step_indices
from diagnostics.style import BLACK, BLUE, legend, new_figure, series, styled, year_axis

_MOST_CDI = 5  # for each part: the term with the most influence, and the next ones that have enough
_ENOUGH_INFLUENCE = 0.01


def index_section(analysis: Analysis) -> Section:
    """The layouts of the working papers, the scenarios and the areas."""
    pieces = {
        "Table 4": _layouts,
        "The scenarios": _scenarios,
        "Each area's trend": _areas,
        "The deletions": _deletions,
    }
    return Section("The index", gather({what: partial(piece, analysis) for what, piece in pieces.items()}))


def influence_section(analysis: Analysis) -> Section:
    """Step, influence and CDI plots."""
    pieces = {"The step plot": partial(_steps, analysis), "The terms' influence": partial(_influence, analysis)}
    return Section("Why it differs from nominal CPUE", gather(pieces))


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
    yield Table("table4_ingram", "The index in the layout of Ingram's Table 4.", table, formats)
    table = scenario_table({name: each.index for name, each in analysis.indices.items()})
    formats = {name: ".1f" if name.endswith("CV (%)") else ".2f" for name in table.columns[1:]}
    yield Table("table4_conn", "Each index scaled to a mean of one, in the layout of Conn's Table 4.", table, formats)


def _scenarios(analysis: Analysis) -> Items:
    indices = {name: each.index for name, each in analysis.indices.items()}
    if len(indices) > 1:
        yield Plot("scenarios", "The scenarios together.", partial(figures.plot_scenarios, indices))
        draw = partial(figures.plot_scenarios, indices, panels=True)
        yield Plot("scenario_limits", "Each scenario with its 95% limits, and nominal CPUE.", draw)
    for name, index in list(indices.items())[1:]:
        yield index_table(f"scenario_{name}", f'The scenario "{name}". CVs: {index.variance}.', index)


def _areas(analysis: Analysis) -> Items:
    index = analysis.main.index
    if index.areas is not None:
        caption = "Each area's own trend with 95% limits by the delta method, against the whole index."
        yield Plot("areas", caption, partial(figures.plot_areas, index))
        formats = {"weight": ".3f", "index": unit(index), "cv": ".3f", "scaled_index": ".3f"}
        yield Table("areas", "Each area's weight and own index, with CVs by the delta method.", index.areas, formats)


def _deletions(analysis: Analysis) -> Items:
    index = analysis.main.index
    if index.influential is not None:
        caption = "The deletions of the jackknife that move some year's index most."
        yield Table("influential", caption, index.influential, {"change": "+.1%"})
    if index.failed is not None and len(index.failed):
        yield Table("failed_replicates", "The replicates that had no result, and are not in the CVs.", index.failed)


def _refit_options(analysis: Analysis) -> dict[str, Any]:
    # One worker: sending a model to another process costs more than these few refits.
    return {**analysis.main.strata, "lo": analysis.main.lo}


def _steps(analysis: Analysis) -> Items:
    steps = step_indices(analysis.model, **_refit_options(analysis))
    caption = "The index as each term is added, against the step before and nominal CPUE (Bentley et al. 2012)."
    yield Plot("steps", caption, partial(plot_steps, steps))
    caption = "Each step's AIC, and the mean distance of its scaled index from the step before."
    yield Table("steps", caption, steps.summary, {"aic": ".1f", "change": ".1%"})


def _influence(analysis: Analysis) -> Items:
    result = influence(analysis.model)
    if not result.terms:
        return
    caption = "Each term's influence by year. Above 1, it raised that year's nominal CPUE, or its odds of a catch."
    yield Plot("influence", caption, partial(plot_influence, result))
    caption = "Each term's overall influence, and its trend a year. The largest have figures of their own."
    yield Table("influence", caption, result.table, {"overall": ".1%", "trend": "+.2%"})
    for part, terms in result.table.groupby("part", sort=False):
        leading = terms.nlargest(_MOST_CDI, "overall")
        for term in leading["term"][: max(1, (leading["overall"] >= _ENOUGH_INFLUENCE).sum())]:
            caption = (
                f"The term {term} in the {'model' if part == 'catch' else f'{part} part'}: its effects (right), "
                "how each year's rows fall among its levels (circles), and the influence that results (top)."
            )
            yield Plot(f"cdi_{part}_{term}", caption, partial(plot_cdi, result, term, part=part))


def _peels(analysis: Analysis) -> Items:
    peels = analysis.context.peels
    if peels == 0 or (peels is None and analysis.model.parts.years["estimated"].sum() < 3):
        return
    result = retrospective(analysis.model, peels=peels, **_refit_options(analysis))
    rho = f"Mohn's rho is {result.rho:z.3f}."
    caption = f"The index refitted without its last years, with the same terms and family. {rho}"
    yield Plot("retrospective", caption, partial(figures.plot_retrospective, result))
    yield Table("retrospective", f"The last year of each peel, against the full series. {rho}", result.bias, ".3f")


def _previous(analysis: Analysis) -> Items:
    if analysis.context.previous is None:
        return
    result = compare_indices(analysis.main.index, analysis.context.previous)
    caption = "This index and the previous one, each scaled to a mean of one over their common years."
    caption += f" Their correlation is {result.correlation:.3f}."
    yield Plot("previous", caption, partial(figures.plot_comparison, result))
    yield Table("previous", caption, result.table, {"change": "+.1%"})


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
    yield Table("recovery", caption, table, {"correlation": ".3f", "mean_error": ".1%"})
    yield Plot(
        "recovery", "The index with its 95% limits, and the simulation's true trend.", partial(_draw_truth, both)
    )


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
