"""Fit random additive models to small simulated fisheries with cpue and with mgcv, and list those that differ.

A model agrees if its degrees of freedom, coefficients, errors, deviance, dispersion, p-values, AIC and predictions all
do. Where the criterion has several minima the two programs can stop in different ones, so its value is shown too.
"""

import argparse
import json
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import cpue
from benchmarks.harness import run_r

SAME_SCORE = 1e-3  # in units of log-likelihood
TOLERANCES = {"edf": 0.05, "coef": 0.02, "se": 0.01, "deviance": 1e-3, "dispersion": 1e-3, "p": 0.1, "aic": 0.5}
TOLERANCES |= {"predicted": 0.02, "predicted_se": 0.02}
_FAMILIES = [  # the response, our family and mgcv's
    ("log(amount)", "gaussian", "gaussian()"),
    ("amount", "Gamma(link = 'log')", "Gamma('log')"),
    ("amount", "inverse.gaussian(link = 'log')", "inverse.gaussian('log')"),
    ("count > 0", "binomial", "binomial()"),
    ("count > 0", "binomial(link = 'cloglog')", "binomial('cloglog')"),
    ("cbind(hooked, 12 - hooked)", "binomial(link = 'probit')", "binomial('probit')"),
    ("cbind(hooked, 12 - hooked)", "quasibinomial", "quasibinomial()"),
    ("hooked", "poisson", "poisson()"),
    ("count", "quasipoisson", "quasipoisson()"),
    ("count", "negative_binomial", "nb()"),
    ("count", "negbin(2)", "negbin(2)"),
    ("weight", "tweedie", "tw()"),
    ("weight", "tweedie(power = 1.4)", "Tweedie(1.4)"),
]
_DEPTH = [
    *(f"s(depth, bs = '{basis}', k = {k})" for basis in ("tp", "ts", "cr", "cs", "ps") for k in (6, 9)),
    *("s(depth)", "s(log(depth), m = 3)", "s(depth, m = 1)", "s(depth, bs = 'ps', m = c(3, 1))"),
    *("s(depth, k = 4, fx = TRUE)", "s(depth, by = area, k = 5)", "s(depth, by = hours, k = 5)"),
]
_PLACE = [
    *("s(lon, lat, k = 15)", "s(lon, lat, bs = 'ts', k = 12)", "te(lon, lat, k = 4)", "te(lon, lat, bs = 'tp', k = 4)"),
    *("te(lon, lat, bs = c('ps', 'cr'), k = c(5, 3))", "s(lon, k = 5) + s(lat, k = 5) + ti(lon, lat, k = 4)"),
    *("s(lat, k = 5) + s(lon, lat, k = 12)", "s(lat, k = 5) + te(lon, lat, k = 4)", "te(lon, lat, hours, k = 3)"),
    "te(lon, lat, month, d = c(2, 1), bs = c('tp', 'cc'), k = c(6, 4))",
]
_OTHERS = [
    *("s(month, bs = 'cc', k = 6)", "s(month, bs = 'cc', k = 5, by = area)", "s(vessel, bs = 're')"),
    *("s(vessel, hours, bs = 're')", "s(year, area, bs = 're')", "s(noise, k = 5)", "offset(log(hours))"),
]
_PEER = """
suppressMessages(library(mgcv))
lapply(seq_len(nrow(cases)), function(i) tryCatch({
  case <- cases[i, ]; d <- trips[trips$fishery == i, ]; d$w <- if (case$weighted) d$w else 1
  for (name in c("year", "area", "vessel")) d[[name]] <- factor(d[[name]])
  m <- gam(as.formula(case$formula), eval(parse(text = case$peer)), d, weights = w, method = case$method,
           select = case$select, gamma = case$gamma, knots = if (case$knots) list(month = c(0.5, 12.5)),
           control = gam.control(epsilon = 1e-10, newton = list(conv.tol = 1e-9), mgcv.tol = 1e-10))
  s <- summary(m); new <- predict(m, transform(d[1:20, ], depth = 1.2 * depth), se.fit = TRUE)
  list(labels = I(rownames(s$s.table)), edf = I(s$edf), p = I(s$s.pv), coef = unname(s$p.coeff),
       se = unname(s$se[seq_along(s$p.coeff)]), deviance = deviance(m), dispersion = m$sig2, aic = AIC(m),
       score = unname(m$gcv.ubre), predicted = as.vector(new$fit), predicted_se = as.vector(new$se.fit))
}, error = function(e) list(error = conditionMessage(e))))
"""


def fishery(rng: np.random.Generator) -> pd.DataFrame:
    """A few hundred simulated trips, with responses of every kind."""
    size = int(rng.integers(250, 450))
    trips = pd.DataFrame({"year": rng.integers(2011, 2015, size), "area": rng.choice(["east", "mid", "west"], size)})
    trips = trips.assign(vessel=rng.integers(0, 12, size), month=rng.integers(1, 13, size), w=rng.integers(1, 4, size))
    trips = trips.assign(depth=np.round(rng.gamma(5, 15, size)), hours=rng.uniform(2, 9, size).round(1))
    lon, lat, noise = rng.uniform(-1, 1, (3, size)).round(3)
    sizes = rng.uniform(0.2, 0.7, 4)
    eta = sizes[0] * np.sin(trips["depth"] / 25) + sizes[1] * np.cos(trips["month"] * np.pi / 6)
    eta += sizes[2] * np.sin(2 * lon + 3 * lat**2) + rng.normal(0, sizes[3] / 2, 12)[trips["vessel"]]
    mean = np.exp(eta + 0.1 * (trips["year"] - 2012)).to_numpy()
    return trips.assign(
        lon=lon - 84,
        lat=lat + 28,
        noise=noise,
        amount=(mean * rng.gamma(5, 0.2, size)).round(5),
        count=rng.negative_binomial(2, 2 / (2 + mean)),
        hooked=rng.binomial(12, expit(np.log(mean) - 1)),
        weight=(rng.gamma(1.5 * rng.poisson(1.5 * mean**0.6)) * mean**0.4).round(5),
    )


