"""Whether the data can support the model: convergence, separation, aliasing, sparse levels and empty cells."""

from collections.abc import Iterator, Sequence

import numpy as np

from cpue.formula.language.terms import Term
from cpue.index.estimation.estimator import Estimator
from cpue.index.groups import Groups, groups_of
from cpue.index.model import IndexModel
from cpue.index.parts import Part
from cpue.index.request import Request
from cpue.models.effects import fixed_span, null_vectors
from cpue.models.inference.axes import columns_of
from cpue.models.inference.separation import cells_wholly_in
from cpue.support.dialect import option
from cpue.support.findings import Finding, Status, Subjects, about, combined, or_passed
from cpue.support.messages import count, listing, name_rows, quoted
from cpue.tables.columns import match_column
from cpue.tables.levels import Levels

_MERGE = "Merge such levels, or make the factor a random term if its levels do not improve with time."
_Cell = tuple[str, ...]  # a label for each factor
_Thin = tuple[int, Status, str, str]  # the fewest positives that pass, then the status, effect and remedy of fewer
_THIN_YEAR: _Thin = 10, "note", "A thin year's index is noisy and its CV only rough.", "Consider leaving it out."
_THIN_LEVEL: _Thin = 5, "note", "Thin levels weigh as much as any other in the means, which adds noise.", _MERGE
_OTHER_RULE = {"main_effects": {"empty_cells": "reweight"}, "reweight": {"empty_cells": "main_effects"}}
_AT_ZERO = "The fit is the same as without that term.", "It can be removed."


def convergence(parts: Sequence[Part]) -> Finding:
    """Whether each fit reached its optimum."""
    name, harm = "Convergence", "Its estimates and CVs cannot be trusted."
    remedy = f"Raise {option('maxit')}, drop a term, or try another family."
    findings = [
        Finding(name, "warning", f"The fit of {part.title} did not converge.", harm, remedy)
        for part in parts
        if not part.fit.converged
    ]
    findings += [
        Finding(name, "note", f"In {part.title}, the variance of {effect.label} is zero.", *_AT_ZERO)
        for part in parts
        for effect in part.fit.effects
        if effect.kind == "random" and not part.fit.coefficients.values[effect.span].any()
    ]
    return combined(name, findings, "Both parts converged." if len(parts) == 2 else "The fit converged.")


def separation(parts: Sequence[Part], estimator: Estimator | None) -> Finding:
    """Whether some rows are predicted perfectly, and whether that reaches the index."""
    name, cause = "Separation", " ".join(_separated(part) for part in parts if not part.settled.all())
    subjects = about(rows=dict.fromkeys(row for part in parts for row in part.fit.frame.index[~part.settled]))
    if not cause:
        return Finding(name, "ok", "No row is predicted perfectly.")
    if estimator is not None and not estimator.arbitrary:
        effect = "Those coefficients have no finite estimate, but the index does not average over them."
        return Finding(name, "note", cause, effect, "Merge those levels to estimate them.", subjects=subjects)
    effect = "Those coefficients have no finite estimate, so any mean over them is arbitrary."
    return Finding(name, "warning", cause, effect, "Merge or drop those levels.", subjects=subjects)


def _separated(part: Part) -> str:
    frame, unexplained, culprits = part.fit.frame, ~part.settled, []
    for term in frame.formula.terms:
        cells, rows = cells_wholly_in(frame, term, ~part.settled)
        if (rows & unexplained).any():
            culprits += cells
            unexplained &= ~rows
    if unexplained.any():
        culprits.append(name_rows(frame.index[unexplained]))
    return f"{part.title.capitalize()} predicts {count((~part.settled).sum(), 'row')} perfectly: {listing(culprits)}."


def aliasing(parts: Sequence[Part]) -> Finding:
    """Whether some coefficients duplicate others, and whether the years are among them."""
    name, findings = "Aliasing", []
    for part in parts:
        frame, null_space = part.fit.frame, null_vectors(part.fit)
        if not null_space.size:
            continue
        sizes = abs(null_space * part.fit.coefficients.scale[fixed_span(part.fit), None])
        touched = sizes > 1e-7 * sizes.max(axis=0)
        involved = {term: touched[span].any(axis=0) for term, span in frame.design.spans.items() if term.variables}
        terms = [term for term, vectors in involved.items() if vectors.any()]
        cause = f"In {part.title}, {count(sizes.shape[1], 'coefficient')} of {listing(terms)} cannot be estimated."
        if _confounds_years(part, involved):
            effect = "Year effects cannot be told from those of another term, so there is no index."
            findings.append(Finding(name, "warning", cause, effect, "Drop that term, or merge levels to span years."))
        else:
            effect = "This comes of nested factors or empty cells, and changes no estimable mean."
            findings.append(Finding(name, "note", cause, effect, "Do not read those terms' coefficients one by one."))
    return combined(name, findings, "Every coefficient can be estimated.")


def _confounds_years(part: Part, involved: dict[Term, np.ndarray]) -> bool:
    """Whether a dependence takes in the year effect without being a mere empty cell of a year interaction."""
    main, crossed = np.zeros((2, null_vectors(part.fit).shape[1]), bool)
    for term, vectors in involved.items():
        names = columns_of(part.fit.frame, term.variables)
        if any(map(part.is_year, names)):
            main, crossed = main | (vectors & (len(names) == 1)), crossed | (vectors & (len(names) > 1))
    return bool((main & ~crossed).any())


