"""A matrix as text: typed as in MATLAB, or pasted from what MATLAB, Octave or NumPy printed."""

import re
import warnings
from typing import NamedTuple

from certify.common import limits
from certify.reading.values import bad, describe

COMMA_ADVICE = "write decimals with a point, and put a space after a comma between entries"
_LOST_ENTRY = (
    "MATLAB prints 0.0000 for an entry that is too small beside a matrix's factor, and it was read as 0; "
    "paste what mat2str prints instead"
)
_TIGHT_COMMA = re.compile(r"\d,\d")
_NAME = re.compile(r"(?:>> [^\n]*+\n)?(?:Out\[\d+\]: ?|[A-Za-z][\w.]*+(?:[({][\d:, ]++[)}])? ?=\s?)")
_SIZE = re.compile(r"(\d{1,9})[×x](\d{1,9})(?: [a-z][a-z\d]++){0,4}\n|Diagonal Matrix\n")
_FACTOR = re.compile(r"1(?:\.0++)?[eE]([+-]?\d{1,3}) ?\*\s?")
_ARRAY = re.compile(
    r"(?:np\.|numpy\.)?(?:array|[mM]atrix)\((\[.*\])(?:, ?shape=\([\d, ]++\))?(?:,\s?dtype=[\w.]++)?\)(\.T)?", re.DOTALL
)
_COLUMNS = re.compile(r"Columns? (\d{1,9})(?: (?:through|and) (\d{1,9}))?:?")
_LABEL = re.compile(r"[xuy]\d++ ?")
_DIGITS = r"(?:\d++\.?\d*+|\.\d++)"
_POINTED = r"\d++\.\d*+(?:e[+-]\d++)?"
_PRINTED_COMPLEX = re.compile(rf"(?:-?{_POINTED} ?[+-] ?{_POINTED}[ij],? ?)++")


class Pasted(NamedTuple):
    """`commas` says that each row could also be one number with a decimal comma."""

    rows: list[list[str]]
    commas: bool
    transposed: bool


def pasted(text: str, place: str) -> Pasted:
    text = "\n".join(" ".join(line.split()) for line in text.splitlines() if line.strip())
    _, text = _leading(_NAME, text.translate(str.maketrans("−–’", "--'")))
    size, text = _leading(_SIZE, text)
    factor, text = _leading(_FACTOR, text)
    text, transposed = _without_wrapping(text.rstrip("; \n"), place)
    lines = _lines(text, place)
    rows = _side_by_side(lines, place)
    if size and size[1] and {(len(rows), len(row)) for row in rows} != {(int(size[1]), int(size[2]))}:
        raise bad(place, f"expected {size[1]} × {size[2]} entries, as its heading says; paste the whole matrix")
    commas = any(map(_TIGHT_COMMA.search, lines)) and "." not in text and all(len(row) <= 2 for row in rows)
    return Pasted(_scaled(rows, int(factor[1]), place) if factor else rows, commas, transposed)


def notes_on_pasting(file_text: str) -> tuple[str, ...]:
    """For the report: what `pasted` will warn of in this file."""
    factored = re.findall(r"1\.0++e[+-]\d++ \*((?:[-\s\d.]|\\[nr]|Columns?|through)*+)", file_text)
    return (_LOST_ENTRY,) if any(re.search(r"(?<!\d)0\.0++(?!\d)", body) for body in factored) else ()


def _leading(pattern: re.Pattern[str], text: str) -> tuple[re.Match[str] | None, str]:
    match = pattern.match(text)
    return match, text[match.end() :] if match else text


def _without_wrapping(text: str, place: str) -> tuple[str, bool]:
    """The text within array(…) or before a transpose, and whether there was a transpose."""
    text = re.sub(r"\bnp\.(?:float|int|complex)\d++\(([^()]*+)\)", r"\1", text)
    if array := _ARRAY.fullmatch(text):
        return array[1].replace("\n", " ").replace(", ", ",").replace(",", ", "), bool(array[2])
    if re.match(r"[\w.]++\(", text):
        raise bad(place, f'{describe(text)} is an expression, which is not evaluated; write it out as "[1 0; 0 1]"')
    transposed = text.endswith(("]'", "].'"))
    return text.removesuffix("'").removesuffix(".") if transposed else text, transposed


