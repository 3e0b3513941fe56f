"""Gather juvenile mortality and the recruitment index into a pack."""

from functools import partial

import pandas as pd

from cpue.ageing.compositions import WHOLE, LengthSample
from cpue.ageing.fixed import FixedBoundaries
from cpue.errors import OptionError
from cpue.survey.mortality import JuvenileMortality
from cpue.survey.recruitment import RecruitmentIndex
from diagnostics.contents import Item, Plot, Section, Table
from diagnostics.juvenile_m import figures, prose
from diagnostics.juvenile_m.checks import boundary_check, mortality_checks
from diagnostics.pack import Pack

_M_AT_AGE = (
    "M at age for an assessment. Age 1 has the median of the truncated prior with scatter. The surveys do not measure "
    "the other ages: a recipe sets them with age0_m and adult_m."
)
_RECRUITMENT_METHODS = (
    "The recruitment index follows Turner et al. (2004). Each survey's index was multiplied by its fraction of age 1, "
    "or by the mean fraction, weighted by the number measured, where no fish were aged. The two series were scaled to "
    "their means over the years that both ran, a missing survey was predicted from the other by their mean ratio, and "
    "the two were averaged."
)


def juvenile_pack(
    mortality: JuvenileMortality | None = None,
    recruitment: RecruitmentIndex | None = None,
    *,
    lengths: LengthSample | None = None,
    boundaries: FixedBoundaries | None = None,
    adult_m: float | None = None,
    age0_m: float | None = None,
) -> Pack:
    """The tables and figures of either result or both. With `lengths` and `boundaries`, those of the ageing too."""
    if mortality is None and recruitment is None:
        raise OptionError("The pack needs the result of juvenile_mortality, of recruitment_index, or both.")
    headline: list[Item] = []
    sections, checks, methods = [], [], []
    if mortality is not None:
        headline += _mortality_headline(mortality)
        if mortality.with_scatter is not None:
            headline.append(Table("m_at_age", _M_AT_AGE, mortality.m_at_age(adult=adult_m, age0=age0_m), ".3f"))
        sections += [_seasonal_z(mortality), _regression(mortality)]
        checks += mortality_checks(mortality)
        methods.append(_mortality_methods(mortality))
    if recruitment is not None:
        items = _recruitment(recruitment)
        if mortality is None:
            headline += items
        else:
            sections.append(Section("Recruitment index", items))
        methods.append(_RECRUITMENT_METHODS)
    if boundaries is not None:
        sections.append(_ageing(lengths, boundaries))
        checks.append(boundary_check(boundaries.table))
    return Pack(
        "Recruitment index" if mortality is None else "Juvenile mortality",
        subtitle=_region(mortality),
        summary=prose.summary(mortality, recruitment),
        data=prose.data(mortality, recruitment),
        results=prose.results(mortality, recruitment),
        headings=prose.HEADINGS,
        headline=headline,
        checks=checks,
        methods="\n\n".join(methods),
        sections=sections,
        notes=[note for part in (lengths, boundaries, mortality, recruitment) if part for note in part.notes],
    )


def _region(mortality: JuvenileMortality | None) -> str:
    if mortality is None or "region" not in mortality.surveys or (region := mortality.surveys["region"][0]) == WHOLE:
        return ""
    return f"Mortality is that of region {region}"


def _mortality_headline(result: JuvenileMortality) -> list[Item]:
    caption = "Mortality per month unless named annual, with the surveys' sampling error only."
    summary = Table("mortality", caption, result.summary.rename_axis("quantity"), ".4g", omit=prose.DETAILS)
    if result.with_scatter is None:
        return [summary]
    return [
        summary,
        Table("annual_m", "Annual M by each method, with 95% limits.", result.comparison, ".3f"),
        Plot(
            "z_on_effort",
            "Median Z against effort, with 95% limits. The line meets the axis at M; the bars there are its 95% limits "
            "from sampling error (thick) and with the scatter about the line (thin).",
            partial(figures.plot_z_on_effort, result.z, result.summary, result.comparison),
        ),
    ]


