"""Fits with fields against the same mathematics done densely, and against respellings of one model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, stats

import cpue
from cpue.errors import DataError, OptionError
from cpue.models.latent.delta import groups_in_a_catch
from cpue.spatial.matern import Matern, stretch_matrix

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")

TOWS = cpue.datasets.simulate_shifting_stock(tows=400, years=4)
TOWS["hours"] = np.resize([0.5, 1, 2], len(TOWS))
TOWS["catch"] = TOWS["density"] * TOWS["hours"]
TOWS["vessel"] = np.resize(list("abcdefg"), len(TOWS))
POSITIVES = TOWS[TOWS["density"] > 0]


def fields(**options):
    return cpue.Fields(**{"cutoff": 110} | options)


@pytest.fixture(scope="module")
def tweedie():
    return cpue.single_glm("density ~ year", TOWS, "tweedie", fields=fields())


def dense_covariance(model, values, dynamics):
    """Of the rows' fields, from the parameters as the user sees them."""
    surface, table = model.parts.domain.surface, model.parts.table
    matern, weights = Matern(surface.mesh), surface.interpolation(table["lon"].values, table["lat"].values).toarray()
    stretch = stretch_matrix()
    if "stretch" in values:
        turn = np.radians(values["bearing"])
        axes = np.array([[np.sin(turn), np.cos(turn)], [np.cos(turn), -np.sin(turn)]])
        stretch = axes @ np.diag([values["stretch"], 1 / values["stretch"]]) @ axes.T

    def in_space(suffix):
        entries = matern.precision(values[f"range_{suffix}"], stretch)[0]
        inverse = np.linalg.inv(sparse.coo_array((entries, (matern.rows, matern.columns))).toarray())
        return values[f"sigma_{suffix}"] ** 2 * weights @ inverse @ weights.T

    step = table["year"].to_numpy() - 2010
    lag = abs(step[:, None] - step)
    in_time = {"iid": lag == 0, "ar1": values.get("rho", 0) ** lag, "rw": np.minimum.outer(step, step)}[dynamics]
    return in_space("O") + in_time * in_space("E")


@pytest.mark.parametrize(
    ("dynamics", "options"),
    [("iid", {"anisotropy": True}), ("ar1", {"extra_time": [2012]}), ("rw", {"share_range": False})],
)
def test_a_lognormal_has_the_exact_normal_likelihood(dynamics, options):
    tows = POSITIVES[POSITIVES["year"] != 2012] if dynamics == "ar1" else POSITIVES
    model = cpue.single_glm("density ~ year", tows, "lognormal", fields=fields(spatiotemporal=dynamics, **options))
    fit = model.positive
    covariance = dense_covariance(model, fit.fields["estimate"], dynamics) + fit.dispersion * np.eye(len(tows))
    mean = fit.frame.matrix.dot(fit.coef.to_numpy()) - fit.dispersion / 2
    assert fit.converged
    assert fit.loglik == pytest.approx(stats.multivariate_normal(mean, covariance).logpdf(np.log(tows["density"])))


def test_the_bias_correction_is_the_mean_of_the_index_to_second_order():
    model = cpue.single_glm("density ~ year", POSITIVES, "lognormal", fields=fields())
    cells = pd.concat([POSITIVES[["lon", "lat"]], POSITIVES["year"]], axis=1)
    fit = model.positive
    prior = dense_covariance(model, fit.fields["estimate"], "iid")
    variances = np.diag(prior - prior @ np.linalg.solve(prior + fit.dispersion * np.eye(len(cells)), prior))
    expected = (model.predict(cells) * (1 + variances / 2)).groupby(cells["year"]).mean()
    np.testing.assert_allclose(model.index(grid=cells).table["index"], expected, rtol=1e-5)


@pytest.mark.parametrize("family", ["gamma", "lognormal"])
def test_the_poisson_link_without_fields_is_the_maximum_of_its_likelihood(family):
    model = cpue.delta_glm("catch ~ year + offset(log(hours))", TOWS, family, presence_link="poisson")
    year, y = TOWS["year"].to_numpy() - 2011, TOWS["catch"].to_numpy()

    def misfit(x):
        groups, spread = np.exp(x[year]) * TOWS["hours"].to_numpy(), np.exp(x[8])
        chance = -np.expm1(-groups)
        mean = groups * np.exp(x[4 + year]) / chance
        gamma, lognormal = (
            stats.gamma(spread, scale=mean / spread),
            stats.lognorm(spread, scale=mean / np.exp(spread**2 / 2)),
        )
        return -np.where(y > 0, np.log(chance) + (gamma if family == "gamma" else lognormal).logpdf(y), -groups).sum()

    best = optimize.minimize(misfit, [0] * 4 + [3] * 4 + [0])
    assert model.aic == pytest.approx(2 * best.fun + 18, abs=1e-3)
    np.testing.assert_allclose(model.index().table["index"], np.exp(best.x[:4] + best.x[4:8]), rtol=1e-3)
    means = model.positive.marginal_means("year")
    np.testing.assert_allclose(means.iloc[:, 1], best.x[4:8], atol=2e-3)


