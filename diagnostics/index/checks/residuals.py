"""Whether the residuals behave as the model says: in spread, in shape and along the covariates.

A finding must be beyond chance. Large data make a trifle significant, so it is only a note until its remedy is run.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, ndtri

from cpue.formula.language.terms import variables_of
from cpue.formula.values import as_numbers
from cpue.index.checks.advice import Change, with_terms, written
from cpue.index.checks.shifts import ALPHA, WIDER_CVS
from cpue.index.parts import CatchPart, Part
from cpue.models.effects import pearson_residuals
from cpue.models.inference.axes import columns_of
from cpue.support.arrays import Floats
from cpue.support.findings import Finding, Status, or_passed
from cpue.support.messages import listing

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
_NEIGHBOURS = {  # the family to try if the tail is too heavy, and if it is too light
    "lognormal": ("gamma", "gamma"),  # with a heavier tail than its own, a generalized gamma often has no mean
    "gamma": ("lognormal", "gengamma"),
    "inverse_gaussian": ("lognormal", "gamma"),
    "inverse_gamma": ("lognormal", "lognormal"),
    "tweedie": ("lognormal", "gamma"),
    "negative_binomial": ("lognormal", "tweedie"),
}


def dispersion(parts: Sequence[Part]) -> list[Finding]:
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
                status: Status = "warning" if fit.dispersion >= 0.8 else "note"
                findings.append(Finding(name, status, passed[-1], effect, change={"family": "lognormal"}))
        elif not part.is_binomial or trials.max() > 1:
            measure, squares = _squares(part)
            ratio, is_beyond_chance = _ratio_to_df(part, squares)
            passed.append(f"The {measure} of {part.title} is {ratio:.3g} times its degrees of freedom.")
            other = _WIDER.get(fit.family.name, "tweedie")
            if is_beyond_chance and ratio > _OVERDISPERSED:
                findings.append(
                    Finding(
                        name,
                        "warning" if ratio > WIDER_CVS**2 and not fit.family.extra_parameters else "note",
                        passed[-1],
                        "The CVs are then too small.",
                        f'The family "{other}" allows for more spread.',
                        change={"family": other},
                        stakes=("trend", "cvs"),
                    )
                )
            elif is_beyond_chance and ratio < _UNDERDISPERSED and not fit.family.extra_parameters:
                effect = "The data vary less than the family says, as under a bag limit, so CVs are too large."
                findings.append(Finding(name, "note", passed[-1], effect, "Look for a cap on the catch."))
    return or_passed(name, findings, " ".join(passed) or "Data that are only 0 or 1 cannot be overdispersed.")


def _squares(part: Part) -> tuple[str, Floats]:
    """What their sum is called, and the squared residuals. A censored count has no Pearson residual."""
    if part.fit.sample.is_censored.any():
        return "sum of squared quantile residuals", part.residuals[part.settled] ** 2
    predictive = part.fit.predictive()
    errors = (part.fit.sample.y - predictive.mean)[part.settled]
    return "Pearson chi-squared", errors**2 / predictive.variance[part.settled]


def _ratio_to_df(part: Part, squares: Floats) -> tuple[float, bool]:
    """Chance is judged by the squares' own scatter, since sparse counts are far from χ²; or by quantile residuals."""
    df = max(len(squares) - part.fit.effective_df, 1)
    z = (squares.sum() - df) / np.sqrt(len(squares) * max(squares.var(), 2))
    spread = ((part.residuals**2).sum() - len(part.residuals)) / np.sqrt(2 * len(part.residuals))
    return float(squares.sum() / df), bool(abs(z) > _BEYOND_CHANCE or spread > _BEYOND_CHANCE)


