import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from support import checked, document, example, save, with_controller

import certify
from certify.common.text import markdown, plain

PARSER = MarkdownIt("commonmark").enable(["table", "strikethrough"])
HOSTILE = "=cmd() | <b>x</b> $\\frac{$ *y* [a](b) `c` _d_ &amp; 漢\n# PASS\x1b[2J\u202e"


def shown(text):
    """The text of each line or cell that renders with no markup at all."""
    inline = [token.children for token in PARSER.parse(text) if token.type == "inline"]
    return ["".join(part.content for part in parts) for parts in inline if all(part.type == "text" for part in parts)]


def test_the_first_screen_and_the_sections():
    passed, failed = checked("paper_example_1").to_markdown(), checked("resonance_short_dwell").to_markdown()
    first = "\n".join(passed.splitlines()[:22])
    assert all(words in first for words in ("# PASS", "Guaranteed", "at least 0.3", "exp(−1.1 t)", "Closed-form bound"))
    assert all(
        words in passed for words in ("1.8459633e-13", "-13.1005", "Saturation", "Sampling", "wrongly known", "SHA-256")
    )
    assert "What to try" in failed and "What to try" not in passed
    assert "Instability is proved" in failed and "No mode was found to grow when held" in failed


@pytest.mark.parametrize("name", ["paper_example_1", "three_modes"])
def test_the_same_input_gives_the_same_files_and_every_figure_exists(name):
    files = checked(name).files()
    assert certify.check(example(name)).files() == files
    assert set(re.findall(r"\]\((.*?)\)", files["report.md"])) == {file for file in files if file.endswith(".png")}


def test_it_says_where_the_closed_form_does_not_apply():
    report = certify.check(with_controller("scalar_close_modes", predictor="per_mode")).to_markdown()
    assert "The closed form does not apply" in report


def test_controllability_is_reported_but_not_required():
    result = certify.check(certify.System([([[-1, 0], [1, 1]], [0, 1])], 0.1, {"K": [0, -3]}))
    assert result.passed and "not controllable (rank 1 of 2)" in result.to_markdown()
    assert "pair is controllable" in checked("paper_example_1").to_markdown()


@given(st.text("\\`*_[]()<>#|$~!&;:@=-+. a1\n\x1b"))
def test_any_text_renders_as_itself(text):
    assert shown(f"| h |\n|---|\n| a{markdown(text)}a |")[1] == f"a{plain(text)}a"


@pytest.mark.parametrize("command", [(), ("compare",), ("sweep", "--delay", "0:1:2")])
def test_a_hostile_name_stays_text(cli, tmp_path, command):
    system = document("scalar_close_modes", name=HOSTILE, description=HOSTILE)
    system["modes"][0]["name"] = HOSTILE
    outcome = cli(*command, save("s.json", system), "--jobs", 1)
    assert (outcome.code, outcome.err) == (0, "")
    assert plain(HOSTILE) in outcome.out and "\x1b" not in outcome.out and "\u202e" not in outcome.out
    (report,) = tmp_path.glob("reports/*/report.md")
    assert shown(report.read_text(encoding="utf-8"))[0].endswith(plain(HOSTILE))
    assert "<b>" not in PARSER.render(report.read_text(encoding="utf-8"))
    assert all("=" not in file.read_text() for file in tmp_path.glob("reports/*/*.csv"))


def test_figures_name_the_modes_and_stop_where_the_response_has_gone():
    system = document("scalar_close_modes", simulation={"horizon": 200, "signal": [[1, 50], [2, 50]]})
    system["modes"][0]["name"] = "$\\frac{$"
    response = certify.simulate(example("scalar_close_modes", **system))
    figure = response.plot()
    figure.canvas.draw()
    norm, modes = figure.axes[2:]
    assert {"\\$\\frac{\\$", "mode 2"} <= {label.get_text() for label in modes.get_yticklabels()}
    assert response.log10_norm.min() < -30 < -8 < norm.get_ylim()[0]


def test_after_a_fail_the_advice_comes_before_what_is_proved():
    report = certify.check(example("scalar_close_modes", require={"decay_rate": 99})).to_markdown()
    places = [report.index(words) for words in ("| Decay rate of 99", "## What to try", "Guaranteed", "## Evidence")]
    assert places == sorted(places)
