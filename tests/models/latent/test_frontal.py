"""The sparse factorization of fields against dense linear algebra, on the matrices of every kind of model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import cpue
from cpue.models.latent.fields import diagonals, planning
from cpue.models.latent.fields.dissection import dissected
from cpue.models.latent.fields.frontal import Frontal
from cpue.spatial.lattice import lattice_mesh
from cpue.spatial.matern import Matern

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def simulated(size=240):
    rng = np.random.default_rng(1)
    tows = pd.DataFrame({"year": rng.choice([2011, 2012, 2013], size), "boat": rng.choice(list("abcde"), size)})
    tows[["X", "Y"]] = rng.uniform([400, 5600], [600, 5750], (size, 2))
    tows["trip"] = tows["year"].astype(str) + "-" + (rng.integers(60, size=size) % (tows["year"] - 2006)).astype(str)
    tows["depth"], tows["trust"] = rng.uniform(20, 200, size), rng.choice([0.0, 1, 1, 2], size)
    mean = np.exp(np.sin(tows["X"] / 35 + tows["year"]) + np.cos(tows["Y"] / 45))
    return tows.assign(kg=rng.gamma(2 * rng.poisson(mean)))


TOWS = simulated()
MODELS = {
    "independent years": ("", {}, {}),
    "no border": ("", {"spatial": False}, {}),
    "no years": (" + (1 | boat)", {"spatiotemporal": None}, {}),
    "linked years": (" + (1 | trip)", {"spatiotemporal": "ar1", "extra_time": [2014]}, {}),
    "an empty year": ("", {"extra_time": [2014]}, {"weights": "trust"}),
    "groups within years": (" + (1 | trip) + (1 | boat) + s(depth, k = 5)", {}, {"method": "REML"}),
    "tied": (" + (1 | trip)", {"anisotropy": True}, {}),
    "tied and unlike": ("", {"anisotropy": True, "spatiotemporal": (None, "iid")}, {}),
    "tied and linked": ("", {"anisotropy": True, "spatiotemporal": ("iid", "rw")}, {}),
    "Poisson link": (" + (1 | trip)", {}, {"presence_link": "poisson"}),
}


class CaughtError(Exception):
    pass


@pytest.fixture
def always_frontal(monkeypatch):
    monkeypatch.setattr(planning, "work_of", lambda *_: np.inf)
    for name, value in {"_DENSE_BELOW": 0, "_LEAF": 8, "_LEAST_LEAF": 8}.items():
        monkeypatch.setattr(planning, name, value)


def first_matrix(monkeypatch, name):
    """The plan and the entries of a model's first factorization."""
    terms, fields, options = MODELS[name]
    plan_of, seen = planning.ByYear.__call__, []

    def stop(plan, values):
        raise CaughtError(plan, values)

    with monkeypatch.context() as patch, pytest.raises(CaughtError) as caught:
        patch.setattr(planning.ByYear, "__call__", lambda *given: seen.append(given[1]) or plan_of(*given))
        patch.setattr(Frontal, "factorize", stop)
        cpue.delta_glm(f"kg ~ year{terms}", TOWS, "gamma", fields=cpue.Fields(cutoff=60, **fields), **options)
    plan, values = caught.value.args
    upper = sparse.coo_array((values, (seen[0].rows, seen[0].columns))).toarray()
    return plan, values, seen[0], upper + np.triu(upper, 1).T


@pytest.mark.parametrize("name", MODELS)
def test_it_agrees_with_the_dense_inverse(name, monkeypatch, always_frontal):
    plan, values, structure, matrix = first_matrix(monkeypatch, name)
    factor, inverse = plan.factorize(values), np.linalg.inv(matrix)
    rng = np.random.default_rng(1)
    shares = np.resize([0, 0.01, 0.01, 0.02, 0.9], (50, 1))  # empty rows, short ones and wide ones
    first, second = rng.normal(size=(2, 50, len(matrix))) * (rng.random((2, 50, len(matrix))) < shares)

    assert len(plan.fronts) > 3
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert_allclose(factor.solve(first.T), inverse @ first.T, atol=1e-9)
    assert_allclose(factor.solve(matrix[0]), np.eye(len(matrix))[0], atol=1e-9)
    assert factor.solve(matrix[:, :0]).shape == (len(matrix), 0)
    assert_allclose(factor.inverse_entries(), inverse[structure.rows, structure.columns], atol=1e-9)
    found = factor.covariances(sparse.csr_array(first), sparse.csr_array(second))
    assert_allclose(found, np.diag(first @ inverse @ second.T), atol=1e-9)


def test_columns_that_many_rows_share_are_solved_for(monkeypatch, always_frontal):
    plan, values, _, matrix = first_matrix(monkeypatch, "groups within years")
    monkeypatch.setattr(diagonals, "_CHUNK_CELLS", 7 * len(matrix))
    rng = np.random.default_rng(1)
    shares = np.where(np.arange(len(matrix)) < 25, 0.9, 0.01)
    first, second = rng.normal(size=(2, 300, len(matrix))) * (rng.random((2, 300, len(matrix))) < shares)
    found = plan.factorize(values).covariances(sparse.csr_array(first), sparse.csr_array(second))
    assert_allclose(found, np.diag(first @ np.linalg.solve(matrix, second.T)), atol=1e-9)


def test_draws_have_the_inverse_as_their_covariance(monkeypatch, always_frontal):
    plan, values, _, matrix = first_matrix(monkeypatch, "independent years")
    factor, rng = plan.factorize(values), np.random.default_rng(1)
    whitened = np.array([factor.draw(rng) for _ in range(1000)]) @ np.linalg.cholesky(matrix)
    assert_allclose(np.cov(whitened.T), np.eye(len(matrix)), atol=0.18)


@pytest.mark.parametrize("fault", [-1.0, np.nan, np.inf])
@pytest.mark.parametrize("entry", [0, -1])
def test_an_indefinite_or_undefined_matrix_is_refused(fault, entry, monkeypatch, always_frontal):
    plan, values, *_ = first_matrix(monkeypatch, "independent years")
    values[entry] = fault
    with pytest.raises(np.linalg.LinAlgError), np.errstate(all="ignore"):
        plan.factorize(values)


def test_the_index_is_that_of_dense_years(request, monkeypatch):
    def index():
        fields = cpue.Fields(cutoff=60)
        return cpue.single_glm("kg ~ year + s(depth, k = 4)", TOWS, "tweedie", fields=fields, method="REML").index()

    by_year = index()
    request.getfixturevalue("always_frontal")
    monkeypatch.setattr(diagonals, "_CHUNK_CELLS", 50_000)
    pd.testing.assert_frame_equal(index().table, by_year.table, rtol=1e-4)


def test_a_separator_is_two_rows_of_vertices_across_the_narrow_way():
    mesh = lattice_mesh(np.mgrid[0:120, 0:30].reshape(2, -1).T * 1.0, 3)
    matern = Matern(mesh)
    fronts = dissected(matern.rows, matern.columns, len(mesh), 40)
    separator = mesh.vertices[fronts == fronts.max()]
    assert np.bincount(fronts).max() <= 40
    assert len(separator) <= 2 * (30 / 2.6 + 6)
    assert 40 < separator[:, 0].mean() < 80


def test_islands_and_lone_vertices_are_dissected_too():
    rows = np.array([*range(30), *range(9), *range(10, 19)])
    columns = np.array([*range(30), *range(1, 10), *range(11, 20)])
    assert np.bincount(dissected(rows, columns, 30, 4)).max() <= 4
