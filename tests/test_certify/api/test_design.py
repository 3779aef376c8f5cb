import json
from pathlib import Path

import numpy as np
import pytest
from support import document, example, save, scalar

import certify

UNLIMITED = float("inf")


@pytest.mark.parametrize(("name", "bound"), [("paper_example_2_wider", 45), ("resonance_short_dwell", 6)])
def test_a_fail_becomes_a_pass(cli, name, bound):
    given = document(name, description="kept", simulation={"seed": 4})
    outcome = cli(
        "design", save("old.json", given), "-o", "new.json", "--max-gain", bound, "--time-limit", 900, "--json"
    )
    written = json.loads(Path("new.json").read_text())
    assert (outcome.code, outcome.json["before"]["verdict"], outcome.json["after"]["verdict"]) == (0, "FAIL", "PASS")
    assert np.linalg.norm(written["controller"]["K"], 2) <= bound
    assert {**written, "controller": None} == {**given, "controller": None}
    assert cli("new.json", "--json", "--no-report").json == outcome.json["after"]


def test_it_finds_the_known_best_gain_and_repeats_itself():
    """ẋ = k x(t − 1) decays fastest, at rate 1, for k = −1/e."""
    first, second = (certify.design(scalar(0, -2, 1), time_limit=UNLIMITED) for _ in range(2))
    assert first.system.to_json() == second.system.to_json()
    assert first.system.controller.K[0, 0] == pytest.approx(-1 / np.e, rel=1e-3)
    assert first.max_gain == 6 and "maximum gain of 6" in first.summary()


def test_it_meets_a_required_spread():
    system = certify.System([(0, 0.9), (0, 1.1)], 1, {"K": -3, "predictor": "none"}, 1, require={"spread": 8})
    assert certify.design(system, time_limit=UNLIMITED).after.to_dict()["requirements"]["spread"]["proved"]


def test_it_never_returns_a_worse_controller():
    given = scalar(0, -5, 0)
    assert certify.design(given, max_gain=5, time_limit=UNLIMITED).system is given
    smaller = certify.design(given, max_gain=1, time_limit=UNLIMITED)
    assert not smaller.passed and smaller.system is given and "as good" in smaller.reason


def test_nothing_is_written_if_nothing_passes(cli):
    outcome = cli("design", save("old.json", scalar(1, 0, 0).to_json()), "-o", "new.json", "--max-gain", 0.5)
    assert outcome.code == 1 and "No controller" in outcome.out and not Path("new.json").exists()


@pytest.mark.parametrize("target", ["old.json", "./old.json", "link.json", "new.mat"])
def test_the_input_is_never_overwritten(cli, target):
    text = example("three_modes").to_json()
    Path("link.json").symlink_to(save("old.json", text))
    assert cli("design", "old.json", "-o", target).code == 2
    assert Path("old.json").read_text() == text
