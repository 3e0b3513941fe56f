import numpy as np
import pandas as pd
import pytest

import cpue
from cpue import vpa
from cpue.design.by_class import with_further_error
from cpue.errors import DataError, DataWarning, OptionError, OutputError

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
SURVEY = cpue.datasets.simulate_stratified_survey(years=4, tows=80)
AREAS = SURVEY.strata.set_index("stratum")["area"]
TOWS = pd.DataFrame(
    {"tow": [1, 2, 3, 4, 5], "year": 2020, "stratum": list("aaabb"), "caught": [8, 1, 3, 2, 0], "km2": [2, 1, 1, 1, 1]}
)
FISH = pd.DataFrame(
    {
        "tow": [1, 1, 2, 4, 4],
        "length": [5, 25, 20, 19.9, 99],
        "sex": ["F", "m", "M", None, "F"],
        "age": [0, 2, 1, None, 9],
    }
)


def small(fish=FISH, tows=TOWS, **options):
    design = {"bins": [10, 20], "count": "caught", "effort": "km2", "stratum": "stratum", "areas": {"a": 30, "b": 10}}
    return cpue.composition(fish, tows, **design | options)


def large(fish=SURVEY.fish, tows=SURVEY.tows, **options):
    design = {"bins": range(10, 90, 5), "count": "count", "effort": "swept_km2", "strata": SURVEY.strata}
    return cpue.composition(fish, tows, **design | {"replicates": 50} | options)


def test_fish_are_raised_to_the_tow_and_the_stratum_as_by_hand():
    # Tows 1, 2, 3 and 4 stand for 40, 10, 30 and 10 fish.
    assert small(unmeasured="leave").table["numbers"].tolist() == pytest.approx([20 + 5, 20 + 10 + 5])
    assert small().table["numbers"].tolist() == pytest.approx([20 * 1.6 + 5, 30 * 1.6 + 5])
    by_sex = small(sex="sex", unmeasured="leave").table.set_index(["sex", "bin"])["numbers"]
    assert by_sex[by_sex > 0].to_dict() == pytest.approx({("F", 10): 20, ("F", 20): 5, ("m", 20): 30, ("U", 10): 5})
    assert small().at_age("age", [1, 2]).table["numbers"].tolist() == pytest.approx([37 + 53 / 3, 53 * 2 / 3])
    assert small().by_tow.sum(axis=1).tolist() == pytest.approx(TOWS["caught"])


@pytest.mark.parametrize("rule", ["zero", "reweight", "main_effects"])
def test_the_numbers_add_up_to_the_design_based_total(rule):
    tows = SURVEY.tows.query("year != 2012 or stratum != 'north_shelf'")
    fish = SURVEY.fish[
        (SURVEY.fish["tow"] % 3 > 0) & ~SURVEY.fish["tow"].isin(tows["tow"][tows["stratum"] == "south_slope"])
    ]
    total = cpue.stratified_index("count / swept_km2", tows, strata=SURVEY.strata, total=True, empty_cells=rule)
    lengths = large(fish, tows, sex="sex", empty_cells=rule)
    for composition in lengths, lengths.at_age():
        np.testing.assert_allclose(composition.table.groupby("year")["numbers"].sum(), total.table["index"])
    assert any('No fish was measured in stratum "south_slope"' in note for note in lengths.notes)


def test_frequencies_shuffled_rows_and_restarting_tow_numbers_change_nothing():
    singly = large(sex="sex").at_age()
    keys = ["tow", "sex", "length", "age"]
    fish = SURVEY.fish.groupby(keys, dropna=False).size().reset_index(name="freq").sample(frac=1, random_state=1)
    fish = fish.merge(SURVEY.tows[["tow", "year"]])
    again = large(fish.assign(tow=fish["tow"] % 100 * 1.0), SURVEY.tows.assign(tow=SURVEY.tows["tow"] % 100), sex="sex")
    pd.testing.assert_frame_equal(again.at_age().table, singly.table)
    pd.testing.assert_frame_equal(again.at_age().sample_sizes, singly.sample_sizes)
    apart = large(SURVEY.fish.drop(columns="age"), sex="sex").at_age(fish=fish.dropna().drop(columns="tow"))
    pd.testing.assert_frame_equal(apart.table, singly.table)