def test_the_derivatives_of_the_poisson_link():
    eta = np.linspace(-8, 8, 17)
    above, below = np.array(groups_in_a_catch(eta + 1e-5)), np.array(groups_in_a_catch(eta - 1e-5))
    np.testing.assert_allclose((above - below)[:2] / 2e-5, groups_in_a_catch(eta)[1:], atol=1e-7)


@pytest.mark.parametrize("options", [{"presence_link": "poisson"}, {"fields": fields(anisotropy=True)}])
def test_parts_fitted_together_have_the_gradient_of_their_likelihood(options):
    formula = "catch ~ year + s(depth, k = 4) + (1 | vessel) + offset(log(hours))"
    model = cpue.delta_glm(formula, TOWS, "gamma", **{"fields": fields(), "maxit": 1} | options)
    estimate = model.positive.estimate
    problem, step = estimate.problem, np.random.default_rng(1).normal(0, 1e-5, len(estimate.x))
    change = problem.at(estimate.x + step, estimate).value - problem.at(estimate.x - step, estimate).value
    assert change == pytest.approx(2 * step @ estimate.gradient, rel=1e-3, abs=1e-9)
    assert model.presence.coefficients is model.positive.coefficients
    assert model.presence.loglik + model.positive.loglik == pytest.approx(-estimate.value)
    assert model.presence.parameters + model.positive.parameters == len(estimate.x)


def test_refitting_one_tied_part_changes_its_aic_as_the_whole_models_changes():
    model = cpue.delta_glm("density ~ year + depth", TOWS, "gamma", presence_link="poisson")
    change = model.update(presence="~ year").aic - model.aic
    assert model.presence.update(". ~ . - depth").aic - model.presence.aic == pytest.approx(change, abs=1e-5)


def test_under_the_poisson_link_a_year_of_positives_has_its_mean():
    tows = TOWS.assign(density=TOWS["density"] + (TOWS["year"] == 2012))
    index = cpue.delta_glm("density ~ year", tows, "gamma", presence_link="poisson").index()
    np.testing.assert_allclose(index.table["index"], index.table["nominal"], rtol=1e-4)
    assert not [note for note in index.notes if note.startswith("The index in")]


def test_order_names_and_the_date_line_change_nothing(tweedie):
    moved = TOWS.sample(frac=1, random_state=1).rename(columns={"lon": "Long_DD", "lat": "Lat_DD", "year": "YEAR"})
    moved["Long_DD"] = (moved["Long_DD"] + 306 + 180) % 360 - 180
    assert np.ptp(moved["Long_DD"]) > 350
    ours, theirs = tweedie.index(), cpue.single_glm("density ~ factor(YEAR)", moved, "tweedie", fields=fields()).index()
    pd.testing.assert_frame_equal(ours.table, theirs.table, rtol=1e-4)
    np.testing.assert_allclose((theirs.centre["x"] - ours.centre["x"]) % 360, 306, atol=1e-4)


def test_it_finds_the_shift_and_its_sub_areas_add_up(tweedie):
    grid = cpue.make_grid(TOWS, cell_size=10)
    grid["half"] = np.where(grid["lat"] > 45.8, "north", "south")
    index = tweedie.index(grid=grid, cell_area="area", total=True, area="half")
    np.testing.assert_allclose(index.areas.groupby("year")["index"].sum(), index.table["index"])
    assert 0.6 < index.centre["y"].iloc[-1] - index.centre["y"].iloc[0] < 1.6
    assert (index.occupied["area"] < grid["area"].sum()).all()


def test_the_default_grid_and_geojson_need_no_cell_areas(tweedie):
    default, given = tweedie.index(total=True), tweedie.index(grid=cpue.make_grid(TOWS), cell_area="area", total=True)
    pd.testing.assert_frame_equal(default.table, given.table)
    region = {"type": "Polygon", "coordinates": [[[-127, 45], [-126, 45], [-126, 46], [-127, 46]]]}
    ratio = tweedie.index(grid=region, total=True).table["index"] / tweedie.index(grid=region).table["index"]
    np.testing.assert_allclose(ratio, cpue.make_grid(region)["area"].sum())


