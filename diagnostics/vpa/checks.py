"""One line on each thing that can go wrong in a VPA."""

import numpy as np
import pandas as pd

from cpue.support.findings import Finding
from cpue.support.messages import count, listing, quoted
from cpue.vpa.model.api import VPA
from cpue.vpa.model.resampling import VPAPeels
from cpue.vpa.model.results import HIGH_CV

LARGE_RHO = 0.2


def vpa_checks(fit: VPA, retrospective: VPAPeels | None) -> list[Finding]:
    """The checks that apply to this fit."""
    if fit.parameters.empty:
        untuned = Finding("Tuning", "note", "Nothing is estimated.", "Recent years rest on the fixed F alone.")
        return [untuned, *([_pattern(retrospective.rho)] if retrospective else [])]
    checks = [_search(fit), _bounds(fit.parameters), _precision(fit.parameters), _runs(fit.fits)]
    return [*checks, _pattern(retrospective.rho)] if retrospective else checks


def _search(fit: VPA) -> Finding:
    agreeing = int((fit.starts["objective"] < fit.objective + 1e-3).sum())
    found = f"{agreeing} of {count(len(fit.starts), 'start')} reached the best objective."
    if not fit.converged:
        return Finding("Search", "warning", "It did not converge.", "The estimates may be off.", "Link more ages.")
    if agreeing == 1:
        return Finding("Search", "note", found, "There may be a better optimum.", "Raise starts.")
    return Finding("Search", "ok", found)


def _bounds(parameters: pd.DataFrame) -> Finding:
    if len(bound := parameters.index[parameters["bound"] != ""]):
        effect = "The bound sets those cohorts, not the data."
        return Finding("Bounds", "warning", f"{listing(bound)} ended on a bound.", effect, "Link or fix it.")
    return Finding("Bounds", "ok", "No estimate is on a bound.")


def _precision(parameters: pd.DataFrame) -> Finding:
    if len(vague := parameters.index[~(parameters["cv"] <= HIGH_CV)]):
        cause = f"The indices say little or nothing about {listing(vague)}."
        return Finding("Precision", "warning", cause, "Those cohorts are poorly known.", "Link it, or add a penalty.")
    return Finding("Precision", "ok", f"The largest CV of an estimate is {parameters['cv'].max():.0%}.")


def _runs(fits: pd.DataFrame) -> Finding:
    p = fits.groupby("index", sort=False)["residual"].apply(_runs_p)
    if len(streaky := p.index[p < 0.05 / len(p)]):
        cause = f"The residuals of {quoted(streaky)} keep one sign for years on end (runs test, Bonferroni 5%)."
        effect = "The standard errors and the bootstrap, which take years as independent, are too narrow."
        return Finding("Residuals", "warning", cause, effect, "Look for a change in catchability; split the series.")
    return Finding("Residuals", "ok", "No index has too few runs of one sign.")


def _runs_p(residuals: pd.Series) -> float:
    """The Wald–Wolfowitz chance of so few runs of one sign, by the normal approximation."""
    from scipy.special import ndtr

    above = residuals.to_numpy() > 0
    n, pairs = len(above), 2 * above.sum() * (~above).sum()
    if n < 8 or pairs <= n:
        return 1.0
    runs = 1 + (above[1:] != above[:-1]).sum()
    return float(ndtr((runs + 0.5 - 1 - pairs / n) / np.sqrt(pairs * (pairs - n) / (n**2 * (n - 1)))))


def _pattern(rho: pd.Series) -> Finding:
    name = next(name for name in ("spawning_output", "biomass", "numbers") if name in rho)
    found = f"Mohn's rho of {name.replace('_', ' ')} is {rho[name]:.2f}."
    if abs(rho[name]) > LARGE_RHO:
        effect = f"The last year's estimate tends to be revised {'down' if rho[name] > 0 else 'up'}."
        return Finding("Retrospective", "warning", found, effect, "Look for changes in catchability, M or reporting.")
    return Finding("Retrospective", "ok", found)
