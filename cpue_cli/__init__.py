"""Recipes and the `cpue` command. From Python, `cpue_cli.run("recipe.toml", out="results")` does what it does."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cpue_cli.demos import demo
    from cpue_cli.runner import run

__all__ = ["R_FILE", "R_PACKAGE", "demo", "run"]

R_FILE = str(Path(__file__).parent / "r" / "cpue.R")
"""The file that R sources to call cpue: `source(reticulate::import("cpue_cli")$R_FILE)`."""

R_PACKAGE = str(Path(__file__).parent / "r" / "cpue")
"""The folder of the R package, for R's `install.packages(folder, repos = NULL, type = "source")`."""

# Loaded on first use, so that `cpue --help` does not wait for pandas and pydantic.
_HOMES = {"demo": "cpue_cli.demos", "run": "cpue_cli.runner"}


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'cpue_cli' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