def test_an_unsampled_year_is_estimated_only_without_a_factor_of_years():
    tows, walk = TOWS[TOWS["year"] != 2012], fields(spatiotemporal="rw", extra_time=[2012], spatial=False)
    table = cpue.single_glm("density ~ 1", tows, "tweedie", fields=walk).index().table.set_index("year")
    assert table.loc[2012, "n"] == 0
    assert table["cv"].idxmax() == 2012
    assert 2012 not in cpue.single_glm("density ~ year", tows, "tweedie", fields=walk).index().table["year"].values


def test_each_part_has_its_own_choice():
    chosen = fields(spatial=(False, True), spatiotemporal=(None, "ar1"))
    model = cpue.delta_glm("density ~ year", TOWS, "gamma", fields=chosen)
    assert model.presence.aic == pytest.approx(cpue.delta_glm("density ~ year", TOWS).presence.aic)
    assert list(model.positive.fields.index) == ["range_O", "sigma_O", "range_E", "sigma_E", "rho"]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(model)).index().table, model.index().table)


def test_a_field_that_is_not_there_collapses_to_the_glm():
    tows = TOWS.assign(density=np.resize([0, 1, 2, 3, 2, 1, 0, 4, 1], len(TOWS)))
    tows = pd.concat([tows, tows.assign(density=4 - tows["density"])])
    model = cpue.single_glm("density ~ year", tows, "poisson", fields=fields())
    assert model.positive.converged
    assert sum("collapsed" in note for note in model.notes) == 2
    columns = ["index", "cv"]
    plain = cpue.single_glm("density ~ year", tows, "poisson").index().table
    np.testing.assert_allclose(model.index().table[columns], plain[columns], rtol=1e-4)


def test_residuals_are_standard_normal_where_those_from_the_modes_are_too_small():
    mesh = fields(cutoff=45, spatial=False)
    first = cpue.single_glm("density ~ year", POSITIVES, "lognormal", fields=mesh)
    truth = {"range_O": 99, "sigma_O": 0, "range_E": 90, "sigma_E": 1.5}
    covariance = dense_covariance(first, truth, "iid") + 0.1 * np.eye(len(POSITIVES))
    logs = np.linalg.cholesky(covariance) @ np.random.default_rng(1).normal(size=len(POSITIVES))
    model = cpue.single_glm("density ~ year", POSITIVES.assign(density=np.exp(logs)), "lognormal", fields=mesh)
    assert model.parts.catch.residuals.std() == pytest.approx(1, abs=0.1)
    assert model.positive.residuals().std() / np.sqrt(model.positive.dispersion) < 0.85


def test_a_parts_predictions_are_its_fitted_values(tweedie):
    np.testing.assert_allclose(tweedie.positive.predict(TOWS, "response"), tweedie.positive.fitted)
    both = tweedie.positive.predict(TOWS[:5], "response", se=True)
    pd.testing.assert_frame_equal(both, tweedie.predict(TOWS[:5], se=True), rtol=1e-5)
    assert "range_E" in tweedie.summary()


def test_what_does_not_apply_is_refused(tweedie):
    with pytest.raises(DataError, match="does not cover 1 of 2 positions"):
        tweedie.index(grid={"lon": [-126, -110], "lat": [45, 45]})
    with pytest.raises(DataError, match="look swapped"):
        tweedie.index(grid={"lat": [-126, -126.5], "lon": [45, 46]})
    with pytest.raises(OptionError, match="does not apply to a model with fields"):
        tweedie.index(variance="bootstrap", group="vessel")
    with pytest.raises(OptionError, match="not a pair"):
        cpue.single_glm("density ~ year", TOWS, "tweedie", fields=fields(spatial=(True, False)))
    with pytest.raises(cpue.CpueError, match="needs one effect for each year"):
        cpue.single_glm("density ~ depth", TOWS, "tweedie", fields=fields(spatiotemporal=None))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coordinates": "lon"}, "Name two columns"),
        ({"spatiotemporal": "ar2"}, 'Did you mean "ar1"'),
        ({"spatial": False, "spatiotemporal": None}, "no field"),
        ({"mesh": 10}, "give cutoff"),
        ({"cutoff": -1}, "positive number"),
        ({"spatiotemporal": "off", "extra_time": [2012]}, "Leave one out"),
    ],
)
def test_faulty_options_are_refused(options, message):
    with pytest.raises(OptionError, match=message):
        cpue.Fields(**options)
