"""Ideal derivatives, feedthroughs, Smith's filter and labels, against closed forms and the formulas themselves."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.special import lambertw
from support import DATA, save

import certify
from bounds.core.exact import floats
from bounds.core.quantities import TRUE_DELAY

MOTOR, DEAD_TIME = "exp(-0.1*s)/(s*(s + 2))", "exp(-s)"
PD, INTEGRAL = {"pid": {"kp": 10, "kd": 3}}, {"pid": {"ki": 1.5}}
SMITH = {"pid": {"Kc": 0.574, "Ti": 40.2}, "predictor": "smith", "delay": 93.9, "smith_filter": "1/(20*s + 1)"}
HEATER = "5.6*exp(-120*s)/(40.2*s + 1)"
POINTS = (0.3 + 0.7j, 2j, 0.05)


def system(modes, controller, delay=None, **keys):
    return certify.System(modes, delay, controller, **keys)


def loop_gain(loop, s, mode=0):
    """From U round the built loop to −U."""
    plant, own = loop.modes[mode], loop.controller
    X = np.linalg.solve(s * np.eye(loop.states) - floats(plant.A), floats(plant.B) * np.exp(-s * floats(plant.delays)))
    y = floats(plant.C) @ X
    fed = floats(own.L) @ y + floats(own.B_now) + floats(own.B) * np.exp(-s * floats(own.delays))
    return -floats(own.direct) @ np.vstack([y, np.linalg.solve(s * np.eye(len(own.A)) - floats(own.A), fed)])


def lag(s):
    return 2 / ((s + 1) * (3 * s + 1))


@pytest.mark.parametrize(
    ("plant", "controller", "expected"),
    [
        (MOTOR, PD, lambda s, d: (10 + 3 * s) * np.exp(-(0.1 + d) * s) / (s * (s + 2))),
        (MOTOR, {"tf": "2(1 + 1/(5s) + s)"}, lambda s, d: 2 * (1 + 0.2 / s + s) * np.exp(-(0.1 + d) * s) / s / (s + 2)),
        (DEAD_TIME, INTEGRAL, lambda s, d: 1.5 * np.exp(-(1 + d) * s) / s),
        (
            "(1 - 2s)exp(-s)/(3s + 1)",
            {"tf": "(s + 2)/(s(4s + 1))"},
            lambda s, d: (1 - 2 * s) * np.exp(-(1 + d) * s) / (3 * s + 1) * (s + 2) / (s * (4 * s + 1)),
        ),
        (
            {"A": -1, "B": 2, "C": 3, "D": 4, "delay": 1},
            {"ss": {"A": -2, "B": 5, "C": 7}},
            lambda s, d: (6 / (s + 1) + 4) * np.exp(-(1 + d) * s) * 35 / (s + 2),
        ),
        (
            {"tf": [["2exp(-s)", "exp(-2s)/(s + 1)"], ["3exp(-3s)/(s + 2)", "exp(-s)/(s + 3)^2"]]},
            {"pid": {"kp": [0, 2], "ki": [1, 0], "kd": [0, 0]}},
            lambda s, d: (
                np.exp(-d * s)
                * np.diag([1 / s, 2])
                @ [
                    [2 * np.exp(-s), np.exp(-2 * s) / (s + 1)],
                    [3 * np.exp(-3 * s) / (s + 2), np.exp(-s) / (s + 3) ** 2],
                ]
            ),
        ),
        *(
            (
                "2exp(-s)/((s + 1)(3s + 1))",
                {"pid": {"Kc": 2, "Ti": 4, "Td": Td}, "predictor": "smith", "delay": 0.7, "smith_filter": text},
                lambda s, d, F=F, Td=Td: (
                    2 * (1 + 1 / (4 * s) + Td * s) * lag(s) * (1 + F(s) * (np.exp(-(1 + d) * s) - np.exp(-0.7 * s)))
                ),
            )
            for Td in (0, 0.5)
            for text, F in (
                (None, lambda s: 1),
                ("1/(2s + 1)", lambda s: 1 / (2 * s + 1)),
                ("(3s + 1)/(2s + 1)", lambda s: (3 * s + 1) / (2 * s + 1)),
            )
        ),
    ],
)
def test_the_built_loop_is_the_written_one_at_every_true_delay(plant, controller, expected):
    problem, shift = system(plant, controller).problem, Fraction(1, 4)
    later = problem.loop.delay + shift
    for s in POINTS:
        assert np.allclose(loop_gain(problem.loop, s), expected(s, 0), 1e-10, 0)
        for loop in (TRUE_DELAY.at(problem.loop, later), problem.at_true_delay(later).loop):
            assert np.allclose(loop_gain(loop, s), expected(s, 0.25), 1e-10, 0)


def test_a_spread_scales_the_feedthrough_too():
    loop = system(["exp(-s)", "2exp(-s)"], INTEGRAL).problem.loop.spread(Fraction(2))
    assert np.allclose([loop_gain(loop, 1j, mode) for mode in (0, 1)] / (1.5 * np.exp(-1j) / 1j), [[[0.5]], [[2.5]]])


@pytest.mark.parametrize(
    ("plant", "controller", "status", "rate"),
    [
        (DEAD_TIME, INTEGRAL, "stable", lambertw(-1.5).real),
        (DEAD_TIME, {"tf": "1.6/s"}, "unstable", lambertw(-1.6).real),
        (MOTOR, PD, "stable", -2.817),
        (HEATER, SMITH, "stable", -0.002611),
        ("(s - 1)*exp(-0.2*s)/((s - 1)*(s + 2))", {"pid": {"kp": 1}}, "unstable", 1),
    ],
)
def test_verdicts_and_their_files(cli, tmp_path, plant, controller, status, rate):
    file = save(tmp_path / "s.json", json.dumps({"modes": [{"tf": plant}], "controller": controller}))
    result = cli(file, "--json", "--out", "out").json
    assert result["status"] == status and result["worst_rate"] == pytest.approx(rate, rel=0.02)
    if status == "stable":
        assert cli("verify", next(tmp_path.rglob("certificate.json")), file).code == 0
    else:
        replay = certify.simulate(next(tmp_path.rglob("counterexample.json")))
        assert replay.growth_rate == pytest.approx(rate, rel=0.1)


def test_the_delay_of_a_pure_dead_time_has_its_known_edge():
    edge = math.pi / 3
    assert certify.check(system(DEAD_TIME, INTEGRAL, require={"delay": [0.5, round(0.99 * edge, 3)]})).passed
    assert not certify.check(system(DEAD_TIME, INTEGRAL, require={"delay": [0.5, round(1.01 * edge, 3)]})).passed


def test_a_simulation_shows_the_signals_of_the_description():
    run = certify.simulate(system("2exp(-s)", {"pid": {"ki": 0.5}}, simulation={"xc0": 4, "u0": 3, "horizon": 2}))
    # ∫y = 4 + 6t over the first delay, and U is −0.5 times that.
    away = np.abs(run.time - 1) > 1e-6
    assert np.allclose(run.outputs[0, away], np.where(run.time < 1, 6, -4 - 6 * (run.time - 1))[away])
    assert (len(run.states), len(run.controller_states)) == (0, 1)
    run = certify.simulate(system(MOTOR, PD))
    assert np.array_equal(run.outputs, run.states[:1])


TWO_MOTORS = [MOTOR, "exp(-0.1*s)/(s*(s + 3))"]
DOUBLE = {"A": [[0, 1], [0, 0]], "B": [0, 1], "C": [1, 0], "delay": 0.1}


@pytest.mark.parametrize(
    ("modes", "controller", "keys", "cause"),
    [
        ("exp(-s)/(s + 1)", PD, {}, "neutral"),
        ([MOTOR, "(s + 1)exp(-s)/(s^2 + 1)"], PD, {}, "in mode 2 .* neutral"),
        (DEAD_TIME, {"pid": {"kp": 0.1, "ki": 1}}, {}, "neutral"),
        (DEAD_TIME, {"tf": "s"}, {}, "neutral"),
        (MOTOR, {**PD, "predictor": "smith", "average": "1/(s + 1)"}, {}, "neutral"),
        (MOTOR, PD, {"disturbance": [1, 0]}, "disturbance moves dy/dt"),
        ([DOUBLE, {**DOUBLE, "C": [2, 0]}], PD, {}, "impulse"),
        (TWO_MOTORS, PD, {"require": {"spread": 2}}, "require.spread: not covered"),
        (DEAD_TIME, {**INTEGRAL, "sample_time": 0.1}, {}, "sampling is not covered"),
        (DEAD_TIME, {**INTEGRAL, "predictor": "smith"}, {}, "Smith's predictor is not covered"),
        (MOTOR, {**INTEGRAL, "predictor": "smith", "average": DEAD_TIME}, {}, "such a model"),
        (DEAD_TIME, INTEGRAL, {"disturbance": "input"}, "y cannot be the performance"),
        ({**DOUBLE, "D": 1}, {"poles": [-1, -2], "observer": {"poles": [-3, -4]}}, {}, "only a pid, tf or ss"),
        ({"tf": [["exp(-s)"], ["exp(-2s)"]]}, {"tf": [["1/s", "2/s"]]}, {}, "different dead times"),
        (DEAD_TIME, {"pid": {"ki": 0}}, {}, "no loop"),
        (HEATER, {**SMITH, "predictor": "none", "delay": None}, {}, "smith_filter: has no effect"),
        (HEATER, {**SMITH, "smith_filter": "s + 1"}, {}, "smith_filter: improper"),
        (MOTOR, PD, {"labels": {"states": ["angle"]}}, "labels.states: expected 2 names"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(modes, controller, keys, cause):
    with pytest.raises(certify.InputError, match=cause):
        system(modes, controller, **keys)


def test_no_study_varies_what_would_make_it_another_loop():
    motors = system(TWO_MOTORS, PD, dwell_time=5)
    for axis in ("spread", "sample_time"):
        with pytest.raises(certify.InputError, match=f"{axis}: not covered"):
            certify.sweep(motors, **{axis: [0.1]})
    found = certify.margins(motors, time_limit=0.2).to_dict()
    for name in ("spread", "sample_time"):
        entry = found.get("margins", found)[name]
        assert entry["certified"] is entry["unstable"] is None and "not covered" in entry["note"]


@pytest.mark.parametrize(
    ("plant", "controller"),
    [
        (DEAD_TIME, {"tf": "1.7/(s(0.1s + 1))"}),
        (MOTOR, {"pid": {"Kc": 60, "Td": 0.02, "b": 0.5}}),
        ("exp(-s)/(5s + 1)", {"pid": {"Kc": 12, "Ti": 2, "Td": 0.1, "N": 8}}),
    ],
)
def test_design_mends_a_loop_and_keeps_the_form(plant, controller):
    found = certify.design(system(plant, controller), time_limit=20)
    written = json.loads(found.system.to_json())
    assert found.passed and not found.before.passed and written["modes"] == [{"tf": plant}]
    if "tf" in controller:
        assert written["controller"]["tf"].endswith(" / (0.1 s^2 + s)")
    else:
        given, tuned = controller["pid"], written["controller"]["pid"]
        assert tuned.keys() == given.keys() and all(tuned[key] == given[key] for key in given.keys() & {"N", "b"})


def test_the_first_screen_shows_the_formulas_as_read(cli, tmp_path):
    outcome = cli(DATA / "field" / "decimal_comma.yaml", "--out", "out")
    first_screen = next(tmp_path.rglob("report.md")).read_text(encoding="utf-8")[:900]
    for text in (outcome.out, first_screen):
        assert "G(s) = (s + 5) exp(-8 s) / (380 s^2 + 48 s + 1)" in text and "C(s) = 0.2" in text
        assert "decimal comma" in text
    assert "C(s) = 0.574 (1 + 1/(40.2 s)); F(s) = 1 / (20 s + 1)" in certify.simulate(system(HEATER, SMITH)).summary()
    tight = '{"delay": 8, "modes": {"tf": {"num": [1,5], "den": [380,48,1]}}, "controller": {"tf": 1}}'
    assert not certify.load(save(tmp_path / "s.json", tight)).problem.notes


def test_labels_stay_text_in_reports_figures_and_code(tmp_path):
    labels = {"outputs": "heat $\\bad{$ | *°C*", "inputs": ["power */ \\"], "time": "min"}
    heater = system("exp(-s)/(5s + 1)", {"pid": {"Kc": 1, "Ti": 5}, "sample_time": 0.25}, labels=labels)
    assert r"heat \$\\bad\{\$ \| \*°C\*" in certify.check(heater).to_markdown()
    figure = certify.simulate(heater).plot()
    figure.savefig(tmp_path / "figure.png")
    assert figure.axes[1].get_ylabel() == "power */ \\" and figure.axes[-1].get_xlabel() == "time (min)"
    certify.export(heater, tmp_path / "code")
    header = next(tmp_path.rglob("*.h")).read_text(encoding="utf-8")
    assert '- y1: "heat' in header and header.index("*/") > header.index('- time: "min"')
