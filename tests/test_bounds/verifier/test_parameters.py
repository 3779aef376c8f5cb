"""The enclosure of a piece of the parameters' box, and what the verifier refuses. ẋ = −k x(t − D) needs k·D < π/2."""

import pickle
from dataclasses import replace
from fractions import Fraction as F
from functools import cache

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

import certify
from bounds import verifier
from bounds.core.claims import Claim
from bounds.core.parametric.bernstein import NotEnclosed, bounds_on, control_points, sign_on
from bounds.core.parametric.family import Parameter
from bounds.core.parametric.rational import Rational, value_at, variables
from bounds.core.points import parameters_of
from bounds.core.statement import DelayRange, Starts, Statement
from bounds.cover.pieces import Pieces
from bounds.numeric.goal import Family
from bounds.proving.prover import Prover
from bounds.runtime.deadline import NEVER
from bounds.verifier.balls import Refuted
from bounds.verifier.clipped.stepped import ClippedPeriodicProof
from bounds.verifier.judge import box_of, counts, entails, unmet
from bounds.verifier.parameters import enclosure

a, b = variables(["a", "b"]).values()
BOX = {"a": (F(-1), F(2)), "b": (F(1), F(3))}
small = st.integers(-3, 3)
shares = st.fractions(0, 1, max_denominator=20)


def loop_of(parameters, modes, delay, controller=None, **more):
    controller = controller or {"K": -1, "predictor": "none"}
    return certify.System(modes, delay, controller, parameters=parameters, **more).problem.loop


def proof_of(loop, family=Family.QUADRATIC, **figures):
    statement, prover = Statement(parameters=parameters_of(loop), **figures), Prover(NEVER)
    goal = Pieces(loop, statement, prover).goal(box_of(loop, statement))
    attempts = (prover.attempt(goal, own) for own in prover.templates(goal) if own.complexity.family == family)
    return next(filter(None, attempts))


def moved(claim, index=0, **changes):
    own = list(claim.parameters)
    own[index] = own[index]._replace(**{key: v if isinstance(v, bool | str) else F(v) for key, v in changes.items()})
    return replace(claim, parameters=tuple(own))


@settings(max_examples=25)
@given(st.lists(small, min_size=6, max_size=6), shares, shares)
def test_values_are_one_convex_combination_of_the_control_points(c, first, second):
    functions = [a * a * a * c[0] + a * b * c[1] + b, (a * a + c[2]) / (b * b + 1), a / b * c[3] + a * c[4] + c[5]]
    functions = [own for own in functions if isinstance(own, Rational)]
    values = {"a": -1 + 3 * first, "b": 1 + 2 * second}
    points = np.array([[*row, 1] for row in control_points(functions, BOX)], dtype=float)
    assert nnls(points.T, np.array([*(own.at(values) for own in functions), 1], dtype=float))[1] < 1e-9


@settings(max_examples=15)
@given(st.lists(small, min_size=3, max_size=3), shares)
def test_the_arithmetic_agrees_with_sympy(c, share):
    def formula(x, y):
        return (c[0] - x * y) / (y + 5) - c[1] / (x * x + 1) * (y - c[2]) + -x

    values, found = {"a": share, "b": 1 + share}, formula(a, b)
    assert value_at(found, values) == formula(*map(sympy.Rational, values.values()))
    assert pickle.loads(pickle.dumps(found)) == found and found - found == 0
    assert sympy.sympify(str(found)).subs(values) == formula(*values.values())


def test_a_square_has_a_control_point_between_its_ends():
    assert control_points([a * a], BOX) == [(1,), (-2,), (4,)]
    assert bounds_on(a / b, BOX) == (-1, 2)


@pytest.mark.parametrize("function", [1 / a, 1 / (a + 1), b / (b - 3), 1 / (4 * a * a - 1)])
def test_a_divisor_that_can_vanish_is_not_enclosed(function):
    with pytest.raises(NotEnclosed):
        control_points([function], BOX)


