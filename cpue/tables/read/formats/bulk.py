"""A shortcut for large, regular text files: pandas parses the columns that are plainly numbers.

A sample chooses those columns, and the whole file is then checked for anything that parsing them directly could have
hidden. On any doubt there is no shortcut, so the table is always the one that the cell-by-cell reading gives.
"""

import io
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cpue.tables.columns import match_column
from cpue.tables.meanings import names_code, names_quantity
from cpue.tables.read.formats.scanning import Content, has_padded_number, occurrences
from cpue.tables.read.grid import as_arrow, may_contain
from cpue.tables.read.state import Reading
from cpue.tables.read.values.text_column import MISSING, TextColumn

SAMPLE_BYTES = 1 << 17


def split_in_bulk(
    text: Content, start: int, rows: int, names: list[str], sample: pa.Table, reading: Reading
) -> pd.DataFrame | None:
    """The columns of the `rows` lines from byte `start`, or None if the file is not regular enough."""
    names = [str(name) for name in reading.renamed(names)]
    probes = [TextColumn.of(name, cells.combine_chunks(), [], []) for name, cells in zip(names, sample, strict=True)]
    proofs = {min(probe.marks): probe.name for probe in probes if _is_plain(probe, reading) and len(probe.marks) == 1}
    if len(proofs) > 1 or not (proofs or reading.decimal or reading.sep == ","):
        return None
    mark = reading.decimal or min(proofs, default=".")
    numeric = {at for at, probe in enumerate(probes) if _is_plain(probe, reading) and _fits(probe, mark)}
    could_be_codes = {at for at in numeric if not names_quantity(names[at]) and len(probes[at].marks) == 2}
    if could_be_codes and has_padded_number(text, start, str(reading.sep)):
        numeric -= could_be_codes
    table = _parse(text, start, len(names), numeric, mark, reading) if numeric and mark != reading.sep else None
    if (
        table is None
        or table.shape != (rows, len(names))
        or not all(_are_exact(table[at], names[at]) for at in numeric)
    ):
        return None
    # pandas fills short rows without a word, which leaves gaps in the last column.
    last = table[len(names) - 1]
    has_gaps = last.hasnans or (len(names) - 1 not in numeric and (last == "").any())
    if has_gaps and occurrences(text, str(reading.sep).encode(), start) != _separators(table, reading):
        return None
    reading.proofs = proofs
    return table


def _is_plain(probe: TextColumn, reading: Reading) -> bool:
    """Whether the sample is numbers that no rule would keep as text."""
    if not probe.plain or probe.absent.all() or any(match_column([probe.name], name) for name in reading.text):
        return False
    if names_quantity(probe.name):
        return True
    return not probe.matches(r"[.,E]|^\s*0\d" if names_code(probe.name) else r"^\d\dE\d$|^\s*0\d").any()


def _fits(probe: TextColumn, mark: str) -> bool:
    return probe.plain is not None and (probe.plain[0] == mark or (mark in probe.marks and not probe.two_ways.any()))


def _parse(
    text: Content, start: int, width: int, numeric: set[int], mark: str, reading: Reading
) -> pd.DataFrame | None:
    heading = text[:start].splitlines()
    # pandas uses several threads only on a file that it opens itself.
    on_disk = reading.plain_path is not None and not any(line.count(b'"') % 2 for line in heading)
    try:
        with warnings.catch_warnings(action="ignore"):
            table = pd.read_csv(
                reading.plain_path if on_disk else io.BytesIO(text[start:]),
                sep=reading.sep,
                decimal=mark,
                compression=None,
                header=None,
                skiprows=len(heading) if on_disk else 0,
                dtype={at: pd.ArrowDtype(pa.large_string()) for at in range(width) if at not in numeric},
                keep_default_na=False,
                na_values=dict.fromkeys(numeric, sorted(MISSING)),
            )
    except (ValueError, OSError):
        return None
    return table


def _are_exact(column: pd.Series, name: str) -> bool:
    """Numbers throughout, and none so long that it could be an id that has lost digits."""
    values = column.to_numpy()
    if values.dtype.kind not in "if":
        return False
    return names_quantity(name) or -1e15 < np.fmin.reduce(values) <= np.fmax.reduce(values) < 1e15


def _separators(table: pd.DataFrame, reading: Reading) -> int:
    """How many separators the file has if every row is complete."""
    sep = str(reading.sep)
    quoted = table.select_dtypes(exclude="number").items() if reading.has_quotes else []
    chunks = [chunk for _, column in quoted for chunk in as_arrow(column).chunks if may_contain(chunk, sep)]
    in_cells = sum(pc.sum(pc.count_substring(chunk, sep)).as_py() or 0 for chunk in chunks)
    return len(table) * (table.shape[1] - 1) + in_cells
