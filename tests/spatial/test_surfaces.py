"""Projections, meshes and the Matérn precision, and the mistakes in coordinates that they catch."""

import hashlib

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special

from cpue.errors import DataError, DataWarning, OptionError
from cpue.spatial.coordinates import Positions, find_coordinates
from cpue.spatial.lattice import default_cutoff, lattice_mesh
from cpue.spatial.matern import Matern, stretch_matrix
from cpue.spatial.mesh import Mesh
from cpue.spatial.projection import EqualArea
from cpue.spatial.surface import Surface

STEPS = np.arange(1, 601)
UNIT = np.column_stack([STEPS * 377 % 601, STEPS]) / 601  # evenly spread, and the same on every platform
LON, LAT = -130 + 3 * UNIT[:, 0], 51 + 2 * UNIT[:, 1]
SQUARE = [[0, 0], [10, 0], [0, 10], [10, 10]]


def surface(x, y, names=("lon", "lat"), units=None, mesh=None, cutoff=None, margin=0):
    return Surface.of(Positions(names, x, y, pd.RangeIndex(len(x))), units, mesh, cutoff, margin)


def test_a_degree_has_its_length_on_the_ellipsoid():
    points = EqualArea(10, 60).forward(np.array([9.5, 10.5, 10, 10]), np.array([60, 60, 59.5, 60.5]))
    assert np.linalg.norm(points[1] - points[0]) == pytest.approx(55.800, rel=2e-3)
    assert np.linalg.norm(points[3] - points[2]) == pytest.approx(111.412, rel=2e-3)


@pytest.mark.parametrize("centre", [(0, 0), (180, 55), (-60, -70), (20, 88)])
def test_the_projection_can_be_undone(centre):
    x, y = centre[0] + 20 * (UNIT[:, 0] - 0.5), centre[1] + 3 * (UNIT[:, 1] - 0.5)
    projection = EqualArea.around(x, y)
    np.testing.assert_allclose(projection.inverse(projection.forward(x, y)), [x, y], atol=1e-8)


def test_the_date_line_is_like_any_other_meridian():
    home = surface(LON, LAT)
    for longitudes in (LON + 308, (LON + 308 + 180) % 360 - 180):
        away = surface(longitudes, LAT)
        np.testing.assert_allclose(away.mesh.vertices, home.mesh.vertices)
        np.testing.assert_allclose(
            away.interpolation(longitudes, LAT).data, home.interpolation(LON, LAT).data, atol=1e-8
        )


def test_the_default_mesh_is_pinned_whatever_the_order_or_rounding_of_the_rows():
    points = UNIT * [300, 120]
    shuffled = np.random.default_rng(1).permutation(points) * (1 + 1e-12)
    for each in (points, shuffled):
        mesh = lattice_mesh(each, default_cutoff(each, np.zeros(2)), anchor=np.zeros(2))
        assert hashlib.sha256(mesh.triangles.astype("<i8").tobytes()).hexdigest()[:12] == "59286ecd4468"


@pytest.mark.parametrize("cutoff", [None, 18])
@pytest.mark.parametrize("shift", [(9, 0), (4.3, 8.1), (-700, 2500)])
def test_the_mesh_moves_with_the_origin_of_the_coordinates(shift, cutoff):
    points = np.round(UNIT * [300, 120]) + np.array([400, 5600])
    home, away = (surface(*each.T, ("X", "Y"), "km", cutoff=cutoff) for each in (points, points[::-1] + shift))
    np.testing.assert_array_equal(away.mesh.triangles, home.mesh.triangles)
    np.testing.assert_allclose(away.mesh.vertices - shift, home.mesh.vertices)
    np.testing.assert_allclose(away.default_grid() - [*shift, 0], home.default_grid())


@pytest.mark.parametrize("cutoff", [1, 1e-3, 1e-30, 5e-324])
def test_a_tiny_cutoff_is_refused_with_the_default_one(cutoff):
    with pytest.raises(OptionError, match=r"is the most that can be fitted.* these positions is \d+ km"):
        surface(LON, LAT, cutoff=cutoff)


@pytest.mark.parametrize("shape", ["patch", "line", "arc", "islands"])
def test_meshes_have_no_thin_triangles_and_cover_the_hull(shape):
    u, v = UNIT.T
    x, y = {
        "patch": (u, v),
        "line": (u, 0 * v),
        "arc": ((1 + 0.05 * v) * np.cos(3 * u), (1 + 0.05 * v) * np.sin(3 * u)),
        "islands": (u + 9 * (v > 0.5), v),
    }[shape]
    points = 100 * np.column_stack([x, y])
    mesh = lattice_mesh(points, default_cutoff(points))
    sides = np.linalg.norm(mesh.edges, axis=2)
    assert (2 * mesh.areas * sides.min(axis=1) / sides.prod(axis=1)).min() > np.sin(np.radians(19))
    assert len(mesh) < 700
    between = (points + points[::-1]) / 2
    triangles, weights = mesh.locate(between)
    np.testing.assert_allclose(
        np.einsum("ij,ijk->ik", weights, mesh.vertices[mesh.triangles[triangles]]), between, atol=1e-9
    )


