"""The report: one HTML file that needs no network and runs no script."""

import math
import re
from base64 import b64encode
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, StrictUndefined

import cpue
from diagnostics.contents import STATUSES, Contents, Item, Plot, Table
from diagnostics.output.figures import DPI, Drawing
from diagnostics.output.formatting import printed_table

MOST_ROWS = 200  # of a table in a section; its CSV file has all
_MOST_COLUMNS = 15


def report_html(
    pack: Contents, paths: Mapping[Item, str], drawings: Mapping[Plot, Drawing], downloads: Sequence[str]
) -> str:
    """The report of a pack whose items are saved at `paths`."""
    numbers: Counter[type] = Counter()
    views = {}
    for item in pack.items():
        numbers[type(item)] += 1
        view: dict[str, Any] = {"number": numbers[type(item)], "caption": item.caption, "path": paths[item]}
        if isinstance(item, Table):
            view |= _table_view(item, len(item.table) if item in pack.headline else MOST_ROWS)
        elif isinstance(item, Plot):
            view |= _figure_view(drawings[item])
        else:
            view |= {"kind": "Listing", "text": item.text}
        views[item] = view
    source = files("diagnostics.output").joinpath("report.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(source).render(
        pack=pack,
        views=views,
        checks=sorted(pack.checks, key=lambda check: -STATUSES.index(check.status)),
        statuses=Counter(check.status for check in pack.checks),
        methods=[paragraph for paragraph in re.split(r"\n\s*\n", pack.methods) if paragraph.strip()],
        downloads=downloads,
        version=cpue.__version__,
        today=date.today().isoformat(),
    )


def _table_view(item: Table, most_rows: int) -> dict[str, Any]:
    """A table too wide for a page is continued below, as R prints it, with its first column repeated."""
    shown = printed_table(item.table.head(most_rows), item.formats)
    numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in item.table.dtypes]
    rest = np.arange(1, shown.shape[1])
    parts = np.array_split(rest, max(1, math.ceil(len(rest) / _MOST_COLUMNS))) if numeric else []
    blocks = [
        {
            "columns": list(shown.columns[places]),
            "numeric": [numeric[place] for place in places],
            "rows": shown.iloc[:, places].to_numpy().tolist(),
        }
        for places in ([0, *part] for part in parts)
    ]
    return {"kind": "Table", "blocks": blocks, "shown": len(shown), "total": len(item.table)}


def _figure_view(drawing: Drawing) -> dict[str, Any]:
    scale = 120 / DPI
    return {
        "kind": "Figure",
        "png": b64encode(drawing.png).decode(),
        "width": round(drawing.width * scale),
        "height": round(drawing.height * scale),
    }
