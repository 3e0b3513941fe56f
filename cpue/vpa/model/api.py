"""`vpa.fit`, which checks the settings, and its result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from cpue.ageing.age_tables import ByAge, complete, name_cells
from cpue.errors import DataError, OptionError, warn
from cpue.simulation.draws import Seed, require_draws
from cpue.support.messages import require_choice
from cpue.support.parallel import one_blas_thread
from cpue.vpa.inputs.stocks import Stock
from cpue.vpa.model import parameters
from cpue.vpa.model.parameters import RANDOM_WALK, FRatio, Links, Penalty, VPAOptions
from cpue.vpa.model.resampling import Bootstrap, VPAPeels, bootstrap, retrospective
from cpue.vpa.model.results import Estimates
from cpue.vpa.model.search import solve

WEIGHTINGS = ("equal", "input_cv", "by_index")
METHODS = ("exact", "pope")


class VPA(Estimates):
    """What `vpa.fit` returns: the tables of `Estimates`, and the ways to test them."""

    def bootstrap(self, replicates: int = 500, *, seed: Seed = 1, n_jobs: int = 1, progress: bool = True) -> Bootstrap:
        """Refit to indices rebuilt from their own residuals, drawn with replacement within each index.

        Args:
            replicates: The number of refits.
            seed: The seed of the draws.
            n_jobs: The number of parallel workers, or -1 for every core.
            progress: Whether to show a progress bar.

        Returns:
            The bootstrap, whose `table` has the limits.

        Examples:
            >>> from cpue import datasets, vpa
            >>> stock = datasets.simulate_stock().stock
            >>> fit = vpa.fit(stock, linked={3: (2, 1.5), 5: (4, 1), 6: (4, 1), 7: (4, 1)}, starts=1)
            >>> "year" in fit.bootstrap(20).table
            True
        """
        return bootstrap(self, replicates, seed, n_jobs, progress)

    def retrospective(self, peels: int = 5, *, n_jobs: int = 1, progress: bool = True) -> VPAPeels:
        """Refit without the last year, the last two years, and so on.

        Args:
            peels: The most years to leave out.
            n_jobs: The number of parallel workers, or -1 for every core.
            progress: Whether to show a progress bar.

        Returns:
            The `fits`, and Mohn's `rho`.

        Examples:
            >>> from cpue import datasets, vpa
            >>> stock = datasets.simulate_stock().stock
            >>> fit = vpa.fit(stock, linked={3: (2, 1.5), 5: (4, 1), 6: (4, 1), 7: (4, 1)}, starts=1)
            >>> list(fit.retrospective(2).fits)
            [0, 1, 2]
        """
        found = retrospective(self, peels, n_jobs, progress)
        return replace(found, fits={peel: VPA(**vars(fit)) for peel, fit in found.fits.items()})


def fit(
    stock: Stock,
    *,
    m: ByAge | None = None,
    estimate: Sequence[int] | None = None,
    linked: Links | None = None,
    fixed: Mapping[int, float] | None = None,
    f_ratio: FRatio = 1.0,
    f_bounds: tuple[float, float] = (0.001, 5.0),
    f_ratio_bounds: tuple[float, float] = (0.1, 10.0),
    weighting: str = "equal",
    selectivity_penalty: Penalty | None = None,
    recruitment_penalty: Penalty | None = None,
    method: str = "exact",
    starts: int = 5,
    mean_f_ages: tuple[int, int] | None = None,
    f_ratio_sd: float = 0.2,
) -> VPA:
    """Fit a tuned VPA, with the equations of VPA-2BOX.

    In the last year, each age below the plus group must have its F estimated, linked or fixed.

    Args:
        stock: The result of `stock`, `read_2box` or `read_lowestoft`.
        m: Natural mortality in place of the stock's own: a number, one for each age, or a table.
        estimate: The ages whose F in the last year is estimated. By default, all that are not linked or fixed.
        linked: Ages whose F in the last year is a multiple of another's, as {age: (other age, multiple)}.
        fixed: Ages whose F in the last year is known, as {age: F}. With nothing to estimate, no index is needed.
        f_ratio: The plus group's F over that of the next age. It is a number, one for each year, "estimate" for one
            estimated ratio, or "random_walk" for a ratio in each year that changes by steps of sd `f_ratio_sd`.
        f_bounds: The lowest and highest F that may be estimated.
        f_ratio_bounds: The same for the F ratio.
        weighting: "equal" gives all indices one estimated σ, "input_cv" takes σ from their CVs, and "by_index"
            estimates a σ for each.
        selectivity_penalty: Such as {"years": 3, "sd": 0.5}, which damps changes in log selectivity within the last
            three years. A key "ages" narrows it to a first and last age.
        recruitment_penalty: The same for log recruitment.
        method: "exact" for the catch equation, or "pope" for Pope's approximation.
        starts: The number of searches, of which the best is kept. They start from the same points in every run.
        mean_f_ages: The first and last age of `mean_f`. By default, all.
        f_ratio_sd: The sd of the yearly change in the log F ratio, if that follows a random walk.

    Returns:
        The fit, with numbers `n` and fishing mortality `f` by year and age, the yearly `table` and its `limits`, and
        the methods `bootstrap` and `retrospective`.

    Examples:
        >>> from cpue import datasets, vpa
        >>> stock = datasets.simulate_stock().stock
        >>> fit = vpa.fit(stock, linked={3: (2, 1.5), 5: (4, 1), 6: (4, 1), 7: (4, 1)}, starts=1)
        >>> list(fit.parameters.index)
        ['F at age 1', 'F at age 2', 'F at age 4']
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
    settings = VPAOptions(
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
        parameters.positive(f_ratio_sd, "f_ratio_sd") if isinstance(f_ratio, str) and f_ratio == RANDOM_WALK else None,
    )
    with one_blas_thread():
        result, findings = solve(stock, settings)
    for finding in findings:
        warn(*finding)
    return VPA(**vars(result))
