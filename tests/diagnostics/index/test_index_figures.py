"""Every figure, on data with long and odd names, fishing years, a thin year and a year without fish."""

import pickle
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from matplotlib.text import Text

import cpue
import diagnostics as d
import selection
from cpue import datasets
from cpue.errors import OptionError, quietly
from cpue.tables import bag_limit_share

pytestmark = pytest.mark.filterwarnings("error", "ignore::cpue.CpueWarning")
AREAS = {"north": "<b>", "south": "$5 $10", "central": "The long name of the central fishing grounds, inshore part"}


@cache
def trips():
    table = datasets.simulate_logbook(trips=2_500, vessels=60)
    table = table[(table["year"] != 2014) | (table.index % 15 == 0)]
    return table.assign(
        area=table["area"].astype(str).map(AREAS),
        vessel="F/V Miss Elizabeth of Morehead " + table["vessel"].astype(str),
        cpue=table["cpue"] * (table["year"] != 2017),
        year=[f"{year}/{year % 100 + 1}" for year in table["year"]],
    )


@cache
def model():
    with quietly():
        return cpue.delta_glm("cpue ~ year + area * depth + vessel + factor(month)", trips())


@cache
def diagnosis():
    return pickle.loads(pickle.dumps(d.diagnose(model())))


@cache
def index():
    return model().index(area="area")


@cache
def subset():
    table, catch = datasets.simulate_red_grouper(trips=4_000)
    return selection.stephens_maccall(catch, "Red grouper", trips=table, region="region", backward=False)


def single(family):
    return cpue.single_glm("fish ~ year + area", trips().assign(fish=trips()["catch"].round()), family)


@cache
def survey():
    """Its compositions, and its design-based index beside a model's."""
    made = datasets.simulate_stratified_survey(years=4, tows=40)
    lengths = cpue.composition(made.fish, made.tows, bins=range(10, 90, 10), count="count")
    design = cpue.stratified_index("catch_kg", made.tows, strata=made.strata)
    return lengths, d.compare_with_design(cpue.delta_glm("catch_kg ~ year", made.tows, "gamma").index(), design)


FIGURES = {
    "composition": lambda: d.plot_composition(survey()[0]),
    "cohorts": lambda: d.plot_cohorts(survey()[0].at_age(ages=range(1, 5))),
    "design": lambda: d.plot_design_comparison(survey()[1]),
    "sizes": lambda: d.plot_sample_sizes(trips(), by="area", cpue="cpue"),
    "months": lambda: d.plot_sample_sizes(trips(), month="month"),
    "fleet": lambda: d.plot_sample_sizes(trips(), by="vessel"),
    "nominal": lambda: d.plot_nominal(trips(), by="area"),
    "cpue by": lambda: d.plot_cpue_by(trips(), "hours"),
    "vessels": lambda: d.plot_vessels(trips(), by="area"),
    "upright": lambda: d.plot_vessels(trips()[trips()["vessel"].str[-2] < "2"], vessel="month", by="vessel"),
    "bag": lambda: d.plot_bag_limits(bag_limit_share(trips(), catch="catch", limit=30, anglers=None, region="area")),
    "lengths": lambda: d.plot_length_frequency(datasets.simulate_king_mackerel()[1], unit="mm"),
    "species": lambda: d.plot_species(subset()),
    "threshold": lambda: d.plot_threshold(subset(), region="north"),
    "residuals": lambda: d.plot_residuals(diagnosis(), part="presence"),
    "qq": lambda: d.plot_qq(diagnosis()),
    "by all": lambda: d.plot_residuals_by(diagnosis()),
    "by vessel": lambda: d.plot_residuals_by(diagnosis(), "vessel"),
    "density": lambda: d.plot_density(diagnosis()),
    "counts": lambda: d.plot_density(single("negative_binomial")),
    "tweedie": lambda: d.plot_density(single("tweedie")),
    "calibration": lambda: d.plot_calibration(diagnosis(), part="presence"),
    "interactions": lambda: d.plot_interactions(diagnosis(), "depth:area"),
    "smooths": lambda: d.plot_smooths(cpue.gam("cpue > 0 ~ s(depth, k = 5) + s(hours, k = 4)", trips(), "binomial")),
    "index": lambda: d.plot_index(index()),
    "scenarios": lambda: d.plot_scenarios({"$5 $10": index(), "_b": index()}),
    "panels": lambda: d.plot_scenarios({"$5 $10": index(), "_b": index()}, panels=True),
    "areas": lambda: d.plot_areas(index()),
    "steps": lambda: d.plot_steps(d.step_indices(model())),
    "influence": lambda: d.plot_influence(model()),
    "cdi": lambda: d.plot_cdi(model(), "area"),
    "pooled cdi": lambda: d.plot_cdi(model(), "vessel", part="presence"),
    "peels": lambda: d.plot_retrospective(d.retrospective(model(), peels=2)),
    "comparison": lambda: d.plot_comparison(d.compare_indices(index(), index().table[:5], value="nominal")),
}


