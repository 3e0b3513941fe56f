"""The block elimination against dense linear algebra."""

import numpy as np
import pytest
from scipy import sparse

from cpue.models.latent.fields.tridiagonal import BORDER, Tridiagonal


def problem(count, border, linked):
    rng = np.random.default_rng(3)
    blocks = rng.permutation([*np.repeat(np.arange(count), 5 + np.arange(count)), *[BORDER] * border]).astype(int)
    allowed = (abs(blocks[:, None] - blocks) <= linked) | (blocks[:, None] == BORDER) | (blocks == BORDER)
    upper = np.triu(rng.normal(size=allowed.shape) * allowed * (rng.random(allowed.shape) < 0.5), 1)
    matrix = upper + upper.T + 9 * np.eye(len(blocks))
    rows, columns = np.nonzero(np.triu(matrix))
    return Tridiagonal(rows, columns, blocks), matrix, rows, columns


@pytest.mark.parametrize(("count", "border", "linked"), [(4, 6, 0), (4, 6, 1), (3, 0, 1), (3, 0, 0), (0, 7, 0)])
def test_it_agrees_with_the_dense_inverse(count, border, linked):
    plan, matrix, rows, columns = problem(count, border, linked)
    factor = plan.factorize(matrix[rows, columns])
    inverse = np.linalg.inv(matrix)
    rng = np.random.default_rng(1)
    first, second = rng.normal(size=(2, 200, len(matrix))) * (rng.random((2, 200, len(matrix))) < 0.05)

    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(factor.solve(first.T), inverse @ first.T, atol=1e-12)
    np.testing.assert_allclose(factor.solve(matrix[0]), np.eye(len(matrix))[0], atol=1e-12)
    np.testing.assert_allclose(factor.inverse_entries(), inverse[rows, columns], atol=1e-12)
    found = factor.covariances(sparse.csr_array(first), sparse.csr_array(second))
    np.testing.assert_allclose(found, np.diag(first @ inverse @ second.T), atol=1e-12)


def test_draws_have_the_inverse_as_their_covariance():
    plan, matrix, rows, columns = problem(3, 4, 1)
    factor = plan.factorize(matrix[rows, columns])
    rng = np.random.default_rng(1)
    whitened = np.array([factor.draw(rng) for _ in range(2000)]) @ np.linalg.cholesky(matrix)
    np.testing.assert_allclose(np.cov(whitened.T), np.eye(len(matrix)), atol=0.11)


def test_an_indefinite_matrix_is_refused():
    plan, matrix, rows, columns = problem(3, 4, 1)
    with pytest.raises(np.linalg.LinAlgError):
        plan.factorize((matrix - 8 * np.eye(len(matrix)))[rows, columns])
