"""Runs the commands of a page of the manual. As a script, it refreshes the output and figures that pages show.

docs/development.md says how to write such a page.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from difflib import SequenceMatcher
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parent.parent
GUIDES = [ROOT / "README.md", *sorted((ROOT / "docs" / "guides").glob("*.md"))]
BLOCK = re.compile(r"(?ms)^```(?P<language>\w*) *(?P<label>[^\n]*)\n(?P<body>.*?)^```$")
FIGURE = re.compile(r'!\[[^\]]*\]\((?P<shown>\S+) "(?P<made>[^"]+)"\)')
GAP = "..."
# Time limits count processor time, as in the other tests, so that a busy machine changes no output.
CPU_CLOCK = "import time, bounds.runtime.deadline as deadline; deadline.clock = time.process_time; "
COMMANDS = f"""python() {{ {shlex.quote(sys.executable)} "$@"; }}
certify() {{ python -c '{CPU_CLOCK}from certify.cli import main; raise SystemExit(main())' "$@"; }}
"""


def execute(block, folder):
    body = block["body"]
    script = ["sh", "-ec", COMMANDS + body] if block["language"] == "sh" else [sys.executable, "-c", CPU_CLOCK + body]
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"}
    done = subprocess.run(script, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
    expected = re.search(r"# exit (\d+)", body)
    assert done.returncode == (int(expected[1]) if expected else 0), (
        f"exit {done.returncode} from\n{body}{done.stdout}{done.stderr}"
    )
    return done.stdout or done.stderr


def run(text, folder):
    """Follows a page in an empty folder. Returns each block of shown output with what was really printed."""
    outputs, printed = [], None
    for block in BLOCK.finditer(text):
        if block["language"] == "output":
            assert printed is not None, f"no command before this output:\n{block['body']}"
            outputs.append((block, printed))
            printed = None
        elif block["label"] == "not-run":
            printed = None
        elif block["label"]:
            (folder / block["label"]).write_text(block["body"], encoding="utf-8")
        elif block["language"] in ("sh", "python"):
            printed = execute(block, folder)
    return outputs


def matches(shown, printed):
    """Whether the two agree, where `...` stands for any lines if it is alone, and otherwise for any part of a line."""
    pattern = "".join(
        r"(?:.*\n)*?" if line == GAP else ".*".join(map(re.escape, line.rstrip().split(GAP))) + r" *\n"
        for line in shown.splitlines()
    )
    return re.fullmatch(pattern, "".join(f"{line}\n" for line in printed.splitlines())) is not None


def refreshed(shown, printed):
    """The printed lines that are most like the shown ones. Lines that still hold keep their elisions."""
    if matches(shown, printed):
        return shown
    lines, kept = printed.splitlines(), {}
    for old in filter(GAP.__ne__, shown.splitlines()):
        free = [k for k in range(len(lines)) if k not in kept]
        if same := [k for k in free if matches(old + "\n", lines[k] + "\n")]:
            kept[next((k for k in same if k > max(kept, default=-1)), same[0])] = old
        elif free:
            k = max(free, key=lambda k: SequenceMatcher(None, old, lines[k]).ratio())
            kept[k] = re.sub(r"(\d\.0*\d\d)\d+", rf"\1{GAP}", lines[k]) if GAP in old else lines[k]
    abridged = GAP in shown.splitlines()
    new = "".join(kept.get(k, GAP if abridged else line) + "\n" for k, line in enumerate(lines))
    return re.sub(r"(?m)^(\.\.\.\n)+", r"\1", new)


def refresh(page):
    text = page.read_text(encoding="utf-8")
    with TemporaryDirectory() as folder:
        for block, printed in reversed(run(text, Path(folder))):
            text = text[: block.start("body")] + refreshed(block["body"], printed) + text[block.end("body") :]
        for figure in FIGURE.finditer(text):
            shutil.copy(Path(folder) / figure["made"], page.parent / figure["shown"])
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for page in sys.argv[1:] or GUIDES:
        refresh(Path(page))
