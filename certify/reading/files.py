"""Reads a file's bytes, and finds its format and its encoding."""

import codecs
import locale
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from certify.common import limits
from certify.common.errors import InputError
from certify.common.output import PathLike
from certify.common.text import plain
from certify.reading import syntax
from certify.reading.pasted import notes_on_pasting

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PARSERS = {
    ".json": syntax.parse_json,
    ".jsonc": syntax.parse_json,
    ".yaml": syntax.parse_yaml,
    ".yml": syntax.parse_yaml,
    ".toml": syntax.parse_toml,
}


@dataclass(frozen=True)
class Reading:
    """A file's description, not yet checked, and what its author should know about how it was read."""

    description: Any
    notes: tuple[str, ...] = ()


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name before any error in it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file's path, found a value of type {type(path).__name__}")
    try:
        yield
    except InputError as error:
        raise InputError(f"{_shown(path)}: {error}") from None


def _shown(path: PathLike) -> str:
    return "standard input" if path == "-" else os.fspath(path)


def read_bytes(path: PathLike, limit: int) -> bytes:
    try:
        if path == "-":
            if sys.stdin is None:
                raise OSError("it is closed")
            data = sys.stdin.buffer.read(limit + 1)
        else:
            with open(path, "rb") as file:
                data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}; check the path") from None
    if len(data) > limit:
        raise InputError(f"larger than the limit of {limit // limits.MEGABYTE} MB; check that it is the right file")
    return data


def read_document(path: PathLike) -> Reading:
    """Each note is also given as a warning."""
    suffix = Path(path).suffix.lower()
    data = read_bytes(path, limits.WORKSPACE_BYTES if suffix == ".mat" else limits.FILE_BYTES)
    if suffix == ".mat" or data.startswith(b"MATLAB"):
        from certify.reading.matlab.description import parse_mat

        description, notes = parse_mat(data)
        pasting: tuple[str, ...] = ()
    else:
        text = decode(data)
        description, notes, pasting = _parse_text(text, suffix), syntax.notes_on_commas(text), notes_on_pasting(text)
    for note in notes:
        warnings.warn(plain(f"{_shown(path)}: {note}"), stacklevel=3)
    return Reading(description, notes + pasting)


def _parse_text(text: str, suffix: str) -> Any:
    syntax.check_polynomials(text)
    if suffix in _PARSERS:
        return _PARSERS[suffix](text)
    first = re.search(r"^[ \t]*(?!#|%|//)(\S.*)", text, re.MULTILINE)
    if first is None or first[1].startswith(("{", "/*")):
        return syntax.parse_json(text)
    return syntax.parse_toml(text) if re.match(r'\[|[\w".-]+\s*=', first[1]) else syntax.parse_yaml(text)


def decode(data: bytes) -> str:
    """Text with \\n line ends, without any Markdown fence around it."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"not valid {encoding.upper()} text; save it again as UTF-8") from None
        text = _decode_legacy(data.removeprefix(codecs.BOM_UTF8))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if text.startswith("```"):
        text = "\n" + text.partition("\n")[2].rstrip().removesuffix("```")
    if not text.strip():
        raise InputError("the file is empty; `certify example paper_example_1` prints one to start from")
    return text


def _decode_legacy(data: bytes) -> str:
    """Nothing marks a code page, but it can only change names and comments, never a number."""
    # In Shift JIS a character can end in a backslash's byte, which would break the syntax if read alone.
    for encoding in (locale.getencoding(), *["cp932"] * bool(re.search(rb"[\x81-\x9f]\\", data))):
        with suppress(UnicodeDecodeError, LookupError):
            return data.decode(encoding)
    text = data.decode(errors="surrogateescape")
    if re.search(rb"[\x80-\xff]{4}", data):
        warnings.warn("the file's code page is unknown, so names may be garbled; save it as UTF-8", UnicodeWarning, 2)
    return text.translate({0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)})
