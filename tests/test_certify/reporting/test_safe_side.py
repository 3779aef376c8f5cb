"""Nothing that is printed or drawn says more than was proved."""

import decimal
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from support import DATA, checked, example

import certify
from certify.reporting.figures.responses import counterexample_figure, envelope_figure
from certify.reporting.numbers import disc, json_lower, json_upper, lower, upper


def printed_disc(text):
    radius, real, imaginary = re.search(r"within (\S+) of ([\d.e+-]*\d)(?: ± (\S+)j)?", text).groups()
    return Fraction(radius), Fraction(real), Fraction(imaginary or 0)


@given(st.fractions(-(10**6), 10**6), st.integers(-400, 400))
def test_bounds_round_outwards(mantissa, power):
    value = mantissa * Fraction(10) ** power
    assert Fraction(lower(value)) <= Fraction(str(json_lower(value))) <= value
    assert value <= Fraction(str(json_upper(value))) <= Fraction(upper(value))


@given(st.floats(1e-9, 1e9), st.floats(0, 1e9), st.floats(1e-12, 0.5))
def test_a_printed_disc_holds_the_proved_one_and_stays_in_the_right_half_plane(real, imaginary, share):
    radius, x, y = printed_disc(disc(complex(real, imaginary), real * share))
    room = radius - Fraction(real * share)
    assert room >= 0 and (x - Fraction(real)) ** 2 + (y - Fraction(imaginary)) ** 2 <= room**2 and radius < x


def test_the_reported_disc_holds_the_true_root():
    radius, x, y = printed_disc(certify.check(DATA / "field" / "fast_oscillation.json").to_markdown())
    assert (x - Fraction("0.001")) ** 2 + (y - Fraction("123.456749")) ** 2 <= radius**2


def test_a_legend_rounds_its_envelope_outwards():
    findings = checked("paper_example_1").findings
    claim = replace(findings.figures.envelopes[0], decay_rate=Fraction("1.099999"), overshoot=Fraction("1318.001"))
    legend = envelope_figure(findings.problem, findings.simulation.runs, [claim]).axes[0].get_legend()
    assert legend.texts[-1].get_text().endswith("ξ = 1.0999\nρ = 1318.1")


def test_a_sweep_draws_its_points_and_nothing_between_them():
    (axes,) = certify.sweep(example("paper_example_2"), spread=[0.5, 1, 2.5]).plot().axes
    drawn = {line.get_label(): line.get_xdata().tolist() for line in axes.lines}
    assert (drawn["certified stable"], drawn["unstable"]) == ([0.5, 1], [2.5])
    assert not axes.collections and not axes.patches and all(line.get_linestyle() == "None" for line in axes.lines)
    pyplot.close("all")


def test_a_fail_shows_the_pumping_and_no_harmless_run():
    result = checked("resonance_short_dwell")
    assert [name for name in result.files() if name.endswith(".png")] == ["counterexample.png"]
    found = result.findings.evidence.counterexample
    figure = counterexample_figure(result.findings.simulation.replay, found, 0.2)
    states, *_, growth = figure.axes
    cycles = states.get_xlim()[1] / sum(stay for _, stay in found.signal)
    values = np.abs(states.lines[0].get_ydata())
    assert 2 <= cycles <= 6 and values[: len(values) // 4].max() > values.max() / 20
    assert np.ptp(growth.lines[0].get_ydata()) > 6
    figure.draw_without_rendering()
    assert all(axes.get_legend().get_window_extent().x0 >= axes.bbox.x1 for axes in (states, growth))


@pytest.mark.parametrize("name", ["paper_example_1", "resonance_short_dwell"])
def test_the_files_ignore_the_callers_settings_and_leave_them_alone(name):
    expected = checked(name).files()
    style = {"lines.linewidth": 5, "savefig.bbox": "tight", "text.usetex": True, "font.size": 20}
    with matplotlib.rc_context(style), decimal.localcontext(prec=2, traps=[decimal.Inexact]):
        before = dict(matplotlib.rcParams)
        with ThreadPoolExecutor(1) as pool:
            other = pool.submit(checked(name).files)
            assert checked(name).files() == other.result() == expected
        assert dict(matplotlib.rcParams) == before


def test_every_verdict_says_what_was_read():
    read = "2 states, 1 input, 2 modes, delay 0.2, dwell time 0.3"
    result = checked("resonance_short_dwell")
    assert f"Read: {read}" in result.summary() and read in result.to_markdown()[:600]
    problem = replace(result.findings.problem, notes=("D may be the *feedthrough*",))
    doubtful = certify.Result(result.system, replace(result.findings, problem=problem))
    assert "Note: D may be the *feedthrough*" in doubtful.summary()
    assert "D may be the \\*feedthrough\\*" in doubtful.to_markdown().partition("| Check")[0]
