"""The summary and the results, read from the pack's own tables, so that they quote nothing that it withholds."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from cpue.index.population.strata import crossed_with_year
from cpue.index.result import Index
from cpue.support.findings import Finding
from cpue.support.messages import continued, count, listing
from cpue.tables.columns import label
from diagnostics.index.pack.analysis import Analysis, annual_if_any
from diagnostics.index.pack.prose.words import model_name, of_species, paragraphs
from diagnostics.index.pack.review_sections import IMPLIED
from diagnostics.index.pack.sensitivity import sensitivity_text

_MATTERS = 0.02  # the overall influence from which a term is worth naming
_MOST_TERMS = 3


def summary_text(analysis: Analysis, checks: Sequence[Finding]) -> str:
    """What was done, what was found and what to beware of."""
    context, model, index = analysis.context, analysis.model, estimated_steps(analysis.main.index)
    years = model.parts.estimated_years
    return paragraphs(
        [
            f"We standardized the catch per unit effort (CPUE){of_species(context)} in {len(model.parts.table):,} "
            f"{context.noun} from {years[0]} to {years[-1]}, with {model_name(model)} [@tbl-index; @fig-index].",
            last_year_text(analysis.main.index),
            _change(analysis),
            f"The median CV was {index['cv'].median():.2f}.",
            checks_text(checks),
        ]
    )


def checks_text(checks: Sequence[Finding]) -> str:
    """The summary's last sentence."""
    if warned := [continued(check.name) for check in checks if check.status == "warning"]:
        return f"Of {len(checks)} checks, {len(warned)} gave a warning: {listing(warned, 20)}."
    return f"None of the {len(checks)} checks gave a warning." if checks else ""


def results_text(analysis: Analysis, tables: Mapping[str, pd.DataFrame]) -> str:
    """The trend, the CVs, the terms that matter and how firm the index is."""
    index = estimated_steps(analysis.main.index)
    return paragraphs(
        [trend_text(index), _change(analysis, " [@tbl-annual; @fig-annual]"), _parts(tables.get("parts")), _cvs(index)],
        [
            _against_nominal(index),
            _largest_step(tables.get("steps"), analysis),
            _influence(tables.get("influence"), analysis),
        ],
        [
            _explained(tables.get("explained"), analysis),
            _effects(analysis),
            _spread(tables.get("spread_of_levels"), analysis),
        ],
        [_fit(analysis), _moran(tables.get("spatial_correlation"), analysis), *_implied(tables)],
        [_against_no_fields(tables.get("without_fields")), _blocks(tables.get("block_validation"))],
        [
            _areas(analysis),
            _core_fleet(tables.get("core_fleet"), analysis),
            _scenarios(analysis),
            sensitivity_text(tables.get("sensitivity")),
            _retrospective(tables.get("retrospective")),
            _previous(tables),
            _truth(tables),
        ],
    )


def estimated_steps(index: Index) -> pd.DataFrame:
    """The rows of an index's table that have an estimate, under the labels of their steps."""
    table = index.table.dropna(subset="cv")
    return table.set_axis(table["year"].map(label))


def trend_text(steps: pd.DataFrame) -> str:
    """The lowest, the highest and the last of the `estimated_steps`."""
    scaled, last = steps["scaled_index"], steps.iloc[-1]
    return (
        f"Scaled to a mean of one, the index was lowest in {scaled.idxmin()} ({scaled.min():.2f}) and highest in "
        f"{scaled.idxmax()} ({scaled.max():.2f}) [@tbl-index; @fig-index]. It ended at {last['scaled_index']:.2f} in "
        f"{last.name}, with 95% limits of {last['lcl']:.2f} and {last['ucl']:.2f}."
    )


def last_year_text(index: Index) -> str:
    """A last quarter would show its season more than the stock."""
    if (annual := annual_if_any(index)) is None or (years := estimated_steps(annual)).empty:
        return ""
    which = "" if index.time.unit == "year" else ", the last whole year,"
    return f"In {years.index[-1]}{which} the index was {years['scaled_index'].iloc[-1]:.2f} times its mean."


