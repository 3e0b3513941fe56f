"""The engine's algebra against dense matrices, and its derivatives against differences."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import cpue
from cpue.errors import quietly
from cpue.models.families.base import Sample
from cpue.models.families.names import find_family
from cpue.models.latent.coefficients import LatentCoefficients
from cpue.models.latent.core import elimination, products
from cpue.models.latent.core.blocks import Flat, Independent
from cpue.models.latent.core.estimation import maximize
from cpue.models.latent.core.laplace import Laplace
from cpue.models.latent.core.pieces import Piece
from cpue.models.latent.core.rows import FamilyLikelihood

TRIPS = pd.read_csv(Path(__file__).parents[2] / "reference" / "mixed.csv").astype({"year": "category"})
ROWS = 120


def dense(block):
    return sum(np.column_stack([piece.dot(unit) for unit in np.eye(block.size)]) for piece in block.pieces)


def poisson_problem(blocks, method):
    y = np.random.default_rng(2).poisson(np.exp(np.sin(np.arange(ROWS) / 9)))
    likelihood = FamilyLikelihood(find_family("poisson"), Sample(1.0 * y, np.ones(ROWS), np.zeros(ROWS), np.ones(ROWS)))
    return Laplace.of(blocks, likelihood, np.zeros((1, ROWS)), method)


def mixed_blocks(divisors):
    """Nested or crossed groups, a smooth of few values by a covariate, one of many values, and two flat columns."""
    rng = np.random.default_rng(1)
    codes = [np.arange(ROWS) // divisor for divisor in divisors] + [rng.integers(0, 5, ROWS)]
    pieces = [Piece.of_codes(each, int(each.max()) + 1) for each in codes]
    pieces.append(Piece.of_codes(rng.integers(-1, 9, ROWS), rng.normal(size=(9, 4)), rng.random(ROWS)))
    pieces.append(Piece.plain(rng.normal(size=(ROWS, 3))))
    flat = Flat([Piece.plain(np.column_stack([np.ones(ROWS), rng.normal(size=ROWS)]))], 2)
    return [flat, *(Independent(str(number), piece) for number, piece in enumerate(pieces))]


def assert_gradient_is_the_slope(problem, x):
    point = problem.at(x)
    slopes = [(problem.at(x + h, point).value - problem.at(x - h, point).value) / 2e-4 for h in 1e-4 * np.eye(len(x))]
    assert_allclose(point.gradient, slopes, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("divisors", [(1,), (7, 1, 30), (2, 6, 30), (3, 4, 12, 5), (2, 2), (2, 4, 5, 8)])
@pytest.mark.parametrize("is_large", [False, True])
def test_the_factor_equals_the_dense_matrix(divisors, is_large, monkeypatch):
    if is_large:
        for module, name, value in (
            (elimination, "DENSE_PAYS_BELOW", 0),
            (elimination, "_SPARSE_BELOW", 2),
            (products, "_SMALL_TABLE", 0),
            (products, "_CHUNK_CELLS", 100),
        ):
            monkeypatch.setattr(module, name, value)
    blocks = mixed_blocks(divisors)
    problem = poisson_problem(blocks, "REML")
    point = problem.at(problem.start * np.resize([1, -1, 0], len(problem.start)))
    design, weights, factor = (
        np.hstack([dense(block) for block in blocks]),
        point.modes.rows.weights,
        point.modes.factor,
    )
    scaled = design * point.modes.prior.diagonal
    inverse = np.linalg.inv(np.diag(np.arange(design.shape[1]) >= 2) + scaled.T * weights[0, 0] @ scaled)
    assert_allclose(
        problem.system.gram(problem.system.products.totals(weights)).toarray(),
        design.T * weights[0, 0] @ design,
        atol=1e-10,
    )
    assert factor.log_determinant == pytest.approx(-np.linalg.slogdet(inverse)[1])
    assert_allclose(factor.solve(design.T), inverse @ design.T, atol=1e-10)
    crossed = factor.covariances(sparse.csr_array(design), sparse.csr_array(design[::-1]))
    assert_allclose(crossed, np.diag(design @ inverse @ design[::-1].T), atol=1e-10)
    variances = problem.system.row_covariances(point.modes.prior, point.inverse)
    assert_allclose(variances[0, 0], np.diag(scaled @ inverse @ scaled.T))


@pytest.mark.parametrize("method", ["ML", "REML", "profile"])
def test_every_method_has_the_gradient_of_its_objective(method):
    problem = poisson_problem(mixed_blocks((6,)), method)
    assert_gradient_is_the_slope(problem, problem.start + 0.1)


@pytest.mark.parametrize(
    ("formula", "family", "options"),
    [
        ("size ~ gear + (1 | boat) + (1 | year)", "inverse.gaussian", {}),
        ("size ~ gear + (1 | boat)", "Gamma", {"link": "identity"}),
        ("count ~ gear + (1 | boat)", "poisson", {"link": "sqrt"}),
        ("count > 0 ~ gear + ar1(year + 0 | area)", "binomial", {"link": "cauchit", "reml": True}),
        ("weight ~ gear + (depth | boat)", "tweedie", {}),
        ("count ~ gear + (1 | boat)", "nbinom1", {"ziformula": "~ (1 | boat)", "dispformula": "~ gear"}),
        ("count ~ gear + (1 | boat)", "truncated_nbinom2", {"ziformula": "~ gear", "reml": True}),
        ("cbind(count, 5) ~ gear + (1 | boat)", "betabinomial", {}),
    ],
)
def test_every_family_has_the_gradient_of_its_objective(formula, family, options):
    with quietly():
        best = cpue.glmm(formula, TRIPS[:300], family, maxit=2, **options).estimate
    assert_gradient_is_the_slope(best.problem, best.x + 0.03)


def test_a_held_parameter_stays_and_a_shared_one_is_one():
    pieces = [Piece.of_codes(np.arange(ROWS) // divisor, ROWS // divisor) for divisor in (4, 10, 20)]
    blocks = [Independent(name, piece) for name, piece in zip("aab", pieces, strict=True)]
    estimate, converged = maximize(poisson_problem(blocks, "ML"), start={"b": 0.2}, held=["b"])
    assert converged
    assert len(estimate.x) == 1
    assert estimate.parameters["b"] == 0.2


def test_the_posterior_has_the_moments_of_a_quadrature():
    y, groups = np.random.default_rng(4).poisson(np.tile([0.5, 1, 3], ROWS // 3)), np.arange(ROWS) % 3
    likelihood = FamilyLikelihood(find_family("poisson"), Sample(1.0 * y, np.ones(ROWS), np.zeros(ROWS), np.ones(ROWS)))
    blocks = [Flat([Piece.plain(np.ones((ROWS, 1)))], 1), Independent("sd", Piece.of_codes(groups, 3))]
    for method in ("ML", "REML"):
        estimate, _ = maximize(Laplace.of(blocks, likelihood, np.zeros((1, ROWS)), method))
        posterior, effects = LatentCoefficients(estimate).posterior, np.linspace(-3, 3, 4001)[:, None]
        eta = estimate.coefficients[0] + effects
        log = np.bincount(groups, y) * eta - ROWS / 3 * np.exp(eta) - (effects / estimate.parameters["sd"]) ** 2 / 2
        chances = np.exp(log - log.max(axis=0))
        chances /= chances.sum(axis=0)
        means = (chances * effects).sum(axis=0)
        assert_allclose(posterior.shift, [0, *(means - estimate.coefficients[1:])], rtol=0.03)
        units = sparse.eye_array(4, format="csr")[1:]
        assert_allclose(posterior.covariances(units, units), (chances * (effects - means) ** 2).sum(axis=0), rtol=0.03)


def test_satterthwaite_gives_the_exact_degrees_of_freedom_of_a_balanced_design():
    rng = np.random.default_rng(5)
    table = pd.DataFrame({"year": np.repeat(list("abcde"), 24), "area": np.tile(np.repeat([1, 2, 3], 8), 5)})
    table["y"] = np.repeat(rng.normal(size=15), 8) + rng.normal(size=ROWS)
    coefficients = cpue.glmm("y ~ year + (1 | year:area)", table, reml=True).coefficients
    assert_allclose(coefficients.degrees_of_freedom(np.eye(5, 20)), 5 * (3 - 1), rtol=1e-3)
