"""The indices that the checks' remedies give, beside the main one: the sensitivity table that a reviewer asks for."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpue.errors import CpueError
from cpue.index.checks.advice import described
from cpue.index.checks.shifts import Shift
from cpue.index.model import IndexModel
from cpue.index.result import Index
from cpue.support.findings import Finding
from cpue.support.messages import continued, count
from diagnostics.contents import Plot, Section, Table
from diagnostics.index.checks.trials import by_year
from diagnostics.index.diagnosis import Diagnosis
from diagnostics.index.figures.index import RELATIVE
from diagnostics.index.figures.marks import PALE, band, capitalized, from_zero, short_names
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.gathering import Items, gather
from diagnostics.index.pack.withholding import withheld_years
from diagnostics.style import BLACK, BLUE, legend, new_panels, series, styled, year_axis

_LIMITS = ["scaled_index", "lcl", "ucl"]


@dataclass(frozen=True)
class _Refit:
    """A remedy's index as it may be published, and the checks that proposed it."""

    checks: list[Finding]
    index: Index

    @property
    def name(self) -> str:
        return self.checks[0].name

    @property
    def words(self) -> str:
        return capitalized(described(self.checks[0].change or {}))


def sensitivity_section(analysis: Analysis, diagnosis: Diagnosis | None) -> Section:
    """Empty if no remedy was run."""
    return Section(
        "Sensitivity to the checks' remedies", gather({"The remedies": partial(_items, analysis, diagnosis)})
    )


def sensitivity_text(summary: pd.DataFrame | None) -> str:
    """A sentence for the results, from the table of that name."""
    if summary is None:
        return ""
    largest = summary.loc[summary["largest_change"].abs().idxmax()]
    return (
        f"The checks led to {count(len(summary), 'refit')} [@tbl-sensitivity; @fig-sensitivity]. The largest change in "
        f"the scaled index was {abs(largest['largest_change']):.0%}, {continued(largest['refit'])}."
    )


def _items(analysis: Analysis, diagnosis: Diagnosis | None) -> Items:
    if diagnosis is None or not (refits := _refits(analysis, diagnosis)):
        return
    main = analysis.described
    withheld = sum(withheld_years(each.index) for each in refits) + withheld_years(analysis.main.index)
    caption = (
        "What each remedy that the checks ran does to the index: the change in its trend from start to end, the "
        f"largest change in one {analysis.step} of the scaled index, and the ratio of the CVs."
    )
    summary = pd.DataFrame([_summary(main, each) for each in refits])
    formats = {"trend": "+z.0%", "largest_change": "+z.0%", "cv_ratio": ".2f"}
    headings = {"largest_change": "Largest change", "cv_ratio": "Ratio of CVs", "in_year": "In"}
    yield Table("sensitivity", caption, summary, formats, headings=headings, withheld=withheld)

    tables = {each.name: _beside(main, each.index) for each in refits}
    own = _beside(main, main)
    values = pd.DataFrame({"Main": own["scaled_index"]} | {name: each["scaled_index"] for name, each in tables.items()})
    caption = "The index under each check's remedy, scaled as the main index is in the years that they share."
    table = values.rename_axis("year").reset_index()
    yield Table(
        "remedies", caption, table, ".3f", headings={name: name for name in values}, in_report=False, withheld=withheld
    )
    caption = "The index under each check's remedy, with its 95% limits, beside the main index and its limits."
    panels = {f"{each.name}: {described(each.checks[0].change or {})}": tables[each.name] for each in refits}
    yield Plot("sensitivity", caption, partial(_draw, own, panels), withheld=withheld)


def _refits(analysis: Analysis, diagnosis: Diagnosis) -> list[_Refit]:
    """Each once, the warnings first. In a confidential pack, one on fewer rows would give the rest away."""
    refits: dict[int, _Refit] = {}
    for check in sorted(diagnosis.checks, key=lambda each: each.status != "warning"):
        index = diagnosis.remedies.get(check.name)
        if index is None or not isinstance(index.model, IndexModel):
            continue
        if analysis.context.confidential and len(index.model.parts.table) != len(analysis.model.parts.table):
            continue
        try:
            refits.setdefault(id(index), _Refit([], analysis.published(index))).checks.append(check)
        except CpueError:  # all its years are confidential
            continue
    return list(refits.values())


def _summary(main: Index, refit: _Refit) -> dict[str, object]:
    shift = Shift.between(by_year(main, "index"), by_year(refit.index, "index"))
    worst = int(abs(shift.log_ratios).argmax())
    return {
        "check": "; ".join(check.name for check in refit.checks),
        "status": refit.checks[0].status,
        "refit": refit.words,
        "trend": np.expm1(shift.tilt),
        "largest_change": np.expm1(shift.log_ratios[worst]),
        "in_year": shift.years[worst] if shift.largest > 1e-6 else "",
        "cv_ratio": (by_year(refit.index, "scaled_cv") / by_year(main, "scaled_cv")).median(),
    }


def _beside(main: Index, index: Index) -> pd.DataFrame:
    """An index and its limits in the main one's years, with the same mean over those that both have."""
    base = by_year(main, "scaled_index")
    table = pd.DataFrame({name: by_year(index, name) for name in _LIMITS}).reindex(main.table["year"].astype(str))
    shared = table["scaled_index"].dropna().index.intersection(base.index)
    return table * base[shared].mean() / table.loc[shared, "scaled_index"].mean()


@styled
def _draw(main: pd.DataFrame, panels: dict[str, pd.DataFrame]) -> Figure:
    columns = 1 if len(panels) <= 2 else 2
    figure, grid = new_panels(len(panels), columns=columns, xlabel="Year", ylabel=RELATIVE, sharex=True, sharey=True)
    everything = pd.concat([main, *panels.values()])
    from_zero(grid[0], everything[["scaled_index"]], everything["ucl"])
    for axes, title, table in zip(grid, short_names(panels, 96 // columns), panels.values(), strict=True):
        x = year_axis(axes, main.index.to_series(), label="")
        band(axes, x, main["lcl"], main["ucl"], PALE)
        band(axes, x, table["lcl"], table["ucl"], BLUE)
        axes.plot(x, main["scaled_index"], color=BLACK, linewidth=1.2, label="Main index")
        axes.plot(x, table["scaled_index"], **series(0), label="With the remedy")
        axes.set_title(title, fontsize=8)
    legend(figure)
    return figure
