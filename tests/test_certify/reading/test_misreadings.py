"""Input that could be taken for another system is read as it was meant, or is refused."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import signal
from support import save

import bounds
import certify

P = {"pid": {"kp": 1}}


def test_zeros_poles_and_gain_keep_small_coefficients():
    system = certify.System([signal.ZerosPolesGain([-1e3], [-1e-3, -1 + 2j, -1 - 2j], 1e-16)], 0, P)
    found = system.problem.document["modes"][0]["tf"]
    assert found["num"] == [Fraction("1e-16"), Fraction("1e-13")]
    assert found["den"] == [1, Fraction("2.001"), Fraction("5.002"), Fraction("0.005")]
    with pytest.raises(certify.InputError, match="no conjugate"):
        certify.System([signal.ZerosPolesGain([], [-1 + 2j, -1], 1)], 0, P)


@pytest.mark.parametrize("dt", [None, 0, True, 0.1])
@pytest.mark.parametrize("parts", [([1], [1, -0.5]), ([], [0.5], 1), (0.5, 1, 1, 0)])
def test_a_dlti_is_discrete_whatever_its_period(parts, dt):
    model = signal.dlti(*parts)
    model.dt = dt
    with pytest.raises(certify.InputError, match="discrete-time"):
        certify.System([model], 0, P)


@pytest.mark.parametrize(
    "modes", [[([5], [38, 1])], [(5, [38, 1])], [([[5]], np.array([38, 1]))], [([-1], [-2], 3)], ([0, 5], [38, 1])]
)
def test_a_tuple_of_polynomials_is_not_taken_for_matrices(modes):
    with pytest.raises(certify.InputError, match=r"could be \(num, den\)"):
        certify.System(modes, 1, {"lqr": {"Q": 1, "R": np.eye(2)}})


@pytest.mark.parametrize("mode", [(-1, 1), ([-1], [1]), ([[-1]], [[1]], [[1]]), ([[0, 1], [0, 0]], [0, 1])])
def test_a_tuple_with_one_reading_is_matrices(mode):
    assert np.array_equal(
        certify.System([mode], 1, {"poles": [-1] * len(np.atleast_2d(mode[0]))}).modes[0][0], np.atleast_2d(mode[0])
    )


@pytest.mark.parametrize("line", ["delay: !ms 300", "delay: !!float 3", "delay: !s [3]", "!k delay: 3", "delay: ! 3"])
def test_yaml_tags_are_refused(tmp_path, line):
    with pytest.raises(certify.InputError, match=r"line 3, column \d+: the YAML tag !"):
        certify.load(save(tmp_path / "s.yaml", f"modes: {{A: -1, B: 1}}\ncontroller: {{K: 0}}\n{line}"))


def test_each_limit_is_named_for_what_it_counts():
    assert certify.System([{"tf": {"num": 1, "den": [1] * 101}}], 0, P).problem.loop.states == 100
    for count in (101, 150):
        for mode, limit in (
            ({"A": -1, "B": [[1] * count]}, "20 .*inputs"),
            ({"A": -1, "B": "[" + "1 " * count + "]"}, "20 .*inputs"),
            ({"A": -1, "B": 1, "disturbance": [1] * count}, "20 .*disturbances"),
            ({"A": -1, "B": 1, "C": [[1]] * count}, "100 .*outputs"),
            ({"tf": {"num": 1, "den": [1] * (count + 1)}}, "order of 100"),
        ):
            with pytest.raises(certify.InputError, match=limit):
                certify.System([mode], 0, P)


def test_the_public_formulas_refuse_what_they_are_not_defined_for():
    A, B = [[0, 1], [-1, -1]], [[0], [1]]
    good = {"modes": [(A, B)], "K": [[-1, -1]], "delay": 1, "dwell_time": 1}
    for change in (
        *({key: value} for key in ("delay", "dwell_time") for value in (-1, np.nan, np.inf)),
        *({"Q": Q} for Q in (-np.eye(2), [[1, 2], [2, 1]], [[1, 0], [0, 0]], [[1, 1], [0, 1]], np.eye(3))),
        *({"modes": modes} for modes in ([], [(A, [[1]])], [(B, B)], [(A, B), (1, 1)], [(A, [[np.nan], [1]])])),
        {"K": [[np.inf, 1]]},
        {"average": (1, 1)},
    ):
        with pytest.raises(ValueError, match="expected"):
            bounds.constants(**{**good, **change})
    for formula in (bounds.delta1, bounds.delta2, bounds.lambda_, bounds.alpha):
        for eps in (-1e-3, np.nan):
            with pytest.raises(ValueError, match="eps: expected"):
                formula(bounds.constants(**good), eps)
    for H, Q in ((A, -np.eye(2)), (B, None), ([[np.nan]], None)):
        with pytest.raises(ValueError, match="expected"):
            bounds.lyapunov_solution(H, Q)


@pytest.mark.parametrize(("predictor", "named"), [(None, "average predictor"), ("none", "no predictor")])
def test_the_line_on_what_was_read_names_the_predictor(predictor, named):
    result = certify.check(certify.System([(-1, 1)], 0.1, certify.Controller(K=-1, predictor=predictor)))
    for text in (result.summary(), result.to_markdown()):
        assert any("Read:" in line and named in line for line in text.splitlines())
