"""Whether the exported code in a folder is the code for a system. Only its opening comment may differ."""

import re
from contextlib import suppress
from pathlib import Path

from bounds.runtime.deadline import Deadline
from certify.building.problem import Problem
from certify.common import limits
from certify.common.errors import InputError
from certify.common.output import CODE_ENDINGS, generated_code
from certify.common.text import plain
from certify.exporting.code import source_files
from certify.reading.files import read_bytes

# Nothing in these can end the comment early, join it to the next line, or name another encoding.
_C_COMMENT = re.compile(r"/\*(?:(?!\*/|\\[\s\0]*[\r\n]|\?\?/).)*\*/", re.DOTALL)
_PYTHON_COMMENT = re.compile(r"(?!.*coding|.*\n.*coding)(?:#[^\r\n]*\n)+")


def compare_code(folder: Path, problem: Problem, deadline: Deadline) -> tuple[list[str], list[str]]:
    """The names of the files that are this system's code, and of those that are not."""
    own, foreign = list[str](), list[str]()
    # A file that has lost its first line still counts, if one with the same prefix has not.
    for prefix in sorted({path.stem for path in generated_code(folder)} | {"controller"}):
        present = [path for end in CODE_ENDINGS if (path := folder / f"{prefix}{end}").exists()]
        expected: dict[str, str] = {}
        with suppress(InputError):
            expected = source_files(problem, prefix, deadline) if present and problem.loop.sampled else {}
        for path in present:
            text = read_bytes(path, limits.CERTIFICATE_BYTES).decode(errors="replace").replace("\r\n", "\n")
            same = path.name in expected and _body(text, path) == _body(expected[path.name], path)
            (own if same else foreign).append(plain(path.name))
    return own, foreign


def _body(text: str, path: Path) -> str:
    comment = (_PYTHON_COMMENT if path.suffix == ".py" else _C_COMMENT).match(text)
    return text[comment.end() :] if comment else text