def test_signs():
    assert [sign_on(own, BOX) for own in (a * a + F(1, 10), -b, a, a + 1, a * a)] == [1, -1, 0, 0, 0]
    assert [sign_on(own, BOX, zero_allowed=True) for own in (a + 1, 1 - b, a)] == [1, -1, 0]


@cache
def gain_and_delay():
    loop = loop_of({"D": [0.5, 0.7], "k": [0.5, 1]}, [{"A": 0, "B": "k"}], "D")
    return loop, proof_of(loop)


@pytest.mark.parametrize(
    ("index", "change", "reason"),
    [
        (1, {"high": 2.3}, "fall"),
        (1, {"low": -0.01}, "fall"),
        (0, {"high": 1.6}, "fall"),
        (0, {"low": -0.01}, "delay is not shown to stay"),
        (0, {"varying": True}, "weights|size"),
        (0, {"nominal": 0.71}, "malformed"),
        (0, {"low": 0.7, "high": 0.5}, "malformed"),
        (0, {"name": "E"}, "malformed"),
    ],
)
def test_a_piece_proves_no_more_than_it_shows(index, change, reason):
    loop, claim = gain_and_delay()
    assert verifier.objection(loop, claim) is None
    assert any(word in verifier.objection(loop, moved(claim, index, **change)) for word in reason.split("|"))


def test_a_piece_needs_a_family_all_of_its_parameters_and_no_other_range_of_delays():
    loop, claim = gain_and_delay()
    assert "no parameters" in verifier.objection(loop.nominal, claim)
    assert "malformed" in verifier.objection(loop, replace(claim, parameters=claim.parameters[:1]))
    assert "beside" in verifier.objection(loop, replace(claim, delays=DelayRange(F(0), F(9), F(1))))
    assert "fall" in verifier.objection(loop, replace(claim, spread=(F(1), F(9))))
    assert "vertices" in verifier.objection(enclosure(loop, claim.parameters).loops[0], replace(claim, parameters=()))


def test_a_range_of_delays_is_not_measured_from_a_figure_that_moves():
    loop = loop_of({"k": [0.5, 1]}, [{"A": 0, "B": "k"}], 0.75)
    moving = replace(loop, family=loop.family._replace(delay=loop.family.modes[0].B[0, 0]))
    assert "top-level delay" in verifier.objection(moving, proof_of(loop))


def test_a_shorter_delay_counts_as_a_longer_one_does():
    """Under a predictor for a delay of 1, ẋ = u(t − D) with a gain of 5 grows at D = 0.7."""
    loop = loop_of({"D": [0.98, 1.02]}, [{"A": 0, "B": 1}], "D", {"K": -5})
    assert "fall" in verifier.objection(loop, moved(proof_of(loop), low=0.7))


def test_growth_between_stable_corners_is_seen():
    """ẋ = (1 − 2p²) x is stable at p = ±1, and grows at 0."""
    loop = loop_of({"p": [0.8, 1]}, [{"A": "1 - 2*p^2", "B": 0}], 0)
    assert "fall" in verifier.objection(loop, moved(proof_of(loop), low=-1))


@pytest.mark.parametrize("faulty", [0, 1])
def test_every_vertex_of_every_mode_is_checked(faulty):
    modes = [{"A": "-p", "B": 0}, {"A": "-1 - q^2", "B": 0}]
    loop = loop_of({"p": [1, 2], "q": [1, 2]}, modes[:: 1 - 2 * faulty], 0)
    assert "fall" in verifier.objection(loop, moved(proof_of(loop), low=-1))
    loop = loop_of({"p": [1, 2], "q": [1, 2]}, [modes[0], {"A": "q^2 - 5", "B": 0}][:: 1 - 2 * faulty], 0)
    assert "fall" in verifier.objection(loop, moved(proof_of(loop), 1, high=2.3))


@pytest.mark.parametrize("key", ["disturbance", "performance"])
def test_a_gain_is_checked_at_the_vertices_of_W_and_Z(key):
    """ẋ = −x + w has a gain of 1."""
    loop = loop_of({"p": [1, 2]}, [{"A": 0, "B": 1}], 0, **{"disturbance": [[1]], key: [["p"]]})
    assert "fall" in verifier.objection(loop, moved(proof_of(loop, gain=F("2.1")), high=2.2))