def test_a_margin_widens_the_mesh():
    far = np.array([-125.0]), np.array([52.0])
    with pytest.raises(DataError, match="does not cover 1 of 1"):
        surface(LON, LAT).interpolation(*far)
    assert surface(LON, LAT, margin=150).interpolation(*far).sum() == pytest.approx(1)


@pytest.mark.parametrize("stretch", [(0, 0), (0.6, 0.4)])
def test_the_field_has_the_matern_covariance(stretch):
    mesh = lattice_mesh(np.mgrid[-40:41, -40:41].reshape(2, -1).T * 1.0, 3)
    matern, h = Matern(mesh), stretch_matrix(*stretch)
    values, log_determinant = matern.precision(25, h)
    precision = sparse.coo_array((values, (matern.rows, matern.columns))).toarray()
    assert log_determinant == pytest.approx(np.linalg.slogdet(precision)[1])
    middle = np.linalg.norm(mesh.vertices, axis=1).argmin()
    apart = mesh.vertices - mesh.vertices[middle]
    scaled = np.sqrt(8 * np.einsum("ij,jk,ik->i", apart, np.linalg.inv(h), apart)) / 25 + 1e-9
    covariance = np.linalg.solve(precision, np.eye(len(mesh))[middle])
    np.testing.assert_allclose(covariance, scaled * special.k1(scaled), atol=0.06)


def changed(values, new):
    return np.concatenate([[new], values[1:]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((LAT, LON, ("lat", "lon")), "are swapped. Give the longitude first"),
        ((LAT, LON), "look swapped"),
        ((changed(LON + 60, 52), changed(LAT, -69)), "are swapped in row 0"),
        ((changed(LON, 129), LAT), 'wrong sign in "lon" in row 0'),
        ((changed(LON, 0), changed(LAT, 0)), "hold a zero"),
        ((LON * 100, LAT * 100), "not decimal degrees"),
        ((LON, LAT, ("X", "Y")), "look like degrees"),
        ((LON, LAT, ("lon", "lat"), "km"), "cannot be taken for km"),
        ((LON, LAT, ("lon", "lat"), None, Mesh(np.add(SQUARE, 5000), [[0, 1, 2], [1, 3, 2]])), "and the mesh is not"),
        ((LON * 0 - 130, LAT * 0 + 50), "only 1 distinct position"),
    ],
)
def test_mistakes_in_coordinates_are_named(arguments, message):
    with pytest.raises(DataError, match=message):
        surface(*arguments)


def test_a_remote_position_earns_a_warning_and_a_tiny_cutoff_an_error():
    with pytest.warns(DataWarning, match="row 0 are far from all"):
        surface(changed(LON, -150), LAT)
    with pytest.raises(OptionError, match="larger cutoff"):
        surface(LON, LAT, cutoff=0.01)


def test_metres_give_the_mesh_of_kilometres():
    x, y = (UNIT * 200 + [400, 5600]).T
    in_metres = surface(1000 * x, 1000 * y, ("X", "Y"))
    np.testing.assert_allclose(in_metres.mesh.vertices, surface(x, y, ("X", "Y")).mesh.vertices)
    with pytest.raises(DataError, match="look swapped"):
        in_metres.interpolation(1000 * y, 1000 * x)


@pytest.mark.parametrize(
    ("triangles", "message"),
    [
        ([[1, 2, 3], [2, 4, 3]], "Subtract 1"),
        ([[0, 1, 2]], "in no triangle: 3"),
        ([[0, 1, 2], [1, 3, 7]], "from 0 to 3"),
        ([[0, 1, 2], [1, 3, 3]], "without an area"),
        ([[0, 1, 2], [0, 1, 3]], "overlap"),
        ([0, 1, 2], "need 3 columns"),
    ],
)
def test_faulty_meshes_are_refused(triangles, message):
    with pytest.raises(DataError, match=message):
        Mesh(SQUARE, triangles)


def test_coordinates_are_found_by_name():
    assert find_coordinates(["Lat_DD", "longline", "plate", "Lon_DD"]) == ("Lon_DD", "Lat_DD")
    assert find_coordinates(["year", "X", "Y"]) == ("X", "Y")
    with pytest.raises(DataError, match="could be in"):
        find_coordinates(["start_lon", "start_lat", "end_lon", "end_lat"])