def _lines(text: str, place: str) -> list[str]:
    """One line for each row, and for each heading between rows."""
    if "=" in text:
        raise bad(place, f"{describe(text)} holds more than one matrix, or a statement; paste one matrix")
    if text.count("[") != text.count("]"):
        raise bad(place, f'{describe(text)} has unmatched brackets; write it as "[1 1; 1 2]"')
    # NumPy brackets each row, and wraps a long one. To MATLAB a new line is a new row, unless it follows "...".
    nested = re.match(r"\[\s?\[", text) and ";" not in text
    text = text.replace("\n", " ") if nested else text.replace("...\n", " ").replace("\n", ";")
    if re.search(r"\.\.\.|[…⋮⋯]", text):
        remedy = "print it whole, with tolist() in NumPy or mat2str in MATLAB"
        raise bad(place, f'the matrix was shortened with "..." when it was printed; {remedy}')
    text = " ".join(text.split())
    if re.search(r"\] ?,? ?\[", text) and re.search(r"\[[^\[\];]*+;[^\[\]]*+\]", text):
        raise bad(place, 'blocks side by side are not joined; write it out row by row, as "[1 0; 0 1]"')
    text = re.sub(r"\] ?[,;]?[; ]{0,3}\[", ";", text)
    text = re.sub(r"\] ?,(?= ?\]$)", "]", text)
    return [line.strip() for line in re.sub(" ?/ ?", "/", text.strip("[]; ")).split(";") if line.strip()]


def _side_by_side(lines: list[str], place: str) -> list[list[str]]:
    """MATLAB prints a wide matrix as blocks, each under "Columns 1 through 6" or a model's "x1 x2 x3"."""
    if len(lines) > limits.STATES**2:
        raise bad(place, f"expected 1 to {limits.STATES} rows (the limit on states), found {len(lines)}")
    blocks: list[tuple[range, list[list[str]]]] = []
    if not lines or not _heading(lines[0]):
        return [_entries(line, place) for line in lines]
    for line in lines:
        if columns := _heading(line):
            blocks.append((columns, []))
        else:
            blocks[-1][1].append(_entries(_leading(_LABEL, line)[1], place))
    rows: list[list[str]] = [[] for _ in blocks[0][1]]
    # A matrix that fits in one block is printed without "Columns".
    whole = len(blocks) > 1 or not _COLUMNS.match(lines[0])
    for columns, block in blocks:
        whole &= len(block) == len(rows)
        for row, more in zip(rows, block):
            whole &= columns == range(len(row), len(row) + len(more))
            row += more
    if not whole:
        raise bad(place, "some of the printed columns or rows are missing; paste the whole matrix")
    return rows


def _heading(line: str) -> range | None:
    """The columns, from 0, that this line announces."""
    if match := _COLUMNS.fullmatch(line):
        return range(int(match[1]) - 1, int(match[2] or match[1]))
    if re.fullmatch(r"(?:[xu]\d{1,9} ?)++", line):
        numbers = re.findall(r"\d+", line)
        return range(int(numbers[0]) - 1, int(numbers[-1]))
    return None


def _entries(line: str, place: str) -> list[str]:
    # Spaces separate this row's entries, so a comma between two digits has another meaning.
    if _TIGHT_COMMA.search(line) and " " in line and ("." not in line or re.search(r"[^,] [^,]", line)):
        raise bad(place, f"ambiguous: {describe(line)} may have a decimal comma; {COMMA_ADVICE}")
    # Typed, "-3 +1i" is two numbers. In print every entry has both its parts, which are padded to line up.
    after_sign = " ?" if _PRINTED_COMPLEX.fullmatch(line) else " "
    line = re.sub(rf"(?<=[\d.]) ([+-]){after_sign}(?=(?:{_DIGITS}(?:e[+-]?\d++)?)?[ij]\b)", r"\1", line)
    return re.split(" ?, ?| ", line.removesuffix(",").strip())


def _scaled(rows: list[list[str]], exponent: int, place: str) -> list[list[str]]:
    """The factor becomes an exponent, so that the decimals stay exact."""
    entries = [entry for row in rows for entry in row]
    for entry in entries:
        if not re.fullmatch(rf"[+-]?{_DIGITS}(?:[+-]{_DIGITS})?[ij]?", entry):
            raise bad(place, f"expected plain decimals after the factor 1e{exponent}, found {describe(entry)}")
    if any(re.fullmatch(r"-?0\.0++", entry) for entry in entries):
        warnings.warn(f"{place}: {_LOST_ENTRY}", stacklevel=2)
    return [[re.sub(_DIGITS, rf"\g<0>e{exponent}", entry) for entry in row] for row in rows]
