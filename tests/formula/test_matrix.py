import tracemalloc

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.formula.design.frame import model_frame
from cpue.formula.language.expansion import read_formula


@pytest.mark.parametrize(
    "right_side", ["boat + gear * zone", "ordered(hours) * depth + area:ns(lat, 2) + w", "0 + lat"]
)
def test_products_equal_those_of_the_dense_matrix(trips, right_side):
    matrix = model_frame(read_formula(f"~ {right_side}"), trips).matrix
    x, random = matrix.tocsr().toarray(), np.random.default_rng(1)
    w, b = random.random(len(x)), random.random(x.shape[1])
    np.testing.assert_allclose(matrix.dot(b), x @ b)
    np.testing.assert_allclose(matrix.tdot(w), w @ x)
    np.testing.assert_allclose(matrix.gram(w), x.T * w @ x, atol=1e-9)
    np.testing.assert_allclose(matrix.quadratic(np.outer(b, b)), (x @ b) ** 2, atol=1e-9)
    np.testing.assert_allclose(matrix.take(np.array([5, 2])).row(1), x[2], atol=1e-12)


def test_no_dense_matrix_is_built_for_a_factor_model():
    rows, random = 40_000, np.random.default_rng(1)
    sizes = {"year": 30, "area": 4, "vessel": 200, "present": 2}
    table = pd.DataFrame({name: random.integers(size, size=rows) for name, size in sizes.items()})
    tracemalloc.start()
    try:
        fit = cpue.glm("present ~ factor(year) * factor(area) + factor(vessel)", table, "binomial")
        fit.hatvalues(), fit.predict(table, se=True), fit.marginal_means("year")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * rows * fit.rank / 4


def test_many_small_factors_do_not_fill_memory_with_cells():
    species = pd.DataFrame(np.random.default_rng(1).random((120_000, 100)) < 0.5).add_prefix("s")
    matrix = model_frame(read_formula("~ .", list(species)), species).matrix
    assert sum(block.cells for block in matrix.blocks) <= 5_000


@pytest.mark.parametrize(
    "right_side", ["boat + year * area", "C(boat, sum) + C(year, sum) * area", "boat:depth + year"]
)
def test_the_gram_matrix_of_large_factors_equals_the_dense_product(right_side):
    random = np.random.default_rng(1)
    sizes = {"boat": 150, "year": 30, "area": 4}
    table = pd.DataFrame({name: pd.Categorical(random.integers(size, size=3_000)) for name, size in sizes.items()})
    matrix = model_frame(read_formula(f"~ {right_side}"), table.assign(depth=random.random(3_000))).matrix
    w = random.random(3_000)
    for chosen in (matrix, matrix.select(random.permutation(matrix.shape[1])[:100]), matrix.with_column(7, w)):
        x = chosen.tocsr().toarray()
        np.testing.assert_allclose(chosen.gram(w), x.T * w @ x, atol=1e-9)
        np.testing.assert_allclose(chosen.take(np.arange(40)).gram(w[:40]), x[:40].T * w[:40] @ x[:40], atol=1e-9)
        b = random.random(x.shape[1])
        np.testing.assert_allclose(chosen.quadratic(np.outer(b, b)), (x @ b) ** 2, atol=1e-9)
