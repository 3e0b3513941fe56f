"""Whether the residuals behave as the model says: in spread, in shape and through the years.

A finding must be beyond chance, and where large data would make a trifle significant, also large enough to matter.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc, ndtri

from cpue.formula.language.terms import variables_of
from cpue.index.groups import Groups
from cpue.index.parts import Part
from cpue.index.years import year_numbers
from cpue.models.effects import pearson_residuals
from cpue.models.inference.axes import columns_of
from cpue.support.arrays import Floats
from cpue.support.dialect import option, options
from cpue.support.findings import Finding, about, combined
from cpue.support.messages import listing, quoted

ALPHA = 0.001  # the chance that one test speaks of a true model
_BEYOND_CHANCE = -ndtri(ALPHA / 2)
_OVERDISPERSED, _UNDERDISPERSED = 1.2, 0.7
_SKEWED, _HEAVY = 0.3, 1.0
_WIDER = {
    "binomial": "betabinomial",
    "betabinomial": "negative_binomial",
    "poisson": "negative_binomial",
    "nbinom1": "negative_binomial",
    "truncated_poisson": "truncated_nbinom2",
    "truncated_nbinom1": "truncated_nbinom2",
    "truncated_nbinom2": "lognormal",
}
_UNEVEN = 1.3  # the ratio of the widest year's residual SD to the narrowest's


def dispersion(parts: Sequence[Part]) -> Finding:
    """Whether counts vary as their family says, and whether an estimated dispersion leaves a usable mean."""
    name, findings, passed = "Dispersion", [], []
    for part in parts:
        fit, trials = part.fit, part.fit.predictive().weights
        if fit.family.estimates_dispersion and fit.frame.formula.dispersion:
            passed.append(f"The dispersion of {part.title} follows {fit.frame.formula.dispersion}.")
        elif fit.family.estimates_dispersion:
            passed.append(f"The dispersion of {part.title} is estimated, at {fit.dispersion:.3g}.")
            if part.sign < 0 and fit.dispersion >= 0.5:
                effect = "From 0.5 an inverse gamma's CPUE has no finite variance, and from 1 no finite mean."
                remedy = "Compare with the lognormal's index."
                findings.append(
                    Finding(name, "warning" if fit.dispersion >= 0.8 else "note", passed[-1], effect, remedy)
                )
        elif not part.is_binomial or trials.max() > 1:
            ratio, is_beyond_chance = _pearson_ratio(part)
            passed.append(f"The Pearson chi-squared of {part.title} is {ratio:.3g} times its degrees of freedom.")
            other = _WIDER.get(fit.family.name, "tweedie")
            if is_beyond_chance and ratio > _OVERDISPERSED:
                effect = f"CVs are too small, by a factor of about {np.sqrt(ratio):.2g}."
                findings.append(
                    Finding(name, "warning", passed[-1], effect, f'Try the family "{other}".', change={"family": other})
                )
            elif is_beyond_chance and ratio < _UNDERDISPERSED and not fit.family.extra_parameters:
                effect = "The data vary less than the family says, as under a bag limit, so CVs are too large."
                findings.append(Finding(name, "note", passed[-1], effect, "Look for a cap on the catch."))
    return combined(name, findings, " ".join(passed) or "Data that are only 0 or 1 cannot be overdispersed.")


def _pearson_ratio(part: Part) -> tuple[float, bool]:
    """Chance is judged by the squares' own scatter, since sparse counts are far from χ²; or by quantile residuals."""
    predictive = part.fit.predictive()
    squares = ((part.fit.sample.y - predictive.mean)[part.settled] ** 2) / predictive.variance[part.settled]
    df = max(len(squares) - part.fit.effective_df, 1)
    z = (squares.sum() - df) / np.sqrt(len(squares) * max(squares.var(), 2))
    spread = ((part.residuals**2).sum() - len(part.residuals)) / np.sqrt(2 * len(part.residuals))
    return float(squares.sum() / df), bool(abs(z) > _BEYOND_CHANCE or spread > _BEYOND_CHANCE)


