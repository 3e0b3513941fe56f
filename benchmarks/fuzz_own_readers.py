"""Damage samples of the formats that we parse ourselves, and report anything but a result or one of cpue's own errors.

    python -m benchmarks.fuzz_own_readers [CASES] [FIRST_SEED]

The formats take turns: R's files, assessments' indices, VPA-2BOX, Lowestoft and GeoJSON. The damage knows each format's
units (lengths and type codes, words and lines, JSON values), so most of it gets past the first check.
"""

import copy
import json
import random
import re
import struct
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cpue
from benchmarks.fuzz_reader import MADE_BY_R, damaged, run_cases
from cpue import vpa
from cpue.tables.read.formats.decoding import read_bytes
from tests.index import test_assessment_files as index_samples
from tests.vpa.test_vpa_inputs import TWO_BOX

INTEGERS = [0, 1, 2, 3, -1, 9, 10, 13, 14, 16, 19, 24, 25, 238, 254, 255, 511, 787, 1026, 2**31 - 1, -(2**31), 10**6]
WORDS = [
    *("", "0", "1", "2", "3", "4", "-1", "-2", "0.5", "-9999", "999", "2001", "1e9", "-1e9", "1e30", "1e308", "1e999"),
    *("1e-320", "NA", "NaN", "9999*1", "#", "x", "'", "%", "é", "٣", "\0", "9" * 400),
]
VALUES = [
    *(None, True, 0, -1, 90, 91, 180, 1e9, 1e308, 1e-300, 10**400, float("nan"), "", "7", "Polygon", "MultiPolygon"),
    *("Feature", "GeometryCollection", [], [[]], [1], [1, 2, 3], [[0, 0]], {}, {"area": 1, "lon": [2]}),
]
LOWESTOFT = {
    "index.dat": "Made up\n1\n***\ncn.dat\n***\nsw.dat\nnm.dat\nmo.dat\n***\n***\n***\n***\nfleets.dat",
    "cn.dat": "Catch\n1 2\n2001 2003\n1 3\n1\n40 10 3\n35 12 4\n30 11 5",
    "sw.dat": "Weights\n1 4\n2001 2003\n1 3\n2\n0.5 1 2",
    "nm.dat": "M\n1 5\n2001 2003\n1 3\n3\n0.2",
    "mo.dat": "Maturity\n1 6\n2001 2003\n1 3\n5\n1\n1\n1",
    "fleets.dat": "Fleets\n101\nTrawl\n2001 2003\n1 1 0.25 0.5\n1 2\n1 9 4\n1 8 5\n2 14 8",
}
_SQUARE = [[-85, 26], [-84, 26], [-84, 27], [-85, 27], [-85, 26]]
_HOLE = [[-84.6, 26.4], [-84.4, 26.4], [-84.5, 26.6]]
_SHAPES = [
    {"type": "Polygon", "coordinates": [_SQUARE, _HOLE]},
    {"type": "GeometryCollection", "geometries": [{"type": "MultiPolygon", "coordinates": [[_HOLE]]}]},
]
GEOJSON = {
    "type": "FeatureCollection",
    "features": [
        {"type": "Feature", "properties": {"zone": at}, "geometry": shape} for at, shape in enumerate(_SHAPES)
    ],
}


@cache
def r_samples() -> list[bytes]:
    """The tests' files, unpacked."""
    return [bytes(read_bytes(path)) for path in sorted(MADE_BY_R.glob("*.[rR][dD]*"))]


@cache
def index_files() -> list[str]:
    """Whole data files, and those that `write_index` makes."""
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        table = cpue.datasets.ingram_table_4()[-3:]
        written = [cpue.write_index(table, name, folder)[0] for name in ("stock_synthesis", "bam", "vpa2box")]
        whole = [index_samples.SS_330, index_samples.SS_324, index_samples.BAM, index_samples.TWO_BOX]
        return [*whole, *(path.read_text(encoding="utf-8") for path in written)]


def reworded(text: str, draw: random.Random) -> bytes:
    """With a few words replaced, and lines lost, repeated or cut off."""
    lines = text.split("\n")
    for _ in range(draw.randint(1, 3)):
        at = draw.randrange(len(lines))
        if draw.random() < 0.7:
            words = lines[at].split(" ")
            words[draw.randrange(len(words))] = draw.choice(WORDS)
            lines[at] = " ".join(words)
        else:
            lines = draw.choice([lines[:at] + lines[at + 1 :], lines[: at + 1] + lines[at:], lines[:at]]) or [""]
    content = "\n".join(lines).encode()
    return damaged(content, draw) if draw.random() < 0.1 else content


def read_r(draw: random.Random, folder: Path) -> None:
    """A small integer in an R file is a length, a type code or a factor's level."""
    content = draw.choice(r_samples())
    if content.startswith(b"A"):
        content = reworded(content.decode(), draw)
    for _ in range(draw.randint(1, 2)):
        if places := [found.start() for found in re.finditer(rb"(?s)(?=\0\0.[^\0])", content[:50_000])]:
            at = draw.choice(places)
            content = content[:at] + struct.pack(">i", draw.choice(INTEGERS)) + content[at + 4 :]
    (folder / "case.rds").write_bytes(damaged(content, draw) if draw.random() < 0.3 else content)
    cpue.read_table(folder / "case.rds", sheet=draw.choice([None, 1]))


def read_index(draw: random.Random, folder: Path) -> None:
    """Stock Synthesis, BAM and VPA-2BOX, sometimes as another of them."""
    (folder / "case.dat").write_bytes(reworded(draw.choice(index_files()), draw))
    cpue.read_index(folder / "case.dat", program=draw.choice([None] * 6 + ["stock_synthesis", "bam", "vpa2box"]))


def read_2box(draw: random.Random, folder: Path) -> None:
    """A stock in one file."""
    (folder / "case.d1").write_bytes(reworded(TWO_BOX, draw))
    vpa.read_2box(folder / "case.d1")


def read_lowestoft(draw: random.Random, folder: Path) -> None:
    """A stock in several files, of which one is damaged."""
    chosen = draw.choice(sorted(LOWESTOFT))
    for name, text in LOWESTOFT.items():
        (folder / name).write_bytes(reworded(text, draw) if name == chosen else text.encode())
    vpa.read_lowestoft(folder / "index.dat")


def read_geojson(draw: random.Random, folder: Path) -> None:
    """A value at any depth is replaced."""
    document = copy.deepcopy(GEOJSON)
    for _ in range(draw.randint(1, 2)):
        owner, key = draw.choice(_places(document))
        owner[key] = copy.deepcopy(draw.choice(VALUES))
    content = json.dumps(document).encode()
    (folder / "case.geojson").write_bytes(damaged(content, draw) if draw.random() < 0.1 else content)
    cpue.make_grid(folder / "case.geojson", cell_size=draw.choice([None, 50, 50, 50]))


def _places(owner: Any) -> list[tuple[Any, Any]]:
    keys = list(owner) if isinstance(owner, dict) else range(len(owner)) if isinstance(owner, list) else []
    return [place for key in keys for place in [(owner, key), *_places(owner[key])]]


READERS: list[Callable[[random.Random, Path], None]] = [read_r, read_index, read_2box, read_lowestoft, read_geojson]


def run_case(seed: int, folder: Path) -> str:
    """ "read" or "refused". Any other error or warning is raised."""
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", cpue.CpueWarning)
        try:
            READERS[seed % len(READERS)](random.Random(seed), folder)
        except cpue.CpueError:
            return "refused"
    return "read"


if __name__ == "__main__":
    run_cases(run_case)
