"""The parts of a catch-at-age pack that test its assumptions: selectivity, growth, and the previous assessment."""

from functools import partial

import pandas as pd

from cpue.ageing.age_tables import age_table, fold_plus_group
from cpue.errors import DataError
from cpue.support.findings import Finding
from cpue.support.messages import listing
from cpue.tables.columns import find_column, match_column
from cpue.tables.sources import TableLike, as_table
from cpue.vpa.catch.modelled_catch import ModelledCatch
from cpue.vpa.catch.shrimp import BYCATCH
from diagnostics.catch_at_age import figures
from diagnostics.contents import Plot, Section, Table

_LARGE = 0.1  # the change in biomass that earns a warning


def selectivity_section(result: ModelledCatch) -> Section:
    """Each gear's curve and how well it fits the lengths; empty if selectivity was not estimated."""
    table = result.selectivity
    if table.empty:
        return Section("Selectivity at length", [])
    curves = "Each gear's estimated selectivity at length. A solid line marks a gear that was taken as flat-topped."
    fit = "Each gear's lengths in all years, and what the model expects. The smallest tenth of each sample is left out."
    return Section(
        "Selectivity at length",
        [
            Plot("selectivity_at_length", curves, partial(figures.plot_selectivity, table)),
            Plot("length_fits", fit, partial(figures.plot_length_fits, table)),
            Table(
                "selectivity_at_length",
                "Selectivity, and the observed and expected shares of fish.",
                table,
                ".3f",
                in_report=False,
            ),
        ],
    )


def sensitivity(result: ModelledCatch) -> tuple[Section, Finding]:
    """Biomass under other growth curves and selectivity, and a line on how far it moves."""
    table = result.sensitivity()
    biomass = table.pivot(index="year", columns="scenario", values="biomass")[table["scenario"].unique()]
    last = table[table["year"] == table["year"].max()].set_index("scenario")[["biomass", "mean_f"]]
    last.insert(1, "change", last["biomass"] / last["biomass"].iloc[0] - 1)
    section = Section(
        "Sensitivity to growth and selectivity",
        [
            Plot(
                "sensitivity",
                "Biomass with one assumption changed at a time.",
                partial(figures.plot_scenarios, biomass),
            ),
            Table(
                "sensitivity",
                "The last year in each scenario.",
                last,
                {"biomass": ",.0f", "change": "+.1%", "mean_f": ".3f"},
            ),
        ],
        "The limits take the growth curve as exact. Each scenario repeats the whole iteration.",
    )
    worst = last["change"].abs().idxmax()
    found = f'Of the scenarios tried, "{worst}" moves the last biomass most, by {last["change"][worst]:+.0%}.'
    if abs(last["change"][worst]) < _LARGE:
        return section, Finding("Sensitivity", "ok", found)
    remedy = "Report the table of scenarios beside the limits."
    return section, Finding("Sensitivity", "note", found, "The limits do not cover that.", remedy)


def previous_section(result: ModelledCatch, previous: TableLike, iterations: list[int]) -> Section:
    """Turner et al.'s Figure 3: the proportions at age without bycatch, beside an earlier assessment's."""
    fates = [fate for fate in result.table["fate"].unique() if fate != BYCATCH]
    ours = {f"Iteration {number}": result.matrix(iteration=number, fate=fates) for number in iterations}
    theirs = _by_iteration(as_table(previous))
    tables = _on_shared_ages(ours | theirs)
    now, then = tables[[*ours][-1]], tables[[*theirs][-1]]
    if not len(years := now.index.intersection(then.index)):
        raise DataError(f"The previous catch at age is for {listing(then.index, 3)}, and shares no year with this one.")
    shares = {"this": now.loc[years], "previous": then.loc[years]}
    shares = {name: table.div(table.sum(axis=1), axis=0) for name, table in shares.items()}
    table = pd.DataFrame({f"mean_age_{name}": share @ share.columns.to_numpy() for name, share in shares.items()})
    table["moved"] = (shares["this"] - shares["previous"]).abs().sum(axis=1) / 2
    side_by_side = [name for pair in zip(ours, theirs, strict=False) for name in pair] if len(theirs) > 1 else []
    panels = {name: tables[name] for name in [*side_by_side, *tables]}
    caption = f"The catch without bycatch, in this assessment and the previous one. {figures.AREA}"
    differences = "Mean age in each assessment, and the share of the catch that would have to change age to match."
    return Section(
        "Comparison with the previous assessment",
        [
            Plot("previous", caption, partial(figures.plot_proportions, panels, 2)),
            Table("previous", differences, table, {**dict.fromkeys(table.columns, ".2f"), "moved": ".1%"}),
        ],
    )


def _by_iteration(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    if match_column(table.columns, "iteration") is None:
        return {"Previous assessment": age_table(table)}
    column = find_column(table, "iteration")
    return {f"Previous, iteration {n}": age_table(rows.drop(columns=column)) for n, rows in table.groupby(column)}


def _on_shared_ages(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """From the oldest of the first ages to the youngest of the plus groups."""
    first = max(table.columns[0] for table in tables.values())
    plus = min(table.columns[-1] for table in tables.values())
    return {name: fold_plus_group(table, plus).loc[:, first:].fillna(0) for name, table in tables.items()}
