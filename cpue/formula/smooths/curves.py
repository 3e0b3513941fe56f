"""A formula's smooth terms as curves and surfaces on the fitted rows, constrained so that they can be told apart."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr

from cpue.errors import DataError, DataWarning, warn
from cpue.formula.design.frame import Frame
from cpue.formula.language.syntax import Node
from cpue.formula.language.terms import SmoothTerm, Term
from cpue.formula.smooths.basis import Penalized, nullity
from cpue.formula.smooths.construction import Built, Sites, build
from cpue.formula.values import Columns, Factor, Logical, Misuse, Value, as_factor, as_numbers
from cpue.support.arrays import Floats, Ints

_DEPENDENT = 1e-7  # the share of a column that the others leave
_CHUNK = 20_000


@dataclass(frozen=True, eq=False)
class Curve:
    """One row of mgcv's table of smooths: a term, or its copy for one `level` of a factor `by`.

    `values` has the basis at the term's distinct points. Each fitted row has its place among those in `codes`, which
    is -1 for the rows of other levels, and its multiplier in `by`.
    """

    term: SmoothTerm
    level: str | None
    basis: Penalized
    values: Floats
    codes: Ints
    by: Floats | None

    @property
    def label(self) -> str:
        """Its name in mgcv's tables."""
        smooth = self.term.smooth
        return smooth.label + (f":{smooth.by}{self.level or ''}" if smooth.by else "")

    def at_rows(self, rows: Ints | slice) -> Floats:
        """Its columns in some of the fitted rows."""
        codes = self.codes[rows]
        return self.values[codes] * ((codes >= 0) * (1.0 if self.by is None else self.by[rows]))[:, None]


def curves_of(frame: Frame, terms: Sequence[SmoothTerm], select: bool) -> tuple[list[Curve], list[str]]:
    """The curves of some terms, and the warnings given. With `select`, the free functions are penalized too."""
    curves: list[Curve] = []
    notes: list[str] = []
    for term in terms:
        sites = Sites.of(points_of(term, frame.values))
        built = _constrained(frame, term, sites)
        notes += [warn(f"In {term}, {note}.", DataWarning) for note in built.notes]
        basis = _with_free_penalized(built.basis) if select else built.basis
        for level, codes, by in copies_of(term, frame.values, sites.codes):
            curves.append(Curve(term, level, basis, built.values, codes, by))
        notes += _by_notes(frame, term)
    return _with_side_conditions(curves), notes


def points_of(term: SmoothTerm, values: Mapping[Node, Value]) -> Floats:
    """Rows by covariates. A factor, which only the basis "re" takes, stands as its codes."""
    columns: list[Floats | Ints] = []
    for margin in term.smooth.margins:
        for variable in margin.variables:
            value = values[variable]
            if isinstance(value, Factor | Logical) and margin.basis != "re":
                raise DataError(
                    f"{term} is a smooth of {variable}, which is a factor here. Write + {variable} for an effect a "
                    f'level, s({variable}, bs = "re") for a random one, or as.numeric({variable}) if its levels are '
                    "numbers."
                )
            if isinstance(value, Columns) and len(value.names) > 1:
                raise DataError(f"{term} is a smooth of {variable}, which has several columns. Give it plain columns.")
            columns.append(value.codes if isinstance(value, Factor) else as_numbers(value))
    return np.column_stack(columns).astype(float)


def copies_of(
    term: SmoothTerm, values: Mapping[Node, Value], codes: Ints
) -> Iterator[tuple[str | None, Ints, Floats | None]]:
    """Each curve's level, codes and multipliers. As in mgcv, an ordered factor's first level has no curve."""
    by = None if term.smooth.by is None else values[term.smooth.by]
    if not isinstance(by, Factor | Logical):
        yield None, codes, None if by is None else _multipliers(term, by)
        return
    factor = as_factor(by)
    for code, level in list(enumerate(factor.levels))[factor.kind == "ordered" :]:
        yield level, np.where(factor.codes == code, codes, -1), None


def _triangle(curves: Sequence[Curve]) -> Floats:
    """R in the QR factorization of a constant and then the curves' columns."""
    rows = np.arange(len(curves[0].codes))
    triangle: Floats = np.zeros((0, 1 + sum(curve.basis.size for curve in curves)))
    for chunk in np.array_split(rows, len(rows) // _CHUNK + 1):
        columns = np.hstack([np.ones((len(chunk), 1)), *(curve.at_rows(chunk) for curve in curves)])
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, columns]), mode="r"))
    return triangle


