"""Gather a VPA into a pack."""

from functools import partial

import pandas as pd

from cpue.support.messages import count, listing
from cpue.vpa.model.api import VPA
from cpue.vpa.model.parameters import VPAOptions
from cpue.vpa.model.resampling import Bootstrap, VPAPeels
from diagnostics.contents import Item, Plot, Section, Table
from diagnostics.pack import Pack
from diagnostics.vpa import figures, prose
from diagnostics.vpa.checks import vpa_checks

_INDICES_A_PAGE = 12
_WEIGHTINGS = {
    "equal": "All indices share one estimated σ.",
    "input_cv": "Each value has σ² = ln(1 + CV²), from its own CV.",
    "by_index": "Each index has its own estimated σ.",
}


def vpa_pack(fit: VPA, *, bootstrap: Bootstrap | None = None, retrospective: VPAPeels | None = None) -> Pack:
    """Gather the tables, figures and checks of a VPA.

    Args:
        fit: The result of `vpa.fit`.
        bootstrap: Its bootstrap, which then gives the limits.
        retrospective: Its retrospective peels.

    Returns:
        The pack, ready to `write`.

    Examples:
        >>> from cpue import datasets, vpa
        >>> fit = vpa.fit(datasets.simulate_stock().stock, linked={5: (4, 1), 6: (4, 1), 7: (4, 1)}, starts=1)
        >>> "trends" in vpa_pack(fit).figures
        True
    """
    first, last = fit.settings.mean_f_ages
    source = "the bootstrap" if bootstrap else "the standard errors"
    trends = f"The stock by year, with 95% limits from {source}. Mean F is over ages {first} to {last}."
    limits = bootstrap.table if bootstrap else fit.limits
    estimates = fit.table.filter(regex="(?<!_se)$")
    return Pack(
        "Virtual population analysis",
        subtitle=repr(fit.stock).splitlines()[0],
        summary=prose.summary(limits),
        data=prose.data(fit),
        results=prose.results(fit, retrospective),
        headings=prose.HEADINGS,
        headline=[
            Table(
                "stock", f"The stock by year. Mean F is over ages {first} to {last}.", estimates, _formats(estimates)
            ),
            Plot("trends", trends, partial(figures.plot_trends, limits)),
        ],
        checks=vpa_checks(fit, retrospective),
        methods=_methods(fit, bootstrap),
        sections=[
            _population(fit),
            _tuning(fit),
            *([_bootstrap(fit, bootstrap)] if bootstrap else []),
            *([_retrospective(retrospective)] if retrospective else []),
        ],
        notes=[note for part in (fit, bootstrap, retrospective) if part for note in part.notes],
    )


def by_age(name: str, caption: str, table: pd.DataFrame, plus_group: bool = True, *, in_report: bool = True) -> Table:
    """A table of years by ages, with the plus group marked."""
    labels = [*map(str, table.columns[:-1]), f"{table.columns[-1]}{'+' if plus_group else ''}"]
    digits = ",.0f" if table.max(axis=None) > 1e3 else ".3f"
    return Table(name, caption, table.set_axis(labels, axis=1), digits, in_report=in_report)


def _formats(table: pd.DataFrame) -> dict[str, str]:
    return {
        name: ",.0f" if values.max() > 1e3 else ".3f" for name, values in table.items() if name not in ("year", "peel")
    }


def _population(fit: VPA) -> Section:
    table = partial(by_age, plus_group=fit.stock.plus_group)
    return Section(
        "Numbers and fishing mortality",
        [
            Plot("f_at_age", "Fishing mortality by year and age.", partial(figures.plot_at_age, fit.f, "F")),
            Plot("selectivity", "Selectivity in the last years.", partial(figures.plot_selectivity, fit.f.tail(4))),
            *_walk(fit),
            Table("stock_se", "The stock by year, with standard errors.", fit.table, _formats(fit.table)),
            table("n", "Numbers at age on 1 January.", fit.n),
            table("f", "Fishing mortality at age.", fit.f),
            table("n_se", "Standard errors of numbers at age.", fit.n_se, in_report=False),
            table("f_se", "Standard errors of fishing mortality at age.", fit.f_se, in_report=False),
            table("catch", "The catch at age that was fitted.", fit.stock.catch, in_report=False),
        ],
    )


def _walk(fit: VPA) -> list[Item]:
    if not fit.settings.f_ratio_sd:
        return []
    ratios = fit.parameters.iloc[len(fit.settings.estimate) :].set_axis(fit.stock.years)
    caption = "The plus group's F over that of the next age, with 95% limits."
    return [Plot("f_ratio", caption, partial(figures.plot_ratio, ratios))]


