"""Feed random formulas and awkward tables to the parser, the evaluator and `cpue.glm`.

usage: python -m benchmarks.fuzz_formulas [CASES] [SEED]

A case passes if it quickly gives a result or one of cpue's own errors, with no other library's warning.
"""

import pickle
import sys
import time
import traceback
import warnings
from contextlib import suppress
from random import Random

import numpy as np
import pandas as pd

import cpue
from cpue.errors import CpueError, CpueWarning
from cpue.formula.functions.evaluate import FUNCTIONS
from cpue.formula.functions.operators import OPERATORS
from cpue.models.families.links import LINKS
from cpue.models.glm.result import GLM

SLOW_SECONDS = 5

_TERMS = ["area", "depth", "factor(year)", "flag", "grade", "temp", "port", "ns(depth, 2)", "offset(log(hours))", "0"]
_COLUMNS = ["cpue", "year", "area", "depth", "temp", "flag", "grade", "day", "one", "empty", "huge", "`a b`", "Depth"]
_CONSTANTS = ["0", "1", "2", "3", "-1", "0.5", "1e308", "1e9", "Inf", "NA", "NULL", "TRUE", "F", '"SF"', '""', "."]
_CONSTANTS += ["c(20, 50)", "1:3", 'c("NC", "SF")', '"%m"', '"center"', '"2003-01-05"', "sum", 'Treatment("SF")']
_KEYWORDS = ["df", "knots", "degree", "levels", "labels", "ref", "na.rm", "Boundary.knots", "sep", "base", "raw"]
_KEYWORDS += ["constraints", "exclude", "intercept", "right", "lower_bound", "scale", "x", "state"]
_NOISE = [*"()[]{}`'\"\\,=~|%$#@;:.^-\n\0é−", "__import__('os')", "lambda: 0", "1e", "::", "<-"]
_RESPONSES = [
    ("cpue", "gaussian"),
    ("cpue > 0", "binomial"),
    ("cbind(count, 5)", "quasibinomial"),
    ("count", "poisson"),
    ("cpue + 0.1", "Gamma"),
    ("cpue + 0.1", "inverse.gaussian"),
]


def awkward_table(seed: int, rows: int) -> pd.DataFrame:
    """A simulated logbook with every kind of column, and gaps."""
    random = np.random.default_rng(seed)
    area = random.choice(["NC", "NF", "SF"], rows)
    columns = {
        "cpue": random.gamma(2, 1, rows) * (random.random(rows) < 0.6),
        "count": random.poisson(2, rows),
        "year": random.integers(2001, 2005, rows),
        "area": area,
        "port": [f"{name}{random.integers(2)}" for name in area],
        "depth": random.uniform(10, 90, rows),
        "hours": random.integers(1, 4, rows),
        "temp": pd.array(np.where(random.random(rows) < 0.2, np.nan, random.normal(20, 3, rows)), "Float64"),
        "flag": pd.array(random.choice(np.array([True, False, True, None]), rows), "boolean"),
        "grade": pd.Categorical(random.choice(["lo", "hi"], rows), ["lo", "unused", "hi"], ordered=True),
        "day": pd.Timestamp("2003-01-01") + pd.to_timedelta(random.integers(0, 90, rows), "D"),
        "one": "same",
        "empty": np.nan,
        "huge": random.choice([1e300, -1e300, 1e-300, 0], rows),
        "a b": random.choice(np.array([1, "x", 2.5, None]), rows),
    }
    return pd.DataFrame(columns, index=random.integers(0, rows + 1, rows))


