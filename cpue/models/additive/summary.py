"""An additive model's printed forms, after mgcv's."""

import numpy as np
import pandas as pd

from cpue.models.additive.solved import SolvedGAM
from cpue.models.inference.wald import coefficient_table
from cpue.models.latent.summary import side_tables, variances_text
from cpue.support.messages import notes_paragraphs
from cpue.support.printing import Printout, coefficient_grid, grid, number, p_values, together


def summarize(fit: SolvedGAM, smooths: pd.DataFrame) -> Printout:
    """The text of mgcv's `summary.gam`, with the variances of any random terms."""
    table = coefficient_table(fit.coef, fit.se, fit.wald_df)
    paragraphs = [_opening(fit), f"Parametric coefficients:\n{coefficient_grid(table)}" if len(table) else ""]
    paragraphs += [smooth_grid(fit, smooths), variances_text(fit) if fit.random else ""]
    paragraphs += [f"{title}:\n{coefficient_grid(side)}" for title, side in side_tables(fit).items()]
    printout = Printout("\n\n".join(filter(None, [*paragraphs, _closing(fit), *notes_paragraphs(fit.notes)])))
    printout.coefficients = table
    return printout


def brief(fit: SolvedGAM) -> str:
    """The text of mgcv's `print.gam`."""
    edf = " ".join(together([fit.information.edf[component.places].sum() for component in fit.components], 3))
    paragraphs = [
        _opening(fit),
        f"Estimated degrees of freedom:\n{edf}  total = {fit.effective_df:.2f}",
        f"{fit.method} score: {number(fit.score, 7)}",
    ]
    return "\n\n".join(paragraphs + notes_paragraphs(fit.notes))


def smooth_grid(fit: SolvedGAM, smooths: pd.DataFrame) -> str:
    """The table of smooths as text."""
    if smooths.empty:
        return ""
    p = smooths["p"].to_numpy()
    degrees = together(smooths[["edf", "ref_df"]].to_numpy().round(3).T.ravel(), 4)
    columns = {"edf": degrees[: len(p)], "Ref.df": degrees[len(p) :]}
    columns["F" if fit.family.estimates_dispersion else "Chi.sq"] = together(smooths["statistic"].round(3), 4)
    columns["p-value"] = p_values(p, 3)
    return f"Approximate significance of smooth terms:\n{grid(list(smooths.index), columns, p)}"


def adjusted_r_squared(fit: SolvedGAM) -> float:
    """One less the ratio of the residuals' variance to the response's."""
    used = fit.sample.weights > 0
    y, weights = fit.sample.y[used], fit.sample.weights[used]
    left, whole = (np.var(np.sqrt(weights) * (y - mean)) for mean in (fit.mu[used], np.average(y, weights=weights)))
    return float(1 - left * (fit.nobs - 1) / (whole * fit.df_residual))


def _opening(fit: SolvedGAM) -> str:
    name = fit.family.name
    if fit.power is not None:
        name = f"Tweedie(p={round(fit.power, 3):g})"
    elif fit.theta is not None:
        name = f"{'Negative Binomial' if name == 'negative_binomial' else name}({round(fit.theta, 3):g})"
    formula = fit.frame.formula
    others = {"Weights": fit.frame.weights_node, "Zero inflation": formula.zero, "Dispersion": formula.dispersion}
    extras = "".join(f"\n{title}: {value}" for title, value in others.items() if value)
    return f"Family: {name}\nLink function: {fit.family.link}\n\nFormula:\n{fit.formula}{extras}"


def _closing(fit: SolvedGAM) -> str:
    explained = 100 * (1 - fit.deviance / fit.null_deviance)
    first = f"R-sq.(adj) = {adjusted_r_squared(fit):6.3g}"
    first += f"   Deviance explained = {explained:4.3g}%" if np.isfinite(explained) else ""
    method = fit.method if fit.options.gcv else f"-{fit.method}"
    return f"{first}\n{method} = {fit.score:6.5g}  Scale est. = {fit.dispersion:<8.5g}  n = {fit.nobs}"
