"""The package as installed, and the docs as written."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from support import ROOT, save

DOCS = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def run(*command, **options):
    return subprocess.run([str(word) for word in command], check=True, capture_output=True, text=True, **options).stdout


def code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_installed_outside_the_checkout(tmp_path, route):
    source, site, work = tmp_path / "source", tmp_path / "site", tmp_path / "work"
    for package in ("bounds", "certify"):
        shutil.copytree(ROOT / package, source / package)
    for file in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / file, source)
    offline = ("--no-deps", "--no-build-isolation", "--no-index")
    if route == "wheel":
        run(sys.executable, "-m", "pip", "wheel", *offline, "-w", tmp_path, source)
        (origin,) = tmp_path.glob("*.whl")
    else:
        for step in ("init", "add .", "-c user.name=test -c user.email= -c commit.gpgsign=false commit -m test"):
            run("git", *step.split(), cwd=source)
        origin = f"git+{source.as_uri()}"
    run(sys.executable, "-m", "pip", "install", *offline, "--target", site, origin)
    work.mkdir()
    options = {"cwd": work, "env": {**os.environ, "PYTHONPATH": str(site)}}
    assert run(sys.executable, "-c", "import bounds; print(bounds.__file__)", **options).startswith(str(site))
    save(work / "s.json", run(site / "bin" / "certify", "example", "paper_example_1", **options))
    assert run(site / "bin" / "certify", "s.json", **options).startswith("PASS")
    assert (work / "reports" / "s" / "report.md").exists()
    assert (site / "certify" / "system.schema.json").exists() and (site / "certify" / "py.typed").exists()


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(code_blocks("docs/reference/api.md", "python")), names)
    assert names["result"].passed


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each local link, as a file and an anchor that may be empty."""
    found = re.findall(r"\]\((?!https?:)([^)# ]*)#?([^) ]*)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


@pytest.mark.parametrize("page", DOCS, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert [file for file, _ in links(page) if not file.exists()] == []
    assert [(file.name, anchor) for file, anchor in links(page) if anchor and anchor not in anchors(file)] == []


def test_every_page_is_linked_from_another():
    assert set(DOCS[1:]) - {file for page in DOCS for file, _ in links(page) if file != page} == set()


def test_the_pages_that_the_source_names_exist():
    source = [file for package in ("bounds", "certify", "benchmarks") for file in (ROOT / package).rglob("*.py")]
    named = {page for file in source for page in re.findall(r"docs/[\w/-]+\.md", file.read_text(encoding="utf-8"))}
    assert named and [page for page in named if not (ROOT / page).exists()] == []
