"""JSON, YAML and TOML to plain data. Numbers stay text, so that they keep their exact decimals."""

import json
import re
from typing import Any

import numpy as np

from certify.common import limits
from certify.common.errors import InputError
from certify.common.text import shortened

# Each alternative matches wherever it starts, so that no input makes the scan quadratic.
_STRING = r'"(?:[^"\\\n]|\\.?)*+"?'
# 5% and 1//3 are mistaken numbers: a comment there would leave another number behind.
_NO_COMMENT = r"(?<=\d)(?:%(?=[ \t,\]}]*+(?:\n|\Z))|//(?=\d))"
_COMMENT_OR_STRING = re.compile(rf"{_STRING}|(?!{_NO_COMMENT})(?://|#|%)[^\n]*|/\*(?s:.*?)(?:\*/|\Z)|[\u00a0\u202f]")
_TRAILING_COMMA_OR_STRING = re.compile(rf"{_STRING}|(?<![\[{{,]),(?=\s*+[\]}}])")
# A transpose or a semicolon after a matrix is not YAML, until it is quoted.
_MATLAB_VALUE = re.compile(r"^( *+(?:- )?\w++: ++)(\[[-+\d.,;/e ]++\](?:\.?';?|;))(?= *+(?:#|$))", re.MULTILINE)
_POLYNOMIAL = re.compile(r"""\b(num|den)["']?\s*+[:=]\s*+\[([^\[\].]*+)\]""", re.IGNORECASE)
MOST_VALUES = 1_500_000
MOST_MARKS = 300_000


class Pairs(list[tuple[Any, Any]]):
    """An object's keys and values as written, so that a duplicate key can still be seen."""


def _too_deep() -> InputError:
    return InputError(f"nested more than {limits.NESTING} levels deep; a system needs only 5")


def check_nesting(text: str) -> None:
    """For JSON without comments."""
    if text.count('"') > MOST_MARKS:
        raise InputError("holds more strings than any system within the limits; check that it is the right file")
    codes = np.frombuffer(re.sub(_STRING, "", text).encode(errors="replace"), np.uint8)
    opens, closes = ((codes == ord(pair[0])) | (codes == ord(pair[1])) for pair in ("[{", "]}"))
    if np.cumsum(2 * opens[opens | closes] - 1).max(initial=0) > limits.NESTING:
        raise _too_deep()


def check_polynomials(text: str) -> None:
    """A polynomial has no length to expect, so only the spacing shows the decimal comma in [16,7, 1]."""
    for match in _POLYNOMIAL.finditer(text):
        if re.search(r"\d,\d", match[2]) and re.search(r",\s++\S", match[2]):
            line = text.count("\n", 0, match.start()) + 1
            remedy = "write decimals with a point, and space the commas between entries alike"
            raise InputError(f"line {line}: {match[1]} is ambiguous, as it may have a decimal comma; {remedy}")


def notes_on_commas(text: str) -> tuple[str, ...]:
    """[1,5] is suspect where the file's other lists have spaces, and [0,5] always is."""
    spaced = re.search(r"\d,?[ \t]++[-+]?[\d.]++[ \t]*+[,\]]", text)
    for match in _POLYNOMIAL.finditer(text):
        if (tight := re.search(r"(?<!\d)(\d++),(\d++)", match[2])) and (spaced or re.fullmatch(r"-?0,\d++", match[2])):
            line = text.count("\n", 0, match.start()) + 1
            read = f"line {line}: {match[1]} has {shortened(tight[0])}, which was read as two coefficients"
            return (f"{read}; if that is a decimal comma, write a point, and otherwise a space after it",)
    return ()


