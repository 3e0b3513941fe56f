"""Gather modelled catch at age, for one stock or several, into a pack."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from cpue.ageing.raising import OWN_SAMPLE
from cpue.support.findings import Finding
from cpue.support.messages import count, quoted
from cpue.tables.sources import TableLike
from cpue.vpa.catch.iteration import UNSETTLED
from cpue.vpa.catch.modelled_catch import ModelledCatch
from cpue.vpa.catch.shrimp import BYCATCH
from cpue.vpa.model.parameters import LINK_COLUMNS
from cpue.vpa.model.resampling import Bootstrap, VPAPeels
from diagnostics.catch_at_age import figures, prose
from diagnostics.catch_at_age.comparisons import previous_section, selectivity_section, sensitivity
from diagnostics.contents import Item, Plot, Section, Table
from diagnostics.pack import Pack
from diagnostics.vpa.pack import by_age, vpa_pack

_FISHERIES_A_PAGE = 8


def catch_at_age_pack(
    *stocks: ModelledCatch,
    bootstraps: Mapping[str, Bootstrap | None] | None = None,
    retrospectives: Mapping[str, VPAPeels | None] | None = None,
    previous: Mapping[str, TableLike | None] | None = None,
) -> Pack:
    """Gather Turner et al.'s figures, the sensitivity to growth and the VPA's diagnostics for one stock or several.

    Args:
        *stocks: Results of `vpa.iterate`.
        bootstraps: Bootstraps of their VPAs, by the stock's name.
        retrospectives: Their retrospective peels, by the stock's name.
        previous: An earlier assessment's catch without bycatch, by the stock's name. Each is a table by year and age,
            in numbers or proportions, and may have a column `iteration`.

    Returns:
        The pack, ready to `write`.

    Examples:
        >>> from cpue import ageing, vpa
        >>> years, fleet = [2001, 2002, 2003], {"gear": "handline", "region": "west"}
        >>> landings = {**fleet, "year": years, "number": 9000}
        >>> lengths = {**fleet, "year": sorted(years * 4), "length": [14, 18, 23, 30] * 3, "count": 20}
        >>> catch = ageing.raise_lengths(landings, lengths, conversions=ageing.RED_SNAPPER_CONVERSIONS)
        >>> untuned = {"estimate": [], "fixed": {4: 0.3}, "iterations": 1, "draws": 0}
        >>> result = vpa.iterate(catch, growth=ageing.RED_SNAPPER_GROWTH, m=[0.5, 0.3, 0.1], **untuned)
        >>> catch_at_age_pack(result).title
        'Modelled catch at age'
    """
    names = [result.vpa.stock.name for result in stocks]
    packs = [
        _one_stock(result, (bootstraps or {}).get(name), (retrospectives or {}).get(name), (previous or {}).get(name))
        for name, result in zip(names, stocks, strict=True)
    ]
    if len(packs) == 1:
        return packs[0]
    named = [_named(pack, name) for pack, name in zip(packs, names, strict=True)]
    proportions = {name: result.matrix().loc[:, 2:] for name, result in zip(names, stocks, strict=True)}
    plot = Plot(
        "stocks",
        f"Catch at ages 2 and up in each stock. {figures.AREA}",
        partial(figures.plot_proportions, proportions, 2),
    )
    return Pack(
        packs[0].title,
        summary="\n\n".join(pack.summary for pack in named),
        data="\n\n".join(pack.data for pack in named),
        results="\n\n".join(pack.results for pack in named),
        headings=packs[0].headings,
        headline=[*named[0].headline, plot],
        checks=[check for pack in named for check in pack.checks],
        methods=packs[0].methods,
        sections=[
            section
            for name, pack in zip(names, named, strict=True)
            for section in (Section(name, () if pack is named[0] else pack.headline), *pack.sections)
        ],
        notes=[note for pack in packs for note in pack.notes],
    )


def _named(pack: Pack, name: str) -> Pack:
    prefix = re.sub(r"[^\w-]+", "_", name.lower()).strip("_-")

    def told(text: str) -> str:
        return f"{name}. " + re.sub(r"@(tbl|fig)-", rf"@\1-{prefix}_", text)

    def marked(items: Sequence[Item]) -> list[Item]:
        return [replace(item, name=f"{prefix}_{item.name}", caption=f"{name}. {item.caption}") for item in items]

    return replace(
        pack,
        summary=told(pack.summary),
        data=told(pack.data),
        results=told(pack.results),
        headline=marked(pack.headline),
        checks=[replace(check, name=f"{name}: {check.name}") for check in pack.checks],
        sections=[replace(part, title=f"{name}: {part.title}", items=marked(part.items)) for part in pack.sections],
    )


def _one_stock(
    result: ModelledCatch, bootstrap: Bootstrap | None, retrospective: VPAPeels | None, previous: TableLike | None
) -> Pack:
    fitted = vpa_pack(result.vpa, bootstrap=bootstrap, retrospective=retrospective)
    table, trends = fitted.headline
    scenarios, sensitive = sensitivity(result)
    return Pack(
        "Modelled catch at age",
        subtitle=fitted.subtitle,
        summary=fitted.summary,
        data=f"{prose.data(result)} {fitted.data}",
        results=f"{prose.results(result, sensitive.cause)}\n\n{fitted.results}",
        headings={**fitted.headings, **prose.HEADINGS},
        headline=[table, trends],
        checks=[_settled(result), _borrowed(result.strata), sensitive, *fitted.checks],
        methods=f"{_methods(result)}\n\n{fitted.methods}",
        sections=[
            _catch(result),
            *([] if previous is None else [previous_section(result, previous, _shown(result))]),
            selectivity_section(result),
            scenarios,
            _iterations(result),
            _inputs(result),
            *fitted.sections,
        ],
        notes=[*result.notes, *fitted.notes],
    )


def _catch(result: ModelledCatch) -> Section:
    last = result.table[result.table["iteration"] == len(result.fits)].drop(columns="iteration")
    finfish = last[last["fate"] != BYCATCH]
    fates = finfish.groupby(["year", "fate"])["number"].sum().unstack()[finfish["fate"].unique()]
    fisheries = [(f"{gear}, {region}", _wide(rows)) for (gear, region), rows in finfish.groupby(["gear", "region"])]
    items: list[Item] = [by_age("catch_at_age", "Dead fish at age: landings, discards and bycatch.", result.matrix())]
    if finfish["region"].nunique() > 1:
        regions = {str(region): _wide(rows) for region, rows in finfish.groupby("region")}
        items.append(_proportions("by_region", "The finfish catch of each region.", regions))
    for start in range(0, len(fisheries), _FISHERIES_A_PAGE):
        caption = "The catch of each fishery, with its dead discards."
        items.append(_proportions("by_fishery", caption, dict(fisheries[start : start + _FISHERIES_A_PAGE])))
    items += [
        Plot("fates", "Landings and dead discards, without bycatch.", partial(figures.plot_fates, fates.fillna(0))),
        Table(
            "by_fishery",
            "Dead fish and their weight by year, gear, region, fate and age.",
            last,
            ",.0f",
            in_report=False,
        ),
    ]
    if len(result.closed_season):
        caption = "Closed-season discards: as reported, raised to all trips, and as equation 1 predicts before scaling."
        formats = {"discards": ",.0f", "expected": ",.0f", "predicted": ",.0f", "ratio": ".4g", "scale": ".4g"}
        items.append(Table("closed_season", caption, result.closed_season, formats))
    return Section("Catch at age", items)


def _shown(result: ModelledCatch) -> list[int]:
    return sorted({1, min(2, len(result.fits)), len(result.fits)})


def _iterations(result: ModelledCatch) -> Section:
    shown = _shown(result)
    panels = {}
    for iteration in shown:
        matrix = result.matrix(iteration=iteration)
        panels[f"Iteration {iteration}, all ages"] = matrix
        panels[f"Iteration {iteration}, ages {max(2, matrix.columns[0])} and up"] = matrix.loc[:, 2:]
    mean_f = pd.DataFrame({i: result.fits[i - 1].table.set_index("year")["mean_f"] for i in shown})
    formats = {"change": ".2%", "objective": ".3f", "last_mean_f": ".3f", "last_biomass": ",.0f"}
    items: list[Item] = [
        _proportions("by_iteration", "The whole catch in the first, second and last iterations.", panels),
        Table(
            "iterations",
            "The largest share of a year's catch that changed age, and the last year.",
            result.history,
            formats,
        ),
    ]
    if len(result.fits) > 1:
        plot = partial(figures.plot_iterations, result.history, mean_f)
        items.append(Plot("iterations", "How the iteration settled.", plot))
    return Section("Iterations", items)


def _inputs(result: ModelledCatch) -> Section:
    formats = dict.fromkeys(["number", "weight", "released"], ",.0f") | {"mean_weight": ".2f"}
    plot = partial(figures.plot_recruitment, result.recruitment)
    return Section(
        "Inputs",
        [
            Plot("recruitment_index", "The year-class strengths that the ageing used, by the year of the index.", plot),
            Table(
                "strata",
                "Each stratum, and the source of its lengths.",
                result.strata.dropna(axis=1, how="all"),
                formats,
                in_report=False,
            ),
            *_for_a_vpa(result),
        ],
    )


def _for_a_vpa(result: ModelledCatch) -> list[Item]:
    """With the catch at age, all that a `vpa` recipe needs in order to repeat the last fit."""
    stock, settings = result.vpa.stock, result.vpa.settings
    biology = {
        "weight": ("Mid-year weight at age; the plus group's is its mean by numbers.", stock.weight),
        "m": ("Natural mortality at age.", stock.m),
        "fecundity": ("Spawning output per fish, with maturity included.", stock.fecundity),
    }
    items: list[Item] = [
        by_age(name, caption, table, in_report=name == "weight")
        for name, (caption, table) in biology.items()
        if table is not None
    ]
    for index in stock.indices:
        if isinstance(index.partial_catch, pd.DataFrame) and index.name in result.repeats.cycle.fleets:
            caption = f'The landings at age that give the selectivity of index "{index.name}".'
            items.append(by_age(f"partial_catch_{index.name}", caption, index.partial_catch, in_report=False))
    links = pd.DataFrame([(age, *link) for age, link in sorted(settings.linked.items())], columns=LINK_COLUMNS)
    items.append(Table("linked", "Each linked age's F in the last year, as a multiple of another's.", links, ".3f"))
    if settings.f_ratio is not None:
        ratios = settings.f_ratio.to_frame("f_ratio")
        items.append(Table("f_ratio", "The plus group's F over that of the next age.", ratios, ".3f", in_report=False))
    return items


def _wide(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.groupby(["year", "age"])["number"].sum().unstack(fill_value=0)


def _proportions(name: str, caption: str, tables: dict[str, pd.DataFrame]) -> Plot:
    return Plot(name, f"{caption} {figures.AREA}", partial(figures.plot_proportions, tables, 2))


def _settled(result: ModelledCatch) -> Finding:
    change = result.history["change"].iloc[-1]
    remedy = 'Use feedback = "lengths".' if result.feedback == "turner" else 'Use iterations = "converge".'
    if len(result.fits) == 1:
        return Finding("Iteration", "warning", "There was only one.", "The ages rest on the initial F.", remedy)
    found = f"Iteration {len(result.fits)} moved at most {change:.2%} of a year's catch."
    if change > UNSETTLED:
        return Finding("Iteration", "warning", found, "The result still depends on the initial F.", remedy)
    return Finding("Iteration", "ok", found)


def _borrowed(strata: pd.DataFrame) -> Finding:
    share = strata["weight"][strata["source"] != OWN_SAMPLE].sum() / strata["weight"].sum()
    found = f"{share:.1%} of the landed weight was aged with lengths borrowed from other strata."
    if share > 0.2:
        return Finding("Sampling", "warning", found, "Year classes are blurred there.", "See the table of strata.")
    return Finding("Sampling", "ok", found)


def _methods(result: ModelledCatch) -> str:
    growth, plus = result.growth, result.vpa.n.columns[-1]
    text = (
        "Landings were raised to lengths by year, gear and region, and shared among ages in proportion to the normal "
        "density of length at age, the recruitment index and survival to that age, after Goodyear (1997) as "
        f"described by Turner et al. (2004). Growth has linf {growth.linf:g}, k {growth.k:g} and t0 {growth.t0:g}, "
        f"a shift of {growth.shift:g} years and a CV of {growth.cv:g}. Ageing and the VPA alternated "
        f"for {count(len(result.fits), 'iteration')}."
    )
    if result.smooth_years > 1:
        text += f" The F fed back to the ageing was a running mean over {result.smooth_years} years."
    if len(curves := result.selectivity):
        flat = curves["gear"][curves["flat_topped"]].unique()
        text += (
            " Unlike in that paper, each gear's selectivity at length was estimated from its lengths by multinomial "
            "likelihood, as a logistic times a random walk, together with the level of F. It set the F of ages above "
            f"{result.resolved_age}, and any link or F ratio of the VPA that was not given."
        )
        text += f" The selectivity of {quoted(flat)} was taken as about level at large sizes." if len(flat) else ""
    elif result.resolved_age < plus:
        text += (
            f" Lengths hardly tell ages above {result.resolved_age} apart, so F at those ages kept the shape of the "
            "initial F. That shape is an assumption, and biomass is sensitive to it."
        )
    return text
