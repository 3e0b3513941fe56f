"""Standardized abundance indices from fishery logbooks and surveys, with R's formulas and R's digits."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cpue.errors import CpueError, CpueWarning

if TYPE_CHECKING:
    from cpue.index.api import delta_glm, single_glm
    from cpue.index.exchange.exports import write_index
    from cpue.index.exchange.imports import read_index
    from cpue.index.result import scenario_table
    from cpue.models.additive.api import gam
    from cpue.models.fields.options import Fields
    from cpue.models.glm.api import glm
    from cpue.models.latent.api import glmm
    from cpue.spatial.grid import make_grid
    from cpue.spatial.mesh import Mesh
    from cpue.tables import read_table

__version__ = "0.1.0"
__all__ = [
    "CpueError",
    "CpueWarning",
    "Fields",
    "Mesh",
    "delta_glm",
    "gam",
    "glm",
    "glmm",
    "make_grid",
    "read_index",
    "read_table",
    "scenario_table",
    "single_glm",
    "write_index",
]

# Loaded on first use, so that `import cpue` and `cpue --help` do not wait for pandas and SciPy.
_HOMES = {
    "Fields": "cpue.models.fields.options",
    "Mesh": "cpue.spatial.mesh",
    "delta_glm": "cpue.index.api",
    "gam": "cpue.models.additive.api",
    "glm": "cpue.models.glm.api",
    "glmm": "cpue.models.latent.api",
    "make_grid": "cpue.spatial.grid",
    "read_index": "cpue.index.exchange.imports",
    "read_table": "cpue.tables",
    "scenario_table": "cpue.index.result",
    "single_glm": "cpue.index.api",
    "write_index": "cpue.index.exchange.exports",
}
_SUBPACKAGES = ("ageing", "bycatch", "datasets", "survey", "tables", "vpa")


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in _SUBPACKAGES:
        return import_module(f"cpue.{name}")
    raise AttributeError(f"module 'cpue' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