def distribution(parts: Sequence[Part]) -> Finding | None:
    """Whether the catch part's quantile residuals are normal. Those of 0/1 data always are."""
    name, part = "Residual distribution", parts[-1]
    if part.is_binomial or part.fit.family.quasi:
        return None
    n, standard = len(part.residuals), _standard(part)
    skewness, kurtosis = np.mean(standard**3), np.mean(standard**4) - 3
    found = f"The residuals of {part.title} have skewness {skewness:z.2f} and excess kurtosis {kurtosis:z.2f}"
    slack = part.fit.effective_df / n  # many coefficients bend the residuals of a true model too
    is_skewed = abs(skewness) > max(_SKEWED, _BEYOND_CHANCE * np.sqrt(6 / n)) + slack
    is_heavy = abs(kurtosis) > max(_HEAVY, 1.5 * _BEYOND_CHANCE * np.sqrt(24 / n)) + 2 * slack
    if not (is_skewed or is_heavy):
        return Finding(name, "ok", f"{found}, near the normal's 0.")
    fault = f"very {'high' if skewness > 0 else 'low'} catches are too common" if is_skewed else "the tails are wrong"
    effect = f"For this family {fault}, which can distort the index and its CVs."
    return Finding(name, "warning", f"{found}, where 0 is expected.", effect, "Compare families, and see the Q-Q plot.")


def by_covariate(parts: Sequence[Part]) -> Finding | None:
    """Whether each covariate's term has the right shape, judged by the mean residual in its bins."""
    name, findings = "Covariate shapes", []
    tested: list[str] = []
    for part in parts:
        residuals = _standard(part)
        covariates = {column: bins for column, bins in part.predictors.items() if bins.places is not None}
        tested += covariates
        fields = variables_of(effect.term for effect in part.fit.effects if effect.kind == "field")
        for column, bins in covariates.items():
            means = bins.means(residuals)
            if len(bins) > 2 and chdtrc(len(bins) - 1, bins.sizes @ means**2) < ALPHA / len(covariates):
                worst = bins.labels[np.argmax(bins.sizes * means**2)]
                cause = f"In {part.title}, the mean residual varies with {column}, most at {worst}."
                effect = "A shift in where or when trips fish can leak into the index."
                remedy = "Give it a smooth with s() or a spline with ns(), raise its k or df, or bin it with cut()."
                if column in columns_of(part.fit.frame, fields):
                    remedy = "The fields miss a pattern there. Add a term such as s(depth), or try a smaller cutoff."
                findings.append(Finding(name, "warning", cause, effect, remedy))
    return combined(name, findings, f"No pattern is left along {listing(dict.fromkeys(tested))}.") if tested else None


def _standard(part: Part) -> Floats:
    """Residuals of mean 0 and SD 1. A quasi family's deviance residuals are biased, so its Pearson ones serve."""
    residuals = pearson_residuals(part.fit) if part.fit.family.quasi else part.residuals
    return (residuals - residuals.mean()) / residuals.std()


def by_year(parts: Sequence[Part]) -> Finding | None:
    """Patterns through time. A year effect absorbs the overall mean, so the spread and each factor are tested too."""
    name, findings = "Residuals by year", []
    if parts[0].years is None or len(parts[0].years) < 2:
        return None
    for part in parts:
        assert part.years is not None
        residuals = _standard(part)
        findings += [*_drift(name, part, part.years, residuals), *_divergence(name, part, part.years, residuals)]
    return combined(name, findings, "No trend in their mean or spread, overall or within the levels of any factor.")


def _drift(name: str, part: Part, years: Groups, residuals: Floats) -> Iterator[Finding]:
    means = years.means(residuals)
    if chdtrc(len(years) - 1, years.sizes @ means**2) < ALPHA:
        worst = years.labels[abs(means).argmax()]
        cause = f"In {part.title}, the mean residual differs by year, most in {worst}."
        remedy = f"Make sure that {part.year} is a factor in it, and compare families."
        yield Finding(
            name,
            "warning",
            cause,
            "The model misses part of the change between years.",
            remedy,
            subjects=about([worst]),
        )
    if part.fit.family.unit_dispersion or part.fit.family.quasi:
        return
    distance = abs(residuals - means[years.codes])  # Levene's test, which heavy tails do not upset
    spread, sizable = years.means(distance), np.flatnonzero(years.sizes >= 20)
    if len(sizable) < 2:
        return
    statistic = (
        years.sizes[sizable] @ (spread[sizable] - np.average(spread[sizable], weights=years.sizes[sizable])) ** 2
    )
    low, high = sizable[spread[sizable].argmin()], sizable[spread[sizable].argmax()]
    if chdtrc(len(sizable) - 1, statistic / distance.var()) < ALPHA and spread[high] > _UNEVEN * spread[low]:
        ratio = spread[high] / max(spread[low], 1e-3)
        cause = (
            f"In {part.title}, they spread {ratio:.1f} times as wide in {years.labels[high]} as in {years.labels[low]}."
        )
        effect = "The dispersion does not follow the years, so some years' CVs, and perhaps means, are off."
        change, subjects = {"dispformula": f"~ {part.year}"}, about([years.labels[high], years.labels[low]])
        remedy = f"Look for a change in regulations or reporting; use {options(change)}, or jackknife CVs."
        yield Finding(name, "warning", cause, effect, remedy, subjects=subjects, change=change)


