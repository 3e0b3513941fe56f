"""The manual is true: its code runs, its commands and recipes are accepted, and its names and links lead somewhere."""

import pkgutil
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import cpue
from cpue_cli.main import app
from cpue_cli.recipe.loading import parse_recipe

ROOT = Path(__file__).parents[1]
README, TUTORIAL = ROOT / "README.md", ROOT / "docs/tutorial.md"
MANUAL = sorted(ROOT.glob("docs/*.md"))
PAGES = [README, *MANUAL, ROOT / "CONTRIBUTING.md", ROOT / "examples/README.md"]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^ *cpue ((?:index|init|run|demo)\b.*)$", re.MULTILINE)

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def text(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return FENCE.sub("", text(page))


def blocks(page):
    """Each block's language and code. Blank lines go first, so that a traceback gives the page's own line."""
    content = text(page)
    return [(found[1], "\n" * content.count("\n", 0, found.start(2)) + found[2]) for found in FENCE.finditer(content)]


def commands(code):
    return [shlex.split(line, comments=True) for line in COMMAND.findall(code)]


def each(paths):
    return pytest.mark.parametrize("page", paths, ids=lambda path: path.relative_to(ROOT).as_posix())


def run_python(page):
    namespace = {"__name__": "__main__"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page, "exec"), namespace)
    return namespace


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # starting workers would take longer than the examples


@each([page for page in PAGES if "```python" in text(page) and page != TUTORIAL])
def test_the_python_runs(page):
    assert set(run_python(page)) > {"__name__", "__builtins__"}


@pytest.mark.slow
def test_the_tutorial_reaches_one_stock_synthesis_file_by_both_routes():
    run_python(TUTORIAL)
    for language, code in blocks(TUTORIAL):
        if language == "toml":
            Path("recipe.toml").write_text(code, encoding="utf-8")
        for arguments in commands(code):
            assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
    by_recipe, by_python = (
        cpue.read_index(f"{folder}assessment/index_stock_synthesis.dat") for folder in ("results/", "")
    )
    assert len(by_recipe) == 10
    assert by_recipe[["index", "cv"]].to_numpy() == pytest.approx(by_python[["index", "cv"]].to_numpy(), rel=1e-4)


def test_the_tutorial_shows_what_its_first_command_prints():
    cpue.datasets.simulate_logbook().to_csv("trips.csv", index=False)
    shown = next(code for language, code in blocks(TUTORIAL) if language == "text")
    printed = CliRunner().invoke(app, commands(text(TUTORIAL))[0], catch_exceptions=False).stdout
    assert shown.strip() in printed


def test_the_index_beside_r_has_the_digits_that_r_printed():
    page = ROOT / "docs/coming-from-r.md"
    printed = re.search(r"chance \* rate +# ([\d. ]+) \.\.\.", text(page))[1].split()
    assert [f"{value:.7f}" for value in run_python(page)["index"].table["index"][:3]] == printed


@each(sorted(ROOT.glob("examples/*.py")))
@pytest.mark.slow
def test_the_example_runs(page, capsys):
    runpy.run_path(str(page), run_name="__main__")
    assert capsys.readouterr().out.count("\n") > 5


@each([page for page in PAGES if commands(text(page))])
def test_the_commands_are_accepted(page):
    for name, *arguments in commands(text(page)):
        if "--help" not in arguments:
            assert get_command(app).commands[name].make_context(name, arguments).args == []


@each([page for page in PAGES if "```toml" in text(page)])
def test_the_recipes_are_accepted(page, tmp_path):
    for code in (code for language, code in blocks(page) if language == "toml"):
        for name in re.findall(r'"([\w/]+\.(?:csv|xlsx|dat|d1|json))"', code):
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).touch()
        settings = tomllib.loads(code)
        if "workflow" not in settings:  # perhaps only a part of an index's recipe
            settings = {"data": str(README), "model": {"formula": "cpue ~ year"}} | settings
        assert parse_recipe(settings, tmp_path).input_files()


@each(PAGES)
def test_the_names_exist(page):
    packages = "cpue|cpue_cli|selection|diagnostics"
    names = re.findall(rf"`((?:{packages})(?:\.\w+)+)[`(]", prose(page))
    assert all(pkgutil.resolve_name(name) is not None for name in names if not name.endswith(".py"))
    paths = re.findall(rf"`((?:{packages}|tests|benchmarks|examples)/[\w/.]*)`", prose(page))
    paths += [f"benchmarks/{name}.py" for name in re.findall(r"-m benchmarks\.(\w+)", text(page))]
    assert [path for path in paths if not (ROOT / path).exists()] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each(PAGES)
def test_the_links_lead_somewhere(page):
    def is_broken(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return not target.exists() or (anchor and anchor not in anchors(target))

    assert list(filter(is_broken, re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)))) == []


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\]\(docs/([\w-]+\.md)\)", text(README).partition("## The manual")[2])) == {
        page.name for page in MANUAL
    }
