"""Gather bycatch at age into a pack."""

from functools import partial

import pandas as pd

from cpue.ageing.cohort_ratios import CohortRatioTest
from cpue.ageing.compositions import WHOLE, LengthSample
from cpue.ageing.dated import DatedBoundaries
from cpue.bycatch.result import BycatchAtAge, z_from_fractions
from cpue.bycatch.strata import CELL
from cpue.support.findings import Finding
from diagnostics.bycatch import figures, prose
from diagnostics.bycatch.ageing import ageing_section, four_ages_section
from diagnostics.contents import Item, Plot, Section, Table, Text
from diagnostics.juvenile_m.checks import boundary_check
from diagnostics.juvenile_m.prose import DETAILS
from diagnostics.pack import Pack

_BOX = "median, quartiles and 95% limits"
_OLDER_FISH = Finding(
    "Age 2+",
    "note",
    "It counts the fish above a fixed length, among which are large fish of age 1 and not the small ones of age 2.",
    "Its limits leave out that error, and can miss the true number of older fish.",
    "Treat it as a length class.",
)


def bycatch_pack(
    result: BycatchAtAge,
    *,
    lengths: LengthSample | None = None,
    boundaries: DatedBoundaries | None = None,
    four_ages: CohortRatioTest | None = None,
) -> Pack:
    """The tables and figures of bycatch at age, and of the ageing and the cohort-ratio test if they are given."""
    digits = ",.0f" if result.totals["median"].max() > 1e4 else ".4g"
    sections = [_at_age(result, digits), _compositions(result), _total(result)]
    checks = [_borrowed(result), _precision(result), _OLDER_FISH]
    if boundaries is not None:
        sections.append(ageing_section(lengths, boundaries))
        checks.append(boundary_check(boundaries.table))
    if four_ages is not None:
        sections.append(four_ages_section(four_ages))
    caption = "Median bycatch at age in the whole fishery, and the total with its 95% limits."
    return Pack(
        "Bycatch at age",
        summary=prose.summary(result, digits),
        data=prose.data(result),
        results=prose.results(result, digits),
        headings=prose.HEADINGS,
        headline=[Table("bycatch", caption, result.overview(), digits), _at_age_plot(result, WHOLE)],
        checks=checks,
        methods=_methods(result),
        sections=sections,
        notes=[note for part in (lengths, boundaries, four_ages, result) if part for note in part.notes],
    )


def _whole(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["region"] == WHOLE]


def _at_age_plot(result: BycatchAtAge, region: str) -> Plot:
    where = "the whole fishery" if region == WHOLE else f'region "{region}"'
    rows = result.table[result.table["region"] == region]
    return Plot(f"at_age_{region}", f"Bycatch at age in {where}: {_BOX}.", partial(figures.plot_at_age, rows))


def _at_age(result: BycatchAtAge, digits: str) -> Section:
    amounts = dict.fromkeys(result.table.columns.drop(["region", "year", "age"]), digits)
    by_trimester = "Bycatch by trimester and age, with its lognormal (meanlog, sdlog) and the kind of its zeros."
    return Section(
        "Bycatch at age",
        [
            Plot("totals", "Bycatch of all ages: median and 95% limits.", partial(figures.plot_totals, result.totals)),
            *(_at_age_plot(result, region) for region in result.regions[1:]),
            Table("totals", "Annual bycatch of all ages.", result.totals, digits, omit=["mc_error", "q25", "q75"]),
            Table(
                "at_age", "Annual bycatch at age. Age 2 holds all older fish.", result.table, digits, in_report=False
            ),
            Table(
                "by_trimester",
                by_trimester,
                result.by_trimester,
                amounts | {"meanlog": ".3f", "sdlog": ".3f"},
                in_report=False,
            ),
            Table(
                "correlations", "Correlations of log bycatch between ages.", result.correlations, ".3f", in_report=False
            ),
        ],
        "Means add up over ages and trimesters; medians do not.",
    )


