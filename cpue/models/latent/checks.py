"""The one list of what a model on the latent engine warns of, before its search and after."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from cpue.errors import ConvergenceWarning, FitError, SeparationWarning, warn
from cpue.formula.design.frame import Frame
from cpue.formula.language.terms import Formula
from cpue.formula.values import Factor
from cpue.models.families.base import Family
from cpue.models.families.likelihood import limit_notes
from cpue.models.families.response import response_notes
from cpue.models.glm.solved import solution_notes
from cpue.models.latent.assembly import Assembly
from cpue.models.latent.fields.checks import estimate_findings
from cpue.models.latent.joint import Member
from cpue.models.latent.random.checks import boundary_notes, design_notes
from cpue.models.latent.search import JointEstimate
from cpue.models.numerics.optimizer import free_parameters
from cpue.models.numerics.working_columns import find_basis
from cpue.support.arrays import Bools, Floats
from cpue.support.dialect import option
from cpue.support.messages import count, listing, name_rows, quoted

_VANISHED = 1e-7  # a chance of an extra zero
_EXACT = 1e-7  # of the deviance without the smooths
_SUSPECT, _SINGULAR = 2e-3, 2e-6  # eigenvalues of the rough and of the exact Hessian, scaled to a unit diagonal


def notes_before(assembly: Assembly) -> list[str]:
    """Refuse or warn of what the data and the terms show by themselves."""
    frame, sample, family = assembly.frame, assembly.sample, assembly.family
    start = replace(assembly.starts["mean"], converged=True, restarted=False)  # it is only a start
    return [
        *frame.notes,
        *response_notes(frame, family, sample),
        *assembly.smooths.notes,
        *design_notes(assembly.random, family, sample.weights > 0),
        *solution_notes(frame, family, sample.y, start),
    ]


def notes_after(found: JointEstimate, families: Sequence[Family]) -> list[list[str]]:
    """For each member, warn of an estimate that was not reached, lies on an edge or is not determined."""
    members = found.joint.members
    notes = [_edge_notes(found, member, family) for member, family in zip(members, families, strict=True)]
    if not any(notes):  # an estimate on an edge is flat for a reason that has been given
        notes[-1] = _singular_notes(found)
    return [own + _field_notes(found, member) for own, member in zip(notes, members, strict=True)]


def _edge_notes(found: JointEstimate, member: Member, family: Family) -> list[str]:
    assembly, estimate = member.assembly, found.estimate
    frame, formula, etas = assembly.frame, assembly.frame.formula, found.joint.etas(member, estimate.etas)
    notes = _exact_fit_notes(assembly, family, etas[0])
    if not (formula.dispersion and family.unit_dispersion):  # otherwise no one θ was estimated
        notes += limit_notes(family, assembly.sample, formula.response)
    if formula.censored:
        notes += _unbounded_notes(assembly)
    if formula.zero:
        notes += _zero_notes(frame, family, etas[1])
    if formula.dispersion:
        notes += _dispersion_notes(frame, family, etas[-1])
    if not found.converged:
        fields = "share the range, turn off anisotropy or a field, use a coarser mesh, " * bool(assembly.fields)
        message = (
            f"The model of {formula.response} did not converge, so its estimates are unreliable. Raise "
            f"{option('maxit')}, {fields}simplify the model, or try another family or link."
        )
        return [*notes, warn(message, ConvergenceWarning)]
    parameters = member.parameters(estimate.parameters)
    return notes + boundary_notes(assembly.random, parameters, family, formula.response, found.options.follows_r)


def _field_notes(found: JointEstimate, member: Member) -> list[str]:
    findings = estimate_findings(member, found.coefficients, f"the model of {member.assembly.frame.formula.response}")
    return [finding.noted(ConvergenceWarning) for finding in findings] if found.converged else []


def _singular_notes(found: JointEstimate) -> list[str]:
    """Warn if the likelihood is flat along some combination of the parameters, and name the terms in it."""
    members, estimate = found.joint.members, found.estimate
    has_rivals = any(each.assembly.random or len(each.assembly.fixed) > 1 for each in members)
    is_separated = any(each.assembly.starts["mean"].runaway.any() for each in members)
    if not has_rivals or is_separated or found.options.method == "GCV" or found.options.start:
        return []
    try:
        # Beside fields a rough Hessian costs too much to be a screen, and the index needs the exact one anyway.
        if not found.joint.steps and _flattest(found, estimate.rough_hessian)[0] > _SUSPECT:
            return []
        least, direction = _flattest(found, found.coefficients.uncertainty.hessian)
    except np.linalg.LinAlgError:
        return []
    if not least < _SINGULAR:
        return []
    owners = np.array(list(_owners(found)))[abs(direction) > 0.2 * abs(direction).max()]
    message = (
        f"The Hessian of the model of {members[-1].assembly.frame.formula.response} is singular: the data do not "
        f"determine {listing(list(dict.fromkeys(owners)))} separately, so their estimates and errors mean little. "
        "Remove or simplify one of them."
    )
    return [warn(message, ConvergenceWarning)]


def _flattest(found: JointEstimate, hessian: Floats) -> tuple[float, Floats]:
    """The least curvature, and its direction, once the means' fixed coefficients have adjusted.

    The parameters of smooths and fields count as known. One that no longer matters is flat, and harms nothing.
    """
    estimate, problem = found.estimate, found.estimate.problem
    outer = [block for block in problem.model.blocks if block not in problem.names]
    skipped = sum(block.size for block in outer if block.role == "fixed")  # these come first
    known = found.joint.smoothing(problem).union(*(problem.names[block] for block in found.joint.steps))
    is_tested = np.array([each.name not in known for each in problem.parameters] + [True] * len(estimate.shape))
    kept = np.append(np.ones(problem.rank - skipped), free_parameters(problem, estimate) * is_tested).astype(bool)
    if not kept.any():
        return np.inf, np.zeros(len(kept))
    least = np.where(np.arange(len(hessian)) < problem.rank, 1e-300, 1)  # only coefficients have units
    sizes = np.sqrt(np.maximum(abs(hessian.diagonal()), least))
    scaled = hessian / np.outer(sizes, sizes)
    cross = scaled[:skipped, skipped:]
    reduced = scaled[skipped:, skipped:] - cross.T @ np.linalg.lstsq(scaled[:skipped, :skipped], cross, rcond=1e-12)[0]
    values, vectors = np.linalg.eigh(reduced[np.ix_(kept, kept)])
    return float(values[0]), np.eye(len(kept))[:, kept] @ vectors[:, 0]


def _owners(found: JointEstimate) -> Iterator[str]:
    """What each parameter after the means' fixed coefficients belongs to."""
    problem = found.estimate.problem
    for block in problem.model.blocks:
        yield from ["ziformula" if block.predictor == "zero" else "dispformula"] * block.size * (block.role == "outer")
    labels: dict[str, str] = {}
    for member in found.joint.members:
        for block in member.assembly.random:
            labels |= dict.fromkeys(problem.names[member.placed[block]], block.label)
    yield from (labels.get(parameter.name, parameter.name) for parameter in problem.parameters)
    yield from ["the family's dispersion"] * len(found.estimate.shape)