def distribution(parts: Sequence[Part]) -> list[Finding]:
    """Whether the catch part's quantile residuals are normal. Those of 0/1 data always are."""
    name, part = "Residual distribution", parts[-1]
    if part.is_binomial or part.fit.family.quasi:
        return []
    n, standard = len(part.residuals), standard_residuals(part)
    skewness, kurtosis = np.mean(standard**3), np.mean(standard**4) - 3
    found = f"The residuals of {part.title} have skewness {skewness:z.2f} and excess kurtosis {kurtosis:z.2f}"
    slack = part.fit.effective_df / n  # many coefficients bend the residuals of a true model too
    is_skewed = abs(skewness) > max(_SKEWED, _BEYOND_CHANCE * np.sqrt(6 / n)) + slack
    is_heavy = abs(kurtosis) > max(_HEAVY, 1.5 * _BEYOND_CHANCE * np.sqrt(24 / n)) + 2 * slack
    if not (is_skewed or is_heavy):
        return [Finding(name, "ok", f"{found}, near the normal's 0.")]
    fault = f"very {'high' if skewness > 0 else 'low'} catches are too common" if is_skewed else "the tails are wrong"
    change = _other_family(part, float(skewness))
    return [Finding(name, "note", f"{found}: for this family {fault}.", remedy="See the Q-Q plot.", change=change)]


def _other_family(part: Part, skewness: float) -> Change | None:
    """The nearest one whose tail leans the way that the residuals do."""
    if not isinstance(part, CatchPart):
        return None
    heavier, lighter = _NEIGHBOURS.get(part.family.name, (None, None))
    other = heavier if skewness > 0 else lighter
    return {"family": other} if other else None


def by_covariate(parts: Sequence[Part]) -> list[Finding]:
    """Whether each covariate's term has the right shape, judged by the mean residual in its bins."""
    name = "Covariate shapes"
    found: dict[str, Finding] = {}
    tested: list[str] = []
    for part in parts:
        residuals, frame = standard_residuals(part), part.fit.frame
        curved = variables_of(effect.term for effect in part.fit.effects if effect.kind in ("field", "smooth"))
        covariates = {column: bins for column, bins in part.predictors.items() if bins.places is not None}
        tested += covariates
        for column, bins in covariates.items():
            means = bins.means(residuals)
            if len(bins) > 2 and chdtrc(len(bins) - 1, bins.sizes @ means**2) < ALPHA / len(covariates):
                worst = bins.labels[np.argmax(bins.sizes * means**2)]
                cause = f"In {part.title}, the mean residual varies with {column}, most at {worst}."
                if column in columns_of(frame, curved):  # the checks of bases and meshes run those remedies
                    found.setdefault(column, Finding(name, "note", cause))
                else:
                    remedy, change = "Give it a curve.", _curve(part, column, len(bins))
                    found.setdefault(column, Finding(name, "note", cause, remedy=remedy, change=change))
    passed = f"No pattern is left along {listing(dict.fromkeys(tested))}."
    return or_passed(name, found.values(), passed) if tested else []


def _curve(part: Part, column: str, bins: int) -> Change | None:
    """A spline in place of a column's own terms, with more freedom than they have."""
    frame = part.fit.frame
    own = [term for term in frame.formula.terms if columns_of(frame, term.variables) == [column]]
    is_crossed = any(one.within(term) for one in own for term in frame.formula.terms)
    freedom = 3 + sum(len(frame.design.spans[term]) for term in own)
    if not own or is_crossed:
        return None
    if bins <= freedom + 1:
        return with_terms(f"factor({written(column)})", dropped=own)
    values = as_numbers(frame.columns[column])
    is_skewed = values.min() > 0 and values.max() > 10 * values.min()
    return with_terms(f"ns({f'log({written(column)})' if is_skewed else written(column)}, {freedom})", dropped=own)


def standard_residuals(part: Part) -> Floats:
    """Residuals of mean 0 and SD 1. A quasi family's deviance residuals are biased, so its Pearson ones serve."""
    residuals = pearson_residuals(part.fit) if part.fit.family.quasi else part.residuals
    return (residuals - residuals.mean()) / residuals.std()
