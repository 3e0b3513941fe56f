"""A mixed model's printed forms, after glmmTMB's."""

import pandas as pd

from cpue.models.families.base import Gaussian
from cpue.models.inference.wald import coefficient_table
from cpue.models.latent.components import correlations, side_table, variance_table
from cpue.models.latent.solved import SolvedGLMM
from cpue.support.messages import notes_paragraphs
from cpue.support.printing import Printout, coefficient_grid, grid, number, together, wrapped_pairs


def summarize(fit: SolvedGLMM) -> Printout:
    """The fit, its variances and the Wald tests of its coefficients."""
    table = coefficient_table(fit.coef, fit.se, fit.wald_df)
    aliased = len(table) - fit.rank
    singular = f" ({aliased} not defined because of singularities)" if aliased else ""
    fixed = f"Fixed effects:{singular}\n{coefficient_grid(table)}" if len(table) else "No fixed effects"
    others = [f"{title}:\n{coefficient_grid(side)}" for title, side in side_tables(fit).items()]
    printout = Printout("\n\n".join([*_opening(fit), fixed, *others, *notes_paragraphs(fit.notes)]))
    printout.coefficients = table
    return printout


def brief(fit: SolvedGLMM) -> str:
    """The same, with the coefficients alone."""
    coef = fit.coef
    fixed = "Fixed effects:\n" + wrapped_pairs(list(coef.index), together(coef, 4)) if len(coef) else "No fixed effects"
    others = [
        f"{title}:\n{wrapped_pairs(list(side.index), together(side['Estimate'], 4))}"
        for title, side in side_tables(fit).items()
    ]
    return "\n\n".join([*_opening(fit), fixed, *others, *notes_paragraphs(fit.notes)])


def side_tables(fit: SolvedGLMM) -> dict[str, pd.DataFrame]:
    """The coefficients of the other linear predictors, by title."""
    tables = {"Zero-inflation model": side_table(fit, "zero"), "Dispersion model": side_table(fit, "dispersion")}
    return {title: table for title, table in tables.items() if table is not None}


def _opening(fit: SolvedGLMM) -> list[str]:
    weights = f"\nWeights: {fit.frame.weights_node}" if fit.frame.weights_node else ""
    method = "REML" if fit.reml else "maximum likelihood (Laplace approximation)"
    if fit.reml and not fit.restricted:
        method += ", with the criteria of the maximum-likelihood fit"
    formula = fit.frame.formula
    sides = {"Zero inflation": formula.zero, "Dispersion": formula.dispersion}
    others = "".join(f"\n{title}: {side}" for title, side in sides.items() if side)
    criteria = [f"{value:.1f}" for value in (fit.aic, fit.bic, fit.loglik, fit.deviance)]
    groups = "; ".join(dict.fromkeys(f"{block.term}, {block.grouping.size}" for block in fit.random))
    paragraphs = [
        f"Mixed model fit by {method}\n Family: {fit.family.name}  ( {fit.family.link} )\n"
        f"Formula: {fit.formula}{others}{weights}",
        wrapped_pairs(["AIC", "BIC", "logLik", "deviance", "df.resid"], [*criteria, str(fit.df_residual)]),
        f"{variances_text(fit)}\nNumber of obs: {fit.nobs}{f', groups:  {groups}' if groups else ''}",
        _shape(fit),
    ]
    return list(filter(None, paragraphs))


def variances_text(fit: SolvedGLMM) -> str:
    """The table of random effects."""
    if not fit.random:
        return "No random effects"
    table, related = variance_table(fit, residual=True), correlations(fit)
    columns = {"Variance": together(table["variance"], 4), "Std.Dev.": together(table["sd"], 4)}
    text = f"Random effects:\n{grid([f' {name}' for name in table.index], columns)}"
    if len(related):
        text += "\n" + grid([f" {name}" for name in related.index], {"Corr": [f"{value:.2f}" for value in related]})
    return text


def _shape(fit: SolvedGLMM) -> str:
    name = fit.family.name
    if fit.frame.formula.dispersion:
        return "" if fit.power is None else f"Power of the {name} family: {number(fit.power, 4)}"
    if fit.theta is not None:
        return f"Dispersion parameter for {name} family (theta): {number(fit.theta, 3)}"
    if fit.power is not None:
        return f"Dispersion parameter for {name} family: {number(fit.dispersion, 3)}, power: {number(fit.power, 4)}"
    label = " (sigma^2)" if isinstance(fit.family, Gaussian) else ""
    estimate = f"Dispersion estimate for {name} family{label}: {number(fit.dispersion, 3)}"
    return "" if fit.family.unit_dispersion else estimate
