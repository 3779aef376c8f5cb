"""Expressions are read as the numbers that they stand for, at every value, or are refused with the place."""

import json
import pickle
import re
from fractions import Fraction as F

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import certify
from bounds.core.parametric.family import Entries

RANGES = {"a": [1, 3], "b": [-1, 2], "D": [0.1, 0.5]}
PI = {"pid": {"kp": 0.1, "ki": 0.01}}
LAG = {"modes": [{"tf": "a*exp(-D*s)/(s + 2 + b)"}], "controller": PI}
PLANTS = [
    LAG,
    {"modes": [{"tf": "(b*s + 1)*exp(-D*s)/((a*s + 1)^2)"}], "controller": {**PI, "predictor": "smith"}},
    {"modes": [{"tf": {"num": ["b", 1], "den": ["a", "a^2", 1], "delay": "2*D"}}], "controller": PI},
    {"modes": [{"tf": "(a*s + b)*exp(-D*s)/(s + 1)"}], "controller": {"pid": {"ki": 0.1}}},
    {"modes": [{"tf": "a*exp(-D*s)/(s^2 + b*s + 1)"}], "controller": {"pid": {"kp": 1, "kd": 1}}},
    {"modes": [{"tf": [["a*exp(-D*s)/s", "b*exp(-s)/(s*(s + 1))"]]}], "controller": {"tf": [["1"], ["1/(s + 1)"]]}},
    {"modes": [{"A": "[0 1; -a/2 -b]", "B": "[0; 1/a]"}], "delay": "D + a/10", "controller": {"poles": [-1, -2]}},
    {"modes": [{"A": "[0, 1; 1 - a, a * b]", "B": [0, "a"], "delay": "D"}], "controller": {"K": [-1, -1]}},
    {
        "modes": [{"A": "-a", "B": ["b", 1]}, {"A": "b", "B": [1, "a"]}],
        "delay": ["D", 1],
        "controller": {"K": [-1, -1]},
    },
    {"modes": [{"A": -1, "B": "a"}], "delay": "D", "disturbance": "input", "performance": "b", "controller": {"K": -1}},
]


def system(description, parameters=RANGES, **changes):
    return certify.System(**{**description, **changes}, parameters=parameters)


@pytest.mark.parametrize("description", PLANTS)
@settings(max_examples=5)
@given(st.tuples(*[st.fractions(0, 1, max_denominator=97).filter(lambda share: share.denominator > 6)] * 3))
def test_the_family_is_what_the_file_gives_with_numbers_for_the_names(description, shares):
    values = {
        name: F(str(low)) + share * (F(str(high)) - F(str(low)))
        for (name, (low, high)), share in zip(RANGES.items(), shares)
    }
    ranged, plain = system(description).problem.loop, system(description, values).problem.loop
    assert plain.family is None
    for found, expected in zip(ranged.at_parameters(values).modes, plain.modes):
        assert all(np.array_equal(getattr(found, name), getattr(expected, name)) for name in Entries._fields)


def test_a_lag_by_hand():
    (mode,) = system(LAG).problem.loop.at_parameters({"a": F(3), "b": F(1), "D": F(1, 4)}).modes
    assert [mode.A, mode.B, mode.C, mode.delays] == [-3, 3, 1, F(1, 4)]


@pytest.mark.parametrize("description", PLANTS)
def test_the_text_survives_a_file_a_change_and_a_pickle(description, tmp_path):
    first = system(description)
    (tmp_path / "s.json").write_text(first.to_json())
    copies = (certify.load(tmp_path / "s.json"), first.replace(dwell_time=0), pickle.loads(pickle.dumps(first)))
    for copy in copies:
        assert copy.to_json() == first.to_json()
        assert all(map(np.array_equal, copy.problem.loop.family.modes[0], first.problem.loop.family.modes[0]))


def test_the_controller_is_built_at_the_nominal_values():
    parameters = {"K": {"range": [1, 4], "nominal": 2}, "D": [1, 3], "safety": 4}
    controller = {"pid": {"kp": "1/(safety*K)"}, "predictor": "smith"}
    built = certify.System(["K*exp(-D*s)/(s + 1)"], None, controller, parameters=parameters)
    assert json.loads(built.to_json())["controller"]["pid"] == {"kp": 0.125}
    loop = built.problem.loop.at_parameters({"K": F(4), "D": F(3)})
    assert (loop.assumed_delays, loop.plant_delays) == ((2,), (3,))


