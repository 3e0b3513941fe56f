"""The data and the methods."""

import numpy as np
import pandas as pd

import cpue
from cpue.index.years import TimeAxis
from cpue.support.lognormal import log_sd
from cpue.support.messages import continued, count, listing
from cpue.tables.columns import label
from diagnostics.contents import literal
from diagnostics.index.pack.analysis import Analysis, Context, Estimated
from diagnostics.index.pack.prose.retelling import as_prose, descriptions, has_averages
from diagnostics.index.pack.prose.scenarios import scenario_sentences
from diagnostics.index.pack.prose.words import family_method, family_name, paragraphs, source_of_cvs, with_noun
from diagnostics.index.pack.withholding import in_published_years
from selection.families.candidates import Candidate

_FITTED_AS = {
    "lognormal": "a Gaussian model of its logarithm",
    "gamma": "a gamma model with a log link",
    "inverse_gaussian": "an inverse Gaussian model with a log link",
    "inverse_gamma": "a gamma model of its inverse, with a log link",
    "gengamma": "a generalized gamma model with a log link to its mean",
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
    "lognormal": "The mean of the logarithms was back-transformed as exp(η + φ/2), with φ the residual variance.",
    "inverse_gamma": "The mean of the inverses was back-transformed as exp(−η)/(1 − φ), with φ the dispersion.",
}


def data_text(analysis: Analysis) -> str:
    """What the model was fitted to."""
    context, model = analysis.context, analysis.model
    rows, noun = model.parts.table, context.noun
    table = analysis.main.index.table.dropna(subset="cv")
    years = table["year"].map(label)
    spread = [
        count(rows[column].nunique(), word)
        for column, word in ((context.vessel, "vessel"), (context.area, "area"))
        if column
    ]
    sampled = f", and came from {' in '.join(spread)}" if spread else ""
    fewest, most = table["n"].idxmin(), table["n"].idxmax()
    sizes = f"from {table['n'][fewest]:,} in {years[fewest]} to {table['n'][most]:,} in {years[most]}"
    catch = f"caught {context.species}" if context.species else "had a catch"
    response = str(model.specification.catch.response)
    measure = f"CPUE is in {context.units}" if context.units else "CPUE is in the units of the data"
    if response.casefold() != "cpue":
        measure = f"The response was {response}, and {measure}"
    return paragraphs(
        [
            f"The data are from {literal(analysis.source)}. The {len(rows):,} {noun} in the model cover "
            f"{TimeAxis.of(model.parts.estimated_years).extent} from {model.parts.estimated_years[0]} to "
            f"{model.parts.estimated_years[-1]}{sampled} [@fig-map_effort].",
            f"Their number a {analysis.step} ranged {sizes} [@fig-trips_by_year]." if fewest != most else "",
            f"Of all {noun}, {table['positives'].sum() / table['n'].sum():.1%} {catch}.",
            f"{measure} [@fig-nominal; @fig-map_cpue].",
            _bag_limit(analysis),
            _lengths(context),
            _withheld(analysis),
        ]
    )


def _withheld(analysis: Analysis) -> str:
    if not analysis.withheld_years:
        return ""
    return (
        f"These counts leave out {listing(sorted(analysis.withheld_years), 30)}, whose index is withheld. So do the "
        f"checks and the figures of fit, which describe the model as refitted without those {analysis.context.noun}."
    )


def _bag_limit(analysis: Analysis) -> str:
    if (context := analysis.context).bag_limits is None:
        return ""
    if (shares := in_published_years(context.bag_limits, analysis.main.index)[0].dropna(subset="share")).empty:
        return ""
    share = shares["at_limit"].sum() / shares["trips"].sum()
    return f"Of all the {context.noun} that were read, {share:.1%} reached the bag limit [@fig-bag_limits]."


def _lengths(context: Context) -> str:
    if context.lengths is None or context.confidential:
        return ""
    return f"Lengths were recorded for {len(context.lengths):,} fish [@tbl-summary_by_year; @fig-lengths]."


def methods_text(analysis: Analysis) -> str:
    """Paragraphs on the choice of rows, the model, its selection, the index, its CVs and the scenarios."""
    return paragraphs(
        _rows(analysis),
        _model(analysis.main, analysis.context),
        [*_families(analysis), *_terms(analysis)],
        _index(analysis.main, analysis.context),
        _uncertainty(analysis),
        [sentence for name in list(analysis.indices)[1:] for sentence in scenario_sentences(name, analysis)],
        [f"The analysis was run with cpue {cpue.__version__}, with seed {analysis.seed} for all random draws."],
    )


def _rows(analysis: Analysis) -> list[str]:
    filters, context = analysis.filters(), analysis.context
    steps = [
        with_noun(continued(step), context) + (f", which removed {removed:,}" if removed else "")
        for step, removed, _ in filters.iloc[1:].itertuples(index=False)
    ]
    start = f"Starting from {count(filters['rows_left'].iloc[0], 'record')}, we"
    sentences = []
    if len(steps) > 1:
        *others, last = (f"({number}) {step}" for number, step in enumerate(steps, 1))
        sentences.append(f"{start} {'; '.join(others)}; and {last} [@tbl-filters].")
    elif steps:
        sentences.append(f"{start} {steps[0]} [@tbl-filters].")
    if subset := analysis.subset:
        how = with_noun(continued(subset.method), context).removesuffix(".")
        how += " [@tbl-subset; @fig-subset_species; @fig-subset_threshold]."
        sentences.append(f"Following Stephens and MacCall (2004), the {context.noun} were chosen by {how}")
    if analysis.clusters:
        how = with_noun(analysis.clusters.method, context).removesuffix(".")
        sentences.append(f"The {context.noun} were grouped into {how} [@tbl-clusters].")
    return sentences


