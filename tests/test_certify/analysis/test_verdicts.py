import numpy as np
import pytest
from support import EXPECTED, STABLE, UNSTABLE, checked, example, scalar, with_controller

import certify
from bounds.proving import prover
from certify.analysis.check import sharpening

OSCILLATOR, CHAIN, LAST = [[0, 1], [-1, 0]], [[0, 1], [0, 0]], [0, 1]


@pytest.mark.parametrize("name", [*STABLE, "textbook_no_predictor"])
def test_stable_cases_pass_with_a_certificate_that_verifies(name, tmp_path):
    result = checked(name)
    data = result.to_dict()
    assert (result.verdict, result.exit_code, data["counterexample"]) == ("PASS", 0, None)
    assert 0 < data["certificate"]["decay_rate"] <= data["certificate"]["fastest_decay_rate"] <= -data["worst_rate"]
    assert data["simulation"]["consistent"] and data["simulation"]["runs"] >= 4
    assert data["closed_form"]["holds"] == (name == "scalar_close_modes")
    assert certify.verify(result.write(tmp_path).with_name("certificate.json"), example(name)).valid


@pytest.mark.parametrize("name", UNSTABLE)
def test_unstable_cases_fail_with_a_counterexample_that_replays(name, tmp_path):
    result = checked(name)
    found = result.to_dict()["counterexample"]
    assert (result.status, result.exit_code, result.to_dict()["certificate"]) == ("unstable", 1, None)
    assert found["growth_rate"] >= 0.99 * EXPECTED[name]["worst_rate"]
    assert found["proved"]
    replay = certify.simulate(result.write(tmp_path).with_name("counterexample.json"))
    sizes = np.linalg.norm(replay.states, axis=0)
    assert np.log(sizes[-50:].max() / sizes[0]) / replay.time[-1] == pytest.approx(found["growth_rate"], rel=0.02)
    assert replay.growth_rate == pytest.approx(found["growth_rate"], rel=0.002)
    assert not (tmp_path / "certificate.json").exists()


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        pytest.param(scalar(1, -2, 0), "stable", id="no delay"),
        pytest.param(scalar(1, -0.5, 0), "unstable", id="no delay, weak gain"),
        pytest.param(example("paper_example_2", delay=0), "stable", id="no delay, two modes"),
        pytest.param(example("resonance_short_dwell", delay=0), "unstable", id="no delay, resonant"),
        pytest.param(example("resonance_short_dwell", delay=0, dwell_time=4), "stable", id="no delay, long dwell"),
        pytest.param(example("paper_example_1", delay=1e-9), "stable", id="tiny delay"),
        pytest.param(example("paper_example_1", dwell_time=1e-9), "stable", id="tiny dwell time"),
        pytest.param(example("paper_example_1", dwell_time=0), "stable", id="arbitrary switching"),
        pytest.param(example("resonance_short_dwell", dwell_time=1e9), "stable", id="huge dwell time"),
        pytest.param(scalar(-1, 0, 3, "average"), "stable", id="no gain"),
        pytest.param(scalar(1, 0, 3, "average"), "unstable", id="no gain, unstable plant"),
        pytest.param(scalar(0, 0, 1), "undecided", id="bare integrator"),
        pytest.param(certify.System([(OSCILLATOR, LAST)], 1, {"K": [0, 0]}), "undecided", id="undamped"),
        pytest.param(
            certify.System([(CHAIN, LAST)] * 3, 5, {"poles": [-1, -1]}, 1), "stable", id="identical integrators"
        ),
        pytest.param(certify.System([([[-1, 0], [1, 1]], LAST)], 1, {"K": [0, -3]}), "stable", id="stabilisable"),
        pytest.param(certify.System([([[1, 0], [1, 1]], LAST)], 1, {"K": [0, -3]}), "unstable", id="not stabilisable"),
        pytest.param(with_controller("paper_example_1", predictor="per_mode"), "stable", id="per mode"),
        pytest.param(with_controller("paper_example_1", predictor="none"), "unstable", id="no predictor"),
    ],
)
def test_special_loops(system, expected, tmp_path):
    result = certify.check(system)
    assert result.status == expected
    assert result.write(tmp_path).read_text(encoding="utf-8").startswith(f"# {result.verdict}")


def test_the_closed_form_alone():
    assert (
        certify.check(example("scalar_close_modes"), method="closed-form").to_dict()["certificate"]["method"]
        == "closed-form"
    )
    result = certify.check(example("paper_example_1"), method="closed-form")
    assert (result.status, result.exit_code) == ("undecided", 3)
    assert "only sufficient" in result.reason


def test_the_wrong_sign_is_named():
    wrong = certify.check(with_controller("paper_example_1", K=[13.1005, 8.01]))
    assert wrong.status == "unstable" and "sign convention" in wrong.reason
    assert "sign convention" not in checked("three_modes").reason
    right = certify.check(with_controller("paper_example_1", K=[13.1005, 8.01], sign=-1))
    assert right.to_dict()["controller"] == checked("paper_example_1").to_dict()["controller"]


@pytest.mark.parametrize(
    ("require", "passed"),
    [
        ({"decay_rate": 1.39}, True),
        ({"decay_rate": 1.4}, False),
        ({"spread": 3}, True),
        ({"spread": 30}, False),
        ({"spread": 0.5}, True),
    ],
)
def test_requirements(require, passed):
    result = certify.check(example("paper_example_1", require=require))
    assert (result.status, result.passed, result.exit_code) == ("stable", passed, 1 - passed)
    assert not passed or result.to_dict()["certificate"]["decay_rate"] >= require.get("decay_rate", 0)


def test_a_required_spread_covers_the_spreads_before_it():
    controller = {"K": [0, -0.01], "average": {"A": [[-1, -4], [8, -1]], "B": LAST}}
    system = certify.System([([[-1, 0], [4, -1]], LAST)], 0.1, controller, require={"spread": 2})
    assert "at spread 1.5 the loop is unstable" in certify.check(system).reason


def test_a_pass_names_a_rate_even_if_no_faster_solve_succeeds(monkeypatch):
    monkeypatch.setattr(sharpening, "faster_rate", lambda *_: None)
    assert 0 < certify.check(example("paper_example_1")).to_dict()["certificate"]["decay_rate"] < 1


def test_too_little_time_or_memory_is_undecided(monkeypatch, counted_clock):
    late = certify.check(example("chain_20_states"), time_limit=1e-9)
    assert late.status == "undecided" and "time limit" in late.reason
    monkeypatch.setattr(prover, "MEMORY_LIMIT", 0)
    large = certify.check(example("chain_20_states"))
    assert large.status == "undecided" and "memory" in large.reason


@pytest.mark.parametrize(
    "system", [scalar(1, -2, 1e4, "average"), scalar(1e100, -1e100, 1e100), scalar(-1e-300, 1e-300, 1e-300)]
)
def test_numbers_beyond_floating_point_never_pass_or_crash(system, tmp_path):
    result = certify.check(system, time_limit=float("inf"))
    assert result.status in ("undecided", "unstable")
    assert result.write(tmp_path).exists()