def _seasonal_z(result: JuvenileMortality) -> Section:
    items: list[Item] = [
        Plot("z", "Z per month: median, quartiles and 95% limits.", partial(figures.plot_z, result.z)),
        Table("z", "Z per month in each season.", result.z, ".4f", omit=prose.DETAILS),
        Table(
            "surveys",
            "The surveys used: index, CV, number measured and age fractions.",
            result.surveys,
            ".4g",
            omit=["region", "nominal", "shared_cv"],
        ),
    ]
    if len((draws := result.draws.dropna(axis=1)).columns):
        items.append(Plot("draws", "The draws, with their median and 95% limits.", partial(figures.plot_draws, draws)))
    introduction = "Summer Z follows age 1 to the fall survey. Winter Z follows the fall's age 0 to the next summer."
    return Section("Seasonal Z", items, introduction)


def _regression(result: JuvenileMortality) -> Section:
    title = "Other intervals, and the prior"
    if result.with_scatter is None:
        return Section(title, [])
    runs = {
        "with_scatter": "The simulation, adding the scatter about the line that sampling error does not explain.",
        "on_medians": "The ordinary regression through the median Zs.",
        "without_negative": "The simulation without the Zs whose median is negative.",
        "on_medians_without_negative": "The regression through the medians, without the negative ones.",
    }
    tables: dict[str, pd.DataFrame | None] = {name: getattr(result, name) for name in runs}
    prior = "Annual M for an assessment: a normal cut off at zero, and what then remains."
    return Section(
        title,
        [
            Plot("annual_m", "Annual M with 95% limits.", partial(figures.plot_estimates, result.comparison)),
            Table("prior", prior, result.prior, ".3f", omit=["mean", "sd"]),
            *(
                Table(n, runs[n], table.rename_axis("quantity"), ".4g", omit=prose.DETAILS)
                for n, table in tables.items()
                if table is not None
            ),
        ],
    )


def _recruitment(result: RecruitmentIndex) -> list[Item]:
    figure = "The age-1 index by hatching year. Hollow points are predicted from the other survey."
    steps = "The age-1 index, step by step."
    scaling = "The mean age-1 fractions, the means of the shared years, and the mean ratio of summer to fall."
    return [
        Plot("recruitment", figure, partial(figures.plot_recruitment, result.table)),
        Table("recruitment", steps, result.table, ".2f", omit=["fall", "summer", "year_class", "mean_fraction"]),
        Table("recruitment_scaling", scaling, result.scaling, ".3f"),
    ]


def _ageing(lengths: LengthSample | None, boundaries: FixedBoundaries) -> Section:
    limit = boundaries.age1_limit
    items: list[Item] = [Table("boundaries", f"The end of age 0; age 1 ends at {limit:g}.", boundaries.table, "g")]
    if lengths is not None:
        width = limit / 60
        for season, rows in lengths.composition(["season", "year"], width=width).groupby("season"):
            own = boundaries.table[boundaries.table["season"] == season]
            caption = f"Lengths in the {season} surveys, weighted by catch rate, with each boundary and its source."
            items.append(Plot(f"lengths_{season}", caption, partial(figures.plot_lengths, rows, own, limit, width)))
    return Section("Ages from lengths", items)


def _mortality_methods(result: JuvenileMortality) -> str:
    summer = result.survey_months[1] - result.survey_months[0]
    size = "effective sample size" if "effective" in result.surveys else "number measured"
    text = (
        f"Mortality follows Nichols, Pellegrin and Ingram (2004). In each of {len(result.draws):,} draws, every "
        f"survey's index was drawn from a lognormal, and its age fractions from a multinomial of the {size}. "
        "Z is the log ratio of a year class's index in successive surveys, per month, over "
        f"{summer:g} months of summer and {12 - summer:g} of winter. Annual Z sums the two seasons' means."
    )
    if result.with_scatter is None:
        return text
    return text + (
        f" The {len(result.z)} Zs were regressed on effort in each draw, giving q as the slope and M as the intercept. "
        "This assumes one M and one q for both seasons, equal catchability in the two surveys, and exact effort. The "
        "interval with scatter, which is not in the paper, adds the residual variance that sampling error leaves "
        "unexplained."
    )
