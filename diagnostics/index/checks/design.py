"""Whether the data can support the model: convergence, separation, aliasing, sparse levels and empty cells."""

from collections.abc import Iterator, Sequence

import numpy as np

from cpue.formula.terms import Term
from cpue.index.estimator import Estimator, Strata
from cpue.index.model import IndexModel
from cpue.messages import count, listing, quoted
from cpue.models.axes import columns_of, find_axis
from cpue.models.mixed.fitted import GLMM
from diagnostics.index.checks import combined
from diagnostics.index.groups import Groups, groups_of
from diagnostics.index.parts import Part
from diagnostics.pack import Check

_THIN_YEAR, _THIN_LEVEL = 10, 5  # positives
_MERGE = "Merge such levels, or make the factor a random term."
_AT_ZERO = "The fit is the same as without that term.", "It can be removed."


def convergence(parts: Sequence[Part]) -> Check:
    """Whether each fit reached its optimum."""
    name = "Convergence"
    effect, remedy = "Its estimates and CVs cannot be trusted.", "Raise maxit, drop a term, or try another family."
    findings = [
        Check(name, "warning", f"The fit of {part.title} did not converge.", effect, remedy)
        for part in parts
        if not part.fit.converged
    ]
    findings += [
        Check(name, "note", f"In {part.title}, the variance of (1 | {term}) is zero.", *_AT_ZERO)
        for part in parts
        if isinstance(part.fit, GLMM)
        for term, sd in part.fit.random_sd.items()
        if sd == 0
    ]
    return combined(name, findings, "Both parts converged." if len(parts) == 2 else "The fit converged.")


def separation(parts: Sequence[Part], estimator: Estimator | None) -> Check:
    """Whether some rows are predicted perfectly, and whether that reaches the index."""
    name = "Separation"
    notes = [note for part in parts for note in part.fit.notes if note.startswith("Separation in ")]
    cause = " ".join(note.removeprefix("Separation in ").partition(" The coefficients")[0] for note in notes)
    if not notes:
        return Check(name, "ok", "No row is predicted perfectly.")
    if estimator is not None and not estimator.arbitrary:
        effect = "Those coefficients have no finite estimate, but the index does not average over them."
        return Check(name, "note", f"In {cause}", effect, "Merge those levels to estimate them.")
    effect = "Those coefficients have no finite estimate, so any mean over them is arbitrary."
    return Check(name, "warning", f"In {cause}", effect, "Merge or drop those levels.")


def aliasing(parts: Sequence[Part]) -> Check:
    """Whether some coefficients duplicate others, and whether the years are among them."""
    name, findings = "Aliasing", []
    for part in parts:
        frame, basis = part.fit.frame, part.fit.basis
        if not basis.null_space.size:
            continue
        sizes = abs(basis.null_space * basis.scale[:, None])
        touched = sizes > 1e-7 * sizes.max(axis=0)
        involved = {term: touched[span].any(axis=0) for term, span in frame.design.spans.items() if term.variables}
        terms = [term for term, vectors in involved.items() if vectors.any()]
        cause = f"In {part.title}, {count(sizes.shape[1], 'coefficient')} of {listing(terms)} cannot be estimated."
        if _confounds_years(part, involved):
            effect = "Year effects cannot be told from those of another term, so some years have no index."
            findings.append(Check(name, "warning", cause, effect, "Drop that term, or merge levels to span years."))
        else:
            effect = "This comes of nested factors or empty cells, and changes no estimable mean."
            findings.append(Check(name, "note", cause, effect, "Do not read those terms' coefficients one by one."))
    return combined(name, findings, "Every coefficient can be estimated.")


def _confounds_years(part: Part, involved: dict[Term, np.ndarray]) -> bool:
    """Whether a dependence takes in the year effect without being a mere empty cell of a year interaction."""
    main, crossed = np.zeros((2, part.fit.basis.null_space.shape[1]), bool)
    for term, vectors in involved.items():
        names = columns_of(part.fit.frame, term.variables)
        if any(map(part.is_year, names)):
            main, crossed = main | (vectors & (len(names) == 1)), crossed | (vectors & (len(names) > 1))
    return bool((main & ~crossed).any())


