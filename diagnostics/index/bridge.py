"""A pack's section on an update: what has changed since the previous run, and which change moved the index."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from cpue.errors import warn
from cpue.formula.levels import level_values
from cpue.index.years import TimeAxis, in_year_order
from diagnostics.contents import Item, Plot, Section, Table
from diagnostics.pack import Pack

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PREVIOUS = "Previous index"
RERUN = "Rerun"
REVISED = "Revised data"
NEW_YEARS = "New years"

_NOTHING = 0.0005  # a change that rounds to 0.0%
_IN_WORDS = {
    RERUN: "running the previous analysis again with today's software",
    REVISED: "the revision of the old data",
    NEW_YEARS: "adding the new data",
    "Trips": "choosing the trips anew",
    "Clusters": "finding the clusters anew",
    "Family": "the change of family",
    "Terms": "the change of terms",
}


def with_update(
    pack: Pack,
    changes: pd.DataFrame,
    bridge: Mapping[str, Mapping[str, float]],
    old_steps: Collection[str],
    is_confidential: bool,
    is_held: bool,
) -> Pack:
    """The pack with the changes and the bridge, which has each step's scaled index, from the old one to the new."""
    caption = "What has changed since the previous run."
    items: list[Item] = [Table("changes", caption, changes, headings={"item": "What"}, withheld=0)]
    wide = in_year_order(pd.DataFrame({name: pd.Series(values, dtype=float) for name, values in bridge.items()}))
    withheld = 0
    if is_confidential:
        wide, withheld = _published(wide, old_steps)
    shared = wide.dropna()
    shared = shared[shared.index.isin(old_steps)] if old_steps else shared
    finding = ""
    if len(shared) < 2 or wide.shape[1] < 2:
        warn("There is no bridge from the previous index, since the two do not have two years in common.")
    else:
        unit = TimeAxis.of(wide.index).unit
        alike = wide / shared.mean()
        moves = _moves(alike.loc[shared.index])
        items += _bridge_items(wide, alike, moves, unit, withheld)
        finding = _finding(moves, unit)
    method = (
        "We updated a previous index, and list what has changed since [@tbl-changes]. To bridge from that index to "
        "this one, we made one change at a time, and held the previous choices until their own turn came."
    )
    if is_held:
        method += (
            " This is a strict update: the family, the terms and any rules for trips are those of the previous run."
        )
    return replace(
        pack,
        summary=_after(pack.summary, finding),
        methods=_after(pack.methods, method),
        sections=[*pack.sections, Section("The update", items, "" if pack.summary else finding)],
    )


def _after(text: str, paragraph: str) -> str:
    return f"{text}\n\n{paragraph}".strip() if text else text


def _published(wide: pd.DataFrame, old_steps: Collection[str]) -> tuple[pd.DataFrame, int]:
    """Without the years that any step withholds. Each is scaled anew, or its mean of one would give them away."""
    is_old = wide.index.isin(old_steps)
    kept = wide[wide.iloc[:, -1].notna() & (~is_old | wide.notna().all(axis=1))]
    return kept / kept.mean(), len(wide) - len(kept)


def _moves(shared: pd.DataFrame) -> pd.DataFrame:
    """How far each step moved the index from the one before it, and last, how far they all did."""
    ratios = (shared / shared.shift(axis=1)).iloc[:, 1:]
    changes = pd.concat([ratios, (shared.iloc[:, -1] / shared.iloc[:, 0]).rename("All together")], axis=1) - 1
    years = changes.abs().idxmax()
    largest = [changes.loc[year, step] for step, year in years.items()]
    table = pd.DataFrame({"step": changes.columns, "mean_change": changes.abs().mean().to_numpy()})
    table["largest_change"] = largest
    table["year"] = years.where(changes.abs().max() >= _NOTHING, "").to_numpy()
    return table


def _bridge_items(wide: pd.DataFrame, alike: pd.DataFrame, moves: pd.DataFrame, unit: str, withheld: int) -> list[Item]:
    long = wide.set_axis(level_values(wide.index)).rename_axis("year").reset_index()
    long = long.melt("year", var_name="step", value_name="scaled_index").dropna()[["step", "year", "scaled_index"]]
    scale = f"Each series has a mean of one over the {unit}s that all share."
    headings = {"mean_change": f"Change in the average {unit}", "year": f"In {unit}"}
    return [
        Table(
            "bridge_steps",
            f"How far each step of the bridge moved the index from the step before. {scale}",
            moves,
            {"mean_change": ".1%", "largest_change": "+z.1%"},
            headings=headings,
            withheld=withheld,
        ),
        Plot(
            "bridge",
            f"The bridge from the previous index to this one, and below, the change at each step. {scale}",
            partial(_draw, alike),
            optional=True,
            withheld=withheld,
        ),
        Table(
            "bridge",
            "The index at each step of the bridge, scaled to its own mean.",
            long.reset_index(drop=True),
            in_report=False,
            withheld=withheld,
        ),
    ]


def _finding(moves: pd.DataFrame, unit: str) -> str:
    """Two sentences: how far the old years moved, and which step moved them most."""
    steps, whole = moves.iloc[:-1], moves.iloc[-1]
    most = steps.loc[steps["mean_change"].idxmax()]
    pointer = "[@tbl-bridge_steps; @fig-bridge]"
    if steps["largest_change"].abs().max() < _NOTHING:
        return (
            f"The index of the old {unit}s is as it was in the previous run. No step of the bridge moved it {pointer}."
        )

    def size(move: pd.Series) -> str:
        largest = f", and by {move['largest_change']:+.1%} in {move['year']}" if move["year"] else ""
        return f"by {move['mean_change']:.1%} in the average {unit}{largest}"

    cause = _IN_WORDS.get(most["step"], f'the step "{most["step"]}"')
    return (
        f"Since the previous run, the index of the old {unit}s has moved {size(whole)}. Of the steps that bridge the "
        f"two, {cause} moved it most: {size(most)} {pointer}."
    )


def _draw(alike: pd.DataFrame) -> "Figure":
    from diagnostics.index.figures.series import plot_bridge

    return plot_bridge(alike)