def test_fish_of_another_year_do_not_join_the_tow_of_their_number():
    fish = pd.concat([FISH.assign(year=2020), FISH.assign(year=2019, length=50)])
    with pytest.warns(DataWarning, match="5 fish .* without a tow .* year 2019 tow 1"):
        pd.testing.assert_frame_equal(small(fish).table, small().table)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fish": FISH.assign(tow=[1, 1, 2, 4, 77])}, r"1 fish \(row 4\) without a tow .* tow 77"),
        (
            {"tows": TOWS.assign(caught=[1, 1, 3, 2, 0])},
            r"More fish were measured than caught in 1 tow \(1\): 2 against 1",
        ),
        ({}, r"none measured in 1 tow \(3\), which stand for 33.3%"),
        ({"fish": FISH.assign(length=[5, None, 20, 20, 30])}, r"1 fish \(row 1\) with no length"),
        ({"fish": FISH.assign(length_unit=["cm"] * 4 + ["mm"])}, 'mixed units: 4 in "cm" and 1 in "mm"'),
        ({"fish": FISH.assign(n=2)}, "each row is taken for one fish"),
        ({"fish": FISH.assign(species=list("aabbb"))}, "several species"),
    ],
)
def test_each_doubt_is_counted_and_named(changes, message):
    with pytest.warns(DataWarning, match=message):
        small(**changes)


@pytest.mark.parametrize(("rows", "factor"), [("tow > 240", 10), ("tow > 240", 0.1), ("tow == 3", 10), ("tow > 0", 10)])
def test_lengths_in_other_units_are_found(rows, factor):
    lengths = SURVEY.fish["length"].astype(float)
    with pytest.warns(DataWarning, match="units"):
        large(SURVEY.fish.assign(length=lengths.mask(SURVEY.fish.eval(rows), lengths * factor)))


@pytest.mark.filterwarnings("error")
def test_sound_data_get_no_warning():
    assert large(sex="sex").notes == ()


def test_a_bin_without_aged_fish_takes_the_key_of_all_years():
    tows = pd.DataFrame({"tow": [1, 2, 3], "year": [2001, 2002, 2003]})
    fish = pd.DataFrame({"tow": [1, 1, 2, 2, 3], "length": [5, 15, 5, 15, 15], "age": [1, 3, 2, None, None]})
    with pytest.warns(DataWarning) as caught:
        ages = cpue.composition(fish, tows, bins=[0, 10]).at_age()
    assert ages.table["numbers"].tolist() == [1, 0, 1, 0, 1, 1, 0, 0, 1]
    assert "No fish was aged in 2003" in str(caught[0].message) and "10 in 2002" in str(caught[1].message)
    assert ages.sample_sizes["fish"].tolist() == [2, 1, 0]


def test_each_sex_has_its_own_key():
    fish = pd.DataFrame({"tow": 1, "length": 50, "sex": ["F", "M", "F", "U"], "age": [2, 4, None, None]})
    lengths = cpue.composition(fish, {"tow": [1], "year": 2020}, bins=[0], sex="sex")
    assert lengths.at_age().table["numbers"].tolist() == [2, 0, 0, 0, 0, 1, 0.5, 0, 0.5]
    assert lengths.at_age(by_sex=False).table["numbers"].tolist()[:3] == [1, 0, 1]


def test_the_effective_size_counts_tows_where_fish_shoal_and_fish_where_they_do_not():
    rng = np.random.default_rng(1)
    tows, tow = {"tow": np.arange(200), "year": 2020}, np.repeat(np.arange(200), 25)
    for lengths, expected in (rng.integers(1, 6, 200)[tow], 200), (rng.integers(1, 6, 5000), 5000 / 2):
        sizes = cpue.composition({"tow": tow, "length": lengths}, tows, bins=range(1, 6)).sample_sizes
        assert sizes["effective"].item() == pytest.approx(
            expected, rel=0.15
        )  # both stages vary the fish, so it is half


@pytest.mark.slow
def test_known_proportions_and_numbers_at_age_are_recovered():
    survey = cpue.datasets.simulate_stratified_survey(years=2, tows=2500)
    ages = large(survey.fish, survey.tows, bins=range(10, 90, 2)).at_age()
    true = survey.truth["numbers"]
    np.testing.assert_allclose(
        ages.table["proportion"], true / true.groupby(survey.truth["year"]).transform("sum"), atol=0.02
    )
    indices = ages.indices().table
    np.testing.assert_allclose(indices["index"], ages.table["numbers"])
    assert (abs(np.log(indices["index"] / true)) < 3.5 * indices["cv"]).all()


