"""The tree that a formula is parsed into, and its text as R would print it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from cpue.errors import FormulaError
from cpue.support.printing import number_text

# Only an exact column name overrides these.
RESERVED = ("TRUE", "FALSE", "T", "F", "NA", "NaN", "Inf", "NULL", "pi", "np.pi", "np.nan", "np.inf")

_PLAIN_NAME = re.compile(r"(?:[^\W\d_]|\.(?!\d))[\w.]*")
_UNSPACED = ("^", ":", "/", "%%", "%/%")
_CONTEXT = 50  # characters shown on each side of a mistake


@dataclass(frozen=True)
class Place:
    """A position in the text that the user typed."""

    text: str = ""
    offset: int = 0

    def error(self, message: str) -> FormulaError:
        """An error that shows the text, with a caret under this place."""
        if not self.text:
            return FormulaError(message)
        start = max(0, self.offset - _CONTEXT)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[start : self.offset + _CONTEXT])
        return FormulaError(f"{message}\n    {excerpt}\n    {' ' * (self.offset - start)}^")


@dataclass(frozen=True)
class Constant:
    """A number or a string."""

    value: float | str
    at: Place = field(default=Place(), compare=False, repr=False)

    def __str__(self) -> str:
        if isinstance(self.value, str):
            return '"' + self.value.replace("\\", "\\\\").replace('"', '\\"') + '"'
        return number_text(self.value)


@dataclass(frozen=True)
class Name:
    """A column, or a constant such as `pi`."""

    name: str
    at: Place = field(default=Place(), compare=False, repr=False)

    def __str__(self) -> str:
        if _PLAIN_NAME.fullmatch(self.name):
            return self.name
        return "`" + self.name.replace("\\", "\\\\").replace("`", "\\`") + "`"


@dataclass(frozen=True)
class Call:
    """A function, an operator or a pair of parentheses. `keywords` names each argument, or holds None."""

    function: str
    arguments: tuple["Node", ...]
    keywords: tuple[str | None, ...] = ()
    at: Place = field(default=Place(), compare=False, repr=False)

    def __str__(self) -> str:
        if self.function == "(":
            return f"({self.arguments[0]})"
        if not self.is_operator:
            pairs = self.named_arguments()
            return f"{self.function}({', '.join(f'{Name(key)} = {node}' if key else str(node) for key, node in pairs)})"
        if len(self.arguments) == 1:
            return f"{self.function}{self.arguments[0]}"
        gap = "" if self.function in _UNSPACED else " "
        return f"{self.arguments[0]}{gap}{self.function}{gap}{self.arguments[1]}"

    @property
    def is_operator(self) -> bool:
        """Whether this is written with a symbol, not a name."""
        return not _PLAIN_NAME.match(self.function)

    def named_arguments(self) -> list[tuple[str | None, "Node"]]:
        """Each argument with its keyword, or with None."""
        return list(zip(self.keywords or [None] * len(self.arguments), self.arguments, strict=True))


Node = Constant | Name | Call
OFFSET = Name("(offset)")  # the column that holds an offset given as numbers


def is_call(node: Node, function: str) -> bool:
    """Whether the node calls this function or operator."""
    return isinstance(node, Call) and node.function == function


def enclosed(node: Node) -> Node:
    """The node in parentheses, if it needs them to be an operand."""
    return (
        Call("(", (node,), at=node.at) if isinstance(node, Call) and node.is_operator and node.function != "(" else node
    )


def names_in(node: Node) -> Iterator[str]:
    """Every name that an expression reads, from left to right."""
    match node:
        case Name(name) | Call("Q", (Constant(str(name)),)):
            yield name
        case Call(_, arguments):
            for argument in arguments:
                yield from names_in(argument)
