"""Parse R's expression syntax. The text only ever becomes a tree: nothing here or later executes it."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from cpue.errors import FormulaError
from cpue.formula.language.python import FormulaLike, formula_text, in_r_words
from cpue.formula.language.syntax import Call, Constant, Name, Node, Place

MAX_LENGTH = 20_000
MAX_NESTING = 100

_TOKEN = re.compile(
    r"""(?P<space>\s+|\#[^\n]*)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)
      | (?P<name>(?:[^\W\d]|\.)[\w.]*(?:::[\w.]+)?)
      | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | (?P<backticks>`(?:[^`\\]|\\.)+`)
      | (?P<symbol>%[^%\s]*%|\*\*|<=|>=|==|!=|&&|\|\||[-+*/^:~<>!&|(),=\[\]{}])""",
    re.VERBOSE | re.DOTALL,
)
_COMPARISONS = ("==", "!=", "<", ">", "<=", ">=")
# R's precedence: the higher the number, the tighter the operator binds.
_INFIX = {"~": 1, "|": 2, "||": 2, "&": 3, "&&": 3, **dict.fromkeys(_COMPARISONS, 5)}
_INFIX |= {"+": 6, "-": 6, "*": 7, "/": 7, "%in%": 8, "%%": 8, "%/%": 8, ":": 9, "^": 11}
_PREFIX = {"~": 1, "!": 4, "+": 10, "-": 10}
_HINTS = {
    "$": "Name the column alone, without its table.",
    "[": "Indexing is not supported. Choose rows with a subset.",
    "%": "The operators are %in%, %% and %/%.",
    "=": "Compare with ==, and put ~ after the response.",
    **{word: f"Write {symbol}." for word, symbol in (("and", "&"), ("or", "|"), ("in", "%in% c(...)"))},
    **dict.fromkeys("\"'`", "The quote is empty or never closed."),
    **dict.fromkeys("“”‘’", "Use straight quotes; word processors curl them."),
    **dict.fromkeys("−–—", "Use a plain hyphen for minus."),
}


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    at: Place


def parse(written: FormulaLike, respell: Callable[[str], str] = str) -> Node:
    """The tree of a formula or an expression, with each name passed through `respell`."""
    text = formula_text(written)
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"The formula has {len(text):,} characters and the limit is {MAX_LENGTH:,}. Shorten it.")
    parser = _Parser(_tokens(text), respell)
    node = parser.expression(0)
    if parser.next.kind != "end":
        raise _unexpected(parser.next)
    return node


def require_shallow(node: Node) -> Node:
    """The node, unless it is too deep to evaluate. A long chain such as 1 + 1 + ... is deep without parentheses."""
    level = [node]
    for _ in range(MAX_NESTING):
        level = [argument for item in level if isinstance(item, Call) for argument in item.arguments]
        if not level:
            return node
    raise _too_deep(node.at)


def _too_deep(at: Place) -> FormulaError:
    return at.error(f"This is nested more than {MAX_NESTING} deep. Compute part of it as a column first.")


def _tokens(text: str) -> list[_Token]:
    tokens, offset = [], 0
    while offset < len(text):
        match = _TOKEN.match(text, offset)
        if match is None:
            raise _unexpected(_Token("symbol", text[offset], Place(text, offset)))
        if match.lastgroup != "space":
            tokens.append(_Token(str(match.lastgroup), "^" if match[0] == "**" else match[0], Place(text, offset)))
        offset = match.end()
    return [*tokens, _Token("end", "", Place(text, len(text)))]


def _unexpected(token: _Token) -> FormulaError:
    if token.kind == "end":
        return token.at.error("The formula ends too soon: a term or a closing parenthesis is missing.")
    hint = _HINTS.get(token.text, "")
    if token.kind != "symbol" and not hint:
        hint = "Put an operator before it, or backticks around a name with spaces: `bottom temp`."
    return token.at.error(f"Unexpected {token.text[:40]!r}. {hint}".strip())


def _unquote(text: str) -> str:
    return re.sub(r"\\(.)", lambda match: {"n": "\n", "t": "\t"}.get(match[1], match[1]), text[1:-1], flags=re.DOTALL)


class _Parser:
    """Precedence climbing over a list of tokens."""

    def __init__(self, tokens: list[_Token], respell: Callable[[str], str]) -> None:
        self.respell = respell
        self.remaining = tokens[::-1]
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.remaining[-1]

    def accept(self, symbol: str) -> bool:
        found = self.next.text == symbol
        if found:
            self.remaining.pop()
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise _unexpected(self.next)

    def expression(self, floor: int) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise _too_deep(self.next.at)
        left = self.operand()
        while (power := _INFIX.get(self.next.text, 0)) > floor:
            operator = self.remaining.pop()
            if operator.text in _COMPARISONS and isinstance(left, Call) and left.function in _COMPARISONS:
                raise operator.at.error("Comparisons cannot be chained. Write a < x & x < b.")
            right = self.expression(power - (operator.text == "^"))  # ^ alone groups from the right
            left = Call(operator.text, (left, right), at=operator.at)
        self.depth -= 1
        return left

    def operand(self) -> Node:
        token = self.remaining.pop()
        if token.kind == "number":
            return Constant(float(token.text.rstrip("L")), token.at)
        if token.kind == "string":
            return Constant(_unquote(token.text), token.at)
        if token.kind == "backticks":
            return self.name(_unquote(token.text), token.at)
        if token.kind == "name":
            return in_r_words(self.call(token, ")")) if self.accept("(") else self.name(token.text, token.at)
        if token.text == "[":  # a list as patsy's users write it
            return self.call(_Token("name", "c", token.at), "]")
        if token.text == "{":  # arithmetic as formulaic's users write it
            return self.call(_Token("name", "I", token.at), "}")
        if token.text in _PREFIX:
            return Call(token.text, (self.expression(_PREFIX[token.text]),), at=token.at)
        if token.text == "(":
            inner = self.expression(0)
            self.expect(")")
            return Call("(", (inner,), at=token.at)
        raise _unexpected(token)

    def name(self, text: str, at: Place) -> Name:
        return Name(text if self.next.text == "=" else self.respell(text), at)

    def call(self, function: _Token, closing: str) -> Call:
        if not function.text[0].isalpha():
            raise function.at.error(f'Unknown function "{function.text}".')
        arguments: list[Node] = []
        keywords: list[str | None] = []
        while not self.accept(closing):
            if arguments:
                self.expect(",")
            node, keyword = self.expression(0), None
            if isinstance(node, Name) and self.accept("="):
                keyword, node = node.name, self.expression(0)
            arguments.append(node)
            keywords.append(keyword)
        return Call(function.text, tuple(arguments), tuple(keywords) if any(keywords) else (), function.at)
