"""A GLM's printed forms, after R's `print` and `summary`."""

from textwrap import fill

import numpy as np

from cpue.models.families.tweedie import Tweedie
from cpue.models.glm.solved import SolvedGLM
from cpue.models.inference.wald import coefficient_table
from cpue.support.messages import count, notes_paragraphs
from cpue.support.printing import Printout, coefficient_grid, number, together, wrapped_pairs, zapped


def summarize(fit: SolvedGLM) -> Printout:
    """The text of R's `summary.glm`."""
    table = coefficient_table(fit.coef, fit.se, fit.wald_df)
    aliased = len(table) - fit.rank
    quartiles = zapped(np.quantile(fit.residuals(), [0, 0.25, 0.5, 0.75, 1]), 5)
    null, residual = together([fit.null_deviance, fit.deviance], 5)
    width, df_width = max(len(null), len(residual)), len(str(fit.df_null))
    singular = f" ({aliased} not defined because of singularities)" if aliased else ""
    paragraphs = [
        f"Call:\n{_call(fit)}",
        "Deviance Residuals:\n" + wrapped_pairs(["Min", "1Q", "Median", "3Q", "Max"], together(quartiles, 4)),
        f"Coefficients:{singular}\n{coefficient_grid(table)}" if len(table) else "No Coefficients",
        f"(Dispersion parameter for {fit.family.name} family taken to be {number(fit.dispersion, 7)})",
        f"    Null deviance: {null:>{width}}  on {fit.df_null:>{df_width}}  degrees of freedom\n"
        f"Residual deviance: {residual:>{width}}  on {fit.df_residual:>{df_width}}  degrees of freedom\n"
        f"{_deleted(fit)}AIC: {number(fit.aic, 5)}",
        f"Number of Fisher Scoring iterations: {fit.solution.iterations}",
        *_shape(fit),
    ]
    printout = Printout("\n\n".join(paragraphs + notes_paragraphs(fit.notes)))
    printout.coefficients = table
    return printout


def brief(fit: SolvedGLM) -> str:
    """The text of R's `print.glm`."""
    coef = fit.coef
    null, residual, aic = (number(float(f"{value:.4g}"), 7) for value in (fit.null_deviance, fit.deviance, fit.aic))
    paragraphs = [
        f"Call:  {_call(fit)}",
        "Coefficients:\n" + wrapped_pairs(list(coef.index), together(coef, 4)) if len(coef) else "No coefficients",
        f"Degrees of Freedom: {fit.df_null} Total (i.e. Null);  {fit.df_residual} Residual\n{_deleted(fit)}"
        f"Null Deviance:     {null}\nResidual Deviance: {residual}    AIC: {aic}",
        *_shape(fit),
    ]
    return "\n\n".join(paragraphs + notes_paragraphs(fit.notes))


def _call(fit: SolvedGLM) -> str:
    weights = f", weights = {fit.frame.weights_node}" if fit.frame.weights_node else ""
    call = f'glm(formula = {fit.formula}, family = {fit.family.name}(link = "{fit.family.link}"){weights})'
    return fill(call, 100, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False)


def _shape(fit: SolvedGLM) -> list[str]:
    """The negative binomial's θ, as `MASS::glm.nb` prints it, or the Tweedie's power."""
    if fit.theta is not None and fit.theta_se is not None:
        decimals = max(2 - int(np.floor(np.log10(fit.theta_se))), 0) if np.isfinite(fit.theta_se) else 0
        lines = {"Theta": f"{fit.theta:.{decimals}f}", "Std. Err.": f"{fit.theta_se:.{decimals}f}"}
    elif fit.theta is not None:
        lines = {"Theta (given)": number(fit.theta, 5)}
    elif isinstance(fit.family, Tweedie):
        label = "Power" if fit.family.estimated else "Power (given)"
        lines = {label: number(fit.family.power, 5), "ML dispersion": number(fit.family.phi, 5)}
    else:
        return []
    lines["2 x log-likelihood"] = f"{2 * fit.loglik:.3f}"
    return ["\n".join(f"{label:>19}:  {value}" for label, value in lines.items())]


def _deleted(fit: SolvedGLM) -> str:
    missing = len(fit.frame.source) - len(fit.frame)
    return f"  ({count(missing, 'observation')} deleted due to missingness)\n" if missing else ""
