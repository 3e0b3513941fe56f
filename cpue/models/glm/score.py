"""Rao's score test, which needs the fit of the smaller model alone."""

from dataclasses import replace

import numpy as np

from cpue.formula.design.matrix import ModelMatrix
from cpue.models.families.base import Family, Sample
from cpue.models.families.continuous import Gaussian
from cpue.models.families.links import LINKS
from cpue.models.numerics.solver import Solution, solve


def rao_score(smaller: Solution, larger: ModelMatrix, sample: Sample, family: Family, intercept: bool) -> float:
    """How much of the smaller fit's working residuals the larger model's columns explain, at unit dispersion."""
    residuals = (sample.y - family.link.inverse(smaller.eta)) / family.link.slope(smaller.eta)
    working = replace(sample, y=residuals, weights=smaller.weights, offset=np.zeros(len(residuals)))
    centre = np.average(residuals, weights=smaller.weights) if intercept else 0
    total = float(smaller.weights @ (residuals - centre) ** 2)
    return max(total - solve(larger, working, Gaussian(LINKS["identity"])).deviance, 0)