def test_names_are_case_sensitive_and_sympy_will_do():
    k, K = sympy.symbols("k K")
    loop = certify.System(
        [{"A": [[-k]], "B": [[K**2]]}], 0, {"K": -1}, parameters={"k": [1, 2], "K": [3, 5]}
    ).problem.loop
    assert (F(-3, 2), 16) == (loop.modes[0].A, loop.modes[0].B)


@pytest.mark.parametrize(("written", "varying"), [("true", True), ("True", True), ("false", False)])
def test_yaml_says_whether_a_parameter_varies(written, varying, tmp_path):
    plant = "modes: [{A: -a, B: 1}]\ndelay: 1\ncontroller: {K: -1}\n"
    (tmp_path / "s.yaml").write_text(f"parameters: {{a: {{range: [1, 2], varying: {written}}}}}\n{plant}")
    assert certify.load(tmp_path / "s.yaml").problem.loop.family.parameters[0].varying is varying


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "s.yaml",
            "parameters: {k: [1, 3]}\ndelay: 0\ncontroller: {K: [0, 0]}\nmodes:\n- A: [0 1; -k -1/k]\n  B: [0, k]",
        ),
        (
            "s.toml",
            'delay = 0\nparameters.k = [1, 3]\ncontroller.K = [0, 0]\n[[modes]]\nA = "[0 1; -k -1/k]"\nB = [0, "k"]',
        ),
    ],
)
def test_other_formats_keep_the_range(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    (mode,) = certify.load(tmp_path / name).problem.loop.at_parameters({"k": F(3)}).modes
    assert (mode.A.tolist(), mode.B.tolist()) == ([[0, 1], [-3, F(-1, 3)]], [[0], [3]])


@pytest.mark.filterwarnings("ignore:.*mat")
def test_a_mat_file_has_parameters_if_its_plant_names_them(tmp_path):
    ranged = {"parameters": {"g": [1.0, 3.0]}, "Kp": 1.0}
    savemat(tmp_path / "named.mat", {"tf": "g*exp(-s)/(s + 1)", **ranged})
    savemat(tmp_path / "apart.mat", {"tf": "2*exp(-s)/(s + 1)", **ranged})
    assert certify.load(tmp_path / "named.mat").problem.loop.at_parameters({"g": F(3)}).modes[0].B == 3
    assert certify.load(tmp_path / "apart.mat").problem.loop.family is None


SAMPLED = {"pid": {"kp": 1}, "sample_time": 1}
SENSOR, MOVING = {"A": -1, "B": "b", "C": "a", "delay": "D"}, {"range": [1, 3], "varying": True}
BOTH = {"tf": [["1"], ["1/(s + 1)"]]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {**RANGES, "a": [3, 1]}}, "parameters.a: the range is reversed"),
        ({"parameters": {**RANGES, "a": {"range": [1, 3], "nominal": 4}}}, "parameters.a.nominal: 4 is outside"),
        ({"parameters": {**RANGES, "a": {"range": [1, 3], "varying": "no"}}}, "parameters.a.varying: expected true"),
        ({"parameters": {**RANGES, "a": [1, 2, 3]}}, "parameters.a: expected [low, high]"),
        ({"parameters": {**RANGES, "c": [1, 2]}}, "parameters.c: is not used"),
        ({"parameters": {**RANGES, "c": 1}}, "parameters.c: is not used"),
        ({"parameters": {**RANGES, "s": 1}}, "parameters.s: expected a name"),
        ({"parameters": {"a": [1, 3], "D": [0, 1]}}, 'modes[1].tf, column 22: unknown name "b"'),
        ({"parameters": {**RANGES, "D": [-0.1, 1]}}, "modes[1].tf: the dead time can be negative for D from -0.1 to 1"),
        ({"parameters": {**RANGES, **{f"p{k}": [1, 2] for k in range(10)}}}, "parameters: 13 have a range"),
        ({"parameters": {**RANGES, "c": [1, 2]}, "controller": {"pid": {"kp": "c"}}}, "only the controller uses it"),
        ({"modes": ["a*exp(-D*s)/(b*s + 1)"]}, "modes[1].tf, column 13: the order drops"),
        ({"modes": [{"tf": {"num": ["a"], "den": ["b", 1], "delay": "D"}}]}, "modes[1].tf.den: the order drops"),
        ({"modes": ["a*exp(-D*s)/b/(s + 1)"]}, "column 13: this divisor can be 0 for b from -1 to 2"),
        ({"modes": [{"A": "-a*b/b", "B": 1}], "delay": "D"}, "modes[1].A[1][1], column 6: this divisor can be 0"),
        ({"modes": [{"A": "-a*b^-2", "B": 1}], "delay": "D"}, "this divisor can be 0"),
        ({"modes": [{"A": "-a", "B": 1}], "delay": "D + b/5"}, "delay: it can be negative"),
        ({"modes": [{"A": "b - b - a", "B": 1}], "delay": "D"}, "parameters.b: has no effect"),
        ({"modes": [{"A": "-exp(a)", "B": "b"}], "delay": "D"}, "exp stands only for a dead time"),
        ({"modes": [{"A": "(a + b + D + 1)^90", "B": 1}], "delay": 1}, "too many terms"),
        ({"modes": [{"A": "a^20*b^20*D^20", "B": 1}], "delay": 1}, "limit of 4096 vertices"),
        ({"modes": [{"A": "-a", "B": "b", "stay": ["D", None]}] * 2, "delay": 1}, "stay: can't have a range"),
        ({"modes": [{"A": "-a", "B": "b", "C": "a - 1"}], "delay": "D", "controller": {"K": 1}}, "reads X"),
        ({"modes": [{"A": -1, "B": "b", "C": "a"}], "delay": "D", "controller": SAMPLED}, "under sampling"),
        ({"modes": ["(a - 2)*exp(-D*s)/(s + 2 + b)"]}, "modes[1].tf: it vanishes at the nominal values"),
        ({"modes": ["((a - 2)*s + 1)*exp(-D*s)/(s + 2 + b)"]}, "feedthrough vanishes at the nominal values"),
        ({"modes": ["((a - 2)*s + 1)*exp(-D*s)/(s^2 + b)"], "controller": {"pid": {"kd": 1}}}, "neutral"),
        ({"modes": [{"tf": {"num": ["1 a b"], "den": [1, 2, 3, 4]}}], "delay": "D"}, "tf.num: ambiguous: a space"),
        ({"modes": [{"tf": {"num": "a -b", "den": [1, 2, 3]}}], "delay": "D"}, "tf.num: ambiguous: a space"),
        ({"modes": [{"A": "-a*D", "B": "b", "delay": 0.3}], "delay": "D"}, "delay: the range of D has no effect"),
        ({"modes": [LAG["modes"][0], {"tf": "exp(-0.3*s)/(s + 1)", "delay": "D"}]}, "modes[2].delay: the range of D"),
        (
            {"modes": [{"A": "-a", "B": "b", "C": "b"}], "delay": "D", "controller": {"K": 1}}
            | {"disturbance": "input", "performance": 1},
            "reads X",
        ),
        ({"require": {"delay": [0, 1]}}, "require.delay: the delay has a range already"),
        ({"modes": [SENSOR], "parameters": {**RANGES, "a": MOVING}}, "parameters.a.varying: not covered in what"),
        ({"modes": [SENSOR], "require": {"spread": 2}}, "require.spread: not covered with a parameter"),
        ({"modes": [SENSOR, {**SENSOR, "C": 2}], "parameters": {**RANGES, "D": MOVING}}, "a moving delay is not"),
        ({"modes": [{"tf": [["exp(-D*s)/(s*(s + a))", "b/s"]]}], "delay": 1, "controller": BOTH}, "shares a pole"),
        ({"dwell_time": "a"}, "dwell_time: expected a number"),
        ({"simulation": {"parameters": {"a": 4}}}, "simulation.parameters.a: outside the range"),
        ({"simulation": {"parameters": {"A": 2}}}, "simulation.parameters.A: no parameter"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(certify.InputError, match=re.escape(message)):
        certify.System(**{**LAG, "parameters": RANGES, **changes})
