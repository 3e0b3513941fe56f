"""What the diagnostics accept: an index model's parts, a plain fit as one part, and nothing else."""

from dataclasses import replace

import numpy as np

from cpue.errors import OptionError
from cpue.formula.values import as_factor, from_series
from cpue.index.groups import Groups
from cpue.index.model import IndexModel
from cpue.index.parts import Part
from cpue.models.protocol import Fitted, is_fitted
from cpue.simulation.draws import Seed
from cpue.tables.columns import match_column


def parts_of(model: IndexModel | Fitted, seed: Seed = 1) -> list[Part]:
    """The parts of an index model, or a plain fit as one part, without its rows of weight zero."""
    if isinstance(model, IndexModel):
        return [replace(part, seed=seed) for part in model.parts]
    if not is_fitted(model):
        raise OptionError(
            f"This needs what glm, glmm, delta_glm or single_glm returns, not {type(model).__name__}. Pass a fit of "
            "statsmodels' through cpue.from_statsmodels first."
        )
    return [_plain_part(model, seed)]


def require_result(value: object, kind: type, maker: str) -> None:
    """Refuse the wrong result, such as a model where its index is needed."""
    if not isinstance(value, kind):
        raise OptionError(f"This needs what {maker} returns, not {type(value).__name__}.")


def require_index_model(model: object) -> None:
    """Refuse anything but a delta or single model."""
    require_result(model, IndexModel, "delta_glm or single_glm")


def _plain_part(fit: Fitted, seed: Seed) -> Part:
    if not fit.sample.weights.all():
        fit = fit.refit(fit.frame.take(np.flatnonzero(fit.sample.weights)))
    column = match_column(fit.frame.data.columns, "year")
    years = None if column is None else Groups.of_factor(as_factor(from_series(fit.frame.data[column])))
    return Part(
        name="model",
        fit=fit,
        rows=np.arange(len(fit.frame)),
        response=str(fit.frame.formula.response),
        year=str(column or "year"),
        years=years,
        seed=seed,
    )