def test_a_saturated_model_by_class_is_the_design_based_index():
    lengths = large(bins=[0, 35, 50])
    tows = SURVEY.tows.assign(side=SURVEY.tows["stratum"].str[:5])
    sides = AREAS.groupby(AREAS.index.str[:5]).sum()
    by_design = large(tows=tows, bins=[0, 35, 50], strata=None, stratum="side", areas=sides).indices().table
    index = cpue.delta_glm("catch_kg / swept_km2 ~ year * side", tows, "gamma").index(area_weights=sides)
    by_model = lengths.indices(index).table
    np.testing.assert_allclose(by_model["index"] * sides.sum(), by_design["index"], rtol=1e-5)
    np.testing.assert_allclose(by_model["proportion"], by_design["proportion"], rtol=1e-5)


GRID = {"zone": ["in", "off"], "km2": [1, 3]}


@pytest.mark.parametrize(
    "options",
    [{"area": "zone", "area_weights": {"in": 1, "off": 3}}, {"grid": GRID, "cell_area": "km2"}, {"grid": GRID}],
)
def test_ground_without_a_class_counts_as_zero_and_not_as_absent(options):
    tows = pd.DataFrame({"tow": range(16), "year": [1, 2] * 8, "zone": ["in"] * 8 + ["off"] * 8, "kg": range(1, 17)})
    fish = pd.DataFrame({"tow": [*range(16), *range(8)], "length": [50] * 16 + [10] * 8, "freq": [4, 4, 6, 6] * 6})
    model = cpue.single_glm("kg ~ year + zone", tows, "quasipoisson")
    lengths = cpue.composition(fish, tows, bins=[0, 30])
    for indices in lengths.indices(model.index(**options)), lengths.indices(model, **options):
        assert indices.table["index"].tolist() == pytest.approx([5 / 4, 5, 5 / 4, 5])
        with pytest.raises(OptionError, match="from a model alone"):
            indices[0].remake()


def test_the_parts_of_a_class_count_the_ground_without_it():
    tows = pd.DataFrame({"tow": range(16), "year": [1, 2] * 8, "zone": ["in"] * 8 + ["off"] * 8, "kg": range(16)})
    fish = pd.DataFrame({"tow": [*range(16), *range(4)], "length": [50] * 16 + [10] * 4, "freq": [4, 4, 6, 6] * 5})
    index = cpue.delta_glm("kg ~ year + zone", tows, "gamma").index(area="zone", area_weights={"in": 1, "off": 3})
    parts = cpue.composition(fish, tows, bins=[0, 30]).indices(index)[0].parts
    np.testing.assert_allclose(parts[["presence", "positive"]], [[1 / 2 * 1 / 4, 5]] * 2, rtol=1e-6)


@pytest.mark.slow
def test_a_model_with_fields_and_an_offset_gives_an_index_at_age():
    fields = cpue.Fields(("lon", "lat"), cutoff=60, spatiotemporal=None)
    model = cpue.single_glm(
        "catch_kg ~ year + (1 | vessel) + offset(log(swept_km2))", SURVEY.tows, "tweedie", fields=fields
    )
    ages = large().at_age(ages=range(1, 4))
    by_model, by_design = ages.indices(model), ages.indices()
    for age in ages.table["bin"].unique():
        np.testing.assert_allclose(by_model[age].table["scaled_index"], by_design[age].table["scaled_index"], rtol=0.3)


@pytest.mark.slow
def test_the_error_of_the_key_widens_the_cvs_at_age():
    fish = SURVEY.fish.assign(age=SURVEY.fish["age"].where(SURVEY.fish.index % 8 == 0))
    few, many = (large(each).at_age().indices()[3] for each in (fish, SURVEY.fish))
    assert few.table["cv"].mean() > 1.15 * many.table["cv"].mean()
    np.testing.assert_allclose(np.diag(few.covariance), few.table["cv"] ** 2)


def test_the_error_of_the_key_reaches_the_scaled_index():
    index = cpue.stratified_index("kg", {"year": [1, 1, 2, 2], "kg": [1, 1, 3, 3]})
    table = with_further_error(index, pd.Series({"1": 0.3**2, "2": 0.4**2})).table
    # Of two years, the log of a / (a + b) moves by b / (a + b) times the error of log(a / b), whose SD is 0.5.
    assert table["scaled_cv"].tolist() == pytest.approx([0.75 * 0.5, 0.25 * 0.5])


def rows_of(composition, folder, **options):
    text = composition.write("stock_synthesis", folder, **options)[0].read_text()
    return np.array([line.split() for line in text.splitlines() if line[0] != "#"], float)


