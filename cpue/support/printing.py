"""Print numbers and tables with the digits and the layout that R gives them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import ClassVar

import numpy as np
import pandas as pd

from cpue.support.arrays import Floats
from cpue.support.notebook import html_page

_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."))
_LEGEND = "---\nSignif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1"
_SMALLEST_P = float(np.finfo(float).eps)


class Printout(str):
    """Text that shows as itself in a terminal and a notebook. A summary keeps its table in `coefficients`."""

    coefficients: pd.DataFrame

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self)}</pre>"


class PrintedTable(pd.DataFrame):
    """A DataFrame that prints as R's counterpart does. Anything derived from it is a plain DataFrame."""

    _metadata: ClassVar[list[str]] = ["_printout", "_printed"]

    @classmethod
    def of(cls, table: pd.DataFrame, printout: str) -> "PrintedTable":
        """The table, printing as `printout` for as long as nobody changes it."""
        printed = cls(table)
        object.__setattr__(printed, "_printout", printout)
        object.__setattr__(printed, "_printed", table.copy())
        return printed

    def __repr__(self) -> str:
        return self._printout if self._printed.equals(pd.DataFrame(self)) else super().__repr__()

    def _repr_html_(self) -> str:
        printout = f"<details><summary>As printed</summary>{Printout(repr(self))._repr_html_()}</details>"
        return html_page("", [pd.DataFrame(self)]) + printout


def together(values: Iterable[float], digits: int, missing: str = "NA") -> list[str]:
    """Numbers with common decimals, enough to give each `digits` significant ones, as R's `format` does."""
    values = [float(value) + 0.0 for value in values]
    finite = [value for value in values if math.isfinite(value)]
    parts = [f"{abs(value):.{digits - 1}e}".split("e") for value in finite]
    needed = [(len(mantissa.rstrip("0").partition(".")[2]), int(exponent)) for mantissa, exponent in parts]
    fixed = f".{max([0, *(figures - exponent for figures, exponent in needed)])}f"
    scientific = f".{max([0, *(figures for figures, _ in needed)])}e"
    style = min(fixed, scientific, key=lambda style: max((len(format(value, style)) for value in finite), default=0))
    special = {"nan": missing, "inf": "Inf", "-inf": "-Inf"}
    return [special.get(str(value), format(value, style)) for value in values]


def number(value: float, digits: int) -> str:
    """One number to `digits` significant digits."""
    return together([value], digits)[0]


def zapped(values: Floats, digits: int) -> Floats:
    """Round to `digits` significant digits of the largest value, so that rounding noise shows as zero."""
    largest = np.max(abs(values[np.isfinite(values)]), initial=0)
    return np.round(values, max(0, math.floor(digits - math.log10(largest) + 0.5)) if largest else digits)


def p_values(values: Floats, digits: int, missing: str = "NA") -> list[str]:
    """p-values as R's `format.pval` gives them: small ones in scientific notation, and the smallest as a bound."""
    cells = np.full(len(values), missing, object)
    tiny = values < _SMALLEST_P
    for group in (values >= 1e-4, ~tiny & (values < 1e-4)):
        cells[group] = together(values[group], digits)
    widest = max((len(cell) for cell in cells[values >= _SMALLEST_P]), default=0)
    shown = max(1, digits - 2)
    if widest and shown > 1 and shown + 6 > widest:
        shown = max(1, widest - 7)
    gap = "" if shown == 1 and widest <= 6 else " "
    cells[tiny] = f"<{gap}{number(_SMALLEST_P, shown)}"
    return list(cells)


def grid(labels: Sequence[str], columns: Mapping[str, Sequence[str]], p: Floats | None = None) -> str:
    """Labels on the left and columns flush right, with R's significance stars for `p`."""
    rows = [label.ljust(max(map(len, labels))) for label in ["", *labels]]
    for heading, cells in columns.items():
        width = max(map(len, [heading, *cells]))
        rows = [f"{row} {cell:>{width}}" for row, cell in zip(rows, [heading, *cells], strict=True)]
    if p is not None and (p < 0.1).any():
        stars = [next((mark for limit, mark in _STARS if value < limit), "") for value in p]
        rows = [rows[0], *(f"{row} {mark}" for row, mark in zip(rows[1:], stars, strict=True)), _LEGEND]
    return "\n".join(row.rstrip() for row in rows)


def coefficient_grid(table: pd.DataFrame) -> str:
    """Estimates, standard errors, their ratios and p-values, as in R's summaries."""
    values = table.to_numpy(float)
    sizes = abs(values[:, :2][np.isfinite(values[:, :2]) & (values[:, :2] != 0)])
    decimals = max(1, 4 - (1 + math.floor(math.log10(sizes.min())) if sizes.size else 1))
    both = together(np.round(values[:, :2], decimals).T.ravel(), 4)
    cells = (both[: len(table)], both[len(table) :], together(values[:, 2].round(3), 4), p_values(values[:, 3], 3))
    return grid(list(table.index), dict(zip(table.columns, cells, strict=True)), values[:, 3])


def anova_grid(table: pd.DataFrame, headings: Mapping[str, str]) -> str:
    """The columns in `headings`, under R's names for them, as R prints an analysis of deviance."""
    columns = {}
    for name, heading in headings.items():
        values = table[name].to_numpy(float)
        if heading.startswith("Pr"):
            columns[heading] = p_values(values, 4, "")
        elif heading in ("F", "F value", "Chisq"):
            columns[heading] = together(values.round(4), 5, "")
        else:
            columns[heading] = together(zapped(values, 5), 5, "")
    tested = [name for name, heading in headings.items() if heading.startswith("Pr")]
    return grid([str(label) for label in table.index], columns, table[tested[-1]].to_numpy(float) if tested else None)


def wrapped_pairs(names: Sequence[str], cells: Sequence[str], width: int = 80) -> str:
    """Names above their values, in as many rows as the width needs, as R prints a named vector."""
    size = max(map(len, [*names, *cells]))
    across = max(1, width // (size + 2))
    starts = range(0, len(names), across)
    return "\n".join(
        "  ".join(text.rjust(size) for text in row[at : at + across]) for at in starts for row in (names, cells)
    )


def number_text(value: float, digits: int = 15, *, penalty: int = 0) -> str:
    """A number as R prints it: fixed notation, unless scientific is shorter by more than `penalty` (R's scipen)."""
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa
    decimals = max(0, len(mantissa.partition(".")[2]) - int(exponent))
    fixed = f"{value:.{decimals}f}"
    scientific = f"{mantissa}e{exponent}"
    return fixed if len(fixed) <= len(scientific) + penalty else scientific
