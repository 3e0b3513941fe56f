import inspect

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import cpue
from cpue.errors import OptionError
from cpue_cli.recipe import DataFile
from cpue_cli.recipe.loading import load_recipe
from cpue_cli.recipe.toml import read_toml

DATA = 'data = "data/trips.csv"\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_any_editors_file_is_the_same_recipe(toy, encoding, newline):
    text = DATA + 'title = "Mérou"'
    assert load_recipe(toy(text, encoding, newline)) == load_recipe(toy(text))


@pytest.mark.parametrize(
    "path", [r'"data\trips.csv"', r'"data\\trips.csv"', r"'data\trips.csv'", r'".\data\trips.csv"']
)
def test_windows_paths_start_from_the_recipes_folder(toy, tmp_path, path):
    recipe = load_recipe(toy(f'# it\'s "quoted\ndata = {path}  # "x\\y.csv"'))
    assert recipe.data.file == (tmp_path / "data/trips.csv").resolve()


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'"C:\Users\new\2020 trips.xlsx"', r"C:\Users\new\2020 trips.xlsx"),
        (r'"\\server\boats\trips.csv"', r"\\server\boats\trips.csv"),
        (r'"caf\u00e9.csv"', "café.csv"),
        (r'"\t"', "\t"),
        (r'"area != \"SF\" & pos.year"', 'area != "SF" & pos.year'),
        (r'"cpue ~ year +\n gear.type"', "cpue ~ year +\n gear.type"),
        ('"""a "b\\tc.d" e"""', 'a "b\tc.d" e'),
    ],
)
def test_backslashes_are_kept_only_in_file_names(tmp_path, typed, meant):
    (tmp_path / "r.toml").write_text(f"x = {typed}")
    assert read_toml(tmp_path / "r.toml") == {"x": meant}


def test_the_data_section_takes_the_readers_options(toy, tmp_path):
    assert set(DataFile.known_keys()) == {
        "file",
        "datras",
        "join",
        "compute",
        "filter",
        *list(inspect.signature(cpue.read_table).parameters)[1:],
    }
    (tmp_path / "odd.txt").write_text("year|cpue\n2001|1,5\n2002|2\n")
    table = load_recipe(toy('[data]\nfile = "odd.txt"\nsep = "|"\ndecimal = ","\ntext = ["year"]')).data.read()
    assert table.to_dict("index") == {2: {"year": "2001", "cpue": 1.5}, 3: {"year": "2002", "cpue": 2}}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (DATA + "[modle]", 'Unknown key "modle". Did you mean "model"'),
        (DATA + '[model]\nfamly = "gamma"', 'model: Unknown key "famly". Did you mean "family"'),
        (DATA + "[model]\nseed = 1", "belongs at the top"),
        (DATA + '[model]\nfamily = "gama"', 'model.family is "gama".*Did you mean "gamma"'),
        (DATA + 'model = "gamma"', r"section, headed \[model\]"),
        (DATA + '[[scenarios]]\nname = "a"\n[[scenarios]]', r"scenarios\[2\].name is missing"),
        (DATA + '[[scenarios]]\nname = "a"\nweights = "w.csv"', r"run:\n  scenarios\[1\].weights: There is no file.*$"),
        (DATA + "seed = true", "seed is True"),
        (DATA + "n_jobs = 0", "n_jobs: Give a whole number"),
        (DATA + "version = 2\nnew_key = 1", "version 2 recipe.*Upgrade"),
        (DATA + 'version = "1"', "Write version = 1"),
        ('[data]\nfile = "data/trips.csv"\nshet = 1', 'data: Unknown key "shet". Did you mean "sheet"'),
        ('[data]\nfile = "data/trips.csv"\nheader = "top"', "data: header is 'top'"),
        ('data = "data/trip.csv"', 'Did you mean "trips.csv"'),
        ("", "data is missing"),
        ("data = trips.csv", "line 2.*\n +data = trips.csv\nPut text in quotes"),
        ("x = TRUE", "lower case"),
        ('x = c("a")', "square brackets"),
        ("x = “a”", "curly quotes"),
        ("x = " + "[" * 5_000, "deeply|Cannot read"),
    ],
    ids=lambda value: value[-30:],
)
def test_mistakes_are_named_with_the_way_out(toy, text, words):
    with pytest.raises(OptionError, match=words):
        load_recipe(toy(text))


def test_the_wrong_file_is_named(toy, tmp_path):
    toy()
    (tmp_path / "w.toml").write_text('workflow = "toi"')
    for name, words in [("recipy.toml", "recipe.toml"), ("data/trips.csv", "a data file"), ("w.toml", 'mean "toy"')]:
        with pytest.raises(OptionError, match=words):
            load_recipe(tmp_path / name)


PIECES = [*"\"'\\[]{}=,.#\n\0 1", "data", "file", "model", "scenarios", "seed", "version", '"data/trips.csv"', "true"]


@settings(
    derandomize=True, max_examples=200, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_is_a_recipe_or_our_own_error(toy, text):
    try:
        assert load_recipe(toy(f"data = {text}")).data.file.is_file()
    except OptionError as error:
        assert "recipe.toml" in str(error)


def test_no_break_spaces_count_as_spaces_outside_text(toy):
    assert load_recipe(toy('data = "data/trips.csv"\ntitle\xa0=\xa0"a\xa0b"')).title == "a\xa0b"