def expression(random: Random, depth: int) -> str:
    """Any column, constant, operator or function, with any arguments."""
    roll = random.random()
    if depth == 0 or roll < 0.15:
        return random.choice(_COLUMNS if random.random() < 0.7 else _CONSTANTS)
    if roll < 0.35:
        symbol = random.choice([symbol for symbol in OPERATORS if symbol not in "(!"])
        return f"{random.choice(['I', '', '!', '-'])}({expression(random, depth - 1)} {symbol} {expression(random, 0)})"
    arguments = [expression(random, depth - 1)]
    for _ in range(random.choice([0, 0, 1, 1, 2, 3])):
        value = random.choice(_CONSTANTS) if random.random() < 0.6 else expression(random, depth - 1)
        arguments.append(f"{random.choice(_KEYWORDS)} = {value}" if random.random() < 0.3 else value)
    frequent = ["factor", "cut", "poly", "ns", "bs", "cr", "cc", "te", "C", "Q", "cbind", "offset", "scale", "ifelse"]
    return f"{random.choice(frequent if random.random() < 0.4 else sorted(FUNCTIONS))}({', '.join(arguments)})"


def formula(random: Random, response: str) -> str:
    """A formula that is often sound, and sometimes has stray characters."""
    parts = [random.choice(_TERMS) if random.random() < 0.65 else expression(random, 2) for _ in range(3)]
    text = f"{expression(random, 2) if random.random() < 0.1 else response} ~ {parts[0]}"
    for part in parts[1 : random.randint(1, 3)]:
        text += random.choice([" + "] * 6 + [" - ", " * ", ":", "/", " %in% ", "^2 + "]) + part
    if random.random() < 0.1:
        at = random.randrange(len(text))
        text = text[:at] + random.choice(_NOISE) + text[at + random.randint(0, 3) :]
    return text


def try_case(seed: int) -> bool:
    """Fit one random model and use it. Return whether it was fitted; only a fault raises."""
    random = Random(seed)
    response, family = random.choice(_RESPONSES)
    table, text = awkward_table(seed, random.choice([0, 1, 3, 12, *[50] * 12])), formula(random, response)
    options = {name: expression(random, 1) for name in ("subset", "weights") if random.random() < 0.08}
    if random.random() < 0.2:
        options["link"] = random.choice(sorted(LINKS))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", CpueWarning)
        try:
            _use(cpue.glm(text, table, family, **options), random)
        except CpueError:
            return False
        except Exception as fault:
            fault.add_note(f"seed {seed}: {text!r}, {family}, {options}, {len(table)} rows")
            raise
    return True


def _use(fit: GLM, random: Random) -> None:
    uses = [
        fit.summary,
        fit.type3,
        fit.anova,
        fit.cooks_distance,
        lambda: fit.drop1(test=random.choice(["F", "Chisq"])),
        lambda: fit.add1("~ .^2 + temp", test="F"),
        lambda: fit.update(formula(random, ".").replace("~", "~ . +")),
        lambda: fit.marginal_means(random.choice([[], "area", "year"]), random.choice(["equal", "proportional"])),
        lambda: fit.predict(awkward_table(0, random.choice([0, 1, 5])), "response", se=True),
        lambda: pickle.loads(pickle.dumps(fit)),
    ]
    for use in random.sample(uses, 4):
        with suppress(CpueError):
            repr(use())


def main() -> None:
    """Run the cases, and print one example of each kind of fault."""
    cases, first = (int(sys.argv[i]) if len(sys.argv) > i else default for i, default in ((1, 20_000), (2, 0)))
    fitted, faults = 0, {}
    for seed in range(first, first + cases):
        start = time.process_time()
        try:
            fitted += try_case(seed)
        except Exception as fault:
            ours = [frame for frame in traceback.extract_tb(fault.__traceback__) if "cpue" in frame.filename]
            faults[f"{ours[-1].filename}:{ours[-1].lineno}" if ours else repr(fault)] = f"{fault!r} {fault.__notes__}"
        if time.process_time() - start > SLOW_SECONDS:
            faults[f"seed {seed}"] = "slow"
    print(*(f"{place}: {fault}" for place, fault in faults.items()), sep="\n")
    print(f"{cases:,} cases, {fitted:,} fitted, {len(faults)} kinds of fault")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