def _tuning(fit: VPA) -> Section:
    if fit.fits.empty:
        return Section("Tuning", [])
    items: list[Item] = [Table("parameters", "The estimates.", fit.parameters, ".3f")]
    pages = pd.factorize(fit.fits["index"])[0] // _INDICES_A_PAGE
    for _, rows in fit.fits.groupby(pages):
        items += [
            Plot("index_fits", "Each index and its prediction.", partial(figures.plot_index_fits, rows)),
            Plot("residuals", "Log residuals over σ, as the area of a bubble.", partial(figures.plot_residuals, rows)),
        ]
    components = fit.components.rename_axis("component").to_frame("objective")
    items += [
        Table("indices", "Each index's catchability, σ and root mean square log residual.", fit.indices, ".4g"),
        Table(
            "index_fits", "Every index value with its prediction and log residual.", fit.fits, ".4g", in_report=False
        ),
        Table(
            "index_selectivity",
            "Each index's selectivity at age.",
            fit.selectivity.rename(columns=str),
            ".2f",
            in_report=False,
        ),
        Table("objective", f"The parts of the objective, which is {fit.objective:.4f}.", components, ".3f"),
        Table("starts", "Where the search from each start ended.", fit.starts, ".4f", in_report=False),
    ]
    return Section("Tuning", items)


def _bootstrap(fit: VPA, bootstrap: Bootstrap) -> Section:
    estimates = fit.parameters["estimate"]
    if fit.settings.f_ratio_sd:  # of a walk, only its end
        estimates = estimates.iloc[[*range(len(fit.settings.estimate)), -1]]
    plot = partial(figures.plot_replicates, bootstrap.parameters, estimates)
    return Section(
        "Bootstrap",
        [
            Plot("bootstrap", f"The estimates in {count(len(bootstrap.n), 'replicate')}.", plot),
            Table("bootstrap", "Each yearly quantity over the replicates, with 95% limits.", bootstrap.table, ".4g"),
        ],
    )


def _retrospective(peels: VPAPeels) -> Section:
    rho = peels.rho.rename_axis("quantity").to_frame("rho")
    plot = partial(figures.plot_retrospective, peels.table, peels.rho)
    return Section(
        "Retrospective",
        [
            Plot("retrospective", "The fit as it would have been in earlier years.", plot),
            Table("mohns_rho", "The rho of Mohn (1999): the mean relative error of each peel's last year.", rho, ".3f"),
            Table(
                "retrospective", "The stock by year in each peel.", peels.table, _formats(peels.table), in_report=False
            ),
        ],
    )


def _ratio_method(settings: VPAOptions) -> str:
    if settings.f_ratio is None:
        walk = f" for each year, as a random walk whose log steps have an sd of {settings.f_ratio_sd}"
        return f"was estimated{walk if settings.f_ratio_sd else ''}"
    low, high = (f"{ratio:.3g}" for ratio in settings.f_ratio.agg(["min", "max"]))
    return f"was fixed at {low}" if low == high else f"was set for each year, between {low} and {high}"


def _methods(fit: VPA, bootstrap: Bootstrap | None) -> str:
    settings = fit.settings
    equation = "Pope's approximation" if settings.method == "pope" else "the exact catch equation"
    links = [f"age {age} is {multiple:.3g} × age {other}" for age, (other, multiple) in sorted(settings.linked.items())]
    links += [f"age {age} is {f:g}" for age, f in sorted(settings.fixed.items())]
    sentences = [
        f"Cohorts were reconstructed from the catch at age with {equation}, as in VPA-2BOX.",
        f"In the last year, F was estimated for age {listing(settings.estimate, 50)}." if settings.estimate else "",
        f"F at {listing(links, 50)}." if links else "",
        f"The F of the oldest age over that of the next {_ratio_method(settings)}.",
    ]
    for noun, penalty in ("selectivity", settings.selectivity_penalty), ("recruitment", settings.recruitment_penalty):
        if penalty:
            sentences.append(
                f"Changes in log {noun} in the last {penalty['years']} years had an sd of {penalty['sd']}."
            )
    tuning = [
        f"Index errors are lognormal. {_WEIGHTINGS[settings.weighting]}",
        *(f"{index}." for index in fit.stock.indices[:_INDICES_A_PAGE] if index.name in fit.indices.index),
        f"The bootstrap refitted {len(bootstrap.n):,} sets of resampled residuals." if bootstrap else "",
        "All uncertainty is that of the indices: the catch and M are taken as exact."
        if fit.ageing_errors is None
        else f"The limits add the ageing's error, from {len(fit.ageing_errors)} repeats of the whole iteration on "
        "redrawn lengths and year classes. They take the landings, bycatch, growth curve and M as exact.",
    ]
    return "\n\n".join(" ".join(filter(None, part)) for part in [sentences, tuning][: 1 + bool(len(fit.fits))])
