"""What a GLM can say of its neighbours without refitting from scratch."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cpue.errors import FitError
from cpue.formula.design.frame import Frame
from cpue.models.glm.anova import deviance_criterion
from cpue.models.glm.column_deletion import deviance_with_only
from cpue.models.glm.solved import SolvedGLM
from cpue.models.numerics.optimum import Optimum
from cpue.models.numerics.regression import Regression
from cpue.models.numerics.solver import Control, solve
from cpue.models.numerics.working_columns import Basis
from cpue.support.arrays import Floats, Ints


@dataclass(frozen=True)
class GLMShortcuts:
    """The protocol's `Shortcuts`."""

    fit: SolvedGLM

    @property
    def control(self) -> Control:
        """The settings of its iterations."""
        return self.fit.control

    @property
    def holds_family(self) -> bool:
        """Whether only coefficients and a dispersion are estimated."""
        family = self.fit.family
        return not (family.shapes and family.extra_parameters)

    def optimum(self) -> Optimum:
        """The fit at its exact optimum, from which rows can be left out or repeated."""
        fit = self.fit
        if fit.runaway.all():
            raise FitError(f"{fit.formula} predicts every row perfectly, so it has no jackknife. Use fewer terms.")
        try:
            return Optimum.of(fit.frame.matrix, fit.sample, fit.family, fit.solution)
        except np.linalg.LinAlgError:
            message = f"{fit.formula} has no clear optimum to jackknife. Simplify it, or change the family."
            raise FitError(message) from None

    def pulls(self, functions: Floats) -> Floats:
        """Rows by functions, from one Newton step."""
        fit = self.fit
        score = np.where(fit.runaway, 0, fit.family.score(fit.sample, fit.eta))
        free = 1 - fit.hatvalues().to_numpy()
        pull = score / np.where(free > 1e-6, free, np.inf)
        return fit.matrix.dot(fit.inverse_information.dot(fit.basis.functions(functions).T)) * pull[:, None]

    def submodel(self, frame: Frame, columns: Ints) -> tuple[int, float, bool]:
        """The rank, deviance and convergence of some columns: from this fit if that works, else from R's start."""
        fit = self.fit
        if frame is fit.frame and not fit.basis.null_space.size and _drops_alike(fit.basis, columns):
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                if (deviance := deviance_with_only(fit, columns)) is not None:
                    return len(columns), deviance, True
        matrix = frame.matrix.select(columns)
        with suppress(FitError):
            solution = solve(matrix, fit.sample, fit.family, fit.control, fit.eta)
            if solution.converged:
                return solution.basis.rank, solution.deviance, True
        solution = solve(matrix, fit.sample, fit.family, fit.control)
        return solution.basis.rank, solution.deviance, solution.converged

    def wald(self, columns: Ints) -> tuple[int, float]:
        """The test of all but some columns: how much of the linear predictor those cannot reproduce."""
        fit = self.fit
        others = Regression.on(fit.frame.matrix.select(columns), fit.solution.weights)
        df = fit.rank - others.basis.rank
        if not (df and fit.dispersion > 0):
            return df, np.nan
        return df, others.misfit(fit.eta - fit.sample.offset) / fit.dispersion

    def misfit(self, deviances: Floats) -> Floats:
        """Minus twice the log-likelihood of submodels with these deviances, up to a constant."""
        return deviance_criterion(self.fit, deviances)

    def step_criterion(self, k: float) -> float:
        """R's `extractAIC`. For the negative binomial it leaves θ uncounted, and so lies 2 below `AIC`."""
        fit = self.fit
        if self.holds_family:
            return fit.aic + (k - 2) * fit.rank
        charged = fit.rank if fit.power is None else fit.parameters
        return k * charged - 2 * fit.loglik


def _drops_alike(basis: Basis, columns: Ints) -> bool:
    """Whether these working columns span the same model as R's, as they do unless a swap drew on one that goes."""
    gone = np.delete(np.arange(basis.rank), columns)
    return bool(len(columns)) and not any(
        column not in gone and combination[gone].any() for column, combination in basis.swapped.items()
    )
