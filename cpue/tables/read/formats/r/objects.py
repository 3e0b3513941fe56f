"""Parse R's serialization, versions 2 and 3, as the manual R Internals describes it.

A workspace holds anything: functions, byte code, environments, pointers. All of it is walked to reach what follows,
but only vectors and lists are kept.
"""

import re
import sys
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from cpue.tables.read.formats.r.streams import BinaryStream, TextStream

Text = str | bytes | None  # bytes where R did not mark the encoding; None is NA


class Kind(IntEnum):
    """R's type codes. Those from 238 up occur only in files."""

    SYMBOL = 1
    PAIRS = 2
    FUNCTION = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    CHARACTERS = 9
    LOGICAL = 10
    INTEGER = 13
    REAL = 14
    COMPLEX = 15
    STRINGS = 16
    DOTS = 17
    LIST = 19
    EXPRESSIONS = 20
    BYTE_CODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    COMPACT = 238  # ALTREP
    PAIRS_WITH_ATTRIBUTES = 239
    CALL_WITH_ATTRIBUTES = 240
    EMPTY_ENVIRONMENT = 241
    BASE_ENVIRONMENT = 242
    CODE_REFERENCE = 243
    CODE_DEFINITION = 244
    PERSISTENT = 247
    PACKAGE = 248
    NAMESPACE = 249
    BASE_NAMESPACE = 250
    MISSING_ARGUMENT = 251
    UNBOUND = 252
    GLOBAL_ENVIRONMENT = 253
    NULL = 254
    REFERENCE = 255


_BARE = {Kind.EMPTY_ENVIRONMENT, Kind.BASE_ENVIRONMENT, *range(Kind.BASE_NAMESPACE, Kind.NULL + 1)}
_LINKED = {Kind.PAIRS, Kind.FUNCTION, Kind.PROMISE, Kind.CALL, Kind.DOTS}
_LINKED_CODE = {Kind.PAIRS, Kind.CALL, Kind.PAIRS_WITH_ATTRIBUTES, Kind.CALL_WITH_ATTRIBUTES}
_NUMBERS = {Kind.LOGICAL: "i4", Kind.INTEGER: "i4", Kind.REAL: "f8", Kind.COMPLEX: "f8", Kind.RAW: "u1"}
_HAS_ATTRIBUTES = 1 << 9
_HAS_TAG = 1 << 10
_IS_LATIN1 = 1 << 14
_IS_UTF8_OR_ASCII = 1 << 15 | 1 << 18
_DEEPEST = 20_000  # calls; a formula nests once for each term


@dataclass
class RObject:
    """A vector has `numbers`, `texts` or `items`; a linked list has `items` and their tags in `texts`."""

    kind: Kind
    numbers: np.ndarray = field(default_factory=lambda: np.zeros(0))
    texts: list[Text] = field(default_factory=list)
    items: list["RObject"] = field(default_factory=list)
    attributes: dict[Text, "RObject"] = field(default_factory=dict)

    def attribute(self, name: str) -> "RObject":
        """An attribute, or NULL."""
        return self.attributes.get(name) or RObject(Kind.NULL)


def parse(content: bytes) -> tuple[RObject, str | None]:
    """The file's object, which for a workspace is a linked list; and the encoding of the session that saved it."""
    heading = re.match(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n", content)
    assert heading is not None
    order = {b"X": ">", b"B": "<"}.get(heading[1])
    stream = BinaryStream(content, heading.end(), order) if order else TextStream(content, heading.end())
    version, _, _ = (stream.integer() for _ in range(3))
    encoding = stream.text(stream.integer()).decode() if version == 3 else None
    usual_depth = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual_depth, _DEEPEST))
    try:
        return _ObjectReader(stream).item(), encoding
    finally:
        sys.setrecursionlimit(usual_depth)


