"""`vpa.fit`, which checks the settings, and its result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from cpue.errors import DataError, OptionError, warn
from cpue.simulation.draws import Seed, require_draws
from cpue.support.messages import require_choice
from cpue.support.parallel import one_blas_thread
from cpue.vpa.inputs.age_tables import complete, name_cells
from cpue.vpa.inputs.stocks import Stock
from cpue.vpa.model import parameters
from cpue.vpa.model.parameters import Settings
from cpue.vpa.model.resampling import Bootstrap, Retrospective, bootstrap, retrospective
from cpue.vpa.model.results import Estimates
from cpue.vpa.model.search import solve

WEIGHTINGS = ("equal", "input_cv", "by_index")
METHODS = ("exact", "pope")


class VPA(Estimates):
    """What `vpa.fit` returns: the tables of `Estimates`, and the ways to test them."""

    def bootstrap(self, replicates: int = 500, *, seed: Seed = 1, n_jobs: int = 1, progress: bool = True) -> Bootstrap:
        """Refit to indices rebuilt from their own residuals, drawn with replacement within each index."""
        return bootstrap(self, replicates, seed, n_jobs, progress)

    def retrospective(self, peels: int = 5, *, n_jobs: int = 1, progress: bool = True) -> Retrospective:
        """Refit without the last 1, 2, … `peels` years, and give Mohn's rho."""
        found = retrospective(self, peels, n_jobs, progress)
        return replace(found, fits={peel: VPA(**vars(fit)) for peel, fit in found.fits.items()})


def fit(
    stock: Stock,
    *,
    m: Any = None,
    estimate: Sequence[int] | None = None,
    linked: Mapping[int, tuple[int, float]] | None = None,
    fixed: Mapping[int, float] | None = None,
    f_ratio: Any = 1.0,
    f_bounds: tuple[float, float] = (0.001, 5.0),
    f_ratio_bounds: tuple[float, float] = (0.1, 10.0),
    weighting: str = "equal",
    selectivity_penalty: Mapping[str, Any] | None = None,
    recruitment_penalty: Mapping[str, Any] | None = None,
    method: str = "exact",
    starts: int = 5,
    mean_f_ages: tuple[int, int] | None = None,
) -> VPA:
    """Fit a tuned VPA, with the equations of VPA-2BOX, to a stock from `stock`, `read_2box` or `read_lowestoft`.

    `m` (a number, one for each age, or a table) replaces the stock's own. In the last year, each age below the plus
    group has its F in `estimate` (by default all that are left), `linked` as {age: (other age, multiple)}, or `fixed`
    as {age: F}. `f_ratio`, the plus group's F over the next age's, is a number, one for each year, or "estimate".

    `weighting` gives the indices one estimated σ ("equal"), σ from their CVs ("input_cv") or an estimated σ each
    ("by_index"). A penalty such as {"years": 3, "sd": 0.5} damps changes within the last years. `method` is "exact" or
    "pope". The best of `starts` searches is kept. The table's `mean_f` averages `mean_f_ages`, by default all.
    """
    if not isinstance(stock, Stock):
        raise OptionError(
            f"fit takes a stock, not a {type(stock).__name__}. Make one with vpa.stock(catch, indices=...), "
            "vpa.read_2box or vpa.read_lowestoft."
        )
    require_choice("weighting", weighting, WEIGHTINGS)
    require_choice("method", method, METHODS)
    require_draws(starts, "starts", 1)
    years, ages = stock.years, stock.ages
    if m is not None:
        stock = replace(stock, m=complete(m, years, ages, "m"))
    if stock.m is None:
        raise OptionError("The stock has no natural mortality. Pass m: a number, one for each age, or a table.")
    if (implausible := stock.m.to_numpy() > 10).any():
        raise DataError(f"m is above 10 for {name_cells(stock.m, implausible)}. Give a rate a year, such as 0.2.")
    settings = Settings(
        *parameters.last_year_roles(ages, estimate, linked, fixed),
        parameters.ratio_by_year(f_ratio, years),
        parameters.bounds(f_bounds, "f_bounds"),
        parameters.bounds(f_ratio_bounds, "f_ratio_bounds"),
        weighting,
        parameters.penalty(selectivity_penalty, "selectivity_penalty", years, ages),
        parameters.penalty(recruitment_penalty, "recruitment_penalty", years),
        method,
        starts,
        parameters.age_span((ages[0], ages[-1]) if mean_f_ages is None else mean_f_ages, ages, "mean_f_ages"),
    )
    with one_blas_thread():
        result, findings = solve(stock, settings)
    for finding in findings:
        warn(*finding)
    return VPA(**vars(result))