def sensor(delay, **more):
    return loop_of({"g": [0.5, 1]}, [{"A": 0, "B": 1, "C": "g"}], delay, {"pid": {"kp": 1}}, **more)


def test_a_parameter_in_C_is_checked_at_each_vertex_and_only_where_the_form_is_convex():
    loop, claim = sensor(0.5), proof_of(sensor(0.5))
    assert all("fall" in verifier.objection(loop, moved(claim, **end)) for end in ({"high": 3.2}, {"low": -0.1}))
    assert "varying parameter in C" in verifier.objection(loop, moved(claim, varying=True))
    sampled = replace(loop, controller=loop.controller.at_period(F(1, 100)))
    assert "under sampling" in verifier.objection(sampled, claim)
    assert "delay of 0" in verifier.objection(loop, replace(claim, delays=DelayRange(F(0), F(1, 10), F(0))))


def test_readings_that_agree_only_at_a_vertex_are_refused():
    modes = [{"A": 0, "B": 1, "C": "g"}, {"A": 0, "B": 1, "C": 1}]
    loop = loop_of({"g": [0.5, 1]}, modes, 0.5, {"pid": {"kp": 1}})
    assert "agree at a vertex" in verifier.objection(loop, replace(gain_and_delay()[1], parameters=parameters_of(loop)))


def test_two_delays_need_two_taps_and_a_stepped_proof_needs_them_to_move_together():
    modes = [{"A": 0, "B": 1, "delay": "D"}, {"A": 0, "B": 1, "delay": 0.6}]
    loop = loop_of({"D": [0.58, 0.62]}, modes, None)
    claim = proof_of(loop)
    assert "two different delays agree" in verifier.objection(loop, moved(claim, nominal=F("0.6")))
    controller = {"K": -1, "predictor": "none", "sample_time": 0.4}
    together = loop_of({"D": [0.5, 0.6]}, [modes[0], {**modes[1], "delay": "D + 0.1"}], None, controller)
    claim = proof_of(together, Family.STEPPED)
    assert verifier.objection(together, moved(claim, high=1.6))
    apart = loop_of({"D": [0.5, 0.6]}, [modes[0], {**modes[1], "delay": "1.2 - D"}], None, controller)
    assert "move together" in verifier.objection(apart, claim)


def test_a_stepped_proof_is_checked_at_each_vertex_and_has_no_overshoot():
    """x⁺ = (1 − k·h) x is stable exactly for 0 < k·h < 2."""
    loop = loop_of({"k": [1, 1.5]}, [{"A": 0, "B": "k"}], 0, {"K": -1, "predictor": "none", "sample_time": 1})
    claim = proof_of(loop, Family.STEPPED)
    assert all("fall" in verifier.objection(loop, moved(claim, **end)) for end in ({"high": 2.01}, {"low": -0.01}))
    assert "no overshoot" in verifier.objection(loop, replace(claim, overshoot=F(10**9)))


def test_the_judge_wants_the_whole_box_and_one_piece_for_a_parameter_that_moves():
    def piece(low, high, varying=False):
        return Statement(parameters=(Parameter("k", F(low), F(high), F(low), varying),))

    constant, moving = (
        loop_of({"k": {"range": [1, 3], "varying": own}}, [{"A": 0, "B": "k"}], 0) for own in (False, True)
    )
    assert unmet(constant, [piece(1, 2), piece(2, 3)], {}) == []
    assert unmet(constant, [piece(1, 2), Statement()], {}) == unmet(constant, [piece(2, 3)], {}) == ["stability"]
    assert unmet(constant, [piece(1, 3), Statement(decay_rate=F(1))], {"decay_rate": F(1)}) == ["decay_rate"]
    assert unmet(moving, [piece(1, 3, True)], {}) == []
    assert unmet(moving, [piece(1, 3), piece(1, 2, True), piece(2, 3, True)], {}) == ["stability"]
    assert entails(constant, [piece(1, 2)], Statement()) and not entails(constant, [piece(1, "1.9")], Statement())