class _ObjectReader:
    def __init__(self, stream: BinaryStream | TextStream) -> None:
        self.stream = stream
        self.shared: list[RObject] = []  # what a later reference may point to

    def item(self, flags: int | None = None) -> RObject:
        flags = self.stream.integer() if flags is None else flags
        kind = Kind(flags & 255)
        if kind in _LINKED:
            return self._linked(flags)
        if kind == Kind.REFERENCE:
            return self.shared[(flags >> 8 or self.stream.integer()) - 1]
        found = RObject(kind)
        if kind not in _BARE:
            self._fill(found, flags)
            if kind in (Kind.COMPACT, Kind.ENVIRONMENT) or flags & _HAS_ATTRIBUTES:
                found.attributes = self._attributes()
        return found

    def _fill(self, found: RObject, flags: int) -> None:
        stream = self.stream
        match found.kind:
            case kind if kind in _NUMBERS:
                found.numbers = stream.array(_NUMBERS[kind], self._length() * (2 if kind == Kind.COMPLEX else 1))
            case Kind.STRINGS:
                found.texts = self._strings(self._length())
            case Kind.CHARACTERS:
                found.texts = [self._characters(flags)]
            case Kind.LIST | Kind.EXPRESSIONS:
                found.items = [self.item() for _ in range(self._length())]
            case Kind.COMPACT:  # its class, and its state
                found.items = [self.item(), self.item()]
            case Kind.SYMBOL:
                found.texts = self.item().texts
                self.shared.append(found)
            case Kind.PERSISTENT | Kind.PACKAGE | Kind.NAMESPACE:
                stream.integer()
                self._strings(stream.integer())
                self.shared.append(found)
            case Kind.ENVIRONMENT:  # whether it is locked; then its parent, its frame and its hash table
                stream.integer()
                self.shared.append(found)
                self._skip(3)
            case Kind.POINTER | Kind.WEAK_REFERENCE:
                self.shared.append(found)
                self._skip(2 if found.kind == Kind.POINTER else 0)
            case Kind.SPECIAL | Kind.BUILTIN:
                stream.text(stream.integer())
            case Kind.BYTE_CODE:
                stream.integer()
                self._skip_byte_code()
            case kind if kind != Kind.S4:
                raise ValueError(f"type {kind} is out of place")

    def _length(self) -> int:
        size = self.stream.integer()
        if size == -1:
            size = (self.stream.integer() << 32) + self.stream.integer() % 2**32
        if size < 0:
            raise ValueError("a length is negative")
        return size

    def _characters(self, flags: int) -> Text:
        size = self.stream.integer()
        if size == -1:
            return None
        raw = self.stream.text(size)
        if flags & _IS_UTF8_OR_ASCII:
            return raw.decode(errors="replace")
        return raw.decode("cp1252", "replace") if flags & _IS_LATIN1 else raw  # R too takes Latin-1 as Windows-1252

    def _strings(self, size: int) -> list[Text]:
        seen: dict[Text, Text] = {}  # a logbook repeats its names, and one copy of each will do
        cells = (self._characters(self.stream.integer()) for _ in range(size))
        return [seen.setdefault(cell, cell) for cell in cells]

    def _linked(self, flags: int) -> RObject:
        found = RObject(Kind(flags & 255))
        while flags & 255 in _LINKED:
            if flags & _HAS_ATTRIBUTES:
                self._skip(1)
            tag = self.item().texts if flags & _HAS_TAG else []
            found.texts.append(tag[0] if tag else None)
            found.items.append(self.item())
            flags = self.stream.integer()
        if (end := self.item(flags)).kind != Kind.NULL:
            found.texts.append(None)
            found.items.append(end)
        return found

    def _attributes(self) -> dict[Text, RObject]:
        pairs = self.item()
        names = (name.decode(errors="replace") if isinstance(name, bytes) else name for name in pairs.texts)
        return dict(zip(names, pairs.items, strict=True))

    def _skip(self, items: int) -> None:
        for _ in range(items):
            self.item()

    def _skip_byte_code(self) -> None:
        """The instructions, then their constants, each after a type code of its own."""
        self._skip(1)
        for _ in range(self.stream.integer()):
            if (kind := self.stream.integer()) == Kind.BYTE_CODE:
                self._skip_byte_code()
            else:
                self._skip_constant(kind)

    def _skip_constant(self, kind: int) -> None:
        while kind in _LINKED_CODE or kind == Kind.CODE_DEFINITION:
            if kind == Kind.CODE_DEFINITION:
                self.stream.integer()
                kind = self.stream.integer()
            self._skip(1 if kind in (Kind.PAIRS, Kind.CALL) else 2)  # any attributes, and the tag
            self._skip_constant(self.stream.integer())
            kind = self.stream.integer()
        if kind == Kind.CODE_REFERENCE:
            self.stream.integer()
        else:
            self._skip(1)
