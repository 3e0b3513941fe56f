"""How each scenario differs from the main index."""

from cpue.index.model import IndexModel
from cpue.support.messages import listing
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.prose.retelling import as_prose, departures, descriptions
from diagnostics.index.pack.prose.words import family_name, source_of_cvs


def scenario_sentences(name: str, analysis: Analysis) -> list[str]:
    """Its rows, model, reference population and CVs, where they are not the main index's."""
    other, main, context = analysis.indices[name], analysis.main, analysis.context
    model, base = other.model, main.model
    changes = []
    number = "" if context.confidential else f"{len(model.parts.table):,} "  # the rest may be one vessel's
    if condition := analysis.scenario_subsets.get(name):
        changes.append(f"the {number}{context.noun} where {condition}")
    elif len(model.parts.table) != len(base.parts.table):
        changes.append(f"{number or 'other '}{context.noun}")
    if model.specification.family != base.specification.family:
        changes.append(f"the {family_name(str(model.specification.family))} family")
    changes += _other_terms(model, base)
    if (censored := model.specification.catch.censored) != base.specification.catch.censored:
        changes.append(f"censoring where {censored}" if censored else "the catches as recorded, without censoring")
    if other.request.lo != main.request.lo:
        with_lo = "Lo's method, with a quasibinomial presence part and the bias correction of Lo et al. (1992)"
        changes.append(with_lo if other.request.lo else "maximum likelihood in place of Lo's method")
    sentences = [f'The scenario "{name}" used {listing(changes) or "the same model"}.']
    sentences += [sentence for sentence in descriptions(model) if sentence not in descriptions(base)]
    sentences += as_prose(departures(other.index.method, main.index.method), other, context)
    if other.index.variance != main.index.variance:
        sentences.append(f"Its CVs are from {source_of_cvs(other.index, context)}.")
    return sentences


def _other_terms(model: IndexModel, base: IndexModel) -> list[str]:
    """How a scenario's formulas differ: by their terms, if that says it all."""
    before = {part.title: part.fit.frame.formula for part in base.parts}
    has_other_response = model.specification.catch.response != base.specification.catch.response
    changes = {}
    for part in model.parts:
        new, old = part.fit.frame.formula, before.get(part.title)
        if old is None or has_other_response or new.offsets != old.offsets:
            changes[part.title] = f"the formula {new}"
            continue
        now, then = ([*map(str, each.selectable), *(term.label for term in each.random)] for each in (new, old))
        moves = {
            "without": [term for term in then if term not in now],
            "with": [term for term in now if term not in then],
        }
        if moved := " and ".join(f"{word} {listing(terms, 30)}" for word, terms in moves.items() if terms):
            changes[part.title] = f"a model {moved}"
        elif new.intercept != old.intercept:
            changes[part.title] = f"the formula {new}"
    if not model.presence:
        return list(changes.values())
    if len(changes) == 2 and len(set(changes.values())) == 1:
        return [f"{changes.popitem()[1]} in both parts"]
    return [f"{change} in {title}" for title, change in changes.items()]
