"""MkDocs hooks: bring in the files that stand above this folder, and write the two generated references."""

import inspect
import re
from html import escape
from importlib import import_module
from pathlib import Path

from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from cpue_cli.recipe.reference import KeySection, shared_sections, workflow_sections
from cpue_cli.registry import WORKFLOWS

ROOT = Path(__file__).parents[1]
MODULES = """cpue selection diagnostics cpue.tables cpue.datasets cpue.ageing cpue.survey cpue.bycatch cpue.vpa cpue_cli
    cpue.errors"""


def on_files(files: Files, config: object) -> Files:
    """Add the README as the home page, and the files that the manual links to."""
    others = [ROOT / "CONTRIBUTING.md", ROOT / "LICENSE", *ROOT.glob("examples/*.toml")]
    places = {"index.md": ROOT / "README.md"} | {path.relative_to(ROOT).as_posix(): path for path in others}
    for place, path in places.items():
        files.append(File.generated(config, place, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point the links at those files, and finish the pages that are generated."""
    markdown = re.sub(r"\]\((?:\.\./)?README\.md", "](index.md", markdown)
    markdown = re.sub(r"\]\((?:docs/|\.\./)", "](", markdown)
    generate = {"api.md": api_reference, "recipe-keys.md": recipe_reference}.get(page.file.src_uri)
    return "\n\n".join([markdown, *generate()]) if generate else markdown


def api_reference() -> list[str]:
    """Each module's functions, and then its classes."""
    blocks = []
    for module in map(import_module, MODULES.split()):
        blocks += [f"## {module.__name__}", module.__doc__]
        for name in sorted(module.__all__, key=lambda name: (not name.islower(), name)):
            members = _members(getattr(module, name))
            blocks.append(f"::: {module.__name__}.{name}\n    options:\n      members: {members}")
    return blocks


def _members(thing: object) -> list[str]:
    """A class's methods that have an example, and its properties but for those that only the engines read."""
    if not inspect.isclass(thing):
        return []
    pinned = set(re.findall(r"^<\w+>\.(\w+)", (ROOT / "tests/public_names.txt").read_text(encoding="utf-8"), re.M))
    is_fit = hasattr(thing, "refit")
    return [
        name
        for name, member in inspect.getmembers(thing)
        if not name.startswith("_")
        and (name in pinned or ">>>" in (member.__doc__ or "") or (isinstance(member, property) and not is_fit))
    ]


def recipe_reference() -> list[str]:
    """The shared keys, and then each workflow's."""
    blocks = ["## Every workflow", *map(_table, shared_sections())]
    for workflow in WORKFLOWS:
        blocks += [f"## The {workflow} workflow", *map(_table, workflow_sections(workflow))]
    return blocks


def _table(section: KeySection) -> str:
    rows = [f"| `{key.name}` | {_text(key.default)} | {_text(key.description)} |" for key in section.keys]
    return "\n".join([f"### {_text(section.heading)}", "", "| Key | Default | Meaning |", "| --- | --- | --- |", *rows])


def _text(text: str) -> str:
    """Text in which only `code` is marked up."""
    parts = text.split("`")
    parts[::2] = [re.sub(r"([\[\]*|])", r"\\\1", escape(part, quote=False)) for part in parts[::2]]
    return "`".join(parts)
