"""What the paper calls things."""

import re

from cpue.index.model import IndexModel
from cpue.index.result import Index
from diagnostics.contents import literal
from diagnostics.index.pack.analysis import Analysis, Context
from selection.families.candidates import Candidate


def family_name(family: str) -> str:
    """As it is written in a sentence."""
    name = (
        family.replace("zero_", "zero-")
        .replace("_", " ")
        .replace("quasi", "quasi-")
        .replace("gengamma", "generalized gamma")
    )
    return name.replace("gaussian", "Gaussian").replace("poisson", "Poisson").replace("tweedie", "Tweedie")


def model_name(model: IndexModel) -> str:
    """Such as "a delta-gamma model"."""
    name = f"delta-{family_name(model.family)}" if model.presence else family_name(Candidate.of(model).name)
    return f"{'an' if name.startswith(('i', 'nb')) else 'a'} {name} model"


def of_species(context: Context) -> str:
    """To follow "the index" or "CPUE"."""
    return f" of {context.species}" if context.species else ""


def in_units(context: Context) -> str:
    """To follow a heading or a label."""
    return f" ({context.units})" if context.units else ""


def with_noun(text: str, context: Context) -> str:
    """A sentence of the library, with the rows called as the recipe calls them."""
    if context.vessel:
        text = re.sub(rf"(?<!the )\blevels of {re.escape(context.vessel)}\b", "vessels", text)
    return re.sub(r"\b(rows|trips)\b", lambda _: context.noun, literal(text))


def family_method(analysis: Analysis) -> str:
    """How the families were compared. Held-out scores would tell of withheld years, so are then not shown."""
    assert analysis.families is not None
    method = analysis.families.method
    if analysis.withheld_years:
        method = method.partition(" Held-out")[0]
    return with_noun(method, analysis.context)


def source_of_cvs(index: Index, context: Context) -> str:
    """Such as "the delta method"."""
    article = "" if index.variance[0].isupper() else "the "
    return article + with_noun(index.variance, context)


def paragraphs(*groups: list[str]) -> str:
    """A paragraph for each group of sentences that is not empty."""
    return "\n\n".join(filter(None, (" ".join(filter(None, sentences)) for sentences in groups)))
