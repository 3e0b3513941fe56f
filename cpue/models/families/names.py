"""Find a family by the name, or the call, that an R user would write."""

import math
import re

from cpue.errors import OptionError
from cpue.formula.language.parser import parse, require_shallow
from cpue.formula.language.syntax import Call
from cpue.models.families.base import Family
from cpue.models.families.binomial import BetaBinomial, Binomial
from cpue.models.families.continuous import Gamma, Gaussian, InverseGaussian
from cpue.models.families.counts import LinearNegativeBinomial, NegativeBinomial, Poisson
from cpue.models.families.gengamma import GeneralizedGamma
from cpue.models.families.links import LINKS
from cpue.models.families.truncation import Truncated, TruncatedLinearNegativeBinomial, TruncatedNegativeBinomial
from cpue.models.families.tweedie import Tweedie
from cpue.support.messages import quoted, require_choice, suggestion

FAMILIES: dict[str, type[Family]] = {
    "gaussian": Gaussian,
    "binomial": Binomial,
    "poisson": Poisson,
    "Gamma": Gamma,
    "inverse.gaussian": InverseGaussian,
    "gengamma": GeneralizedGamma,
    "negative_binomial": NegativeBinomial,
    "nbinom2": NegativeBinomial,
    "nbinom1": LinearNegativeBinomial,
    "truncated_poisson": Truncated,
    "truncated_nbinom1": TruncatedLinearNegativeBinomial,
    "truncated_nbinom2": TruncatedNegativeBinomial,
    "betabinomial": BetaBinomial,
    "tweedie": Tweedie,
    "quasibinomial": Binomial,
    "quasipoisson": Poisson,
    "quasi": Gaussian,
}
_MGCV_NAMES = {"nb": "negative_binomial", "negbin": "negative_binomial", "tw": "tweedie"}
_QUASI_VARIANCES = {"constant": Gaussian, "mu(1-mu)": Binomial, "mu": Poisson, "mu^2": Gamma, "mu^3": InverseGaussian}
_LINK_POWERS = {"0": "log", "1": "identity", "0.5": "sqrt", "-1": "inverse"}  # how statmod's tweedie() names a link
_POSITIONAL = {"negativebinomial": ("theta", "link"), "tweedie": ("power", "link.power")}


def plain_name(name: object) -> str:
    """A family's name without case or separators, so that inverse.gaussian is inverse_gaussian."""
    return re.sub(r"[\s._-]", "", str(name)).casefold()


def names_a_family(text: object) -> bool:
    """Whether an argument is a family, of a plain fit or of an index, and so is not the name of a file."""
    known = [*FAMILIES, *_MGCV_NAMES, "lognormal", "inverse_gamma"]
    return isinstance(text, str) and plain_name(text.partition("(")[0]) in map(plain_name, known)


def find_family(family: str | Family, link: str | None = None) -> Family:
    """The family for "Gamma", "gamma", 'Gamma(link = "log")' or 'quasi(link = "log", variance = "mu^2")'."""
    if isinstance(family, Family):
        return family
    written, options = _read_call(str(family))
    written = _MGCV_NAMES.get(written, written)
    name = next((known for known in FAMILIES if plain_name(known) == plain_name(written)), None)
    if name is None:
        advice = ' For lognormal errors, fit log(cpue) as "gaussian".' if plain_name(written) == "lognormal" else ""
        raise OptionError(
            f'Unknown family "{written}".{advice or suggestion(written, FAMILIES)} Choose from {quoted(FAMILIES, 20)}.'
        )
    kind = FAMILIES[name]
    if kind is Tweedie and "link.power" in options:
        require_choice("link.power", options["link.power"], _LINK_POWERS)
        options["link"] = _LINK_POWERS[options.pop("link.power")]
    written_link = options.pop("link", link)
    if link not in (None, written_link):
        raise OptionError(f'The family "{family}" names another link than link="{link}". Give it once.')
    link = written_link or kind.default_link
    require_choice("link", link, LINKS)
    if name == "quasi":
        variance = options.pop("variance", "constant")
        require_choice("variance", variance, _QUASI_VARIANCES)
        kind = _QUASI_VARIANCES[variance]
    shape = _given_shape(kind, options)
    if options:
        raise OptionError(f'The family "{name}" has no option {quoted(options)}. Remove it.')
    return kind(LINKS[link], quasi=name.startswith("quasi"), **shape)


def _given_shape(kind: type[Family], options: dict[str, str]) -> dict[str, float]:
    """Take out the option that fixes θ or the Tweedie power, if there is one."""
    if kind is NegativeBinomial and "theta" in options:
        name, text, low, high = "theta", options.pop("theta"), 0, math.inf
    elif kind is Tweedie and (key := next((key for key in ("power", "var.power", "p") if key in options), None)):
        name, text, low, high = "power", options.pop(key), 1, 2
    else:
        return {}
    if not (re.fullmatch(r"\d+\.?\d*(e[-+]?\d+)?", text) and low < float(text) < high):
        wanted = "above 0" if name == "theta" else 'between 1 ("poisson") and 2 ("Gamma")'
        raise OptionError(f"The {name} is {text}. Give a number {wanted}, or leave it out to have it estimated.")
    return {name: float(text), "estimated": False}


def _read_call(text: str) -> tuple[str, dict[str, str]]:
    call = require_shallow(parse(text)) if "(" in text else None
    if not isinstance(call, Call):
        return text, {}
    positional = iter(_POSITIONAL.get(plain_name(_MGCV_NAMES.get(call.function, call.function)), ("link", "variance")))
    pairs = [(keyword or next(positional, str(node)), node) for keyword, node in call.named_arguments()]
    return call.function, {keyword: str(node).strip('"').replace(" ", "") for keyword, node in pairs}
