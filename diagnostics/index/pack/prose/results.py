"""The summary and the results, read from the pack's own tables, so that they quote nothing that it withholds."""

from collections.abc import Mapping, Sequence

import pandas as pd

from cpue.support.findings import Finding
from cpue.support.messages import continued, listing
from cpue.tables.columns import label
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.prose.words import model_name, of_species, paragraphs

_MATTERS = 0.02  # the overall influence from which a term is worth naming
_MOST_TERMS = 3


def summary_text(analysis: Analysis, checks: Sequence[Finding]) -> str:
    """What was done, what was found and what to beware of."""
    context, model, index = analysis.context, analysis.model, _yearly(analysis)
    years = model.parts.estimated_years
    warned = [continued(check.name) for check in checks if check.status == "warning"]
    verdict = f"None of the {len(checks)} checks of the model gave a warning." if checks else ""
    if warned:
        verdict = f"Of {len(checks)} checks of the model, {len(warned)} gave a warning: {listing(warned, 20)}."
    return paragraphs(
        [
            f"We standardized the catch per unit effort (CPUE){of_species(context)} in {len(model.parts.table):,} "
            f"{context.noun} from {years[0]} to {years[-1]}, with {model_name(model)} [@tbl-index; @fig-index].",
            f"In {index.index[-1]} the index was {index['scaled_index'].iloc[-1]:.2f} times its mean.",
            _change(index),
            f"The median CV was {index['cv'].median():.2f}.",
            verdict,
        ]
    )


def results_text(analysis: Analysis, tables: Mapping[str, pd.DataFrame]) -> str:
    """The trend, the CVs, the terms that matter and how firm the index is."""
    index = _yearly(analysis)
    return paragraphs(
        [*_trend(index), _cvs(index)],
        [
            _against_nominal(index),
            _largest_step(tables.get("steps")),
            _influence(tables.get("influence"), analysis),
            _fit(analysis),
        ],
        [_against_no_fields(tables.get("without_fields")), _blocks(tables.get("block_validation"))],
        [_scenarios(analysis), _retrospective(tables.get("retrospective")), _previous(tables), _truth(tables)],
    )


def _yearly(analysis: Analysis) -> pd.DataFrame:
    table = analysis.main.index.table.dropna(subset="cv")
    return table.set_axis(table["year"].map(label))


def _trend(index: pd.DataFrame) -> list[str]:
    scaled, last = index["scaled_index"], index.iloc[-1]
    return [
        f"Scaled to a mean of one, the index was lowest in {scaled.idxmin()} ({scaled.min():.2f}) and highest in "
        f"{scaled.idxmax()} ({scaled.max():.2f}) [@tbl-index; @fig-index].",
        f"It ended at {last['scaled_index']:.2f} in {last.name}, with 95% limits of {last['lcl']:.2f} and "
        f"{last['ucl']:.2f}.",
        _change(index),
    ]


def _change(index: pd.DataFrame) -> str:
    if (years := min(5, len(index) // 3)) < 2:
        return ""
    ratio = index["index"].tail(years).mean() / index["index"].head(years).mean()
    size = f"{abs(ratio - 1):.0%} {'above' if ratio > 1 else 'below'}" if ratio < 2 else f"{ratio:.1f} times"
    return f"Its mean over the last {years} years sampled was {size} that over the first {years}."


def _cvs(index: pd.DataFrame) -> str:
    cv = index["cv"]
    return (
        f"CVs ranged from {cv.min():.2f} to {cv.max():.2f}, with a median of {cv.median():.2f}, and were largest in "
        f"{cv.idxmax()}."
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


def _largest_step(steps: pd.DataFrame | None) -> str:
    if steps is None or len(steps) < 3:
        return ""
    step = steps.iloc[1:].nlargest(1, "change").iloc[0]
    return (
        f"When the terms were added in turn, {step['step'].removeprefix('+ ')} moved the index most, by "
        f"{step['change']:.0%} of its mean in the average year [@tbl-steps; @fig-steps]."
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
        return f"No term had an influence (Bentley et al. 2012) of {_MATTERS:.0%} on the average year [@tbl-influence]."
    subject = "terms that mattered most were" if number > 1 else "term that mattered most was"
    return (
        f"By the mean size of a term's influence on a year (Bentley et al. 2012), the {subject} "
        f"{', and '.join(clauses)} [@tbl-influence; @fig-influence]."
    )


def _fit(analysis: Analysis) -> str:
    def of_each_part(*pointers: str) -> str:
        return "; ".join(pointer.format(part.name) for pointer in pointers for part in analysis.parts)

    effects = of_each_part("@tbl-{}_type3", "@fig-{}_effects", "@fig-{}_smooths", "@fig-{}_surfaces")
    return (
        f"We estimated and tested the effect of each term [{effects}; @tbl-fields], and "
        "checked the fit with Dunn and Smyth's (1996) randomized quantile residuals "
        f"[{of_each_part('@fig-{}_residuals', '@fig-map_{}_residuals')}]."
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
    base = _yearly(analysis)["index"]
    gaps = []
    for name, other in list(analysis.indices.items())[1:]:
        table = other.index.table.dropna(subset="cv")
        series = table["index"].set_axis(table["year"].map(label))
        if len(series.index.intersection(base.index)) > 1:
            year, change = _furthest(series, base)
            gaps.append(f'{change:+.0%} for "{name}" (in {year})' if abs(change) >= 0.005 else f'under 1% for "{name}"')
    if not gaps:
        return ""
    return f"A scenario's largest departure from this trend was {listing(gaps, 20)} [@tbl-table4_conn; @fig-scenarios]."


def _retrospective(peels: pd.DataFrame | None) -> str:
    if peels is None or peels["bias"].isna().any():
        return ""
    years = f"up to {len(peels)} final years" if len(peels) > 1 else "the final year"
    return f"With {years} left out, Mohn's rho (Mohn 1999) was {peels['bias'].mean():z.3f} [@fig-retrospective]."


def _previous(tables: Mapping[str, pd.DataFrame]) -> str:
    if (table := tables.get("previous")) is None:
        return ""
    return (
        f"The correlation with the previous index was {table['current'].corr(table['previous']):.2f} [@fig-previous]."
    )


def _truth(tables: Mapping[str, pd.DataFrame]) -> str:
    if (table := tables.get("recovery")) is None:
        return ""
    standardized, nominal = table["correlation"]
    return (
        f"The data are simulated. The index's correlation with the true trend was {standardized:.2f}, against "
        f"{nominal:.2f} for nominal CPUE [@tbl-recovery; @fig-recovery]."
    )