def _model(main: Estimated, context: Context) -> list[str]:
    model, noun = main.model, context.noun
    specification, positive = model.specification, model.positive
    how = f"{_FITTED_AS[model.family]} ({positive.frame.formula})"
    if model.presence:
        binomial = "quasibinomial" if main.request.lo else "binomial"
        sentences = [
            "CPUE was standardized with a delta model (Lo et al. 1992; Dick 2004), which has two parts.",
            f"The presence part fitted the chance of a catch to all {noun}, by a {binomial} model with a "
            f"{model.presence.family.link.name} link ({model.presence.frame.formula}).",
            "Its dispersion was estimated for Lo's CVs, and held at one in tests and residuals."
            if main.request.lo
            else "",
            f"The positive part fitted CPUE to the {noun} with a catch, by {how}.",
        ]
    else:
        sentences = [f"CPUE was standardized by fitting the response of all {noun} with {how}."]
    for shape in ("theta", "power"):
        is_modelled = shape == "theta" and specification.catch.dispersion
        if (value := getattr(positive.family, shape, None)) is not None and not is_modelled:
            found = "fixed at" if specification.family.arguments else "estimated as"
            sentences.append(f"Its {shape} was {found} {value:.3g}.")
    sentences += descriptions(model)
    if specification.weights is not None:
        sentences.append(f"The {noun} were weighted by {specification.weights}.")
    step = main.index.time.unit.capitalize()
    least = count(specification.min_positives, "positive catch", "positive catches")
    return [
        *sentences,
        f"{step} was a factor, and a level of any factor needed {least} to stay in the model.",
    ]


def _families(analysis: Analysis) -> list[str]:
    if (families := analysis.families) is None:
        return []
    aic = families.table.set_index("family")["aic"]
    chosen = Candidate.of(analysis.model).name
    how = family_method(analysis)
    sentences = [f"We compared the {listing(list(map(family_name, aic.index)), 20)} families by {how}"]
    if chosen in aic and len(aic) > 1:
        rival = aic.drop(chosen).idxmin()
        lead = aic[rival] - aic[chosen]
        why = f"{'as' if lead >= 0 else 'although'} its AIC was {abs(lead):,.1f} {'below' if lead >= 0 else 'above'}"
        verdict = f", {why} that of the {family_name(rival)}"
    else:
        verdict = ""
    return [*sentences, f"The {family_name(chosen)} was used{verdict} [@tbl-families; @fig-rejected_residuals]."]


def _terms(analysis: Analysis) -> list[str]:
    if (steps := analysis.steps) is None:
        return []
    kept = listing(list(dict.fromkeys([analysis.model.year, *analysis.kept])), 30)
    method = next(reversed(list(steps.parts.values())), steps).method
    sentences = [
        f"Starting from {analysis.start.formula}, and always keeping {kept}, we chose the terms through "
        f"{continued(method)}"
    ]
    outcomes = []
    for part, path in steps.path.groupby("part", sort=False):
        moves = {
            verb: [step[2:] for step in path["step"] if step.startswith(sign)]
            for verb, sign in (("dropped", "- "), ("added", "+ "))
        }
        done = (
            " and ".join(f"{verb} {listing(terms, 30)}" for verb, terms in moves.items() if terms) or "changed nothing"
        )
        outcomes.append(f"{done} in the {part} part" if len(steps.parts) > 1 else done)
    return [*sentences, f"This {', and '.join(outcomes)} [@tbl-selection_steps]."]


def _index(main: Estimated, context: Context) -> list[str]:
    model = main.model
    product = "the chance of a catch times the mean positive CPUE" if model.presence else "the expected CPUE"
    if main.request.grid is None and has_averages(main.index.method):
        product += ", from marginal means on the link scale (Searle et al. 1980)"
    correction = _CORRECTIONS.get(model.family, "")
    if main.request.lo:
        correction = "The mean of the logarithms was back-transformed with the bias correction of Lo et al. (1992)."
    return [
        f"Each {main.index.time.unit}'s index is {product}.",
        correction,
        "The index is for one unit of effort." if model.specification.catch.offsets else "",
        *as_prose(main.index.method, main, context),
    ]


def _uncertainty(analysis: Analysis) -> list[str]:
    main, context = analysis.main, analysis.context
    choices = {
        f"the choice of {context.noun} by their species": analysis.subset or analysis.clusters,
        "the choice of family": analysis.families,
        "the selection of terms": analysis.steps,
        "any error in the area weights": main.index.areas is not None,
        "any change in catchability that the terms do not describe": True,
    }
    left_out = listing([words for words, applies in choices.items() if applies])
    is_grouped = main.request.group or any(effect.groups for fit in main.model.parts.fits for effect in fit.effects)
    return [
        f"CVs are from {source_of_cvs(main.index, context)}.",
        f"They take the model as given, and so leave out {left_out}.",
        "" if is_grouped else f"They also treat the {context.noun} as independent.",
        f"The scaled index has a mean of one over the {analysis.step}s that have a CV, and its 95% limits are "
        f"lognormal, with {_multiplier(main.index.table)}.",
    ]


def _multiplier(table: pd.DataFrame) -> str:
    """How many standard errors the limits lie from the estimate."""
    widths = (np.log(table["ucl"] / table["scaled_index"]) / log_sd(table["cv"])).round(2)
    low, high = widths.min(), widths.max()
    if low < high:
        return f"t from {low:g} to {high:g}"
    return f"{'z' if low <= 2 else 't'} = {low:g}"