def sparse_levels(parts: Sequence[Part], model: IndexModel | None) -> Finding:
    """Levels that were left out, and those that barely stayed in."""
    name, part = "Sparse levels", parts[-1]
    findings = list(_left_out(name, parts, model)) if model else []
    noun, counted = ("positive", part.observed > 0) if part.counts_catches else ("row", np.ones(len(part.residuals)))
    for column, groups in groups_of(part.fit.frame, part.fit.frame.formula.variables).items():
        least, status, effect, remedy = _THIN_YEAR if part.is_year(column) else _THIN_LEVEL
        thin = [label for label, n in zip(groups.labels, groups.sums(counted), strict=True) if n < least]
        if thin and groups.places is None:
            cause = f"Fewer than {count(least, noun)} in {column} {quoted(thin, 5)}."
            subjects = about(years=thin) if part.is_year(column) else about(levels={column: thin})
            findings.append(Finding(name, status, cause, effect, remedy, subjects=subjects))
    passed = f"Every year has at least {count(_THIN_YEAR[0], noun)}, and other levels {_THIN_LEVEL[0]}."
    return combined(name, findings, passed)


def _left_out(check: str, parts: Sequence[Part], model: IndexModel) -> Iterator[Finding]:
    """The years without an index, and the levels of other factors that the model was given but did not use."""
    years, few = model.parts.years, "Too few usable positives left out"
    if len(lost := years.index[~years["estimated"]]):
        effect = "Such a year has no CV and stays out of assessment files."
        remedy = f"Pool its strata, or lower {option('min_positives')}."
        yield Finding(
            check, "warning", f"{few} {model.year} {quoted(lost)}.", effect, remedy, subjects=about(years=lost)
        )
    factors = {name: groups for part in parts for name, groups in part.predictors.items() if groups.places is None}
    for name, groups in factors.items():
        if parts[0].is_year(name) or match_column(model.parts.table.columns, name) is None:
            continue
        given, used = (Levels.of(table, name).occurring() for table in (model.source.table, model.parts.table))
        # In a factor such as cut(depth, 4), the column's values are not the levels.
        if len(used) == len(groups) and (gone := [level for level in given if level not in used]):
            cause, effect = f"{few} {name} {quoted(gone)}.", "The index describes the remaining levels."
            yield Finding(check, "note", cause, effect, _MERGE, subjects=about(levels={name: gone}))


def empty_cells(parts: Sequence[Part], request: Request) -> list[Finding]:
    """Combinations of interacting factors without data."""
    name, findings = "Empty cells", []
    merge = "Merge levels, to see if that matters."
    outcomes = {
        "error": (
            "The index cannot be estimated there.",
            f"Merge levels, drop the term, or choose {option('empty_cells')}.",
        ),
        "main_effects": ("The index there borrows the other areas' trend.", merge),
        "reweight": ("Those years' index covers fewer areas than the rest.", merge),
    }
    reported: set[tuple[frozenset[str], _Cell]] = set()
    for part in parts:
        for names, cells in _gaps(part):
            fresh = [cell for cell in cells if (frozenset(names), cell) not in reported]
            reported |= {(frozenset(names), cell) for cell in cells}
            if not fresh:
                continue
            status: Status = "note"
            change = None
            if not any(map(part.is_year, names)):
                outcome = "The index is averaged over the cells that occur.", merge
            elif part is not parts[0] and set(names) in [set(crossed) for crossed, _ in _gaps(parts[0])]:
                outcome = "The presence part has that term too, so the index counts no fish there.", merge
            else:
                status, outcome = "warning", outcomes[request.empty_cells]
                change = _OTHER_RULE.get(request.empty_cells)
            cause, subjects = _named(part, names, fresh)
            findings.append(Finding(name, status, cause, *outcome, subjects=subjects, change=change))
    return or_passed(name, findings, "Every combination of interacting factors has data.")


def _gaps(part: Part) -> Iterator[tuple[list[str], list[_Cell]]]:
    frame = part.fit.frame
    for term in frame.formula.terms:
        factors = {name: each for name, each in groups_of(frame, term.variables).items() if each.places is None}
        is_nested = any(Term((variable,)) not in frame.formula.terms for variable in term.variables)
        if len(factors) > 1 and (not is_nested or any(map(part.is_year, factors))):
            yield list(factors), _empty(list(factors.values()))


def _named(part: Part, names: list[str], cells: list[_Cell]) -> tuple[str, Subjects]:
    """Some empty cells in a sentence, and as data."""
    levels = {name: dict.fromkeys(labels) for name, labels in zip(names, zip(*cells, strict=True), strict=True)}
    years = [label for name in names if part.is_year(name) for label in levels.pop(name)]
    lacking = "positives" if part.name == "positive" else "rows"
    return f"No {lacking} in {':'.join(names)} {quoted(map(' × '.join, cells), 5)}.", about(years, levels)


def _empty(factors: Sequence[Groups]) -> list[_Cell]:
    seen = np.zeros([len(factor) for factor in factors], bool)
    seen[tuple(factor.codes for factor in factors)] = True
    return [tuple(f.labels[i] for f, i in zip(factors, cell, strict=True)) for cell in np.argwhere(~seen)]
