"""The measured figures against closed forms, polynomials and the simulator; and a required sensitivity, end to end."""

import json
import math

import numpy as np
import pytest
from support import DATA, save

import certify
from benchmarks.classical import random_loop
from bounds.quality.frequency import FrequencyResponse
from bounds.quality.opened import HeldLoop
from bounds.quality.steps import drawn_steps, step_responses
from bounds.runtime.deadline import NEVER
from certify.analysis.check.quality import quality_of
from certify.analysis.runtime import numerical_work
from certify.building.problem import read_problem

REFERENCES = json.loads((DATA / "quality.json").read_text())
MARGINS = ("sensitivity", "gain_margin", "phase_margin")
LAG = {"modes": [{"tf": "exp(-s)/(2*s + 1)"}], "controller": {"pid": {"kp": 1, "ki": 0.5}}}


def measured(document):
    with numerical_work():
        return quality_of(read_problem(document, "loop"), NEVER)


def checked(document):
    return certify.check(certify.System.of(read_problem(document, "loop")))


@pytest.mark.parametrize("name", REFERENCES)
def test_the_references(name):
    quality = measured(json.loads((DATA / "plants" / f"{name}.json").read_text()))
    for figure, value in REFERENCES[name].items():
        assert figure == "best_pi" or quality.value(figure) == pytest.approx(value, rel=0.005)


@pytest.mark.parametrize("seed", range(15))
def test_margins_agree_with_polynomials(seed):
    loop = random_loop(seed)
    quality = measured(loop.document)
    assert [quality.value(name) for name in MARGINS] == pytest.approx(loop.margins(), rel=1e-3)


def test_an_integrator_behind_a_delay():
    """L = e^{−s}/(2s) crosses the axis at ω = π/2, and the unit circle at ω = 1/2."""
    quality = measured(LAG)
    assert quality.value("gain_margin") == pytest.approx(math.pi, rel=1e-4)
    assert quality.value("phase_margin") == pytest.approx(90 - math.degrees(0.5), rel=1e-4)
    assert (quality.value("overshoot_percent"), quality.value("steady_error")) == pytest.approx((4.05, 0), abs=0.02)


def test_a_proportional_loop_without_delay():
    """y = (3/4)(1 − e^{−4t})."""
    quality = measured({"modes": [{"tf": "1/(s + 1)"}], "delay": 0, "controller": {"pid": {"kp": 3}}})
    expected = {"sensitivity": 1, "gain_margin": math.inf, "overshoot_percent": 0, "steady_error": 0.25}
    expected |= {"settling_time": math.log(50) / 4, "load_iae": math.inf}
    assert {name: quality.value(name) for name in expected} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("ki", [1e-5, 0.02])
def test_a_slow_tail_counts_in_full(ki):
    """While y keeps its sign, its integral is 1/ki."""
    assert measured({**LAG, "controller": {"pid": {"kp": 1, "ki": ki}}}).value("load_iae") == pytest.approx(
        1 / ki, 2e-3
    )


@pytest.mark.parametrize(("gain", "stable"), [(1.55, True), (1.59, False), (-0.01, False), (8, False)])
def test_nyquists_criterion_finds_the_edge(gain, stable):
    problem = read_problem({"modes": [{"tf": "exp(-s)/s"}], "controller": {"pid": {"kp": gain}}}, "loop")
    assert FrequencyResponse(HeldLoop(problem.loop, 0)).stable == stable


MASS = {"A": [[0, 1], [0.5, -0.4]], "B": [0, 1], "C": [1, 0]}
PID = {"kp": 0.8, "ki": 0.3, "kd": 0.3, "filter": 0.2, "b": 0.5}
KINDS = {
    "held": {**LAG, "controller": {"pid": PID, "sample_time": 0.3}},
    "tustin": {**LAG, "controller": {"pid": PID, "sample_time": 0.4, "discretisation": "tustin"}},
    "smith": {**LAG, "controller": {"pid": PID, "predictor": "smith", "delay": 0.8, "smith_filter": "1/(s + 1)"}},
    "sampled smith": {**LAG, "controller": {"pid": PID, "predictor": "smith", "delay": 0.8, "sample_time": 0.3}},
    "ideal derivative": {"modes": [{"tf": "exp(-s)/(s + 1)^2"}], "controller": {"pid": {**PID, "filter": 0}}},
    "feedthrough": {"modes": [{"tf": "(s + 2)*exp(-s)/(s + 1)"}], "controller": {"tf": "0.2/s"}},
    "observer": {"modes": [MASS], "delay": 0.4, "controller": {"poles": [-1, -2], "observer": {"poles": [-3, -4]}}},
    "sampled predictor": {
        "modes": [{"A": [[0.2, 1], [0, -1]], "B": [[1, 0], [0.5, 1]]}],
        "delay": [0.25, 0.7],
        "controller": {"poles": [-1, -2], "sample_time": 0.2, "delay": [0.3, 0.65]},
    },
}


@pytest.mark.parametrize("kind", KINDS)
def test_set_point_steps_agree_with_the_simulator(kind):
    problem = read_problem(KINDS[kind], "loop")
    held, ones = HeldLoop(problem.loop, 0, problem.set_point), [1] * problem.loop.inputs
    run = certify.simulate(certify.System.of(problem.replace(simulation={"set_point": ones, "horizon": 15})))
    simulated = run.performance if len(run.performance) else run.outputs
    steps, (time, outputs, inputs) = step_responses(FrequencyResponse(held)), drawn_steps(held, 16)
    for times, values in ((steps.time, steps.values), (time, outputs)):
        assert np.interp(run.time, times, values[:, 0, : len(ones)].sum(axis=1)) == pytest.approx(
            simulated[0], abs=0.02
        )
    assert np.interp(15, time, inputs[:, 0, : len(ones)].sum(axis=1)) == pytest.approx(run.inputs[0, -1], abs=0.01)


