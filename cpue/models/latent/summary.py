"""A mixed model's printed forms, after glmmTMB's."""

from textwrap import fill

import pandas as pd

from cpue.models.inference.wald import coefficient_table
from cpue.models.latent.components import correlations, side_table, variance_table
from cpue.models.latent.fields.checks import curvature_findings
from cpue.models.latent.fields.estimates import field_names, field_table, field_values
from cpue.models.latent.fit import LatentFit
from cpue.support.messages import notes_paragraphs
from cpue.support.printing import Printout, coefficient_grid, grid, number, p_values, together, wrapped_pairs


def summarize(fit: LatentFit, smooths: pd.DataFrame) -> Printout:
    """The fit, its variances and the Wald tests of its coefficients."""
    table = coefficient_table(fit.coef, fit.se, fit.wald_df)
    aliased = len(table) - fit.rank
    singular = f" ({aliased} not defined because of singularities)" if aliased else ""
    fixed = f"Fixed effects:{singular}\n{coefficient_grid(table)}" if len(table) else "No fixed effects"
    others = [f"{title}:\n{coefficient_grid(side)}" for title, side in side_tables(fit).items()]
    notes = fit.notes
    if fit.assembly.fields:
        notes += tuple(
            each.text for each in curvature_findings(fit.coefficients, f"the model of {fit.frame.formula.response}")
        )
    fields = _fields_text(field_table(fit.member, fit.coefficients))
    paragraphs = [*_opening(fit), fields, fixed, smooth_grid(fit, smooths), *others, *notes_paragraphs(notes)]
    printout = Printout("\n\n".join(filter(None, paragraphs)))
    printout.coefficients = table
    return printout


def brief(fit: LatentFit) -> str:
    """The same, with the coefficients alone."""
    coef = fit.coef
    fixed = "Fixed effects:\n" + wrapped_pairs(list(coef.index), together(coef, 4)) if len(coef) else "No fixed effects"
    others = [
        f"{title}:\n{wrapped_pairs(list(side.index), together(side['Estimate'], 4))}"
        for title, side in side_tables(fit).items()
    ]
    fields = _fields_text(field_values(fit.assembly.fields, fit.prior_parameters).to_frame("estimate"))
    return "\n\n".join(filter(None, [*_opening(fit), fields, fixed, *others, *notes_paragraphs(fit.notes)]))


def side_tables(fit: LatentFit) -> dict[str, pd.DataFrame]:
    """The coefficients of the other linear predictors, by title."""
    tables = {"Zero-inflation model": side_table(fit, "zero"), "Dispersion model": side_table(fit, "dispersion")}
    return {title: table for title, table in tables.items() if table is not None}


def side_lines(fit: LatentFit) -> str:
    """A line under the formula for each other formula, and for any censoring."""
    formula = fit.frame.formula
    sides = {"Zero inflation": formula.zero, "Dispersion": formula.dispersion, "Censored": formula.censored}
    return "".join(f"\n{title}: {side}" for title, side in sides.items() if side)


def _opening(fit: LatentFit) -> list[str]:
    weights = f"\nWeights: {fit.frame.weights_node}" if fit.frame.weights_node else ""
    method = "REML" if fit.reml else "maximum likelihood (Laplace approximation)"
    if fit.reml and not fit.options.restricted:
        method += ", with the criteria of the maximum-likelihood fit"
    formula, others = fit.frame.formula, side_lines(fit)
    criteria = [f"{value:.1f}" for value in (fit.aic, fit.bic, fit.loglik, fit.deviance)]
    groups = "; ".join(dict.fromkeys(f"{block.term}, {block.grouping.size}" for block in fit.random))
    if fit.assembly.fields:
        surface = fit.assembly.fields[0].domain.surface
        mesh = f"a mesh of {len(surface.mesh)} vertices, {surface.spacing:.3g} km apart"
        others += f"\nFields: {field_names(fit.assembly.fields)}, on {mesh}"
    if fit.found.joint.tie:
        tie = "the Poisson link" if fit.found.joint.is_poisson_linked else "one anisotropy"
        others += f"\nTied to the other part by {tie}: their logLik together is {-fit.found.comparable.value:.1f}"
    variances = f"{variances_text(fit)}\n" if fit.random or not (fit.assembly.fields or formula.smooths) else ""
    paragraphs = [
        f"Mixed model fit by {method}\n Family: {fit.family.name}  ( {fit.family.link} )\n"
        f"Formula: {fit.formula}{others}{weights}",
        wrapped_pairs(["AIC", "BIC", "logLik", "deviance", "df.resid"], [*criteria, str(fit.df_residual)]),
        f"{variances}Number of obs: {fit.nobs}{f', groups:  {groups}' if groups else ''}",
        _shape(fit),
    ]
    return list(filter(None, paragraphs))


def variances_text(fit: LatentFit) -> str:
    """The table of random effects."""
    if not fit.random:
        return "No random effects"
    table, related = variance_table(fit, residual=True), correlations(fit)
    columns = {"Variance": together(table["variance"], 4), "Std.Dev.": together(table["sd"], 4)}
    text = f"Random effects:\n{grid([f' {name}' for name in table.index], columns)}"
    if len(related):
        text += "\n" + grid([f" {name}" for name in related.index], {"Corr": [f"{value:.2f}" for value in related]})
    return text


def _shape(fit: LatentFit) -> str:
    name = fit.family.name
    if fit.family.shape_sentence:
        return fill(fit.family.shape_sentence, 100)
    if fit.frame.formula.dispersion:
        return "" if fit.power is None else f"Power of the {name} family: {number(fit.power, 4)}"
    if fit.theta is not None:
        return f"Dispersion parameter for {name} family (theta): {number(fit.theta, 3)}"
    if fit.power is not None:
        return f"Dispersion parameter for {name} family: {number(fit.dispersion, 3)}, power: {number(fit.power, 4)}"
    label = " (sigma^2)" if fit.family.is_normal else ""
    estimate = f"Dispersion estimate for {name} family{label}: {number(fit.dispersion, 3)}"
    return "" if fit.family.unit_dispersion else estimate


def smooth_grid(fit: LatentFit, smooths: pd.DataFrame) -> str:
    """The table of smooths as text."""
    if smooths.empty:
        return ""
    p = smooths["p"].to_numpy()
    degrees = together(smooths[["edf", "ref_df"]].to_numpy().round(3).T.ravel(), 4)
    columns = {"edf": degrees[: len(p)], "Ref.df": degrees[len(p) :]}
    columns["F" if fit.family.estimates_dispersion else "Chi.sq"] = together(smooths["statistic"].round(3), 4)
    columns["p-value"] = p_values(p, 3)
    return f"Approximate significance of smooth terms:\n{grid(list(smooths.index), columns, p)}"


def _fields_text(fields: pd.DataFrame) -> str:
    columns = {name: [number(value, 4) for value in column] for name, column in fields.items()}
    return f"Fields (ranges in km):\n{grid([f' {name}' for name in fields.index], columns)}" if len(fields) else ""
