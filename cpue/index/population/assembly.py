"""Assemble an index's estimator from the fitted parts, the area weights and the rules for sparse cells."""

from dataclasses import dataclass, field, replace

import numpy as np

from cpue.errors import FitError, OptionError, SeparationWarning, quietly, warn
from cpue.formula.language.terms import Formula, Term
from cpue.formula.values import as_factor
from cpue.index.estimator import Component, Estimator, Strata
from cpue.index.parts import Part, Parts
from cpue.index.population.weights import weight_matrix
from cpue.index.population.year_areas import CellMeans, Cells, levels_with_only_positives
from cpue.models.inference.axes import columns_of, factor_columns, find_axis
from cpue.models.inference.separation import describe_separation
from cpue.models.numerics.working_columns import find_basis
from cpue.models.protocol import Fitted
from cpue.support.arrays import Bools, Floats
from cpue.support.messages import listing, quoted, suggestion


def estimator_of(parts: Parts, strata: Strata, margins: str = "equal", by_area: bool = True) -> Estimator:
    """Apply the area weights and the rules for sparse cells. `margins` is for the catch part's other factors."""
    notes: list[str] = []
    cells = _cells(parts, strata, notes) if by_area else Cells(parts.year, parts.estimated_years)
    weights = weight_matrix(strata.weights, cells.year, cells.years, cells.area or "", cells.areas)
    builder = _Builder(cells, weights.ravel() > 0, np.ones(len(cells)), strata.empty_cells, notes)
    if parts.presence is not None:
        builder.add(parts.presence, "equal")
    builder.add(parts.catch, margins)
    if builder.abandoned.any():
        weights = weights * ~builder.abandoned.reshape(weights.shape)
        if not weights.any(axis=1).all():
            raise FitError(
                f"No weighted area has data in {cells.names(builder.abandoned)}, so none can take their weight."
            )
        weights /= weights.sum(axis=1, keepdims=True)
    method = builder.method + _weights_described(cells, weights)
    return Estimator(
        cells,
        weights,
        builder.known,
        tuple(builder.components),
        replace(strata, area=cells.area),
        tuple(method),
        tuple(notes),
        builder.arbitrary,
    )


def crossed_with_year(parts: Parts) -> list[str]:
    """The factors that interact with year in either part."""
    found = []
    for fit in parts.fits:
        for term in fit.frame.formula.terms:
            names = factor_columns(fit.frame, term.variables)
            if year := find_axis(names, parts.year):
                found += [name for name in names if name != year]
    return list(dict.fromkeys(found))


def _cells(parts: Parts, strata: Strata, notes: list[str]) -> Cells:
    area, crossed = strata.area, crossed_with_year(parts)
    if area is None and strata.weights is not None and len(crossed) != 1:
        raise OptionError("area_weights needs the name of the area column too. Give it with the option area.")
    if area is None and not crossed:
        return Cells(parts.year, parts.estimated_years)
    area = area or crossed[0]
    known = []
    for fit in parts.fits:
        known += [name for name in factor_columns(fit.frame, fit.frame.predictors) if name != parts.year]
        if name := find_axis(dict.fromkeys(known), area):
            if strata.weights is None and crossed:
                message = f"The trend differs by {name}, and its levels get equal weights. Choose with area_weights."
                notes.append(warn(message))
            return Cells(parts.year, parts.estimated_years, name, as_factor(fit.frame.columns[name]).used().levels)
    raise OptionError(
        f'The area, "{area}", is not a factor in the model, so weights would change nothing.{suggestion(area, known)} '
        f"Add it to the formula, as factor({area}) if it is numeric. "
        f"The factors are {quoted(dict.fromkeys(known)) or 'year alone'}."
    )


def _weights_described(cells: Cells, weights: Floats) -> list[str]:
    if cells.area is None:
        return []
    if np.ptp(weights, axis=0).max() > 1e-12:
        return [f"Summed over {cells.area} with weights that differ by year."]
    shares = [f"{area} {weight:.3g}" for area, weight in zip(cells.areas, weights[0], strict=True)]
    return [f"Summed over {cells.area} with weights {listing(shares, 12)}."]


