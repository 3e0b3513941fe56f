"""Damage our own DATRAS samples at random. Each must give tables, or one of our errors.

python -m benchmarks.fuzz_datras [CASES] [SEED]
"""

import random
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

import cpue
from tests.design.samples import COD, exchange_text, zipped

CELLS = [
    "",
    "-9",
    "0",
    "-1",
    "NA",
    "x",
    "1e999",
    "1e300",
    "nan",
    "inf",
    "9" * 30,
    "1,5",
    '"',
    "HH",
    "CA",
    "é",
    "\0",
    " ",
    "tow",
]


def damaged(rng: random.Random) -> bytes:
    """A sample with up to three faults in its cells, lines or bytes."""
    rows = [line.split(",") for line in exchange_text(rng.choice(["old", "new", "none"])).splitlines()]
    for _ in range(rng.randint(1, 3)):
        row, fault = rng.choice(rows), rng.random()
        place = rng.randrange(len(row))
        if fault < 0.5:
            row[place] = rng.choice([*CELLS, *rng.choice(rows)])
        elif fault < 0.7:  # a whole column of one kind of record
            cell = rng.choice(CELLS)
            for other in rows:
                if other[0] == row[0] and len(other) > place > 0:
                    other[place] = cell
        elif fault < 0.8:
            rows.insert(rng.randrange(len(rows)), list(row))
        elif fault < 0.9:
            rows = [other for other in rows if other is not row and (fault < 0.85 or other[0] != row[0])] or rows
    text = "\n".join(rng.choice([",", ";"] if rng.random() < 0.02 else [","]).join(row) for row in rows)
    content = bytearray(zipped(text) if rng.random() < 0.2 else text.encode(rng.choice(["utf-8", "utf-16", "cp1252"])))
    if rng.random() < 0.2:
        content[rng.randrange(len(content))] = rng.randrange(256)
    return bytes(content[: rng.randrange(len(content))] if rng.random() < 0.1 else content)


def outcomes(cases: int, seed: int) -> Counter[str]:
    """How many cases gave tables, how many our error, and how many each fault."""
    rng, found = random.Random(seed), Counter[str]()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", cpue.CpueWarning)
        path = Path(folder, "exchange.csv")
        for _ in range(cases):
            path.write_bytes(damaged(rng))
            try:
                repr(cpue.read_datras(path, rng.choice([COD, None])))
                found["tables"] += 1
            except cpue.CpueError:
                found["our error"] += 1
            except Exception as error:
                ours = [frame for frame in traceback.extract_tb(error.__traceback__) if "datras" in frame.filename]
                found[f"{error!r:.120} in {ours[-1].name}, line {ours[-1].lineno}"] += 1
    return found


if __name__ == "__main__":
    cases, seed = [*map(int, sys.argv[1:]), *(1000, 1)[len(sys.argv) - 1 :]]
    results = outcomes(cases, seed)
    print(*(f"{number:6} {outcome}" for outcome, number in results.most_common()), sep="\n")
    sys.exit(bool(results.keys() - {"tables", "our error"}))
