"""The README and each guide, followed as written."""

import shutil

import pytest
from pages import FIGURE, GUIDES, matches, refresh, refreshed, run

pytestmark = pytest.mark.skipif(shutil.which("sh") is None, reason="the guides are written for a POSIX shell")
PRINTED = "PASS\nrate 0.12345 (fast)\n\nreport\n"


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_the_page_shows_what_its_commands_print(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    if "\ncc " in text and shutil.which("cc") is None:
        pytest.skip("no C compiler: cc is not on the PATH")
    outputs = [(block["body"], printed) for block, printed in run(text, tmp_path)]
    assert any(shown.strip(".\n") for shown, _ in outputs), "a guide shows some of its output"
    for shown, printed in outputs:
        assert matches(shown, printed), f"shown:\n{shown}\nprinted:\n{printed}\nIf that is right, run `make guides`."
    assert [figure["made"] for figure in FIGURE.finditer(text) if not (tmp_path / figure["made"]).exists()] == []


@pytest.mark.parametrize("shown", [PRINTED, "PASS\n...\n", "...\nPASS\nrate 0.12... (fast)\n...\nreport\n...\n"])
def test_elided_output_matches_and_is_left_alone(shown):
    assert matches(shown, PRINTED) and refreshed(shown, PRINTED) == shown


@pytest.mark.parametrize(
    ("shown", "new"),
    [
        ("", PRINTED),
        ("PASS\n", PRINTED),
        ("PASS...\n", "PASS...\nrate 0.12345 (fast)\n\nreport\n"),
        ("PAS\n...\n", "PASS\n...\n"),
        ("...\nrate 0.13... (fast)\n...\n", "...\nrate 0.12... (fast)\n...\n"),
        ("...\nreport\n...\nPASS\n...\n", "PASS\n...\nreport\n"),
    ],
)
def test_other_output_does_not_match_until_it_is_refreshed(shown, new):
    assert not matches(shown, PRINTED) and refreshed(shown, PRINTED) == new and matches(new, PRINTED)


def test_a_page_is_refreshed_in_place(tmp_path):
    text = '```text a.txt\nnew\n```\n```sh\ncat a.txt\n```\n```output\n{}\n```\n![A](b.txt "a.txt")\n'
    (page := tmp_path / "page.md").write_text(text.format("old"))
    refresh(page)
    assert page.read_text() == text.format("new") and (tmp_path / "b.txt").read_text() == "new\n"


@pytest.mark.parametrize("command", ["false", "true # exit 1"])
def test_a_wrong_exit_code_is_caught(command, tmp_path):
    with pytest.raises(AssertionError, match="exit"):
        run(f"```sh\n{command}\n```\n", tmp_path)