def _multipliers(term: SmoothTerm, by: Floats | Columns) -> Floats:
    if isinstance(by, Columns) and len(by.names) > 1:
        raise DataError(f"The by of {term} has several columns. Give it one column of numbers, or a factor.")
    return as_numbers(by)


def _constrained(frame: Frame, term: SmoothTerm, sites: Sites) -> Built:
    """A smooth sums to zero over the rows, unless that would take away something that no intercept gives back."""
    smooth = term.smooth
    covariates = [frame.values[variable] for variable in smooth.covariates]
    levels = [len(value.levels) if isinstance(value, Factor) else 0 for value in covariates]
    try:
        built = build(smooth, sites, dict(frame.formula.knots), levels)
    except Misuse as problem:
        raise DataError(f"Cannot build {term} for {frame.formula.response}: {problem}.") from None
    by = None if smooth.by is None else frame.values[smooth.by]
    varies = isinstance(by, np.ndarray | Columns) and np.ptp(_multipliers(term, by)) > 0
    lacks_constant = any(
        margin.centred or margin.basis == "re" or (margin.basis in ("tp", "ts") and margin.m[1:] == (0,))
        for margin in smooth.margins
    )
    return built if varies or lacks_constant or smooth.function == "ti" else built.centred(sites.counts)


def _with_free_penalized(basis: Penalized) -> Penalized:
    if not (basis.free and basis.penalties):
        return basis
    free = np.linalg.eigh(sum(penalty / abs(penalty).max() for penalty in basis.penalties))[1][:, : basis.free]
    return replace(basis, penalties=(*basis.penalties, free @ free.T), free=0)


def _by_notes(frame: Frame, term: SmoothTerm) -> list[str]:
    by = term.smooth.by
    if by is None or not isinstance(frame.values[by], Factor | Logical) or term.smooth.function == "ti":
        return []
    others: list[Term] = [*frame.formula.terms, *frame.formula.random]
    others += [other for other in frame.formula.smooths if other.smooth.is_random]
    if any(by in other.variables or _is_nested(frame, other, by) for other in others):
        return []
    return [warn(f"{term} lets the curve's shape differ by {by}, but not its level, as in mgcv. Add + {by} for that.")]


def _is_nested(frame: Frame, term: Term, by: Node) -> bool:
    """Whether each level of some factor of the term lies within one level of `by`."""
    outer = as_factor(frame.values[by])
    factors = (value for value in map(frame.values.__getitem__, term.variables) if isinstance(value, Factor))
    return any(len(np.unique(each.codes * len(outer.levels) + outer.codes)) == len(each.levels) for each in factors)


def _with_side_conditions(curves: list[Curve]) -> list[Curve]:
    """A smooth loses the columns that smooths of fewer of its variables already give (Wood 2017, section 5.6.3)."""
    done: dict[int, Curve] = {}
    for position in sorted(range(len(curves)), key=lambda at: len(curves[at].term.smooth.covariates)):
        curve = curves[position]
        earlier = [other for other in done.values() if _overlap(curve, other)]
        done[position] = _independent_of(curve, earlier) if earlier and curve.term.smooth.function != "ti" else curve
    return [done[position] for position in range(len(curves))]


def _overlap(curve: Curve, other: Curve) -> bool:
    first, second = curve.term.smooth, other.term.smooth
    shares_variable = not set(first.covariates).isdisjoint(second.covariates)
    return shares_variable and (first.by, curve.level) == (second.by, other.level) and not second.is_random


def _independent_of(curve: Curve, earlier: Sequence[Curve]) -> Curve:
    size = curve.basis.size
    triangle = _triangle([*earlier, curve])
    others, own = triangle[:, :-size], triangle[:, -size:]
    left, order = qr(own - others @ np.linalg.lstsq(others, own, rcond=1e-10)[0], mode="r", pivoting=True)
    rank = int((abs(left.diagonal()) > _DEPENDENT * np.linalg.norm(own, axis=0).max()).sum())
    if rank == size:
        return curve
    if not rank:
        raise DataError(f"{curve.term} adds nothing to {earlier[0].term}. Remove one of them.")
    kept = np.sort(order[:rank])
    basis = curve.basis.mapped(np.eye(size)[:, kept], rank)
    if basis.penalties:
        basis = replace(basis, free=nullity(basis.penalties))
    return replace(curve, basis=basis, values=curve.values[:, kept])