def parse_json(text: str) -> Any:
    """JSON with comments and trailing commas. Both are blanked out, so errors keep their line and column."""
    marks = sum(text.count(mark) for mark in '"#%*[{\u00a0\u202f') + text.count("//")
    if text.count(",") > MOST_VALUES or marks > MOST_MARKS:
        raise InputError("holds more values than the limits allow; check that it is the right file")

    def blank(match: re.Match[str]) -> str:
        found = match[0]
        return found if found[0] == '"' else "\n".join(" " * len(line) for line in found.split("\n"))

    # Each scan is slow on a large file, and most files need neither.
    if any(mark in text for mark in "/#%\u00a0\u202f"):
        text = _COMMENT_OR_STRING.sub(blank, text)
    if re.search(r",\s*+[\]}]", text):
        text = _TRAILING_COMMA_OR_STRING.sub(blank, text)
    check_nesting(text)
    try:
        return json.loads(
            text, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=Pairs, strict=False
        )
    except json.JSONDecodeError as error:
        if re.fullmatch(r"\d,\d", text[max(error.pos - 2, 0) : error.pos + 1]):
            remedy = "this looks like a decimal comma, so write a point"
        elif re.compile(_NO_COMMENT).match(text, error.pos):
            remedy = 'write a plain number such as 0.05, or a fraction as "1/3"'
        elif re.match(r"\]\.?'|.(np\.)?array\(", text[max(error.pos - 1, 0) : error.pos + 9]):
            remedy = "put a pasted matrix in double quotes"
        elif text[error.pos : error.pos + 1] in tuple("'“”‘’"):
            remedy = 'use plain double quotes (")'
        elif re.search(r"\d(;| +-?\d)", text[max(error.pos - 3, 0) : error.pos + 2]):
            remedy = 'put commas between the entries, or quote a typed matrix as "[1 1; 1 2]"'
        else:
            remedy = "check the commas, quotes and brackets there"
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}); {remedy}") from None


def parse_yaml(text: str) -> Any:
    """Built from parser events: a tag is refused, and an alias shares its value instead of copying it."""
    import yaml

    text = _MATLAB_VALUE.sub(r'\1"\2"', _prepared(text, "YAML"))
    anchors: dict[str | None, Any] = {}
    stack: list[tuple[Any, list[Any]]] = [(None, [])]
    try:
        for event in yaml.parse(text, Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            value: Any
            if tag := getattr(event, "tag", None):
                place = _place(event.start_mark)
                tag = shortened(tag.replace("tag:yaml.org,2002:", "!!"))
                raise InputError(f"{place}the YAML tag {tag} is not read; remove it, and write the plain value")
            if isinstance(event, yaml.CollectionStartEvent):
                stack.append((event, []))
                if len(stack) > limits.NESTING + 1:
                    raise _too_deep()
                continue
            if isinstance(event, yaml.CollectionEndEvent):
                start, items = stack.pop()
                value = Pairs(zip(items[::2], items[1::2])) if isinstance(start, yaml.MappingStartEvent) else items
                anchors[start.anchor] = value
            elif isinstance(event, yaml.ScalarEvent):
                empty = not event.style and event.value.lower() in ("", "~", "null")
                value = anchors[event.anchor] = None if empty else event.value
            elif isinstance(event, yaml.AliasEvent):
                if event.anchor not in anchors:
                    raise InputError(f"the alias *{event.anchor} has no anchor before it; define &{event.anchor} first")
                value = anchors[event.anchor]
            else:
                continue
            stack[-1][1].append(value)
    except yaml.YAMLError as error:
        place = _place(getattr(error, "problem_mark", None))
        cause = getattr(error, "problem", None) or getattr(error, "reason", "")
        raise InputError(f"{place}not valid YAML ({cause}); check the brackets, and indent with spaces") from None
    if len(stack[0][1]) != 1:
        raise InputError(f"expected one YAML document, found {len(stack[0][1])}; keep one system to a file")
    return stack[0][1][0]


def _place(mark: Any) -> str:
    return f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""


def parse_toml(text: str) -> Any:
    import tomllib

    text = _prepared(text, "TOML")
    # The parser takes quadratic time over a long dotted key.
    for key in re.findall(r"(?:^|[{,])([^=\n{,#]*+)", re.sub(r"\"[^\"\n]*+\"|'[^'\n]*+'", "", text), re.MULTILINE):
        if key.count(".") > limits.NESTING:
            raise _too_deep()
    try:
        return tomllib.loads(text, parse_float=lambda number: number.replace("_", ""))
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        raise InputError(f"not valid TOML ({error}); check that line") from None


def _prepared(text: str, name: str) -> str:
    if len(text) > limits.SLOW_FORMAT_BYTES:
        raise InputError(f"larger than the limit of {limits.SLOW_FORMAT_BYTES // 1024} kB for {name}; use JSON or .mat")
    return text.replace("\u00a0", " ")
