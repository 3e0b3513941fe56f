"""A mixed model's printed forms, after glmmTMB's."""

from cpue.models.families.base import Gaussian
from cpue.models.inference.wald import coefficient_table
from cpue.models.latent.solved import SolvedGLMM
from cpue.support.messages import notes_paragraphs
from cpue.support.printing import Printout, coefficient_grid, grid, number, together, wrapped_pairs


def summarize(fit: SolvedGLMM) -> Printout:
    """The fit, its variances and the Wald tests of its coefficients."""
    table = coefficient_table(fit.coef, fit.se, None)
    aliased = len(table) - fit.rank
    singular = f" ({aliased} not defined because of singularities)" if aliased else ""
    fixed = f"Fixed effects:{singular}\n{coefficient_grid(table)}" if len(table) else "No fixed effects"
    printout = Printout("\n\n".join([*_opening(fit), fixed, *notes_paragraphs(fit.notes)]))
    printout.coefficients = table
    return printout


def brief(fit: SolvedGLMM) -> str:
    """The same, with the coefficients alone."""
    coef = fit.coef
    fixed = "Fixed effects:\n" + wrapped_pairs(list(coef.index), together(coef, 4)) if len(coef) else "No fixed effects"
    return "\n\n".join([*_opening(fit), fixed, *notes_paragraphs(fit.notes)])


def _opening(fit: SolvedGLMM) -> list[str]:
    weights = f"\nWeights: {fit.frame.weights_node}" if fit.frame.weights_node else ""
    method = "REML" if fit.reml else "maximum likelihood (Laplace approximation)"
    criteria = [f"{value:.1f}" for value in (fit.aic, fit.bic, fit.loglik, fit.deviance)]
    groups = "; ".join(f"{grouping.term}, {grouping.size}" for grouping in fit.groupings)
    paragraphs = [
        f"Mixed model fit by {method}\n Family: {fit.family.name}  ( {fit.family.link} )\n"
        f"Formula: {fit.formula}{weights}",
        wrapped_pairs(["AIC", "BIC", "logLik", "deviance", "df.resid"], [*criteria, str(fit.df_residual)]),
        f"{_variances(fit)}\nNumber of obs: {fit.nobs}{f', groups:  {groups}' if groups else ''}",
        _shape(fit),
    ]
    return list(filter(None, paragraphs))


def _variances(fit: SolvedGLMM) -> str:
    if not fit.groupings:
        return "No random effects"
    table = fit.variance_components
    columns = {"Variance": together(table["variance"], 4), "Std.Dev.": together(table["sd"], 4)}
    return f"Random effects:\n{grid([f' {name}' for name in table.index], columns)}"


def _shape(fit: SolvedGLMM) -> str:
    name = fit.family.name
    if fit.theta is not None:
        return f"Dispersion parameter for {name} family (theta): {number(fit.theta, 3)}"
    if fit.power is not None:
        return f"Dispersion parameter for {name} family: {number(fit.dispersion, 3)}, power: {number(fit.power, 4)}"
    label = " (sigma^2)" if isinstance(fit.family, Gaussian) else ""
    estimate = f"Dispersion estimate for {name} family{label}: {number(fit.dispersion, 3)}"
    return "" if fit.family.unit_dispersion else estimate
