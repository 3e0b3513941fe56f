"""Standardized abundance indices from fishery logbooks and surveys, with R's formulas and R's digits."""

from importlib import import_module
from typing import TYPE_CHECKING

from cpue.errors import CpueError, CpueWarning
from cpue.support.spelling import escape_instead_of_failing

if TYPE_CHECKING:
    from cpue import ageing, bycatch, datasets, survey, tables, vpa  # noqa: F401
    from cpue.design.composition import composition
    from cpue.design.datras.tables import Datras, read_datras
    from cpue.design.index import stratified_index
    from cpue.design.result import Composition
    from cpue.index.adoption import from_statsmodels
    from cpue.index.api import delta_glm, single_glm
    from cpue.index.exchange.exports import write_index
    from cpue.index.exchange.imports import read_index
    from cpue.index.model import IndexModel
    from cpue.index.result import Index, scenario_table
    from cpue.models.glm.api import glm
    from cpue.models.glm.result import GLM
    from cpue.models.latent.fields.options import Fields
    from cpue.models.latent.gam import gam
    from cpue.models.latent.glmm import glmm
    from cpue.models.latent.mgcv import GAM
    from cpue.models.latent.views import GLMM
    from cpue.spatial.grid import make_grid
    from cpue.spatial.mesh import Mesh
    from cpue.tables import read_table

__version__ = "0.3.0"
__all__ = [
    "GAM",
    "GLM",
    "GLMM",
    "Composition",
    "CpueError",
    "CpueWarning",
    "Datras",
    "Fields",
    "Index",
    "IndexModel",
    "Mesh",
    "composition",
    "delta_glm",
    "from_statsmodels",
    "gam",
    "glm",
    "glmm",
    "make_grid",
    "read_datras",
    "read_index",
    "read_table",
    "scenario_table",
    "single_glm",
    "stratified_index",
    "write_index",
]

# Loaded on first use, so that `import cpue` and `cpue --help` do not wait for pandas and SciPy.
_HOMES = {
    "Composition": "cpue.design.result",
    "Fields": "cpue.models.latent.fields.options",
    "GAM": "cpue.models.latent.mgcv",
    "GLM": "cpue.models.glm.result",
    "GLMM": "cpue.models.latent.views",
    "Index": "cpue.index.result",
    "IndexModel": "cpue.index.model",
    "Mesh": "cpue.spatial.mesh",
    "composition": "cpue.design.composition",
    "delta_glm": "cpue.index.api",
    "from_statsmodels": "cpue.index.adoption",
    "gam": "cpue.models.latent.gam",
    "glm": "cpue.models.glm.api",
    "glmm": "cpue.models.latent.glmm",
    "make_grid": "cpue.spatial.grid",
    "read_datras": "cpue.design.datras.tables",
    "Datras": "cpue.design.datras.tables",
    "read_index": "cpue.index.exchange.imports",
    "read_table": "cpue.tables",
    "scenario_table": "cpue.index.result",
    "single_glm": "cpue.index.api",
    "stratified_index": "cpue.design.index",
    "write_index": "cpue.index.exchange.exports",
}
_SUBPACKAGES = ("ageing", "bycatch", "datasets", "survey", "tables", "vpa")

escape_instead_of_failing()


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in _SUBPACKAGES:
        return import_module(f"cpue.{name}")
    raise import_module("cpue.guesses").not_in_cpue(name, __dir__())


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