def test_a_function_is_known_by_its_divisor_too():
    assert (1 / b).names == {"b"} and len({a, a / b, a / (b + 1)}) == 3 and a != a / b


def test_the_delays_range_holds_each_ones_error_about_the_pieces_own_point():
    loop = loop_of(
        {"D": [1, 2], "E": [3, 7]}, [{"A": 0, "B": [1, 1]}], ["D", "E"], {"K": [-1, -1], "predictor": "none"}
    )

    def enclosed(D, E):
        return enclosure(loop, [Parameter("D", *map(F, D)), Parameter("E", *map(F, E))])

    for D, E in (((0, 2, 2), (4, 7, 4)), ((0, 3, 0), (4, 6, 6))):
        (about,), delays, rigid = enclosed(D, E)
        assert (about.plant_delays, delays, rigid) == ((D[2], E[2]), (E[2] - 2, E[2] + 3, E[2], False), False)
    with pytest.raises(Refuted, match="stay at 0"):
        enclosed((-1, 2, 1), (4, 5, 4))


def test_a_piece_is_checked_over_the_claims_own_delays_and_spreads():
    loop = loop_of({"k": [0.5, 1]}, [{"A": 0, "B": "k"}], 0.5)
    claim = proof_of(loop, delays=DelayRange(F("0.4"), F("0.6"), F("0.5")))
    assert "fall" in verifier.objection(loop, replace(claim, delays=claim.delays._replace(high=F(2))))
    assert loop.spread(F(2)).at_parameters({"k": F(1)}).modes[0].B.item() == F("1.25")


def test_every_vertex_of_C_is_checked():
    loop = loop_of({"g": [0.8, 1]}, [{"A": 0, "B": 1, "C": "g^2"}], 0.5, {"pid": {"kp": 1}})
    assert [own.modes[0].C for own in enclosure(loop, parameters_of(loop)).loops] == [F("0.64"), F("0.8"), 1]


def test_C_is_not_covered_where_only_the_shortest_delay_is_0():
    mode, controller = {"A": -1, "B": [1, 1], "C": "g"}, {"tf": [["1"], ["1/(s + 1)"]]}
    loop = loop_of({"g": [0.5, 1], "D": [0.5, 1]}, [mode], [0, "D"], controller)
    assert "delay of 0" in verifier.objection(loop, replace(gain_and_delay()[1], parameters=parameters_of(loop)))


def test_a_clipped_stepped_proof_needs_the_delays_to_move_together():
    controller = {"K": [-1, -1], "predictor": "none", "sample_time": 1}
    loop = loop_of({"D": [0.5, 0.6]}, [{"A": 0, "B": [1, 1]}], ["D", 1], controller)
    claim = Claim(ClippedPeriodicProof(*[None] * 4), region=Starts((F(1),)), parameters=parameters_of(loop))
    assert "move together" in verifier.objection(loop, claim)


def test_the_judge_asks_each_requirement_of_the_whole_box_and_each_moving_parameter_of_one_piece():
    moving = {"range": [1, 3], "varying": True}
    loop = loop_of({"j": moving, "k": moving}, [{"A": "-j", "B": "k"}], 1)
    (j, k), delays = parameters_of(loop), DelayRange(F(0), F(2), F(1))
    halves = [Statement(parameters=(j, k._replace(low=F(low), high=F(low + 1)))) for low in (1, 2)]
    for claims in (halves, [Statement(parameters=(j, k._replace(varying=False)))]):
        assert unmet(loop, claims, {}) == ["stability"]
    assert not counts(halves[0], Statement(parameters=(j, k)))
    constant = loop_of({"j": [1, 3], "k": [1, 3]}, [{"A": "-j", "B": "k"}], 1)
    claims = [Statement(parameters=parameters_of(constant)), Statement(delays=delays)]
    assert unmet(constant, claims, {"delay": (F(0), F(2))}) == ["delay"]
    assert unmet(constant, [Statement()], {}) == ["stability"]
