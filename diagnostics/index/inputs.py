"""What the diagnostics accept: an index model's parts, a plain fit as one part, and nothing else."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cpue.errors import OptionError
from cpue.formula.values import as_factor, from_series
from cpue.index.groups import Groups
from cpue.index.making import settled
from cpue.index.model import IndexModel
from cpue.index.parts import Part
from cpue.index.request import Request
from cpue.index.result import Index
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


def asked(subject: IndexModel | Index, **options: Any) -> tuple[IndexModel, Request]:
    """An index's own model and request, or a model and the default request; with any options that were given."""
    model, request = (subject.model, subject.request) if isinstance(subject, Index) else (subject, Request())
    if isinstance(subject, Index) and model is None:
        raise OptionError("This index has no model to check or refit. For a design-based one, see compare_with_design.")
    if isinstance(subject, Index) and request is None:
        raise OptionError("This index is more than its model gives, so it cannot be refitted. Pass its .model instead.")
    if not isinstance(model, IndexModel) or request is None:
        raise OptionError(
            f"This needs what delta_glm or single_glm returns, or an index of it, not {type(subject).__name__}."
        )
    return model, settled(request.changed(**given(options)), model.parts)


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those options of an index that were not left at their defaults."""
    defaults = vars(Request())
    return {
        name: value
        for name, value in options.items()
        if value is not None and (defaults[name] is None or value != defaults[name])
    }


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