def drawn_text(figure):
    """The text that is really drawn, with its box. Ticks beyond an axis exist but are not."""
    found, draw = [], Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            found.append((text.get_text(), text.get_window_extent(renderer).padded(-1)))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        figure.canvas.draw()
    return found


@pytest.mark.parametrize("name", FIGURES)
def test_no_text_overlaps_or_leaves_the_page(name):
    figure = FIGURES[name]()
    texts = drawn_text(figure)
    assert texts
    assert [(a, b) for (a, one), (b, other) in combinations(texts, 2) if one.overlaps(other)] == []
    assert [text for text, box in texts if not all(figure.bbox.contains(*point) for point in box.get_points())] == []


def test_every_public_figure_is_drawn_above():
    drawn = {name for draw in FIGURES.values() for name in draw.__code__.co_names}
    assert {name for name in d.__all__ if name.startswith("plot_")} <= drawn


def test_every_vessel_is_named_and_told_apart():
    names = {text for text, _ in drawn_text(FIGURES["by vessel"]()) if text.startswith("F/V")}
    assert len(names) == 60


def test_the_index_is_drawn_with_its_own_numbers():
    lines = {line.get_label(): line for line in d.plot_index(index()).axes[0].lines}
    table = index().table
    np.testing.assert_array_equal(lines["Nominal"].get_xydata().T, [range(2011, 2021), table["scaled_nominal"]])
    drawn = lines["Standardized, with 95% limits"].get_ydata()
    np.testing.assert_array_equal(drawn, table["scaled_index"].where(table["positives"] > 0))
    assert lines["No positives"].get_xydata().tolist() == [[2017, 0]]


def test_thinning_loses_no_row_and_no_extreme():
    summary, residuals = diagnosis().part("presence"), d.quantile_residuals(model())["presence"]
    assert summary.cloud.counts.sum() == len(residuals)
    np.testing.assert_array_equal(summary.qq["observed"][-100:], np.sort(residuals)[-100:])


@pytest.mark.parametrize("family", ["lognormal", "gamma", "inverse_gaussian", "inverse_gamma"])
def test_a_true_model_predicts_the_observed_density_and_means(family):
    data = datasets.simulate_logbook(trips=10_000, family=family)
    summary = d.diagnose(cpue.delta_glm("cpue ~ year + area + vessel + factor(month) + depth", data, family)).part()
    density, means = summary.density, summary.calibration
    assert density["observed"].sum() == pytest.approx(1)
    assert (density["observed"] - density["predicted"]).cumsum().abs().max() < 0.015
    assert means["predicted"].between(means["lcl"], means["ucl"]).mean() >= 0.8


def test_interaction_plots_show_the_marginal_means():
    fit = cpue.glm("cpue > 0 ~ factor(month) * area + depth", trips(), "binomial")
    means = fit.marginal_means(["month", "area"])["estimate"]
    np.testing.assert_allclose(d.diagnose(fit).part().interactions["month:area"]["mean"], 1 / (1 + np.exp(-means)))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: d.plot_qq(diagnosis(), part="zeros"), '"presence" and "positive"'),
        (lambda: d.plot_residuals_by(diagnosis(), "vesel"), 'Did you mean "vessel"'),
        (lambda: d.plot_density(diagnosis(), part="presence"), "plot_calibration"),
        (lambda: d.plot_interactions(diagnosis(), "year:area"), '"area:depth"'),
        (lambda: d.plot_cdi(model(), "year"), "not a term with an influence"),
        (lambda: d.plot_index(model()), "model.index()"),
        (lambda: d.plot_steps(model()), "step_indices"),
        (lambda: d.plot_retrospective(model()), "retrospective"),
        (lambda: d.plot_comparison(index()), "compare_indices"),
        (lambda: d.plot_areas(model().index()), "no areas"),
        (lambda: d.plot_species(subset(), region="east"), '"north"'),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(draw, message):
    with pytest.raises(OptionError, match=message):
        draw()


def test_named_months_run_through_the_calendar():
    figure = d.plot_sample_sizes({"month": ["March", "April", "January"]}, month="month")
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["January", "March", "April"]
