"""The pack that stands above those of several series: one table, one figure, and each series' warnings."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from cpue.errors import DataError, Remark, quietly
from cpue.index.result import Index
from cpue.support.findings import Finding
from cpue.support.messages import continued, count, quoted
from cpue.tables.columns import label
from diagnostics.confidential.rules import Confidentiality
from diagnostics.contents import Contents, Item, Plot, Section, Table
from diagnostics.pack import Pack

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_AN_UPDATE = ("changes", "bridge_steps", "bridge")
_MOST_PANELS = 24


@dataclass(frozen=True)
class SeriesDigest:
    """What the overview shows of one series. `annual` is the table of whole years, if there are any."""

    name: str
    folder: str
    table: pd.DataFrame
    annual: pd.DataFrame | None
    warnings: tuple[Finding, ...]
    notes: tuple[str, ...]
    update: Mapping[str, pd.DataFrame]

    @classmethod
    def of(cls, name: str, folder: str, pack: Contents, index: Index | None, known: Collection[str]) -> "SeriesDigest":
        """From a pack and its index as they were published, so that it has nothing that they withhold.

        It leaves out the notes that are `known` already, that only inform, or that repeat a check.
        """
        tables = pack.tables
        annual = None
        with suppress(DataError), quietly():
            annual = tables["index"] if index is None else index.annual().table
        warnings = tuple(
            Finding(f"{name}, {continued(check.name)}", check.status, check.cause, check.effect, check.remedy)
            for check in pack.checks
            if check.status == "warning"
        )
        causes = " ".join(check.text for check in warnings)
        doubts = (note for note in pack.notes if not isinstance(note, Remark))
        notes = tuple(str(note) for note in doubts if note not in known and note not in causes)
        update = {key: tables[key] for key in _OF_AN_UPDATE if key in tables}
        return cls(name, folder, tables["index"], annual, warnings, notes, update)


def overview_pack(
    series: Sequence[SeriesDigest], failures: Mapping[str, str], source: str, rules: Confidentiality | None
) -> Pack:
    """The overview of some series. `failures` has the reason for each one that could not be made."""
    table = _stacked({each.name: each.table for each in series})
    withheld = int(table["n"].isna().sum())
    curves = {each.name: (each.table, each.annual) for each in series}
    limits = " with its 95% limits" if len(series) <= _MOST_PANELS else ""
    headline: list[Item] = [
        Plot("index", f"Each index{limits}, scaled to a mean of one.", partial(_draw, curves), True, withheld=withheld),
        Table("index", "Every series' index.", table, in_report=False, withheld=withheld),
    ]
    sections = [Section("The series", [_overview(series, failures)]), Section("The update", _update_items(series))]
    failed = [Finding(name, "warning", f"It has no index. {reason}") for name, reason in failures.items()]
    return Pack(
        f"Standardized indices of abundance for {count(len(series), 'series', 'series')}",
        subtitle=f"From {source}",
        summary=_summary(series, failures),
        headline=headline,
        checks=[*failed, *(check for each in series for check in each.warnings)],
        sections=sections,
        confidential=rules,
    )


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["series"]).reset_index(level=0).reset_index(drop=True)


def _overview(series: Sequence[SeriesDigest], failures: Mapping[str, str]) -> Table:
    rows = []
    for each in series:
        estimated = each.table.dropna(subset="cv")
        span = f"{label(estimated['year'].iloc[0])} to {label(estimated['year'].iloc[-1])}"
        row = {"series": each.name, "span": span, "median_cv": estimated["cv"].median()}
        if each.annual is not None:
            years = each.annual.dropna(subset="cv")
            row |= {"last_year": label(years["year"].iloc[-1]), "last_index": years["scaled_index"].iloc[-1]}
        rows.append(row | {"warnings": str(len(each.warnings) + len(each.notes)), "folder": each.folder})
    rows += [{"series": name, "span": "failed", "warnings": "", "folder": ""} for name in failures]
    table = pd.DataFrame(rows, columns=["series", "span", "last_year", "last_index", "median_cv", "warnings", "folder"])
    caption = (
        "Each series, with its last whole year's index over the mean of all years, and the folder of its own pack."
    )
    headings = {"last_index": "Its scaled index", "median_cv": "Median CV", "warnings": "Warnings and notes"}
    return Table("overview", caption, table, ".2f", list(table.columns[:-1]), headings=headings, withheld=0)


def _update_items(series: Sequence[SeriesDigest]) -> list[Item]:
    captions = {
        "changes": "What has changed in each series since the previous run.",
        "bridge_steps": "How far each step from the previous run to this one moved each index.",
        "bridge": "Each index at each step of its bridge, scaled to its own mean.",
    }
    formats = {"mean_change": ".1%", "largest_change": "+z.1%"}
    return [
        Table(name, caption, _stacked(tables), formats, in_report=name == "bridge_steps", withheld=0)
        for name, caption in captions.items()
        if (tables := {each.name: each.update[name] for each in series if name in each.update})
    ]


def _summary(series: Sequence[SeriesDigest], failures: Mapping[str, str]) -> str:
    sentences = [
        f"We standardized {count(len(series), 'series', 'series')} by one recipe, and each has a paper of its own "
        "[@tbl-overview; @fig-index]."
    ]
    if failures:
        sentences.append(f"There is no index for {quoted(failures, 20)}, for the reasons given under the checks.")
    if doubtful := [each.name for each in series if each.warnings]:
        sentences.append(f"The checks of the model gave a warning for {quoted(doubtful, 20)}.")
    moves = {each.name: each.update["bridge_steps"] for each in series if "bridge_steps" in each.update}
    return "\n\n".join([" ".join(sentences), _moved_most(moves) if moves else ""]).strip()


def _moved_most(moves: Mapping[str, pd.DataFrame]) -> str:
    name = max(moves, key=lambda name: moves[name]["mean_change"].iloc[-1])
    steps, whole = moves[name].iloc[:-1], moves[name].iloc[-1]
    if not whole["year"]:
        return "Since the previous run, no series has moved in the old years [@tbl-bridge_steps]."
    step = steps.loc[steps["mean_change"].idxmax(), "step"]
    return (
        f'Since the previous run, "{name}" has moved most in the old years: by {whole["mean_change"]:.1%} on average, '
        f'and by {whole["largest_change"]:+.1%} in {whole["year"]}. The step "{step}" of its bridge did most of that '
        "[@tbl-bridge_steps]."
    )


def _draw(curves: Mapping[str, tuple[pd.DataFrame, pd.DataFrame | None]]) -> "Figure":
    from diagnostics.index.figures.series import plot_series

    return plot_series(curves, _MOST_PANELS)
