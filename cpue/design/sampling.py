"""A survey's tows in their years and strata, and the stratified estimator over them.

In a year, stratum h has area A, n tows and the mean rate m. The total is Σ A m. With the residuals from m summed within
each of its G groups (or tows) as e, its variance is Σ A² G / (G − 1) Σ e² / n², without a finite-population correction.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.design.expressions import labels_of
from cpue.design.strata.placing import Placement
from cpue.errors import DataError, DataWarning, warn
from cpue.formula.values import Factor
from cpue.index.years import TimeAxis
from cpue.support.arrays import Bools, Floats, Ints, distinct, sums
from cpue.support.dialect import option
from cpue.support.messages import count, listing, require_choice, suggestion
from cpue.tables.columns import match_column

ONE_SURVEY = "survey"  # stands for the year, where there is none
LONELY = {
    "pooled": "takes the relative variance of the other strata and years",
    "average": "takes the average variance of that year's other strata",
    "remove": "adds no variance, so the CV is too small",
}
EMPTY = {
    "main_effects": "is filled with its usual share of the year's total, and the CV leaves out how that share varies",
    "reweight": "takes the mean density of that year's other strata",
    "zero": "counts as holding no fish, so the index is too low if it held any",
}
_ROUNDS = 200  # of proportional fitting, which takes a handful unless most cells are empty


@dataclass(frozen=True)
class Rules:
    """What to do where a stratum has one tow in a year, and where it has none."""

    lonely: str = "pooled"
    empty_cells: str = "error"

    def __post_init__(self) -> None:
        require_choice("lonely", self.lonely, [*LONELY, "error"])
        require_choice("empty_cells", self.empty_cells, ["error", *EMPTY])


@dataclass(frozen=True)
class Totals:
    """`cells` and `variances` are by year and stratum. `covariance` is between the years' totals."""

    totals: Floats
    covariance: Floats
    df: Floats
    cells: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class Sampling:
    """A cell is a stratum in a year. `cells` and `groups` have an entry for each tow."""

    years: tuple[str, ...]
    areas: pd.Series
    cells: Ints
    rules: Rules
    groups: Ints | None = None
    unit: str = "tow"

    @classmethod
    def of(
        cls, years: Factor, placed: Placement, rules: Rules, rows: Bools, groups: Factor | None, group: str | None
    ) -> "Sampling":
        """Of some `rows`, each of which has a year and a stratum."""
        used = Factor(years.codes[rows], years.levels).used()
        ordered = used.with_levels(_in_time_order(used.levels))
        cells = ordered.codes * len(placed.areas) + placed.codes[rows]
        if groups is None:
            return cls(ordered.levels, placed.areas, cells, rules)
        return cls(ordered.levels, placed.areas, cells, rules, groups.codes[rows], f"level of {group}")

    @property
    def shape(self) -> tuple[int, int]:
        """Years by strata."""
        return len(self.years), len(self.areas)

    @property
    def year_codes(self) -> Ints:
        """Each tow's year."""
        return self.cells // len(self.areas)

    @cached_property
    def tows(self) -> Floats:
        """How many each cell has."""
        return self.by_cell(np.ones(len(self.cells)))

    @cached_property
    def weights(self) -> Floats:
        """The area that each tow stands for."""
        return self.areas.to_numpy()[self.cells % len(self.areas)] / self.tows.ravel()[self.cells]

    def in_years(self, kept: Bools) -> "Sampling":
        """Only the tows of some years."""
        rows = kept[self.year_codes]
        cells = (np.cumsum(kept) - 1)[self.year_codes] * len(self.areas) + self.cells % len(self.areas)
        years = tuple(year for year, is_kept in zip(self.years, kept, strict=True) if is_kept)
        return replace(self, years=years, cells=cells[rows], groups=None if self.groups is None else self.groups[rows])

    def by_cell(self, values: Floats) -> Floats:
        """The sums of the tows' values, by year and stratum."""
        return sums(self.cells, values, self.shape[0] * self.shape[1]).reshape(self.shape)

    def name_cells(self, which: Bools) -> str:
        """'"north" in 2003 and "deep" in 2011'."""
        return listing([f'"{self.areas.index[stratum]}" in {self.years[year]}' for year, stratum in np.argwhere(which)])

    def empty_notes(self) -> list[str]:
        """Name the cells without a tow, or refuse them."""
        empty, rule = self.tows == 0, self.rules.empty_cells
        if not empty.any():
            return []
        never = self.areas.index[empty.all(axis=0)]
        if rule == "error" or (rule == "main_effects" and len(never)):
            options = "; ".join(f"with {option('empty_cells', name)} it {effect}" for name, effect in EMPTY.items())
            unused = f' "{never[0]}" has none in any year, so check its spelling or remove it.' if len(never) else ""
            raise DataError(
                f"There is no tow in stratum {self.name_cells(empty)}.{unused} Merge such a stratum with another, "
                f"leave out the year, or choose a rule: {options}."
            )
        return [
            warn(f"There is no tow in stratum {self.name_cells(empty)}. Such a stratum {EMPTY[rule]}.", DataWarning)
        ]

    def lonely_notes(self) -> list[str]:
        """Name the cells that have no variance of their own, or refuse them."""
        lonely, rule = self._units_in_cells == 1, self.rules.lonely
        if not lonely.any():
            return []
        problem = f"There is only one {self.unit} in stratum {self.name_cells(lonely)}, which gives no variance."
        others = self._units_in_cells > 1
        if not others.any():
            raise DataError(f"{problem} No stratum has two in any year. Merge the strata, or fit a model.")
        if rule == "error" or (rule == "average" and not others.any(axis=1).all()):
            options = "; ".join(f"with {option('lonely', name)} it {effect}" for name, effect in LONELY.items())
            raise DataError(f"{problem} Merge such a stratum with another, or choose a rule: {options}.")
        return [
            warn(
                f"{problem} Such a stratum {LONELY[rule]}. The option {option('lonely')} has other rules.", DataWarning
            )
        ]

    def estimate(self, rates: Floats) -> Totals:
        """Each year's total of the tows' rates over the strata, with its variance."""
        cells = self.by_cell(rates * self.weights)
        _, unit_cells, identities = self._units
        deviations = self._deviations(rates, cells)
        own = sums(unit_cells, deviations**2, cells.size).reshape(self.shape)
        borrowed = self._borrowed(cells, own)
        filled, gradients = self.filled(cells)
        independent = own + borrowed if self.groups is None else borrowed
        covariance = (gradients * independent.ravel()) @ gradients.T
        if self.groups is not None:  # one that returns, such as a fixed station, ties the years together
            by_group = sparse.csr_array((deviations, (identities, unit_cells)), (identities.max() + 1, cells.size))
            of_years = by_group @ sparse.csr_array(gradients.T)
            covariance += (of_years.T @ of_years).toarray()
        # Satterthwaite's rule. A borrowed variance counts as having one degree of freedom.
        shares = gradients**2 * (own + borrowed).ravel()
        noise = shares**2 @ (1 / np.maximum(self._units_in_cells.ravel() - 1, 1))
        df = np.divide(shares.sum(axis=1) ** 2, noise, out=np.full(len(noise), np.nan), where=noise > 0)
        return Totals(filled.sum(axis=1), covariance, df, filled, np.where(self.tows > 0, own + borrowed, np.nan))

    def filled(self, cells: Floats) -> tuple[Floats, Floats]:
        """The cells' totals with the empty ones filled, and the gradient of each year's total in the sampled ones."""
        empty, areas = self.tows == 0, self.areas.to_numpy()
        gradients = np.repeat(np.eye(len(self.years)), len(areas), axis=1)
        if not empty.any() or self.rules.empty_cells == "zero":
            return cells, gradients
        if self.rules.empty_cells == "main_effects":
            fitted, slopes = _main_effects(cells, empty)
            return np.where(empty, fitted, cells), gradients + slopes
        sampled = ~empty @ areas
        fillings = np.outer(cells.sum(axis=1) / sampled, areas)
        return np.where(empty, fillings, cells), gradients * (areas.sum() / sampled)[:, None]

    @cached_property
    def _units(self) -> tuple[Ints, Ints, Ints]:
        """Each tow's unit, which is its group within a cell; and each unit's cell and identity over the years."""
        if self.groups is None:
            each = np.arange(len(self.cells))
            return each, self.cells, each
        size = int(self.groups.max()) + 1
        keys, units = distinct(self.cells * size + self.groups, self.tows.size * size)
        cells, groups = np.divmod(keys, size)
        return units, cells, np.unique(cells % len(self.areas) * size + groups, return_inverse=True)[1]

    @cached_property
    def _units_in_cells(self) -> Ints:
        return np.bincount(self._units[1], minlength=self.tows.size).reshape(self.shape)

    def _deviations(self, rates: Floats, cells: Floats) -> Floats:
        """One for each unit, such that their squares add up to their cell's variance."""
        units, unit_cells, _ = self._units
        residuals = rates * self.weights - (cells / np.maximum(self.tows, 1)).ravel()[self.cells]
        sizes = self._units_in_cells
        scales = np.sqrt(sizes / np.maximum(sizes - 1, 1)) * (sizes > 1)
        return sums(units, residuals, len(unit_cells)) * scales.ravel()[unit_cells]

    def _borrowed(self, cells: Floats, variances: Floats) -> Floats:
        """The variances of the cells with one unit."""
        units = self._units_in_cells
        lonely, known = units == 1, (units > 1) & (cells > 0)
        if self.rules.lonely == "remove" or not lonely.any():
            return np.zeros(self.shape)
        if self.rules.lonely == "average":
            return lonely * (variances.sum(axis=1) / (units > 1).sum(axis=1))[:, None]
        if not known.any():
            return lonely * cells**2
        # With c a unit's CV, the square of one draw has the mean μ² (1 + c²), and its variance is μ² c².
        squared_cv = np.average(units[known] * variances[known] / cells[known] ** 2, weights=units[known] - 1)
        return lonely * cells**2 * squared_cv / (1 + squared_cv)


