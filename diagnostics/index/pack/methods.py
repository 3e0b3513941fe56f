"""The methods, in sentences made from the results themselves, so that they tell what was really run."""

import cpue
from cpue.index.model import IndexModel
from cpue.support.messages import count, listing
from diagnostics.index.pack.analysis import Analysis, Estimated
from selection.families.candidates import Candidate

_FITTED_AS = {
    "lognormal": "a Gaussian model of its logarithm",
    "gamma": "a gamma model with a log link",
    "inverse_gaussian": "an inverse Gaussian model with a log link",
    "inverse_gamma": "a gamma model of its inverse, with a log link",
    "poisson": "a Poisson model with a log link",
    "quasipoisson": "a quasi-Poisson model with a log link",
    "negative_binomial": "a negative binomial model with a log link",
    "nbinom1": "a negative binomial model whose variance is proportional to its mean, with a log link",
    "truncated_poisson": "a zero-truncated Poisson model with a log link",
    "truncated_nbinom1": "a zero-truncated negative binomial model of linear variance, with a log link",
    "truncated_nbinom2": "a zero-truncated negative binomial model with a log link",
    "binomial": "a binomial model with a logit link",
    "betabinomial": "a beta-binomial model with a logit link",
    "tweedie": "a Tweedie model with a log link",
}
_CORRECTIONS = {
    "lognormal": " The mean of the logarithms was back-transformed as exp(η + φ/2), with φ the residual variance.",
    "inverse_gamma": " The mean of the inverses was back-transformed as exp(−η)/(1 − φ), with φ the dispersion.",
}


def methods_text(analysis: Analysis) -> str:
    """Paragraphs on the data, the selection, the model, the index and the scenarios."""
    paragraphs = [
        _data(analysis),
        _selection(analysis),
        _model(analysis.model),
        _index(analysis.main),
        *(_scenario(name, other, analysis.main) for name, other in list(analysis.indices.items())[1:]),
        f"The analysis was run with cpue {cpue.__version__}, with seed {analysis.seed} for all random draws.",
    ]
    return "\n\n".join(filter(None, paragraphs))


def family_name(family: str) -> str:
    """As it is written in a sentence."""
    name = family.replace("zero_", "zero-").replace("_", " ").replace("quasi", "quasi-")
    return name.replace("gaussian", "Gaussian").replace("poisson", "Poisson").replace("tweedie", "Tweedie")


def _data(analysis: Analysis) -> str:
    filters, parts = analysis.filters(), analysis.model.parts
    years = parts.years.index[parts.years["estimated"]]
    of_target = f", with their catch of {analysis.target}" if analysis.target else ""
    sentences = [f"The data were {count(filters['rows_left'].iloc[0], 'record')} from {analysis.source}{of_target}."]
    steps = [
        f"({number}) {step[0].lower()}{step[1:]}" + (f", which removed {removed:,}" if removed else "")
        for number, (step, removed, _) in enumerate(filters.iloc[1:].itertuples(index=False), 1)
    ]
    if steps:
        sentences.append(f"We {'; '.join(steps) if len(steps) > 1 else steps[0].removeprefix('(1) ')}.")
    if analysis.subset:
        sentences.append(f"The subsetting followed Stephens and MacCall (2004). {analysis.subset.method}")
    if analysis.clusters:
        sentences.append(f"Trips were grouped into {analysis.clusters.method}")
    sentences.append(
        f"The model used {count(len(parts.table), 'record')} in {count(len(years), 'year')} from {years[0]} to "
        f"{years[-1]}, of which {(parts.cpue > 0).sum():,} ({(parts.cpue > 0).mean():.1%}) were positive."
    )
    return " ".join(sentences)


def _selection(analysis: Analysis) -> str:
    sentences = (
        [f"The model put up for selection was {analysis.start.formula}."] if analysis.families or analysis.steps else []
    )
    if families := analysis.families:
        table = families.table
        ranking = [f"{family_name(row.family)} (ΔAIC {row.delta_aic:,.1f})" for row in table.itertuples()]
        chosen = family_name(Candidate.of(analysis.model).name)
        sentences.append(f"The families compared were {listing(ranking)}, and the {chosen} was used. {families.method}")
    if steps := analysis.steps:
        sentences.append(steps.method)
        if analysis.kept:
            sentences.append(f"It was also made to keep {listing(analysis.kept, 30)}.")
        for part, path in steps.path.groupby("part", sort=False):
            moves = {
                verb: [step[2:] for step in path["step"] if step.startswith(sign)]
                for verb, sign in (("dropped", "- "), ("added", "+ "))
            }
            done = " and ".join(f"{verb} {listing(terms, 30)}" for verb, terms in moves.items() if terms)
            where = f"In the {part} part it" if len(steps.parts) > 1 else "It"
            sentences.append(f"{where} {done or 'neither dropped nor added a term'}.")
    return " ".join(sentences)


def _model(model: IndexModel) -> str:
    specification, positive = model.specification, model.positive
    how = f"{_FITTED_AS[model.family]} ({positive.frame.formula})"
    if model.presence:
        text = (
            "CPUE was standardized with a delta model (Lo et al. 1992; Dick 2004). Whether a record was positive was "
            f"fitted with a binomial model with a {model.presence.family.link.name} link "
            f"({model.presence.frame.formula}), and positive CPUE with {how}."
        )
    else:
        text = f"The response of all records was fitted with {how}."
    for shape in ("theta", "power"):
        is_modelled = shape == "theta" and specification.catch.dispersion
        if (value := getattr(positive.family, shape, None)) is not None and not is_modelled:
            text += f" Its {shape} was estimated as {value:.3g}."
    for description in dict.fromkeys(fit.description for fit in model.parts.fits if fit.description):
        text += f" {description}"
    if specification.weights is not None:
        text += f" Records were weighted by {specification.weights}."
    return f"{text} Year was a factor, and a level needed {count(specification.min_positives, 'positive')} to stay in."


def _index(main: Estimated) -> str:
    model, index = main.model, main.index
    product = "the chance of a catch times the mean positive CPUE" if model.presence else "the mean CPUE"
    text = f"Each year's index is {product}, from marginal means on the link scale (Searle et al. 1980)."
    if main.lo:
        text += " The mean of the logarithms was back-transformed with the bias correction of Lo et al. (1992)."
    else:
        text += _CORRECTIONS.get(model.family, "")
    if model.specification.catch.offsets:
        text += " The index is for an offset of zero, which is one unit of effort."
    return (
        f"{' '.join([text, *index.method])} CVs: {index.variance}. The scaled index has a mean of one over the years "
        f"that have a CV, and its 95% limits are lognormal, with z = {2 if main.lo else 1.96}."
    )


def _scenario(name: str, other: Estimated, main: Estimated) -> str:
    model, base = other.model, main.model
    changes = [f"the {family_name(model.family)} family"] if model.family != base.family else []
    if model.formula != base.formula:
        changes.append(f"the formula {model.formula}")
    if model.presence and model.presence.frame.formula != (base.presence and base.presence.frame.formula):
        changes.append(f"the presence part {model.presence.frame.formula}")
    if len(model.parts.table) != len(base.parts.table):
        changes.append(count(len(model.parts.table), "record"))
    used = listing([*(changes or ["the same model"]), *["Lo's method"] * other.lo])
    return " ".join([f'The scenario "{name}" used {used}.', *other.index.method, f"CVs: {other.index.variance}."])
