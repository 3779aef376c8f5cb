"""Loops as they are built, against an independent prototype's statuses."""

import json
from contextlib import nullcontext
from functools import cache
from unittest.mock import patch

import pytest
from support import DATA

import certify
from certify.analysis.check import sharpening

REFERENCE = json.loads((DATA / "real.json").read_text())["systems"]
SLOW_TO_SHARPEN = ("three_modes_scheduled", "pendulum_observer", "wood_berry", "example_1_delay_half_percent")


@cache
def real(name):
    with patch.object(sharpening, "faster_rate", lambda *_: None) if name in SLOW_TO_SHARPEN else nullcontext():
        return certify.check(DATA / "real" / f"{name}.json")


@pytest.mark.parametrize("name", REFERENCE)
def test_each_status_comes_with_a_certificate_that_verifies(name, tmp_path):
    result, expected = real(name), REFERENCE[name]
    data, stable = result.to_dict(), expected["status"] == "stable"
    assert (result.status, result.exit_code) == (expected["status"], 1 - stable)
    report = result.write(tmp_path)
    proof = certify.verify(report.with_name(f"certificate{'' if stable else '-unstable'}.json"), result.system)
    assert (proof.valid, proof.proves, bool(proof)) == (True, "stability" if stable else "instability", stable)
    assert data["worst_rate"] >= expected["worst_rate"] - 0.03 * abs(expected["worst_rate"])
    if stable:
        low, high = result.tolerated_delay
        assert 0 < data["certificate"]["fastest_decay_rate"] <= -expected["worst_rate"] * 1.001
        assert (expected.get("shorter_delay") or -1) < low < result.system.delay < high
        assert high < (expected.get("longer_delay") or float("inf"))
    else:
        assert not report.with_name("certificate.json").exists() and "INSTABILITY" in proof.summary()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("heater_smith", ["G(s) = 5 / (38 s + 1)", "| 0.2 ", "Smith's ŷ", "observable canonical", "|(X, x_c)(t)|"]),
        ("heater_smith", ["x_c is the PID's states and the Smith model's states", "covers only state feedback"]),
        ("wood_berry", ["G[2,1](s) = 6.6 / (10.9 s + 1),  dead time 7", "delays 1, 3 and 7", "shifts them all"]),
        ("pendulum_observer", ["observer's estimate", "23.1895", "y = C_σ X"]),
        ("three_modes_scheduled", ["K_3 = [ -10.5564", "current mode's predictor", "learns of a switch late"]),
        ("cruise_own_delays", ["Mode 1, with delay 0.7", "the controller assumes delay 0.5", "covers only one delay"]),
    ],
)
def test_the_report_shows_the_loop_as_it_was_given(name, words):
    report = real(name).to_markdown()
    assert [word for word in words if word not in report] == []


@pytest.mark.parametrize(
    ("plant", "controller", "why"),
    [
        ({"num": [1], "den": [1, -1]}, {"pid": {"kp": 3}, "predictor": "smith"}, "runs its model in open loop"),
        ({"num": [1], "den": [1, -1]}, {"tf": {"num": [1, -1], "den": [1, 2]}}, "cancelled by a zero"),
    ],
)
def test_a_pole_that_stays_in_the_loop_is_explained(plant, controller, why):
    result = certify.check(certify.System([{"tf": plant}], 0.1, controller))
    assert result.status == "unstable" and why in result.reason and why in result.to_markdown()


def test_a_pid_is_compared_with_and_without_smiths_predictor():
    system = certify.System([{"tf": {"num": [5], "den": [38, 1]}}], 80, {"pid": {"kp": 0.2, "ki": 0.005}})
    verdicts = {name: result.verdict for name, result in certify.compare(system).results.items()}
    assert verdicts == {"smith": "PASS", "none": "FAIL"}


@pytest.mark.parametrize("name", ["cruise_disturbed", "example_1_disturbed"])
def test_the_gain_is_within_two_per_cent_of_a_held_modes(name):
    gain, held = real(name).to_dict()["disturbance_gain"], REFERENCE[name]["held_gain"]
    assert held * 0.9999 <= gain["attained"] <= gain["certified"] <= 1.02 * held
    assert f"at most {gain['certified']}" in real(name).summary()


def test_a_sampled_loop_says_what_it_guarantees_and_what_not():
    report = certify.check(certify.System([(1, 1)], 1, {"K": -2, "sample_time": "1/16"})).to_markdown()
    said = ["# PASS", "sample time 0.0625", "between samples too", "Jitter", "at run time", "this one is sampled"]
    assert [words for words in said if words not in report] == [] and "replaced by a sum" not in report


@pytest.mark.parametrize(
    ("controller", "names"),
    [
        (
            {"gains": [[[-1]], [[-2]]], "predictor": "none"},
            ["current_mode", "mean", "minimax", "mode 1", "mode 2", "none"],
        ),
        ({"K": -1, "observer": {"poles": [-3]}}, ["mean", "minimax", "mode 1", "mode 2", "per_mode", "none"]),
        ({"pid": {"kp": 1}}, ["smith", "smith, mode 1", "smith, mode 2", "none"]),
    ],
)
def test_every_alternative_suits_the_kind_of_controller(controller, names, counted_clock):
    system = certify.System([{"A": a, "B": 1, "C": 1} for a in (-1, -2)], 0.1, controller, 1)
    rows = certify.compare(system, time_limit=1e-9).alternatives.rows
    assert [row.name for row in rows if row.findings] == names