def _compositions(result: BycatchAtAge) -> Section:
    z = {region: z_from_fractions(rows) for region, rows in result.pooled.groupby("region", sort=False)}
    pooled_z = pd.DataFrame({"region": list(z), "Z_annual": list(z.values())})
    sources = partial(figures.plot_sources, _whole(result.compositions))
    age0 = partial(figures.plot_age0_fractions, _whole(result.sampled))
    age1 = _whole(result.fractions).query("trimester == 2 and age == 1").drop(columns=["region", "trimester", "age"])
    return Section(
        "Age compositions",
        [
            Plot("sources", "The samples from which each cell took its ages.", sources),
            Plot("age0_fractions", "The fraction of age 0 in the samples, ignoring area and depth.", age0),
            Table(
                "age1_in_trimester_2",
                "The simulated fraction of age 1 in the second trimester.",
                age1,
                ".4f",
                omit=DETAILS,
            ),
            Table("pooled", "Age fractions with all years, areas and depths together.", result.pooled, ".4f"),
            Table("pooled_z", "Z as ln(age 0 / age 1) in the third trimester of the pooled samples.", pooled_z, ".2f"),
            Table(
                "sampled",
                "Age fractions of the samples, ignoring area and depth.",
                result.sampled,
                ".4f",
                in_report=False,
            ),
            Table(
                "fractions",
                "The simulated fraction of each age in each trimester.",
                result.fractions,
                ".4f",
                in_report=False,
            ),
            Table(
                "compositions",
                "Each cell's fractions, their source and sample size n.",
                result.compositions,
                ".4f",
                in_report=False,
            ),
        ],
    )


def _total(result: BycatchAtAge) -> Section:
    total = result.total
    items: list[Item] = [
        Table("cells", f"Total bycatch in each cell, from {total.method}.", total.table, ".4g", in_report=False)
    ]
    if total.comparison is not None:
        caption = (
            "Fitted over given quantiles (median over cells), the mean absolute log of those ratios, and the number of "
            "cells in which each distribution is closer."
        )
        items.append(Table("distributions", caption, total.comparison, ".3f"))
    if total.model is not None:
        rates = partial(figures.plot_cell_rates, total.table.query("tows > 0"))
        caption = "Modelled against observed catch rate in the cells with tows. Larger points have more tows."
        items += [
            Plot("cell_rates", caption, rates),
            Text("model", "The model of the tows.", str(total.model.summary())),
        ]
    return Section("Total bycatch", items)


def _borrowed(result: BycatchAtAge) -> Finding:
    cells = _whole(result.compositions).merge(result.total.table, on=CELL)
    share = cells.groupby("source")["median"].sum() / max(cells["median"].sum(), 1e-300)
    own = (cells["source"] == "cell").sum()
    found = f"{own:,} of {len(cells):,} cells, with {share.get('cell', 0):.0%} of the bycatch, have their own ages."
    if "trimester" not in share:
        return Finding("Borrowed ages", "ok", f"{found} The rest borrow within their year and trimester.")
    return Finding(
        "Borrowed ages",
        "warning" if share["trimester"] > 0.1 else "note",
        f"{found} {share['trimester']:.0%} takes the ages of all years together.",
        "That part carries no sign of year-class strength, and its limits are too narrow.",
        "Give an assessment the total alone for years without samples.",
    )


def _precision(result: BycatchAtAge) -> Finding:
    totals = _whole(result.totals).query("lcl > 0").set_index("year")
    spread = totals["ucl"] / totals["lcl"]
    if not (spread > 4).any():
        return Finding("Precision", "ok", "In every year the upper limit is within four times the lower.")
    return Finding(
        "Precision",
        "note",
        f"In {(spread > 4).sum()} of {len(spread)} years the upper limit is over four times the lower, and in "
        f"{spread.idxmax()} it is {spread.max():.0f} times.",
        "The mean then lies well above the median.",
        "Carry the distribution into the assessment, and say which of the two you use.",
    )


def _methods(result: BycatchAtAge) -> str:
    return (
        f"Total bycatch in each year, trimester, area and depth is from {result.total.method}. Ages follow Nichols "
        f"(2004). In each of {len(result.draws[WHOLE]):,} draws, a cell's total was multiplied by age fractions drawn "
        f"from a multinomial of the number of fish measured, or of its effective size where given. A cell with under "
        f"{result.min_fish} fish measured took the fractions of its year and trimester, or failing that of its "
        f"trimester in all years, as a sample of {result.stand_in}. A region borrows from its own samples.\n\n"
        "Each trimester's catch at age is described as multivariate lognormal: meanlog is the log median, and sdlog "
        "the mean distance to the log 95% limits over 1.96. An age that is always zero has no lognormal; one that is "
        "sometimes zero is projected from its upper quantiles. The limits treat measured fish as independent, and "
        "observed trips as representative of the fleet."
    )