def random_case(rng: np.random.Generator) -> dict[str, Any]:
    """A formula, a family and the options."""
    response, family, peer = _FAMILIES[rng.integers(len(_FAMILIES))]
    terms = [rng.choice(_DEPTH), *rng.choice(_PLACE, rng.integers(2)), *rng.choice(_OTHERS, rng.integers(2))]
    formula = f"{response} ~ year + area + {' + '.join(terms)}"
    return {
        "formula": formula,
        "family": family,
        "peer": peer,
        "method": str(rng.choice(["REML", "REML", "ML", "GCV.Cp"])),
        "select": bool(rng.random() < 0.15),
        "gamma": 1.4 if rng.random() < 0.15 else 1,
        "weighted": bool(rng.random() < 0.2),
        "knots": "month" in formula,
    }


def differences(case: dict[str, Any], trips: pd.DataFrame, peer: dict[str, Any]) -> tuple[dict[str, float], float]:
    """The gaps beyond their tolerance, and how far our criterion lies above mgcv's in units of log-likelihood."""
    trips = trips.astype({"year": "category", "vessel": "category"})
    options = {name: case[name] for name in ("method", "select", "gamma")}
    options |= {
        "weights": "w" if case["weighted"] else None,
        "knots": {"month": [0.5, 12.5]} if case["knots"] else None,
    }
    fit = cpue.gam(case["formula"], trips, case["family"], **options)
    assert list(fit.smooths.index) == peer["labels"]
    new = fit.predict(trips.head(20).assign(depth=1.2 * trips["depth"].head(20)), se=True)
    aic = peer["aic"] if isinstance(peer["aic"], float) else np.nan
    gaps = {
        "edf": fit.smooths["edf"] - peer["edf"],
        "coef": (fit.coef - peer["coef"]) / peer["se"],
        "se": fit.se / peer["se"] - 1,
        "deviance": fit.deviance / peer["deviance"] - 1,
        "dispersion": fit.dispersion / peer["dispersion"] - 1,
        "p": np.log10(np.fmax(fit.smooths["p"], 1e-3) / np.fmax(peer["p"], 1e-3)),
        "aic": 0 if np.isnan(aic) and np.isnan(fit.aic) else fit.aic - aic,
        "predicted": (new["fit"] - peer["predicted"]) / peer["predicted_se"],
        "predicted_se": new["se"] / peer["predicted_se"] - 1,
    }
    sizes = {name: float(np.max(np.abs(np.asarray(gap)))) for name, gap in gaps.items()}
    excess = fit.score - peer["score"]
    excess *= {"GCV": len(trips) / 2 / fit.score, "UBRE": len(trips) / 2}.get(fit.method, 1)
    return {name: size for name, size in sizes.items() if not size <= TOLERANCES[name]}, excess


def main() -> None:
    """Print each model that differs, and a count."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--answers", type=Path, help="a file that keeps mgcv's answers between runs")
    parser.add_argument("--only", type=int, nargs="*", help="the numbers of the models to fit")
    options = parser.parse_args()
    streams = np.random.default_rng(options.seed).spawn(options.models)
    cases, fisheries = [random_case(rng) for rng in streams], [fishery(rng) for rng in streams]
    if options.answers and options.answers.exists():
        answers = json.loads(options.answers.read_text())
    else:
        trips = pd.concat(table.assign(fishery=number) for number, table in enumerate(fisheries, 1))
        flags = dict.fromkeys(["select", "weighted", "knots"], int)
        answers = run_r(_PEER, cases=pd.DataFrame(cases).astype(flags), trips=trips)
        if options.answers:
            options.answers.write_text(json.dumps(answers))
    warnings.simplefilter("ignore", cpue.CpueWarning)
    tally: Counter[str] = Counter()
    for number in options.only or range(options.models):
        case, peer = cases[number], answers[number]
        if "error" in peer:
            tally["mgcv failed"] += 1
            continue
        gaps, excess = differences(case, fisheries[number], peer)
        minimum = "the same" if abs(excess) < SAME_SCORE else "a lower" if excess < 0 else "a higher"
        tally[f"differ at {minimum} value of the criterion" if gaps else "agree"] += 1
        if gaps:
            settings = [case["family"], case["method"], *(name for name in ("select", "weighted") if case[name])]
            shown = ", ".join(f"{name} {size:.2g}" for name, size in gaps.items())
            print(f"{number}: {case['formula']} ({', '.join(settings)}, gamma {case['gamma']})")
            print(f"    criterion {excess:+.4f}; {shown}", flush=True)
    print("; ".join(f"{count} {verdict}" for verdict, count in tally.most_common()))


if __name__ == "__main__":
    main()