def _change(analysis: Analysis, pointer: str = "") -> str:
    """In whole years, or the seasons at the two ends would pass for a trend."""
    if analysis.annual is None:
        return ""
    index = analysis.annual.table.dropna(subset="cv")
    if (years := min(5, len(index) // 3)) < 2:
        return ""
    ratio = index["index"].tail(years).mean() / index["index"].head(years).mean()
    size = f"{abs(ratio - 1):.0%} {'above' if ratio > 1 else 'below'}" if ratio < 2 else f"{ratio:.1f} times"
    which = "years sampled" if analysis.step == "year" else "whole years"
    return f"Its mean over the last {years} {which} was {size} that over the first {years}{pointer}."


def _parts(table: pd.DataFrame | None) -> str:
    """The variance of the log index is the sum of each part's covariance with it."""
    if table is None or len(logs := np.log(table.dropna(subset="cv")[["presence", "index"]])) < 3:
        return ""
    chance, share = np.exp(logs["presence"]), logs["presence"].cov(logs["index"]) / logs["index"].var()
    source = "both parts"
    if not 1 / 3 < share < 2 / 3:
        source = "that chance" if share > 0.5 else "the size of the catches"
    return (
        f"The standardized chance of a catch ranged from {chance.min():.2f} to {chance.max():.2f}, and the index's "
        f"changes came {'' if source == 'both parts' else 'mostly '}from {source} [@fig-parts]."
    )


def _cvs(index: pd.DataFrame) -> str:
    cv, scaled = index["cv"], index["scaled_cv"].median()
    without = f" Without the error that all values share, the median was {scaled:.2f}."
    return (
        f"CVs ranged from {cv.min():.2f} to {cv.max():.2f}, with a median of {cv.median():.2f}, and were largest in "
        f"{cv.idxmax()}.{without if scaled < 0.8 * cv.median() else ''}"
    )


def _against_nominal(index: pd.DataFrame) -> str:
    year, change = _furthest(index["scaled_index"], index["scaled_nominal"])
    if abs(change) < 0.005:
        return "Standardization left the nominal series almost as it was."
    way = (
        f"{'raised' if change > 0 else 'lowered'} by {abs(change):.0%}"
        if change < 1
        else f"multiplied by {1 + change:,.1f}"
    )
    return f"Standardization changed the nominal series most in {year}, which it {way}."


def _furthest(series: pd.Series, base: pd.Series) -> tuple[str, float]:
    """The year in which two series differ most, once each has a mean of one over the years that both have."""
    both = pd.concat([series, base], axis=1).dropna()
    both = both / both.mean()
    change = both.iloc[:, 0] / both.iloc[:, 1] - 1
    year = change.abs().idxmax()
    return year, change[year]


def _largest_step(steps: pd.DataFrame | None, analysis: Analysis) -> str:
    if steps is None or len(steps) < 3:
        return ""
    step = steps.iloc[1:].nlargest(1, "change").iloc[0]
    return (
        f"When the terms were added in turn, {step['step'].removeprefix('+ ')} moved the index most, by "
        f"{step['change']:.0%} of its mean in the average {analysis.step} [@fig-steps]."
    )


def _influence(table: pd.DataFrame | None, analysis: Analysis) -> str:
    if table is None:
        return ""
    clauses, number = [], 0
    for part in analysis.model.parts:
        terms = table[(table["part"] == part.name) & (table["overall"] >= _MATTERS)].nlargest(_MOST_TERMS, "overall")
        number += len(terms)
        if len(terms):
            named = listing([f"{row.term} ({row.overall:.0%})" for row in terms.itertuples()])
            clauses.append(f"{named} in {part.title}" if analysis.model.presence else named)
    if not clauses:
        size = f"{_MATTERS:.0%} on the average {analysis.step}"
        return f"No term had an influence (Bentley et al. 2012) of {size} [@fig-influence]."
    subject = "terms that mattered most were" if number > 1 else "term that mattered most was"
    return (
        f"By the mean size of a term's influence on a {analysis.step} (Bentley et al. 2012), the {subject} "
        f"{', and '.join(clauses)} [@fig-influence]."
    )


def _of_each_part(analysis: Analysis, pointer: str) -> str:
    return "; ".join(pointer.format(part.name) for part in analysis.parts)


def _in_parts(values: Mapping[str, str], analysis: Analysis) -> str:
    return listing(
        [f"{value} in the {part} part" if analysis.model.presence else value for part, value in values.items()]
    )


def _explained(table: pd.DataFrame | None, analysis: Analysis) -> str:
    if table is None:
        return ""
    shares = table.groupby("part", sort=False)["total_share"].last().dropna()
    if shares.empty:
        return "We added the terms in turn, to see what each explains [@tbl-explained]."
    values = _in_parts({str(part): f"{share:.0%}" for part, share in shares.items()}, analysis)
    return f"The share of the deviance that the terms explained was {values} [@tbl-explained]."


def _effects(analysis: Analysis) -> str:
    if all(len(part.predictors) == 1 for part in analysis.parts):
        return ""
    effects, smooths, surfaces, tests = (
        _of_each_part(analysis, pointer)
        for pointer in ("@fig-{}_effects", "@fig-{}_smooths", "@fig-{}_surfaces", "@tbl-{}_type3")
    )
    shapes = ""
    if any(part.fit.frame.formula.smooths for part in analysis.parts):
        shapes = f" and the shape of each smooth [{smooths}; {surfaces}]"
    return f"We estimated the effect of each term [{effects}; @tbl-fields]{shapes}, and tested them [{tests}]."


def _spread(table: pd.DataFrame | None, analysis: Analysis) -> str:
    if table is None or (own := table[table["term"] == analysis.context.vessel]).empty:
        return ""
    values = _in_parts({part: f"{sd:.2f}" for part, sd in own[["part", "sd"]].to_numpy()}, analysis)
    return f"On the link scale, the standard deviation among vessels was {values}."


def _fit(analysis: Analysis) -> str:
    figures = _of_each_part(analysis, "@fig-{}_residuals")
    return f"We checked the fit with Dunn and Smyth's (1996) randomized quantile residuals [{figures}]."


def _moran(table: pd.DataFrame | None, analysis: Analysis) -> str:
    if table is None:
        return ""
    tests = {
        part: f"{moran:z.2f} ({'p < 0.001' if p < 0.001 else f'p = {p:.2g}'})"
        for part, moran, p in table[["part", "moran", "p"]].to_numpy()
    }
    return f"Between neighbouring places, their Moran's I was {_in_parts(tests, analysis)} [@tbl-spatial_correlation]."


def _implied(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    for name, table in tables.items():
        if name.startswith(IMPLIED):
            column = table.columns[1]
            levels = table.dropna(subset="implied").groupby(column)
            r = pd.Series({level: own["implied"].corr(own["index"]) for level, own in levels if len(own) > 2}).dropna()
            if len(r) > 1:
                yield f"The trends that they imply for each {column} had {_correlations(r)} [@fig-{name}]."


def _areas(analysis: Analysis) -> str:
    index, crossed = analysis.main.index, crossed_with_year(analysis.model.parts)
    if index.areas is None or not crossed:
        return ""
    whole = index.areas["year"].map(label).map(estimated_steps(index)["scaled_index"]).astype(float)
    series = index.areas.assign(whole=whole).dropna(subset=["whole", "scaled_index"]).groupby("area", observed=True)
    r = pd.Series({name: own["scaled_index"].corr(own["whole"]) for name, own in series if len(own) > 2}).dropna()
    return f"The areas' own trends had {_correlations(r)} [@fig-areas]." if len(r) > 1 else ""


def _correlations(r: pd.Series) -> str:
    return f'correlations with the index from {r.min():z.2f} ("{r.idxmin()}") to {r.max():z.2f} ("{r.idxmax()}")'


def _core_fleet(table: pd.DataFrame | None, analysis: Analysis) -> str:
    if table is None or analysis.context.core is None:
        return ""
    if not table["used"].any():
        return "We set the rule for the core fleet against others [@fig-core_fleet]."
    used = table[table["used"]].iloc[0]
    return (
        f"The core fleet of {used['vessels']:,} vessels had {used['share_of_rows']:.1%} of the {analysis.context.noun} "
        f"and {used['share_of_catch']:.1%} of the catch [@fig-core_fleet]."
    )


def _against_no_fields(table: pd.DataFrame | None) -> str:
    if table is None:
        return ""
    table = table.set_axis(table["year"].map(label))
    year, change = _furthest(table["without_fields"], table["scaled_index"])
    return f"Without the fields, the trend differed most in {year}, by {change:+.0%} [@fig-without_fields]."


def _blocks(table: pd.DataFrame | None) -> str:
    if table is None:
        return ""
    best, other = table.sort_values("held_out_loglik", ascending=False).itertuples()
    return (
        f"In blocks of sea that were held out, the model {best.model} predicted better, by {abs(other.gap):,.1f} units "
        f"of log-likelihood with a standard error of {other.se:,.1f} [@tbl-block_validation]."
    )


def _scenarios(analysis: Analysis) -> str:
    base = estimated_steps(analysis.main.index)["index"]
    gaps = []
    for name, other in list(analysis.indices.items())[1:]:
        series = estimated_steps(other.index)["index"]
        if len(series.index.intersection(base.index)) > 1:
            year, change = _furthest(series, base)
            gaps.append(f'{change:+.0%} for "{name}" (in {year})' if abs(change) >= 0.005 else f'under 1% for "{name}"')
    if not gaps:
        return ""
    return f"A scenario's largest departure from this trend was {listing(gaps, 20)} [@tbl-table4_conn; @fig-scenarios]."


def _retrospective(peels: pd.DataFrame | None) -> str:
    if peels is None:
        return ""
    rho = peels["bias"].mean()
    return (
        f"Over {count(len(peels), 'retrospective peel')}, Mohn's rho (Mohn 1999) was {rho:z.3f} [@fig-retrospective]."
    )


def _previous(tables: Mapping[str, pd.DataFrame]) -> str:
    if (table := tables.get("previous")) is None:
        return ""
    year, change = _furthest(*(table[name].set_axis(table["year"].map(label)) for name in ("current", "previous")))
    return (
        f"The correlation with the previous index was {table['current'].corr(table['previous']):.2f}, and the largest "
        f"change from it was {change:+.0%}, in {year} [@fig-previous]."
    )


def _truth(tables: Mapping[str, pd.DataFrame]) -> str:
    if (table := tables.get("recovery")) is None:
        return ""
    standardized, nominal = table["correlation"]
    return (
        f"The data are simulated. The index's correlation with the true trend was {standardized:.2f}, against "
        f"{nominal:.2f} for nominal CPUE [@tbl-recovery; @fig-recovery]."
    )
