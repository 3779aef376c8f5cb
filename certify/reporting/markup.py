"""The pieces of Markdown that every report uses."""

from collections.abc import Iterable, Sequence
from typing import Any

from tabulate import tabulate

from bounds.core.exact import Exact
from certify.building.problem import Problem
from certify.common.output import SIGNATURE
from certify.common.text import decimal, markdown, plain
from certify.reporting.describe import describe_parameters, describe_problem
from certify.reporting.transfer import formulas_read


def blocks(*parts: str | None) -> str:
    return "\n\n".join(part for part in parts if part)


def table(headers: Sequence[str], rows: Sequence[Sequence[str]], style: str = "github") -> str:
    """Cells are taken as they are, so users' text must be escaped first."""
    return tabulate(rows, headers, style, disable_numparse=True)


def bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- {line}" for line in lines)


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def figure(name: str, caption: str, written: bool) -> str | None:
    return f"![{caption}]({name}.png)" if written else None


def short(value: Any, digits: int = 5) -> str:
    """A measured number, or a dash for none. For a proved one, see `numbers`."""
    return "–" if value is None else f"{value:.{digits}g}"


def matrices(named: Iterable[tuple[str, Exact]]) -> str:
    """A code block with every entry exact."""
    texts = []
    for name, matrix in named:
        cells = [[plain(getattr(entry, "text", "")) or decimal(entry) for entry in row] for row in matrix]
        widths = [max(map(len, column)) for column in zip(*cells)]
        rows = ["[ " + "  ".join(map(str.rjust, row, widths)) + " ]" for row in cells]
        texts.append(f"{name} = " + ("\n" + " " * (len(name.replace("\N{COMBINING MACRON}", "")) + 3)).join(rows))
    return "```text\n" + "\n\n".join(texts) + "\n```"


def reading(problem: Problem) -> str:
    """What was read, with the reader's notes."""
    ranges = f"**Parameters:** {markdown(describe_parameters(problem.loop))}." if problem.loop.family else None
    notes = (f"**Note:** {markdown(note)}" for note in problem.notes)
    warnings = (f"**Warning:** {markdown(warning)}." for warning in problem.blueprint.warnings)
    formulas = (f"**{title}:** `{text}`" for title, text in formulas_read(problem).items())
    return blocks(f"**Read:** {describe_problem(problem)}.", ranges, *formulas, *notes, *warnings)


def footer(problem: Problem) -> str:
    return f"---\n\n{SIGNATURE}. SHA-256 of the input as read: `{problem.sha256}`\n"
