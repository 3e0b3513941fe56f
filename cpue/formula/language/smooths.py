"""Read mgcv's smooth terms, s(), te() and ti(), with their arguments."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeGuard

from cpue.formula.language.syntax import Call, Constant, Name, Node, names_in
from cpue.support.messages import quoted, suggestion

BASES = ("tp", "ts", "cr", "cs", "cc", "ps", "re")
_OF_ONE_VARIABLE = ("cr", "cs", "cc", "ps")
_ARGUMENTS = {
    "s": ("k", "bs", "m", "by", "fx"),
    "te": ("k", "bs", "m", "d", "by", "fx", "np"),
    "ti": ("k", "bs", "m", "d", "by", "fx", "np", "mc"),
}
_WORDS = {"TRUE": 1.0, "T": 1.0, "FALSE": 0.0, "F": 0.0, "NA": None, "NULL": None}
_TENSOR_K = 5  # for each variable of a margin

_Item = float | str | None


@dataclass(frozen=True)
class Margin:
    """One basis. A tensor product has several. `k` is None, and `m` empty, where the basis chooses."""

    variables: tuple[Node, ...]
    basis: str
    k: int | None
    m: tuple[int | None, ...]
    unpenalized: bool
    centred: bool


@dataclass(frozen=True)
class SmoothCall:
    """What a smooth term asks for. Two spellings of one smooth are equal."""

    function: str
    margins: tuple[Margin, ...]
    by: Node | None
    by_values: bool  # whether a tensor product's margins are parameterized by their values, which is mgcv's `np`
    call: Call = field(compare=False)

    @property
    def covariates(self) -> tuple[Node, ...]:
        """The variables that it is a function of, without `by`."""
        return tuple(variable for margin in self.margins for variable in margin.variables)

    @property
    def label(self) -> str:
        """Its name in mgcv's tables."""
        return f"{self.function}({','.join(map(str, self.covariates))})"

    @property
    def is_random(self) -> bool:
        """Whether it is a plain random effect."""
        return self.function == "s" and self.margins[0].basis == "re"

    @property
    def unmistakable(self) -> str:
        """Its text, such that a te() is read as mgcv's in any formula."""
        return str(self.call) if has_smooths(self.call) else f"{str(self.call)[:-1]}, k = {_TENSOR_K})"


def is_smooth(node: Node) -> TypeGuard[Call]:
    """Whether a node calls one of mgcv's three functions, or patsy's te()."""
    return isinstance(node, Call) and _function(node) in _ARGUMENTS


def has_smooths(tree: Node) -> bool:
    """Whether any term or argument is mgcv's alone, so that every te() is mgcv's too."""
    waiting = [tree]
    for node in waiting:
        if is_smooth(node) and (node.function != "te" or set(node.keywords) & set(_ARGUMENTS["te"])):
            return True
        if isinstance(node, Call) and node.is_operator:
            waiting += node.arguments
    return False


def read_smooth(call: Call) -> SmoothCall:
    """Check a smooth's arguments, and share them among its margins."""
    function, variables, options = _function(call), [], {}
    for keyword, argument in call.named_arguments():
        if keyword is None:
            variables.append(argument)
        elif keyword in options or keyword not in _ARGUMENTS[function]:
            raise argument.at.error(_unknown_argument(function, keyword))
        else:
            options[keyword] = argument
    if not variables or not all(any(names_in(variable)) for variable in variables):
        raise call.at.error(f"{function}() takes columns, and then named options, as in {function}(depth, k = 6).")
    by = None if str(options.get("by", "NA")) in ("NA", "NULL") else options["by"]
    if len({*variables, by}) <= len(variables):
        raise call.at.error(f"{call} names a variable twice. Name each once.")
    by_values = _each(options, "np", 1, 1.0)[0] != 0
    return SmoothCall(function, tuple(_margins(call, variables, options)), by, by_values, call)


def _function(call: Call) -> str:
    return call.function.removeprefix("mgcv::")


def _unknown_argument(function: str, keyword: str) -> str:
    known = _ARGUMENTS[function]
    advice = {
        "df": " The size of a penalized smooth is k; add fx = TRUE to leave it unpenalized.",
        "knots": " Give knots beside the formula, as in knots={'month': [0.5, 12.5]}.",
    }.get(keyword) or suggestion(keyword, known)
    return f'{function}() has no argument "{keyword}", or has it twice.{advice} It takes {quoted(known, 9)}.'