def _exact_fit_notes(assembly: Assembly, family: Family, eta: Floats) -> list[str]:
    """Refuse smooths that leave no variance to estimate, and warn of those that part all zeros from all positives."""
    frame, sample, without = assembly.frame, assembly.sample, assembly.starts["mean"].eta
    if not (family.is_exponential and frame.formula.smooths):
        return []
    with np.errstate(all="ignore"):
        left, before = (family.deviance(sample, family.link.inverse(each)) for each in (eta, without))
    if not left < _EXACT * before:
        return []
    cause = f"{frame.formula} fits every row exactly"
    if family.estimates_dispersion:
        raise FitError(f"{cause}, so it has no errors to estimate. Check that no covariate was made from the response.")
    message = f"{cause}, so its coefficients have no finite estimate. Remove a term, or lower k."
    return [warn(message, SeparationWarning)]


def _unbounded_notes(assembly: Assembly) -> list[str]:
    """Warn where a coefficient rests on censored rows alone, which bound it from one side only."""
    frame, used = assembly.frame, assembly.sample.weights > 0
    basis = find_basis(frame.matrix, used & ~frame.censored)
    if basis.rank == assembly.starts["mean"].basis.rank:
        return []
    rows = np.flatnonzero(used & frame.censored)
    rows = rows[~basis.estimable_rows(frame.matrix.take(rows))]
    message = (
        f"A coefficient of {frame.formula} rests only on censored catches, in {name_rows(frame.index[rows])}, so it "
        "may have no finite estimate, and nor may any mean over it. Drop the term that sets those rows apart."
    )
    return [warn(message, SeparationWarning)]


def _zero_notes(frame: Frame, family: Family, eta: Floats) -> list[str]:
    """Warn where the chance of an extra zero has no finite estimate on the logit scale."""
    assert frame.formula.zero is not None
    formula, vanished = frame.formula.zero, expit(eta) < _VANISHED
    subject = f'The zero-inflation of {frame.formula.response}, ziformula "{formula}",'
    if vanished.all():
        message = f"{subject} vanishes, so the fit is the same as without it. Leave ziformula out."
    elif vanished.any() and (where := _levels(frame, formula, vanished) or _far_rows(vanished, eta)):
        cause = "the family explains the zeros" if family.has_zeros else "there are no zeros"
        message = (
            f"{subject} vanishes for {where}, where {cause}. Those of its coefficients have no finite estimate. "
            'Merge levels, or try a simpler one, such as "~ 1".'
        )
    elif where := _levels(frame, formula, expit(-eta) < _VANISHED):
        message = f"{subject} is certain for {where}, which have only zeros. Merge levels, or leave those rows out."
    else:
        return []
    return [warn(message, ConvergenceWarning)]


def _dispersion_notes(frame: Frame, family: Family, eta: Floats) -> list[str]:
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