def test_the_worst_delay_may_lie_inside_its_range():
    """Feedback pumps the resonance most where the delay is half of its period."""
    plant, s = {"A": [[0, 1], [-158, -0.2]], "B": [0, 1], "C": [[0, 1]]}, 1j * np.linspace(12, 13.2, 3000)
    quality = measured(
        {"modes": [plant], "delay": 0.5, "controller": {"pid": {"kp": 0.1}}, "require": {"delay": [0.04, 0.5]}}
    )
    peaks = [
        np.abs(1 / (1 + 0.1 * s * np.exp(-s * d) / (s * s + 0.2 * s + 158))).max() for d in np.linspace(0.04, 0.5, 99)
    ]
    value, site = quality.worst["sensitivity"]
    assert value == pytest.approx(max(peaks), rel=2e-3) and site.point["true_delay"] == pytest.approx(0.25, abs=0.01)


def test_several_inputs_are_opened_in_turn():
    """These loops do not interact, so each has the margins that it has alone."""
    rows = [["exp(-s)/(2*s + 1)", 0], [0, "0.5*exp(-s)/(2*s + 1)"]]
    result = checked({**LAG, "modes": [{"tf": rows}]})
    assert result.to_dict()["quality"]["gain_margin"]["value"] == pytest.approx(math.pi, rel=1e-4)
    assert "inputs opened in turn" in result.summary() and "others stay closed" in result.to_markdown()


def test_only_modes_that_may_be_held_count():
    modes = [{"tf": "exp(-s)/(2*s + 1)"}, {"tf": "2.5*exp(-s)/(2*s + 1)", "stay": [0, 0.2]}]
    quality = measured({**LAG, "modes": modes, "dwell_time": 20})
    assert (
        quality.value("gain_margin") == pytest.approx(math.pi, rel=1e-4) and quality.worst["gain_margin"].site.mode == 0
    )


def test_an_unstable_range_is_left_out_and_said_so():
    result = checked({**LAG, "require": {"delay": [1, 4]}})
    assert result.to_dict()["quality"]["gain_margin"]["at"]["delay"] == 1
    assert "without the required ranges" in result.summary()


def test_an_unstable_loop_has_none_and_state_feedback_may_have_no_set_point():
    assert checked({**LAG, "controller": {"pid": {"kp": 9}}}).to_dict()["quality"] is None
    result = checked({"modes": [{"A": MASS["A"], "B": [0, 1]}], "delay": 0.2, "controller": {"poles": [-1, -2]}})
    assert result.to_dict()["quality"]["overshoot_percent"] is None
    assert "There is no set point: there are 2 outputs for 1 input" in result.to_markdown()


@pytest.mark.parametrize("period", [None, 0.05])
def test_a_required_sensitivity_is_proved_above_the_peak_and_refuted_below(cli, period):
    document = {**LAG, "controller": {**LAG["controller"], "sample_time": period}, "require": {"delay": [0.9, 1.1]}}
    peak = measured(document).value("sensitivity")
    above, below = (
        save(f"{k}.json", {**document, "require": {"delay": [0.9, 1.1], "sensitivity": round(factor * peak, 4)}})
        for k, factor in enumerate((1.05, 0.995))
    )
    passed, failed = cli(above, "--json", "--out", "o"), cli(below, "--json", "--no-report")
    assert passed.code == 0 and passed.json["quality"]["sensitivity"]["certified"] == round(1.05 * peak, 4)
    need = failed.json["requirements"]["sensitivity"]
    assert (failed.code, failed.json["status"], need["outcome"]) == (1, "stable", "refuted")
    assert "true delay of 1.1" in need["detail"] and "radians" in need["detail"]
    assert failed.json["quality"]["sensitivity"]["certified"] is None
    assert [cli("verify", "o/0/certificate.json", file, "--strict").code for file in (above, below)] == [0, 1]


def test_a_sensitivity_that_only_switching_breaks_is_refuted_by_a_cycle():
    modes = [{"A": [[-0.3, 1], [-w, -0.3]], "B": [0, 1]} for w in (1, 2.2)]
    controller = {"K": [-0.3, -0.1], "predictor": "none"}
    data = checked({"modes": modes, "delay": 0, "controller": controller, "require": {"sensitivity": 1.12}}).to_dict()
    need = data["requirements"]["sensitivity"]
    assert data["quality"]["sensitivity"]["value"] < 1.12 and need["outcome"] == "refuted" and "cycle" in need["detail"]


@pytest.mark.parametrize("bound", [0, -2, "high"])
def test_a_bad_bound_is_refused(bound):
    with pytest.raises(certify.InputError, match=r"require\.sensitivity"):
        read_problem({**LAG, "require": {"sensitivity": bound}}, "loop")


def test_several_delays_of_one_input_are_refused_beside_a_predictor():
    modes = [{"tf": f"exp(-{delay}*s)/(2*s + 1)"} for delay in (1, 2)]
    with pytest.raises(certify.InputError, match=r"require\.sensitivity.*several delays"):
        read_problem(
            {"modes": modes, "controller": {"pid": PID, "predictor": "smith"}, "require": {"sensitivity": 2}}, "x"
        )