def test_stock_synthesis_gets_its_layouts(tmp_path):
    lengths = small(sex="sex", unmeasured="leave")
    options = {"fleet": 3, "month": 9, "sample_size": "tows"}
    rows = rows_of(lengths, tmp_path, **options)
    np.testing.assert_allclose(rows[0], [2020, 9, 3, 3, 0, 3, 22.5 / 60, 5 / 60, 2.5 / 60, 30 / 60], rtol=1e-5)
    assert rows[1].tolist() == [-9999] + [0] * 9
    apart = rows_of(lengths, tmp_path, unsexed="apart", **options)
    assert apart[1].tolist() == [2020, 9, 3, 0, 0, 0.25, 1, 0, 0, 0]
    assert rows_of(small(), tmp_path, sexes=2).shape == (2, 10) and rows_of(lengths, tmp_path, sexes=1).shape == (2, 8)
    ages = rows_of(small().at_age("age", [1, 2]), tmp_path, ageing_error=2, **options)
    assert ages[0, :9].tolist() == [2020, 9, 3, 0, 0, 2, -1, -1, 3] and ages.shape == (2, 11)
    with pytest.raises(OutputError, match="females from the males"):
        rows_of(small(FISH.assign(sex=[1, 2, 1, 2, 1]), sex="sex"), tmp_path)
    with pytest.raises(OptionError, match="first and last year"):
        rows_of(lengths, tmp_path, years=[2024, 1986])


def test_quarters_get_their_own_rows_and_months(tmp_path):
    steps = SURVEY.tows["year"].astype(str) + np.where(SURVEY.tows["tow"] % 2, " Q1", " Q3")
    ages = large(tows=SURVEY.tows.assign(step=steps), year="step").at_age()
    assert rows_of(ages, tmp_path)[:3, :2].tolist() == [[2011, 2.5], [2011, 8.5], [2012, 2.5]]
    assert "Survey Q3" in ages.write("sam", tmp_path)[0].read_text()


def test_the_vpa_tunes_to_the_index_at_age_as_it_is(tmp_path):
    ages = large().at_age()
    indices = ages.indices()
    indices.at_age().to_csv(tmp_path / "index_at_age.csv", index=False)
    for source in ages, indices, tmp_path / "index_at_age.csv":
        tuning = vpa.indices_at_age(source, name="Trawl", timing=6)
        assert [each.ages for each in tuning[-2:]] == [(7, 7), (8, None)]
        np.testing.assert_allclose(tuning[2].table, indices[3].table[["index", "cv"]])
    lines = ages.write("sam", tmp_path, month=7)[0].read_text().splitlines()
    assert lines[3:6] == ["2011 2014", "1 1 0.5 0.5", "1 8"]
    np.testing.assert_allclose(np.array(lines[6].split()[1:], float), ages.table["numbers"][:8])


@pytest.mark.slow
def test_a_vpa_tuned_to_the_survey_finds_its_stock():
    survey = cpue.datasets.simulate_stratified_survey(tows=400)
    selectivity = 1 / (1 + np.exp(-2.5 * (np.arange(1, 9) - 1.2)))  # as the simulation has them
    f = np.outer(0.15 + 0.025 * np.arange(1, 13), selectivity)
    numbers = survey.truth.pivot(index="year", columns="age", values="numbers") / selectivity
    catch = numbers * f / (f + 0.25) * -np.expm1(-f - 0.25)
    tuning = vpa.indices_at_age(large(survey.fish, survey.tows).at_age(), name="Trawl", timing=0)
    fit = vpa.fit(vpa.stock(catch, indices=tuning, m=0.25))
    np.testing.assert_allclose(fit.n.loc[2011:2022].sum(axis=1), numbers.sum(axis=1), rtol=0.25)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: small(bins=[20, 10]), OptionError, "rising order"),
        (lambda: small(bins=range(10**12)), OptionError, "at most"),
        (lambda: small(tows=TOWS.assign(tow=1)), DataError, "repeats the same tow"),
        (lambda: small(FISH.assign(tow="x")), DataError, "No fish belongs to any"),
        (lambda: small(FISH.assign(length=-9)), DataError, "negative"),
        (lambda: small(tows=TOWS.assign(km2=0)), DataError, "km2 is zero"),
        (lambda: small(FISH.assign(age=999)).at_age(), DataError, "code for no age"),
        (lambda: small(FISH.assign(age=np.nan)).at_age(), DataError, "has an age"),
        (lambda: small().at_age(ages=[1, 3]), OptionError, "every whole age"),
        (lambda: small().indices(family="gamma"), OptionError, "Give a model"),
        (
            lambda: large(effort=None).indices(cpue.delta_glm("count / swept_km2 ~ year", SURVEY.tows)),
            OptionError,
            "no effort",
        ),
    ],
)
def test_bad_input_is_refused_by_name(call, error, message):
    with pytest.raises(error, match=message):
        call()