def _margins(call: Call, variables: list[Node], options: dict[str, Node]) -> Iterator[Margin]:
    is_tensor = _function(call) != "s"
    widths = [1] * len(variables) if is_tensor else [len(variables)]
    if "d" in options:
        widths = [_whole(item, options["d"], "d", 1) or 0 for item in _items(options["d"])]
        if sum(widths) != len(variables) or not all(widths):
            raise options["d"].at.error(f"d must add up to the {len(variables)} variables, as in d = c(2, 1).")
    size, remaining = len(widths), iter(variables)
    bases = _each(options, "bs", size, "cr" if is_tensor else "tp")
    sizes = _each(options, "k", size, None)
    unpenalized = _each(options, "fx", size, 0.0)
    centred = _each(options, "mc", size, float(_function(call) == "ti"))
    for i, (width, m) in enumerate(zip(widths, _orders(options.get("m"), size, is_tensor), strict=True)):
        basis = _basis(bases[i], width, is_tensor, options.get("bs", call))
        k = None if sizes[i] == -1 else _whole(sizes[i], options.get("k", call), "k", 1)
        k = _TENSOR_K**width if k is None and is_tensor else k
        yield Margin(tuple(next(remaining) for _ in range(width)), basis, k, m, bool(unpenalized[i]), bool(centred[i]))


def _basis(name: _Item, width: int, is_tensor: bool, node: Node) -> str:
    if not isinstance(name, str) or name not in BASES:
        advice = " For a curve in each group, write s(x, by = group) or add (x | group)." if name == "fs" else ""
        raise node.at.error(f'The basis "{name}" is not available. Choose bs from {quoted(BASES, 9)}.{advice}')
    if name == "re" and is_tensor and width > 1:
        raise node.at.error('A margin with the basis "re" takes one variable. Join several with interaction().')
    if width == 1 or name not in _OF_ONE_VARIABLE:
        return name
    if not is_tensor:
        raise node.at.error(f'The basis "{name}" takes one variable. For several, use te() or bs = "tp".')
    return "ts" if name == "cs" else "tp"  # as in mgcv


def _orders(node: Node | None, size: int, is_tensor: bool) -> list[tuple[int | None, ...]]:
    """In s() a vector is one basis's orders. In a tensor product it has one for each margin, and a list has vectors."""
    if node is None:
        return [()] * size
    if isinstance(node, Call) and node.function == "list":
        groups = [_items(argument) for argument in node.arguments]
    else:
        groups = [[item] for item in _items(node)] if is_tensor else [_items(node)]
    if len(groups) not in (1, size):
        raise node.at.error(f"m needs one value, or one for each of the {size} margins.")
    orders = [tuple(_whole(item, node, "m", 0) for item in group) for group in groups]
    return [() if set(order) == {None} else order for order in orders] * (size // len(groups))


def _each(options: dict[str, Node], name: str, size: int, default: _Item) -> list[_Item]:
    items = _items(options[name]) if name in options else [default]
    if len(items) not in (1, size):
        advice = "For a value for each variable, use te()" if size == 1 else f"Or give one for each of {size} margins"
        raise options[name].at.error(f"{name} needs one value. {advice}.")
    if name != "bs" and any(isinstance(item, str) for item in items):
        raise options[name].at.error(f"{name} takes no text. Remove the quotes.")
    return items * (size // len(items))


def _items(node: Node) -> list[_Item]:
    match node:
        case Constant(value):
            return [value]
        case Name(name) if name in _WORDS:
            return [_WORDS[name]]
        case Call("-", (Constant(float(value)),)):
            return [-value]
        case Call("c" | "(", arguments) if arguments:
            return [item for argument in arguments for item in _items(argument)]
        case Call("rep", (repeated, Constant(2 | 3 | 4 | 5 as times))):
            return _items(repeated) * int(times)
    raise node.at.error('A smooth\'s options are written out, as in k = 6, k = c(5, 8), bs = "cc" or fx = TRUE.')


def _whole(item: _Item, node: Node, name: str, least: int) -> int | None:
    if item is None:
        return None
    if isinstance(item, str) or not (item >= least and item.is_integer()):
        raise node.at.error(f"{name} must be a whole number, at least {least}.")
    return int(item)