def sparse_levels(parts: Sequence[Part], model: IndexModel | None) -> Check:
    """Levels that were left out for too few positives, and those that barely stayed in."""
    name, part, findings = "Sparse levels", parts[-1], []
    for note in model.parts.notes if model else ():
        if "min_positives" in note:
            lost = model is not None and not model.parts.years["estimated"].all()
            effect = "A year that is left out has no CV and stays out of assessment files." if lost else ""
            findings.append(
                Check(
                    name,
                    "warning" if lost else "note",
                    note.partition(" Merge levels")[0],
                    effect or "The index describes the remaining levels.",
                    "Pool such a year's strata, or lower min_positives." if lost else _MERGE,
                )
            )
    has_zeros = part.family is not None or part.fit.family.unit_dispersion or (part.observed == 0).any()
    noun, counted = ("positive", part.observed > 0) if has_zeros else ("row", np.ones(len(part.residuals)))
    fixed = groups_of(part.fit.frame, part.fit.frame.formula.variables)
    for column, groups in fixed.items():
        least = _THIN_YEAR if part.is_year(column) else _THIN_LEVEL
        thin = [label for label, n in zip(groups.labels, groups.sums(counted), strict=True) if n < least]
        if thin and groups.places is None:
            cause = f"Fewer than {count(least, noun)} in {column} {quoted(thin, 5)}."
            if part.is_year(column):
                effect, remedy = (
                    "Such a year's index is noisy and its CV only rough.",
                    "Consider leaving thin years out of the assessment.",
                )
                findings.append(Check(name, "warning", cause, effect, remedy))
            else:
                effect = "Thin levels weigh as much as any other in the means, which adds noise."
                findings.append(Check(name, "note", cause, effect, _MERGE))
    return combined(
        name, findings, f"Every year has at least {count(_THIN_YEAR, noun)}, and other levels {_THIN_LEVEL}."
    )


def empty_cells(parts: Sequence[Part], strata: Strata) -> Check:
    """Combinations of interacting factors without data, and years in which an area was not sampled."""
    name, findings = "Empty cells", []
    outcomes = {
        "error": ("The index cannot be estimated there.", 'Merge levels, drop the term, or choose "empty_cells".'),
        "main_effects": ("The index there borrows the other areas' trend.", "Merge levels, to see if that matters."),
        "reweight": ("Those years' index covers fewer areas than the rest.", "Merge levels, to see if that matters."),
    }
    reported = set()
    for part in parts:
        for names, cells in _gaps(part):
            fresh = [cell for cell in cells if (frozenset(names), cell) not in reported]
            reported |= {(frozenset(names), cell) for cell in cells}
            if not fresh:
                continue
            cause = f"No {'positives' if part.name == 'positive' else 'rows'} in {':'.join(names)} {quoted(fresh, 5)}."
            if any(map(part.is_year, names)):
                findings.append(Check(name, "warning", cause, *outcomes[strata.empty_cells]))
            else:
                effect = "A mean over all of those factors' levels cannot be estimated."
                findings.append(Check(name, "warning", cause, effect, "Merge levels, or drop the term."))
    if not findings and (unsampled := _unsampled(parts[0], strata.area or "area")):
        effect = "The index assumes that an area followed the others in the years it was missed."
        findings.append(Check(name, "note", unsampled, effect, "Compare with an index of the areas always sampled."))
    return combined(name, findings, "Every combination of interacting factors has data.")


def _gaps(part: Part) -> Iterator[tuple[list[str], list[str]]]:
    frame = part.fit.frame
    for term in frame.formula.terms:
        factors = {name: each for name, each in groups_of(frame, term.variables).items() if each.places is None}
        is_nested = any(Term((variable,)) not in frame.formula.terms for variable in term.variables)
        if len(factors) > 1 and (not is_nested or any(map(part.is_year, factors))):
            yield list(factors), _empty(list(factors.values()))


def _unsampled(part: Part, area: str) -> str:
    column = find_axis(part.predictors, area)
    if part.years is None or column is None or part.predictors[column].places is not None:
        return ""
    cells = _empty([part.years, part.predictors[column]])
    return f"No rows in {part.year}:{column} {quoted(cells, 5)}." if cells else ""


def _empty(factors: Sequence[Groups]) -> list[str]:
    seen = np.zeros([len(factor) for factor in factors], bool)
    seen[tuple(factor.codes for factor in factors)] = True
    return [" × ".join(f.labels[i] for f, i in zip(factors, cell, strict=True)) for cell in np.argwhere(~seen)]
