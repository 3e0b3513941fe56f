"""Turn a file into bytes, and bytes into text, whatever saved it."""

import bz2
import codecs
import gzip
import io
import lzma
import mmap
import os
import re
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa

from cpue.errors import DataError, OptionError
from cpue.support.dialect import option
from cpue.support.files import PathLike
from cpue.support.messages import suggestion
from cpue.tables import limits
from cpue.tables.read.formats.scanning import LARGE_BYTES, Content, is_plain_ascii

_COMPRESSED = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY&SY": bz2.open, rb"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 1 << 16
_WESTERN_UTF8 = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x84][\x80-\xbf]")


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """The text of a file, decoded as by `decode_text`, with "\\n" for every kind of line end."""
    return decode_text(bytes(read_bytes(path)), str(path), encoding).replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: PathLike) -> Content:
    """The content of a file, unpacked if it is compressed with gzip, bzip2 or xz."""
    try:
        path = Path(path).expanduser()
        if path.is_dir():
            raise DataError(f"{path} is a folder. Name a file in it.")
        if not path.exists():
            neighbours = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
            raise DataError(f"There is no file {path}.{suggestion(path.name, neighbours)}")
        limits.require_bytes(path.stat().st_size, path.name)
        content = _content(path)
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise DataError(f"Cannot read {path}: {reason}. Close it if it is open in another program.") from error
    return unpacked(content, path.name)


def decode_text(content: bytes, name: str, encoding: str | None = None) -> str:
    """Decode UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark. `name` is for messages."""
    encoding = next((marked for mark, marked in _MARKS.items() if content.startswith(mark)), encoding)
    encoding = encoding or _unmarked_utf16(content[:_SAMPLE])
    try:
        if encoding and "escape" in encoding.lower():  # Python's own codecs, which would rewrite backslashes
            raise LookupError(encoding)
        text = content.decode(encoding) if encoding not in (None, "utf-8") else _utf8_or_western(content, name)
    except LookupError:
        raise OptionError(f'Unknown encoding "{encoding}". Try "utf-8", "utf-16", "cp1252" or "cp1251".') from None
    except UnicodeError as error:
        raise DataError(f"{name} is not {encoding or 'UTF-8 or Windows-1252'} text. {_way_out()}") from error
    # Fixed-width exports pad with NUL, and DOS programs end a file with Ctrl-Z.
    return text.replace("\0", "").lstrip("\ufeff").rstrip("\x1a")


def as_utf8(content: Content, name: str, encoding: str | None = None) -> Content:
    """What `decode_text` gives, as UTF-8. A large file that is UTF-8 already is only checked."""
    if encoding is None and content[-1:] != b"\x1a" and is_plain_ascii(content):
        return content
    content = bytes(content)
    text = content.removeprefix(codecs.BOM_UTF8)
    if encoding is None and b"\0" not in text and not text.endswith(b"\x1a") and _is_utf8(text):
        return text
    return decode_text(content, name, encoding).encode(errors="replace")


def _is_utf8(content: bytes) -> bool:
    ends = pa.py_buffer(np.array([0, len(content)], np.int64))
    try:
        pa.Array.from_buffers(pa.large_string(), 1, [None, ends, pa.py_buffer(content)]).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _content(path: Path) -> Content:
    """A large file is mapped, not copied; but not on Windows, where it would stay locked after an error."""
    with path.open("rb") as file:
        if os.name == "posix" and path.stat().st_size > LARGE_BYTES:
            with suppress(OSError):  # some file systems cannot
                return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return file.read()


def unpacked(content: Content, name: str) -> Content:
    """The content without any gzip, bzip2 or xz compression."""
    opener = next((opener for magic, opener in _COMPRESSED.items() if re.match(magic, content)), None)
    if opener is None:
        return content
    unpacked = io.BytesIO()
    try:
        with opener(io.BytesIO(content)) as stream:  # type: ignore[operator]
            while piece := stream.read(1 << 24):
                limits.require_bytes(unpacked.tell() + len(piece), name)
                unpacked.write(piece)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise DataError(f"{name} is damaged or cut short ({error}). Copy or compress it again.") from error
    return unpacked.getvalue()


def _unmarked_utf16(sample: bytes) -> str | None:
    """In UTF-16, every second byte of Latin text is zero."""
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _utf8_or_western(content: bytes, name: str) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError as error:
        sample = _WESTERN_UTF8.sub(b" ", content[max(0, error.start - 20) : error.start + _SAMPLE])
    # Western words seldom have four accents in a row; other alphabets, misread, have little else.
    if garbled := re.search(rb"[\x80-\x9f\xa1-\xff]{4,20}", sample):
        if b"\0\0\0" in sample:
            raise DataError(f"{name} is not text, nor in a format that cpue reads. Export the data as CSV.")
        shown = garbled[0].decode("cp1252", "replace")
        raise DataError(f'{name} is not UTF-8, and as Windows-1252 it reads "{shown}". {_way_out()}')
    # Rows from two programs may have been pasted into one file.
    return _WESTERN_UTF8.sub(_as_western, content.removeprefix(codecs.BOM_UTF8)).decode("cp1252")


def _as_western(letter: re.Match[bytes]) -> bytes:
    return letter[0].decode().encode("cp1252")


def _way_out() -> str:
    examples = 'such as "cp1251" or "shift_jis"'
    return f"Save it as UTF-8, or name its encoding with the option {option('encoding')} ({examples})."
