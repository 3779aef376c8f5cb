from fractions import Fraction

import control
import numpy as np
import pytest
import sympy
from support import with_controller

import certify
from bounds.core.exact import exact, floats
from bounds.core.loop import Plant
from bounds.synthesis.gains import place

CHAIN = np.diag([1.0, 1.0], 1)


def gain(A, B, **controller):
    return floats(certify.System([(A, B)], 0.1, controller).problem.loop.law[0].K)


@pytest.mark.parametrize("B", [[[0], [0], [1]], [[0, 1], [0, 0], [1, 2]]])
@pytest.mark.parametrize("poles", [[-1, -2, -3], [-2, -2, -2], [-1, -1 + 2j, -1 - 2j]])
def test_poles_land(B, poles):
    assert np.poly(CHAIN + np.array(B) @ gain(CHAIN, B, poles=poles)) == pytest.approx(np.poly(poles), rel=1e-8)


def test_the_papers_gain():
    assert gain([[1.005, 0.995], [1.005, 2.005]], [0, 1], poles=[-3, -2])[0] == pytest.approx([-13.1005, -8.01], 1e-5)


def test_an_uncontrollable_pair_is_refused_rather_than_given_a_huge_gain():
    with pytest.raises(certify.InputError, match=r"controller\.poles: .*not controllable.*eigenvalue 1 "):
        gain([[2, 1], [1, 2]], [[1], [1]], poles=[-1, -2])


@pytest.mark.parametrize("poles", [[-3], [-3, -1]])
def test_a_stable_fixed_pole_may_be_listed_or_left_out(poles):
    assert gain(np.diag([1, -1]), [1, 0], poles=poles).tolist() == [[-4, 0]]


def test_a_complex_pole_needs_its_partner():
    with pytest.raises(certify.InputError, match="conjugate"):
        gain(CHAIN, [0, 0, 1], poles=["-1+2j", -1, -2])


def test_lqr_is_python_controls_with_the_other_sign():
    B, Q = np.array([[0, 1], [0, 0], [1, 2]]), np.diag([1, 2, 3])
    assert gain(CHAIN, B, lqr={"Q": Q, "R": np.eye(2)}) == pytest.approx(-control.lqr(CHAIN, B, Q, np.eye(2))[0])
    with pytest.raises(certify.InputError, match="stabilisable"):
        gain(np.eye(2), [1, 0], lqr={"Q": np.eye(2), "R": 1})


@pytest.mark.parametrize(("average", "epsilon"), [("mean", 0.147424), ("minimax", 0.140515)])
def test_averages_of_three_modes(average, epsilon):
    assert with_controller("three_modes", average=average).problem.loop.epsilon == pytest.approx(epsilon, abs=1e-6)


def test_minimax_of_scalars_is_the_midpoint_of_the_extremes():
    system = certify.System([(0, 1), (0.1, 1), (1, 3)], 1, {"K": -1, "average": "minimax"})
    assert floats(system.problem.loop.centre).ravel() == pytest.approx([0.5, 2], abs=1e-6)


def test_per_mode_solves_for_each_mode():
    system = certify.System([(1, 1), (2, 2)], 0.1, {"poles": [-1], "predictor": "per_mode"})
    assert [float(term.K[0, 0]) for term in system.problem.loop.law] == [-2, -1.5]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("inputs", "poles"), [(2, range(-33, -27)), (2, [-30] * 6), (2, [-30 + 3j, -30 - 3j] * 3), (1, range(-33, -27))]
)
def test_slow_poles_of_a_fast_plant_get_the_digits_that_they_need(seed, inputs, poles):
    rng = np.random.default_rng(seed)
    A, B = rng.integers(-4000, 4000, (6, 6)), rng.integers(-9, 10, (6, inputs))
    K = place(Plant(exact(A), exact(B)), [(Fraction(pole.real), Fraction(pole.imag)) for pole in poles])
    coefficients = sympy.Matrix(A + B @ K).charpoly().all_coeffs()
    assert [float(c) for c in coefficients] == pytest.approx(np.poly(list(poles)), rel=1e-6)


def test_poles_that_no_gain_in_doubles_comes_near_are_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(certify.InputError, match="too sensitive"):
        gain(rng.integers(-4000, 4000, (10, 10)), rng.integers(1, 9, (10, 1)), poles=[-30] * 10)
