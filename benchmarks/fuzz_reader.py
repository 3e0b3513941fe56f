"""Read damaged and made-up files, and report anything but a table or one of cpue's own errors.

    python -m benchmarks.fuzz_reader [CASES] [FIRST_SEED]

Each case depends only on its seed. One that runs for a minute stops the run with a traceback.
"""

import faulthandler
import io
import random
import sys
import tempfile
import traceback
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import cpue
from cpue.tables.read.formats.decoding import read_bytes

ROOT = Path(__file__).parents[1]
MADE_BY_R = ROOT / "tests" / "reference" / "tables"
CELLS = [
    *("", " ", "NA", ".", "#N/A", "#REF!", "None", "Total", "SF", "sf ", "é", "TRUE", "F", "year", "vessel", "date"),
    *(
        "0",
        "007",
        "7",
        "-9",
        "9999",
        "1.5",
        "1,5",
        "1.234",
        "1,234",
        "1 234",
        "1e999",
        "inf",
        "37E5",
        "9" * 30,
        "-",
        "+",
    ),
    *(
        "2003/04",
        "01/02/2003",
        "2003-02-30",
        "31JAN2003",
        "20030101",
        "²",
        "٣",
        "\0",
        "\ufeff",
        '"',
        '""',
        '"a,b"',
        '"\n"',
    ),
    *("sep=;", "#", "=1+1", "__import__('sys').exit(3)", "{0}", "%s", "\\", "\x85", "\u2028"),
]
OPTIONS: dict[str, list[Any]] = {
    "sheet": [1, 2, "types", "", -1],
    "sep": [",", ";", "tab", "whitespace", ".", "0", "é", "\\", "]"],
    "decimal": [".", ","],
    "encoding": ["cp1252", "utf-16", "utf-7", "rot13", "idna", "unicode_escape", "", "\0"],
    "header": [1, 2, 5, 10**30],
    "skip_rows": [1, [2, 3], 10**30],
    "missing": [-9, ["SF", 0, 1.5], {"year": 2003}, [float("nan")], "TRUE"],
    "not_missing": ["NA", ["", "."]],
    "text": ["year", ["vessel"], "zone"],
    "numeric": ["year", "area", "vessel", "zone", "day"],
    "merge_similar": [True, "area"],
    "date": ["date", "year", "day", "area"],
    "row_numbers": [True],
}


@cache
def samples() -> list[bytes]:
    """A sound file of each format, unpacked so that damage reaches its parser."""
    table = pd.read_csv(MADE_BY_R / "clean.csv")[:12].assign(date="2003-01-31", vessel="007")
    workbook = io.BytesIO()
    table.to_excel(workbook, index=False)
    return [*map(read_bytes, sorted(MADE_BY_R.iterdir())), table.to_parquet(), workbook.getvalue()]


def made_up(draw: random.Random) -> bytes:
    """A small table of awkward cells. Each column draws from a few, so that some come out as numbers or dates."""
    sep, end = draw.choice(",;\t |"), draw.choice(["\n", "\r\n", "\r"])
    kinds = [draw.sample(CELLS, draw.randint(1, 3)) for _ in range(draw.randint(1, 5))]
    rows = [[draw.choice(kind) for kind in kinds] for _ in range(draw.randint(0, 8))]
    if draw.random() < 0.7:
        rows.insert(draw.choice([0, 0, 1]), draw.sample(["year", "vessel", "date", "area", "x", ""], len(kinds)))
    text = end.join(sep.join(row[: draw.choice([9] * 9 + [1])]) for row in rows)
    return text.encode(draw.choice(["utf-8"] * 5 + ["utf-16", "utf-16-le", "cp1252"]), "replace")


def damaged(content: bytes, draw: random.Random) -> bytes:
    """With a few bytes changed, added or cut. A workbook is damaged inside its zip archive."""
    if content.startswith(b"PK") and draw.random() < 0.8:
        repacked = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(repacked, "w") as new:
            for name in old.namelist():
                new.writestr(name, damaged(old.read(name), draw) if "sheet1" in name else old.read(name))
        return repacked.getvalue()
    data = bytearray(content)
    for _ in range(draw.randint(0, 4)):
        at = draw.randrange(len(data) + 1)
        cut, added = draw.choice(
            [(1, draw.randbytes(1))] * 3 + [(0, draw.choice(CELLS).encode()), (draw.randint(1, 99), b"")]
        )
        data[at : at + cut] = added
    return bytes(data)


def run_case(seed: int, folder: Path) -> str:
    """ "read" or "refused". Any other error or warning is raised."""
    draw = random.Random(seed)
    content = made_up(draw) if draw.random() < 0.6 else damaged(draw.choice(samples()), draw)
    options = {name: draw.choice(OPTIONS[name]) for name in draw.sample(sorted(OPTIONS), draw.choice([0, 0, 1, 2]))}
    (folder / "case").write_bytes(content)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", cpue.CpueWarning)
        try:
            cpue.read_table(folder / "case", **options)
        except cpue.CpueError:
            return "refused"
    return "read"


def run_cases(run: Callable[[int, Path], str]) -> None:
    """Run the cases, and fail if any found a fault."""
    cases, first = (int(sys.argv[at]) if len(sys.argv) > at else usual for at, usual in ((1, 20_000), (2, 0)))
    outcomes: Counter[str] = Counter()
    faulthandler.enable()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + cases):
            faulthandler.dump_traceback_later(60, exit=True)
            try:
                outcomes[run(seed, Path(folder))] += 1
            except Exception as error:
                outcomes["faults"] += 1
                ours = [
                    frame
                    for frame in traceback.extract_tb(error.__traceback__)
                    if Path(frame.filename).is_relative_to(ROOT)
                ]
                print(f"seed {seed}: {error!r:.150} at {Path(ours[-1].filename).name}:{ours[-1].lineno}", flush=True)
    faulthandler.cancel_dump_traceback_later()
    print(f"{outcomes['read']:,} read, {outcomes['refused']:,} refused, {outcomes['faults']:,} faults")
    sys.exit(bool(outcomes["faults"]))


if __name__ == "__main__":
    run_cases(run_case)