def years_of(table: pd.DataFrame, year: str | None) -> Factor:
    """Each row's year. With None, all rows are one survey."""
    if year is None:
        return Factor(np.zeros(len(table), np.intp), (ONE_SURVEY,))
    if year == "year" and match_column(table.columns, year) is None:
        raise DataError(
            f'There is no column "year".{suggestion(year, table.columns)} Name it with the option {option("year")}, '
            f"or for a single survey add one. The table has {count(len(table.columns), 'column')}: "
            f"{listing(table.columns, 20)}."
        )
    return labels_of(table, year)


def _in_time_order(labels: tuple[str, ...]) -> list[str]:
    if all(len(label) == 4 and label.isdecimal() for label in labels):  # plain years need no reading
        return sorted(labels)
    return [labels[place] for place in TimeAxis.of(labels).order]


def _main_effects(cells: Floats, empty: Bools) -> tuple[Floats, Floats]:
    """A year's effect times a stratum's, with the sampled cells' margins; and the gradient of each year's filling."""
    sampled = ~empty
    of_strata = np.ones(cells.shape[1])
    for _ in range(_ROUNDS):
        of_years = cells.sum(axis=1) / np.maximum(sampled @ of_strata, np.finfo(float).tiny)
        of_strata = cells.sum(axis=0) / np.maximum(of_years @ sampled, np.finfo(float).tiny)
    fitted = np.outer(of_years, of_strata)
    # These are a Poisson regression's estimates, whose coefficients move by (X′WX)⁻ X′ times a change in the data.
    years, strata = np.divmod(np.arange(cells.size), cells.shape[1])
    design = np.hstack([np.eye(cells.shape[0])[years], np.eye(cells.shape[1])[strata]])
    information = design.T @ (design * (fitted * sampled).reshape(-1, 1))
    fillings = np.eye(cells.shape[0])[years].T @ (design * (fitted * empty).reshape(-1, 1))
    return fitted, fillings @ np.linalg.pinv(information, 1e-12, hermitian=True) @ design.T * sampled.ravel()
