"""ẍ + ẋ + x = w has its peak gain of 2/√3 at the frequency 1/√2."""

import math
import re
from dataclasses import replace
from fractions import Fraction

import pytest

import certify

PEAK = 2 / math.sqrt(3)
SPRING = certify.System(
    [([[0, 1], [-1, 0]], [0, 1])], 0, {"K": [0, -1], "predictor": "none"}, disturbance="input", performance=[[1, 0]]
)


def test_the_bound_the_peak_and_their_figures(tmp_path):
    result = certify.check(SPRING)
    gain, files = result.to_dict()["disturbance_gain"], result.files()
    assert gain["attained"] == pytest.approx(PEAK) and PEAK <= gain["certified"] <= 1.01 * PEAK
    assert gain["input"]["frequency"] == pytest.approx(0.5**0.5, rel=1e-3) and "cos(0.707" in files["report.md"]
    assert {"frequency.png", "step.png"} < set(re.findall(r"\]\((.*?)\)", files["report.md"])) < files.keys()
    proved = certify.verify(result.write(tmp_path).with_name("certificate.json"), SPRING).proved
    assert f"disturbance gain at most {gain['certified']}" in proved

    forged = replace(result.findings.figures.gain, claim=replace(result.findings.figures.gain.claim, gain=Fraction(1)))
    assert replace(result.findings, figures=replace(result.findings.figures, gain=forged)).status == "inconsistent"


@pytest.mark.parametrize(
    ("require", "passed"),
    [
        ({"disturbance_gain": 1.156}, True),
        ({"disturbance_gain": 1.154}, False),
        ({"disturbance_gain": 1.2, "delay": [0, 0.01]}, True),
        ({"disturbance_gain": 1.2, "delay": [0, 0.7]}, False),  # 1/|s² + s e^{−0.7s} + 1| peaks at 1.43
    ],
)
def test_a_required_gain(require, passed):
    result = certify.check(SPRING.replace(require=require), time_limit=float("inf"))
    assert (result.status, result.passed) == ("stable", passed)


def test_no_gain_is_claimed_without_a_proof():
    nothing = {"certified": None, "attained": None, "input": None}
    assert certify.check(SPRING.replace(controller={"K": [0, 1]})).to_dict()["disturbance_gain"] == nothing
    system = certify.System([(-1, 1)], 0.1, {"K": -1}, 1, disturbance="input", require={"disturbance_gain": 100})
    result = certify.check(system, method="closed-form")
    assert (result.status, result.passed, result.to_dict()["disturbance_gain"]) == ("stable", False, nothing)
