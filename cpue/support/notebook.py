"""Show results as tables in a notebook."""

from collections.abc import Sequence
from html import escape

import pandas as pd

_MOST_ROWS = 100
_NO_MATH = "tex2jax_ignore mathjax_ignore"  # or a name with two dollar signs would be typeset


def html_page(title: str, blocks: Sequence[str | pd.DataFrame | None], notes: Sequence[str] = ()) -> str:
    """A title, then paragraphs and tables, then the notes. Users' text stays text."""
    shown = [f"<p><b>{escape(title)}</b></p>"] if title else []
    for block in [*blocks, *(f"Note: {note}" for note in notes)]:
        if isinstance(block, pd.DataFrame):
            shown.append(_table(block))
        elif block:
            shown.append(f'<p style="white-space: pre-wrap">{escape(block)}</p>')
    return f'<div class="{_NO_MATH}">{"".join(shown)}</div>'


def _table(table: pd.DataFrame) -> str:
    with pd.option_context("display.max_colwidth", None):
        has_labels = not isinstance(table.index, pd.RangeIndex)
        return str(table.to_html(index=has_labels, na_rep="", float_format=_figure, max_rows=_MOST_ROWS, border=0))


def _figure(value: float) -> str:
    """Five digits, but never so few that two AICs look alike."""
    return f"{value:.1f}" if 1e4 <= abs(value) < 1e12 else f"{value:.5g}"
