"""Warn of a mixed model whose estimates lie on an edge, or are not determined."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import expit

from cpue.errors import ConvergenceWarning, warn
from cpue.formula.design.frame import Frame
from cpue.formula.language.terms import Formula
from cpue.formula.values import Factor
from cpue.models.families.base import Family
from cpue.models.latent.core.blocks import Block
from cpue.models.latent.core.estimation import Uncertainty
from cpue.models.latent.core.laplace import Estimate
from cpue.models.latent.random.terms import RandomBlock
from cpue.models.numerics.optimizer import free_parameters
from cpue.support.arrays import Bools, Floats
from cpue.support.messages import count, listing, quoted

_VANISHED = 1e-7  # a chance of an extra zero
_SUSPECT, _SINGULAR = 2e-3, 2e-6  # eigenvalues of the rough and of the exact Hessian, scaled to a unit diagonal


def zero_notes(frame: Frame, family: Family, eta: Floats) -> list[str]:
    """Warn where the chance of an extra zero has no finite estimate on the logit scale."""
    assert frame.formula.zero is not None
    formula, vanished = frame.formula.zero, expit(eta) < _VANISHED
    subject = f'The zero-inflation of {frame.formula.response}, ziformula "{formula}",'
    if vanished.all():
        message = f"{subject} vanishes, so the fit is the same as without it. Leave ziformula out."
    elif vanished.any() and (where := _levels(frame, formula, vanished) or _far_rows(vanished, eta)):
        cause = "the family explains the zeros" if family.supports(np.zeros(1))[0] else "there are no zeros"
        message = (
            f"{subject} vanishes for {where}, where {cause}. Those of its coefficients have no finite estimate. "
            'Merge levels, or try a simpler one, such as "~ 1".'
        )
    elif where := _levels(frame, formula, expit(-eta) < _VANISHED):
        message = f"{subject} is certain for {where}, which have only zeros. Merge levels, or leave those rows out."
    else:
        return []
    return [warn(message, ConvergenceWarning)]


def dispersion_notes(frame: Frame, family: Family, eta: Floats) -> list[str]:
    """Warn of levels whose dispersion has run to an end of its range."""
    assert frame.formula.dispersion is not None
    extreme = abs(eta) > 14 if family.unit_dispersion else abs(eta - np.median(eta)) > 20
    if not extreme.any():
        return []
    where = _levels(frame, frame.formula.dispersion, extreme) or count(extreme.sum(), "row")
    cause = "vary no more than chance allows" if family.unit_dispersion else "are fitted exactly"
    message = (
        f'The dispersion of {frame.formula.response}, dispformula "{frame.formula.dispersion}", has no finite '
        f"estimate for {where}, which {cause}. Merge levels, or leave dispformula out."
    )
    return [warn(message, ConvergenceWarning)]


def singular_notes(estimate: Estimate, random: Sequence[RandomBlock], response: object) -> list[str]:
    """Warn if the likelihood is flat along some combination of the parameters, and name the terms in it."""
    try:
        if _flattest(estimate, estimate.rough_hessian)[0] > _SUSPECT:
            return []
        least, direction = _flattest(estimate, Uncertainty.of(estimate).hessian)
    except np.linalg.LinAlgError:
        return []
    if not least < _SINGULAR:
        return []
    owners = np.array(list(_owners(estimate, random)))[abs(direction) > 0.2 * abs(direction).max()]
    message = (
        f"The Hessian of the model of {response} is singular: the data do not determine "
        f"{listing(list(dict.fromkeys(owners)))} separately, so their estimates and errors mean little. "
        "Remove or simplify one of them."
    )
    return [warn(message, ConvergenceWarning)]


def _flattest(estimate: Estimate, hessian: Floats) -> tuple[float, Floats]:
    """The least curvature, and its direction, once the mean's fixed coefficients have adjusted."""
    problem, mean = estimate.problem, estimate.problem.model.blocks[0]
    skipped = 0 if mean in problem.names else mean.size
    kept = np.concatenate([np.ones(problem.rank - skipped, bool), free_parameters(problem, estimate)])
    if not kept.any():
        return np.inf, np.zeros(len(kept))
    least = np.where(np.arange(len(hessian)) < problem.rank, 1e-300, 1)  # only coefficients have units
    sizes = np.sqrt(np.maximum(abs(hessian.diagonal()), least))
    scaled = hessian / np.outer(sizes, sizes)
    cross = scaled[:skipped, skipped:]
    reduced = scaled[skipped:, skipped:] - cross.T @ np.linalg.lstsq(scaled[:skipped, :skipped], cross, rcond=1e-12)[0]
    values, vectors = np.linalg.eigh(reduced[np.ix_(kept, kept)])
    return float(values[0]), np.eye(len(kept))[:, kept] @ vectors[:, 0]


def _owners(estimate: Estimate, random: Sequence[RandomBlock]) -> Iterator[str]:
    """What each parameter after the mean's fixed coefficients belongs to."""
    problem = estimate.problem
    outer: list[Block] = [block for block in problem.model.blocks if block.role == "outer"]
    for block in outer:
        yield from ["ziformula" if block.predictor == "zero" else "dispformula"] * block.size
    labels = {name: block.label for block in random for name in problem.names[block]}
    yield from (labels.get(parameter.name, parameter.name) for parameter in problem.parameters)
    yield from ["the family's dispersion"] * len(estimate.shape)


def _levels(frame: Frame, formula: Formula, marked: Bools) -> str:
    """The levels of a formula's factors in which every row is marked."""
    found = []
    for variable, value in frame.with_formula(formula).predictors.items():
        if isinstance(value, Factor):
            whole = [level for level, rest in zip(value.levels, value.counts(~marked), strict=True) if not rest]
            found += [f"{variable} {quoted(whole)}"] if whole else []
    return listing(found) if found else ""


def _far_rows(vanished: Bools, eta: Floats) -> str:
    """A steep but finite slope takes a few rows far out too, so only a runaway or a large share counts."""
    return count(vanished.sum(), "row") if eta.min() < -100 or vanished.mean() > 0.05 else ""
