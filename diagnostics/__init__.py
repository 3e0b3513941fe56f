"""Residuals, checks, influence, figures and the report."""

from importlib import import_module
from typing import Any

# Each public name and its module, loaded on first use so that nothing waits for matplotlib.
_HOMES = {
    "Check": "diagnostics.pack",
    "Pack": "diagnostics.pack",
    "Plot": "diagnostics.pack",
    "Section": "diagnostics.pack",
    "Table": "diagnostics.pack",
    "Text": "diagnostics.pack",
    "catch_at_age_pack": "diagnostics.catch_at_age",
    "vpa_pack": "diagnostics.vpa",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'diagnostics' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