@dataclass
class _Builder:
    """Collects the components of one part after the other."""

    cells: Cells
    needed: Bools
    known: Floats
    empty_cells: str
    notes: list[str]
    components: list[Component] = field(default_factory=list)
    method: list[str] = field(default_factory=list)
    abandoned: Bools = field(default_factory=lambda: np.zeros(1, bool))
    arbitrary: bool = False

    def add(self, part: Part, margins: str) -> None:
        fit, among = part.fit, None
        self.notes += part.mean_notes()
        if 1 in part.exact_outcomes:
            names, rows = levels_with_only_positives(fit, self.cells)
            if names:
                among = ~rows
                message = (
                    f"Only positives in {listing(names)}: left out of the presence average, which would be driven to 1."
                )
                self.notes.append(warn(message, SeparationWarning))
        means = CellMeans.of(fit, self.cells, margins, among)
        if lines := means.grid.description():
            self.method.append(f"{_rows_of(part).capitalize()} part: {' '.join(lines)}")
        settled = self._settled(means, part)
        empty = self._empty(means, _rows_of(part), settled)
        self._use(means, ~(settled | means.missing | empty), part)
        if (empty & self.needed & (self.known > 0)).any():
            self._fill(means, part, empty & (self.known > 0), among)

    def _settled(self, means: CellMeans, part: Part) -> Bools:
        """The cells whose factor is exactly 0 or 1, with no variance."""
        nothing = means.pure(0) if 0 in part.exact_outcomes else np.zeros(len(self.cells), bool)
        certain = means.pure(1) if 1 in part.exact_outcomes else np.zeros(len(self.cells), bool)
        if (certain & self.needed).any():
            self.notes.append(
                warn(f"Only positives in {self.cells.names(certain)}: a catch is certain there, with no variance.")
            )
        if (nothing & self.needed).any():
            self.notes.append(
                warn(f"No positives in {self.cells.names(nothing)}: the index counts no fish there, with no variance.")
            )
        self.known[nothing] = 0
        return nothing | certain

    def _empty(self, means: CellMeans, part: str, settled: Bools) -> Bools:
        """The cells that cannot be estimated because they have no rows. Any other cause is an error."""
        missing = means.missing & ~settled
        empty = missing & (means.total(np.ones(len(means.fit.frame)), list(means.positions)) == 0)
        if (unexplained := missing & ~empty & self.needed).any():
            raise means.inestimable(self.cells, unexplained, part)
        return empty

    def _use(self, means: CellMeans, chosen: Bools, part: Part) -> None:
        component = Component(part, np.flatnonzero(chosen), means.functions[chosen])
        self.components.append(component)
        fit = means.fit
        if fit.runaway.any():
            settled_rows = find_basis(fit.frame.matrix, ~fit.runaway & (fit.sample.weights > 0))
            adrift = np.zeros(len(self.cells), bool)
            adrift[chosen] = ~settled_rows.estimable(component.functions[:, : len(settled_rows.scale)])
            if (adrift & self.needed).any():
                self.arbitrary = True
                message = (
                    f"The index in {self.cells.names(adrift)} averages over a coefficient with no finite estimate, so "
                    f"its value and CV there are arbitrary. "
                    f"{describe_separation(fit.frame, fit.sample.y, fit.runaway)}"
                )
                self.notes.append(warn(message, SeparationWarning))

    def _fill(self, means: CellMeans, part: Part, empty: Bools, among: Bools | None) -> None:
        fit, cells, wanted = means.fit, self.cells, empty & self.needed
        crossing = [
            t for t in fit.frame.formula.terms if set(means.positions) <= set(columns_of(fit.frame, t.variables))
        ]
        gap = f"No {'positive ' * (_rows_of(part) == 'positive')}trips in {cells.names(wanted)}"
        if self.empty_cells == "error":
            raise FitError(
                f"{gap}, so the index cannot be estimated there. Merge levels of {cells.area}, drop "
                f'{listing(crossing) or "the interaction"}, or pass empty_cells="main_effects" or "reweight".'
            )
        if self.empty_cells == "reweight":
            if (wanted & ~self.abandoned).any():
                self.notes.append(warn(f"{gap}: that weight is shared among the year's other areas."))
            self.abandoned = self.abandoned | wanted
            return
        with quietly():
            simpler = replace(part, fit=fit.refit(fit.frame.with_formula(_main_effects(fit, crossing))))
        self.notes += simpler.mean_notes()
        filled = CellMeans.of(simpler.fit, cells, means.grid.margins, among)
        if (filled.missing & wanted).any():
            raise filled.inestimable(cells, filled.missing & wanted, _rows_of(part))
        certain = filled.pure(1) if 1 in part.exact_outcomes else np.zeros(len(cells), bool)
        self._use(filled, empty & ~filled.missing & ~certain, simpler)
        self.notes.append(
            warn(f"{gap}: the {_rows_of(part)} part there comes from the model without {listing(crossing)}.")
        )


def _rows_of(part: Part) -> str:
    """A single model of data without zeros has positive rows alone, as a delta model's second part has."""
    return part.name if part.exact_outcomes else "positive"


def _main_effects(fit: Fitted, crossing: list[Term]) -> Formula:
    formula = fit.frame.formula
    margins = [Term((variable,)) for term in crossing for variable in term.variables]
    return formula.with_terms([term for term in formula.terms if term not in crossing] + margins)