def _divergence(name: str, part: Part, years: Groups, residuals: Floats) -> Iterator[Finding]:
    """Year interactions that the model lacks: as steady trends, and failing that, as any shared departure."""
    frame = part.fit.frame
    terms = [columns_of(frame, effect.term.variables) for effect in part.fit.effects]
    crossed = {column for columns in terms if any(map(part.is_year, columns)) for column in columns}
    factors = {
        column: groups if groups.places is None else Groups.of_numbers(groups.places[groups.codes], 3)
        for column, groups in part.predictors.items()
        if column not in crossed and not part.is_year(column) and len(groups) > 1
    }
    trending, scattered = {}, {}
    for column, groups in factors.items():
        p_trend, p_cells, slopes = _interaction_tests(years, groups, residuals)
        if p_trend < ALPHA / len(factors):
            trending[column] = p_trend, groups.labels[slopes.argmax()], groups.labels[slopes.argmin()]
        elif p_cells < ALPHA / len(factors):
            scattered[column] = p_cells
    if trending:
        column = min(trending, key=lambda column: trending[column][0])
        _, rising, falling = trending.pop(column)
        also = f", and so do those of {quoted(trending)}" * bool(trending)
        cause = f'In {part.title}, levels of {column} trend apart ("{rising}" up, "{falling}" down){also}.'
        effect = "With one trend for all, the index leans towards the levels sampled most."
        remedy = f"Try {part.year}:{column}, with weights if its levels are areas."
        yield Finding(name, "warning", cause, effect, remedy, subjects=about(levels={column: [rising, falling]}))
    if scattered:
        column = min(scattered, key=lambda column: scattered[column])
        cause = f"In {part.title}, rows of one year and level of {quoted(scattered)} share their departures."
        effect = "Rows are not independent, so CVs that treat them so are too small."
        other = (
            f"take CVs with {option('group', column)}" if len(factors[column]) >= 10 else f"add {part.year}:{column}"
        )
        remedy = f"Add (1 | {part.year}:{column}), or {other}."
        yield Finding(name, "warning", cause, effect, remedy)


def _interaction_tests(years: Groups, groups: Groups, residuals: Floats) -> tuple[float, float, Floats]:
    """A two-way analysis of variance of the residuals: p for a slope by level, p for the cells, each slope's z."""
    n = years.table(groups).astype(float)
    means = years.table(groups, residuals) / np.maximum(n, 1)
    by_level, by_year = n.sum(axis=0), n.sum(axis=1)
    within = means - (n * means).sum(axis=0) / by_level
    information = np.diag(by_year) - (n / by_level) @ n.T
    effects = np.linalg.lstsq(information, (n * within).sum(axis=1), rcond=1e-10)[0][:, None]
    left = within - effects + (n * effects).sum(axis=0) / by_level
    time = year_numbers(years.labels)[:, None]
    time = time - (n * time).sum(axis=0) / by_level
    leverage = (n * time**2).sum(axis=0)
    slopes = (n * time * left).sum(axis=0) / np.sqrt(np.maximum(leverage, 1e-9))
    cell_df, slope_df = np.count_nonzero(n) - len(years) - len(groups) + 1, np.count_nonzero(leverage > 1e-9) - 1
    if min(cell_df, slope_df) < 1:
        return 1.0, 1.0, slopes
    scale = len(residuals) / max(len(residuals) - len(years) - len(groups), 1)
    return chdtrc(slope_df, slopes @ slopes / scale), chdtrc(cell_df, (n * left**2).sum() / scale), slopes
