"""Each condition of the theorems, on functionals small enough that its edge is known in closed form."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_mat

from bounds import verifier
from bounds.core.claims import NO_LAYER, Claim, Functional, FunctionalProof, RadiusProof, Segment, Track
from bounds.core.exact import exact, precision
from bounds.core.loop import Controller, Loop, Mode, Plant, Predictor
from bounds.core.statement import DelayRange
from bounds.methods.functional.clocks import common_tracks
from bounds.runtime.deadline import NEVER
from bounds.verifier.balls import NotProved, balls, midpoints, require_definite, require_positive
from bounds.verifier.quadratic.conditions import Conditions
from bounds.verifier.quadratic.dynamics import Dynamics
from bounds.verifier.quadratic.imperfections.base import Imperfection
from bounds.verifier.quadratic.imperfections.disturbance import disturbance
from bounds.verifier.quadratic.imperfections.mode_error import mode_error
from bounds.verifier.quadratic.imperfections.rounding import rounding

F, ONE = Fraction, np.ones((1, 1))
SAMPLING = {"hold": ONE, "hold phase": ONE * 1e-9, "rounding": ONE * 1e9, "slope remainder": ONE}


@pytest.fixture(autouse=True)
def precise():
    with precision(128):
        yield


def mode(A=-1, B=0, delay=0, C=1, W=1, Z=1):
    return Mode(*map(exact, (A, B, delay, C, W, Z)))


def law(K, A=0, B=0, delay=0):
    return (Predictor.of(exact(K), Plant(exact(A), exact(B)), [F(delay)]),)


def loop_of(*modes, laws=None, centre=(-1, 0), dwell_time=0, sample_time=0, **controller):
    """A scalar plant. Its `delay` is the first mode's."""
    own = replace(Controller.of_laws(*(laws or [law(0)])), **{key: exact(part) for key, part in controller.items()})
    return Loop(modes, modes[0].delays[0, 0], F(dwell_time), own.at_period(F(sample_time)), Plant(*map(exact, centre)))


def functional_of(loop, P=(1,), S=(1, 1), R=(1, 1), moments=0, **changes):
    """One coefficient for each segment. Each node is given by its diagonal."""
    segments = [Segment(1, NO_LAYER, ONE * s, ONE * r) for s, r, _ in zip(S, R, loop.taps[1:])]
    first, *older = segments or [Segment(0, NO_LAYER, ONE, ONE)]
    eye, tracks = np.eye(loop.size + len(segments) + moments), common_tracks(len(loop.modes))
    nodes = np.array([eye * node for node in P])
    plain = Functional(first.order, NO_LAYER, F(0), np.ones(1), eye, nodes, first.S, first.R, 0.01, tracks, (*older,))
    return replace(plain, **changes)


def objection(loop, functional, lower=1e-3, upper=1e3, **changes):
    """To a claim of decay; empty if there is none."""
    claim = Claim(FunctionalProof(functional, lower, upper), decay_rate=functional.rate, overshoot=F(10**6))
    return verifier.objection(loop, replace(claim, **changes)) or ""


def track(index, knots, nodes, exits):
    return Track(index, tuple(map(F, knots)), nodes, exits)


TWO_SEGMENTS = loop_of(mode(delay=0.5), mode(delay=2))
IDLE = loop_of(mode())


@pytest.mark.parametrize("node", range(2))
@pytest.mark.parametrize(
    ("diagonal", "S", "lower", "upper"),
    [
        ((2, 0, 0), (1, 1), 2, 10),
        ((30, 0, 0), (1, 1), 4, 30),
        ((5, -0.5, 3), (1, 1), 2, 22),
        ((5, 3, -0.5), (1, 1), 2, 18),
        ((5, 1, 1), (0.5, 2), 2, 18),
        ((5, 1, -1), (1, 3), 4, 18),
        ((5, 1, 1), (1, 0.5), 2, 12),
    ],
)
def test_the_bounds_on_V_are_sharp(diagonal, S, lower, upper, node):
    """With u = 2U and R = 1, a segment's weight on U² runs from 4S to 4(S + D). P adds its own on the coefficient."""
    basis = np.array([[1.0, 2, 0], [0, 1, 3], [0, 0, 1]])
    harmless, to_z = (5, 0, 0), np.linalg.inv(basis)
    P = np.array([to_z.T @ np.diag(own) @ to_z for own in (diagonal, harmless)[:: 1 - 2 * node]])
    functional = replace(functional_of(TWO_SEGMENTS, S=S, basis=basis, input_scale=np.array([2.0])), P=P)
    assert "enough" not in objection(TWO_SEGMENTS, functional, lower * 0.999, upper * 1.001)
    assert "large enough" in objection(TWO_SEGMENTS, functional, lower * 1.001, upper * 1.001)
    assert "small enough" in objection(TWO_SEGMENTS, functional, lower * 0.999, upper * 0.999)


@pytest.mark.parametrize(
    ("R", "r", "failure"), [((1, 2), 1.01, "R − rI"), ((2, 1), 1.01, "R − rI"), ((1, 1), 0.0, "r is not positive")]
)
def test_each_segment_pays_for_the_remainder(R, r, failure):
    assert failure in objection(TWO_SEGMENTS, functional_of(TWO_SEGMENTS, R=R, r=r))


def test_P_cannot_make_up_for_S():
    """It does not see the part of the input that is orthogonal to the basis."""
    assert "S is not" in objection(TWO_SEGMENTS, functional_of(TWO_SEGMENTS, [9]), lower=1.01)


def test_only_P_makes_V_positive_in_the_moments():
    weights = dict.fromkeys(("gap 1", "arrival 1", "moment 1", "slope remainder"), ONE)
    for weight, proved in ((0.01, True), (-0.01, False)):
        functional = functional_of(IDLE, [(1, weight)], moments=1, weights=weights)
        found = verifier.objection(IDLE, Claim(functional, decay_rate=F(0), delays=DelayRange(F(0), F(1), F(0))))
        assert ("large enough" not in (found or "")) == proved


def test_the_change_of_the_integrals():
    functional = functional_of(TWO_SEGMENTS, S=(2, 3), R=(5, 7), r=11.0, weights={"slope remainder": ONE * 13})
    with_slope = Imperfection({"slope e": 1}, {}, lambda dynamics, *_: arb_mat(dynamics.width, dynamics.width), None)
    loop = replace(TWO_SEGMENTS, controller=Controller.of_laws(law(1)))
    conditions = Conditions(loop, functional, [with_slope], NEVER.check)
    supply = conditions.supply(conditions.dynamics.signals(loop.modes[0], 0))
    # On (x = v₀, η₁, η₂, v₁, v₂, e, e′).
    assert midpoints(supply) == pytest.approx(np.diag([2 + 0.5 * 5, -5, -7, 3 + 1.5 * 7 - 2, -3, -11, -13]))


def test_the_overshoot_counts_the_longest_delay():
    functional, least = functional_of(TWO_SEGMENTS, rate=F(1, 2)), math.e * math.sqrt(2e6)
    assert "overshoot" in objection(TWO_SEGMENTS, functional, overshoot=F(least * 0.999))
    assert "overshoot" not in objection(TWO_SEGMENTS, functional, overshoot=F(least * 1.001))


def test_the_rate_and_the_bounds_must_be_in_order():
    growing = loop_of(mode(A=1))
    backwards = functional_of(growing, rate=F(-2))
    assert "decay rate" in objection(IDLE, functional_of(IDLE), decay_rate=F(1, 2))
    assert "decay rate" in objection(growing, backwards)
    assert "decay rate" in verifier.objection(
        growing, Claim(backwards, decay_rate=F(-2), delays=DelayRange(F(0), F(0), F(0)))
    )
    assert "in order" in objection(growing, functional_of(growing, [-1]), lower=-2.0, upper=-0.5)


def test_both_ends_of_a_spread_count_in_every_mode():
    """The modes are −1 + s/2 and −1 − s/4."""
    loop = loop_of(mode(A=-0.5), mode(A=-1.25))
    for low, high, failure in (("-3.99", "1.99", ""), ("-4.01", "1.99", "mode 2"), ("-3.99", "2.01", "mode 1")):
        assert objection(loop, functional_of(loop), spread=(F(low), F(high)))[-6:] == failure


def test_each_mode_runs_its_own_law():
    for second, proved in ((-1, True), (1, False)):
        loop = loop_of(mode(0, 1), mode(0, 1), laws=[law(-1), law(second)])
        assert (not objection(loop, functional_of(loop))) == proved


def test_a_sampled_reading_may_be_the_old_modes():
    """The reading's sign suits its own mode, so a switch between samples feeds back positively."""
    for sign, proved in ((1, True), (-1, False)):
        loop = loop_of(mode(0, 1), mode(0, sign, C=sign), sample_time="0.1", direct=-1)
        assert (not objection(loop, functional_of(loop, weights={**SAMPLING, "hold": ONE * 10}))) == proved


def test_the_old_law_counts_for_a_whole_period():
    """Under it ẋ = +x, so P must fall faster than 2P until τ = h, whatever the number of pieces."""
    loop = loop_of(mode(0, 1), mode(0, -1), laws=[law(-1), law(1)], dwell_time=2, sample_time="0.01")
    for fall_ends, proved in (("0.01", True), ("0.009", False)):
        knots, exits = (0, fall_ends, 2), [((), (), (1 - own,)) for own in range(2)]
        tracks = tuple(track(own, knots, (0, 1, 0), exits[own]) for own in range(2))
        functional = functional_of(loop, [1, 0.9], tracks=tracks, weights={**SAMPLING, "hold": ONE * 100})
        assert (not objection(loop, functional)) == proved


def test_the_flow_counts_on_every_track_piece_and_tail():
    """Under ẋ = −x, P may rise at a slope of up to 2P. Under ẋ = x it can fall on a piece, but not on the tail."""
    for top, proved in ((1.99, True), (2.01, False)):
        tracks = (track(0, (0,), (0,), ((),)), track(0, (0, 1, "1.5"), (0, 0, 1), ((),) * 3))
        assert (not objection(IDLE, functional_of(IDLE, [1, top], tracks=tracks))) == proved
    growing, falling = loop_of(mode(A=1)), (track(0, (0, "0.1"), (0, 1), ((), ())),)
    assert "fall" in objection(growing, functional_of(growing, [2, 1], tracks=falling))


@pytest.mark.parametrize("P", [(0.9, 1.1, 1), (1.1, 0.9, 1)])
def test_a_jump_counts_from_every_node_to_every_exit(P):
    """Only the piece has exits, and only the second of them is too high for one of its nodes."""
    tracks = (track(0, (0, 1), (0, 1), ((1, 2), ())), track(0, (0,), (3,), ((),)), track(0, (0,), (2,), ((),)))
    assert "switch" in objection(IDLE, functional_of(IDLE, [*P, 0.5], tracks=tracks))
    assert not objection(IDLE, functional_of(IDLE, [*P[:2], 0.8, 0.5], tracks=tracks))


def test_a_tail_needs_an_exit_whatever_the_dwell_time():
    loop = loop_of(mode(), mode(), dwell_time=5)
    tracks = tuple(track(own, (0,), (0,), ((),)) for own in range(2))
    assert "not covered" in objection(loop, functional_of(loop, tracks=tracks))


@pytest.mark.parametrize(
    ("knots", "nodes", "exits"),
    [
        ((1,), (0,), ((),)),
        ((0, -1), (0, 0), ((), ())),
        ((0, 1), (0, 0), ((),)),
        ((0, 1), (0,), ((), ())),
        ((0, 1, 2), (0,) * 4, ((),) * 3),
        ((0,), (-1,), ((),)),
        ((0,), (1,), ((),)),
        ((0,), (0,), ((-1,),)),
        ((0,), (0,), ((1,),)),
    ],
)
def test_a_malformed_track_is_refused(knots, nodes, exits):
    assert "malformed" in objection(IDLE, functional_of(IDLE, tracks=(track(0, knots, nodes, exits),)))


@pytest.mark.parametrize(
    ("change", "failure"),
    [
        ({"P": np.triu(np.ones((3, 3)))[None]}, "symmetric"),
        ({"older": (Segment(0, NO_LAYER, ONE, ONE),)}, "order does not suit"),
        ({"layer": np.ones((1, 2))}, "layer is malformed"),
        ({"input_scale": np.ones(2)}, "size of this system"),
        ({"older": (Segment(1, NO_LAYER, ONE, np.eye(2)),)}, "size of this system"),
        ({"basis": np.ones((3, 3))}, "not invertible"),
    ],
)
def test_malformed_matrices_are_refused(change, failure):
    assert failure in objection(TWO_SEGMENTS, replace(functional_of(TWO_SEGMENTS), **change))


@pytest.mark.parametrize(
    ("name", "weight", "failure"),
    [
        ("hold", [[1]], "do not suit"),
        ("hold phase", [[2, 1], [0, 2]], "symmetric"),
        ("rounding", [[2, 1], [1, 2]], "diagonal"),
    ],
)
def test_malformed_weights_are_refused(name, weight, failure):
    loop = with_a_state(mode(), sample_time=1)
    weights = {**dict.fromkeys(SAMPLING, np.eye(2)), "slope remainder": ONE, name: np.array(weight, dtype=float)}
    assert failure in objection(loop, functional_of(loop, weights=weights))


@pytest.mark.parametrize("loop", [loop_of(mode(), mode(delay=-1)), loop_of(mode(), sample_time=-1)])
def test_no_time_may_be_negative(loop):
    assert "negative" in objection(loop, functional_of(loop))


def test_a_radius_is_about_the_centre_of_one_law_and_one_delay():
    def refusal(loop, radius="0.49", multipliers=(2.0, 1e6), P=(1,), **changes):
        claim = Claim(RadiusProof(functional_of(loop, P, **changes), multipliers), radius=F(radius))
        return verifier.objection(loop, claim) or ""

    growing = loop_of(mode(), centre=(1, 0))
    assert not refusal(IDLE)
    assert "fall" in refusal(growing)
    assert "large enough" in refusal(growing, P=[-1])
    assert "rate 0" in refusal(growing, rate=F(-2))
    assert "negative" in refusal(IDLE, radius="-0.49") and "negative" in refusal(IDLE, multipliers=(2.0, 0.0))
    assert "one delay" in refusal(TWO_SEGMENTS)
    assert "scheduling" in refusal(loop_of(mode(), mode(), laws=[law(0), law(9)]))


def test_the_error_in_B_acts_on_the_delayed_input_in_the_users_units():
    loop = loop_of(mode(delay=1), laws=[law(7)])
    functional = functional_of(loop, input_scale=np.array([2.0]))
    error = mode_error(loop, F(3), (5.0, 4.0))
    dynamics = Dynamics(loop, functional, error.variables, NEVER.check)
    term = error.term(dynamics, dynamics.signals(loop.modes[0], 0), {})
    # On (x, η, v, e, w_A, w_B).
    assert midpoints(term) == pytest.approx(np.diag([5 * 9, 0, 4 * 9 / 2**2, 0, -5, -4]))


def test_a_gain_is_proved_together_with_its_range():
    """The input does not act, so the gain is 1 at any delay."""
    functional = functional_of(IDLE, weights={"gain": ONE, "gap 1": ONE, "slope remainder": ONE})
    claim = Claim(functional, gain=F("1.01"), delays=DelayRange(F(0), F(1), F(0), varying=True))
    assert verifier.objection(IDLE, claim) is None
    assert "fall" in verifier.objection(IDLE, replace(claim, gain=F("0.99")))


def test_a_range_holds_its_centre_and_keeps_every_delay_positive():
    loop = loop_of(mode(delay=2), mode(delay=0.5))
    for low, high, about in (("1.4", 2, 2), ("2.1", 3, 2)):
        claim = Claim(functional_of(loop), decay_rate=F(0), delays=DelayRange(F(low), F(high), F(about)))
        assert "negative or out of order" in verifier.objection(loop, claim)


def test_a_range_leaves_the_controllers_delay_alone():
    """About a true delay of 2 the taps are 0, 1 and 2, so one segment is too few."""
    loop = loop_of(mode(delay=1), laws=[law(1, -1, 1, delay=1)])
    claim = Claim(functional_of(loop), decay_rate=F(0), delays=DelayRange(F(2), F(2), F(2)))
    assert "order does not suit" in verifier.objection(loop, claim)


def test_a_reading_that_jumps_has_no_slope():
    loop = loop_of(mode(), mode(C=2), direct=1)
    functional = functional_of(loop, moments=1, weights={"arrival 1": ONE, "moment 1": ONE})
    claim = Claim(functional, decay_rate=F(0), delays=DelayRange(F(0), F(1), F(0)))
    assert "weights" not in (verifier.objection(loop, claim) or "")
    assert "jumps" in verifier.objection(loop, replace(claim, delays=claim.delays._replace(varying=True)))


def with_a_state(*modes, A=-2, **changes):
    """ẋ_c = A x_c + 3y + 5U, and U = 7y + 11x_c."""
    return loop_of(*modes, A=A, L=3, B_now=5, B=0, delays=0, direct=[7, 11], **changes)


def test_a_controller_with_a_direct_gain_and_each_modes_own_disturbance():
    loop = with_a_state(mode(), mode(A=0.5, B=2, W=13, Z=17))
    own = disturbance(loop, F(3))
    dynamics = Dynamics(loop, functional_of(loop, input_scale=np.array([4.0])), own.variables, NEVER.check)
    signals, (X, x_c, w) = dynamics.signals(loop.modes[1], 1), np.eye(3)
    U = 7 * X + 11 * x_c
    velocity = np.array([0.5 * X + 2 * U + 13 * w, -2 * x_c + 3 * X + 5 * U])
    assert midpoints(signals.velocity) == pytest.approx(velocity)
    assert midpoints(dynamics.law_slope(signals))[0] == pytest.approx(4 * np.array([7, 11]) @ velocity)
    assert midpoints(own.term(dynamics, signals, {"gain": balls(ONE)})) == pytest.approx(np.diag([17**2, 0, -9]))


@pytest.mark.parametrize("copies", [1, 3])
def test_a_predictor_over_its_own_delay(copies):
    """Its kernel is e^s up to s = 1/2, and the one function on that segment is the constant √2."""
    loop = loop_of(mode(delay=2), laws=[law(1, 1, 1, "0.5") * copies])
    found = Dynamics(loop, functional_of(loop), {"slope e": 1}, NEVER.check).law(0)
    energy, projection = (math.e - 1) / 2, math.sqrt(2) * math.expm1(0.5)
    assert float(found.F[0, 0]) == pytest.approx(math.exp(0.5))
    assert [float(found.delta), float(found.slope_delta)] == pytest.approx([math.sqrt(energy - projection**2)] * 2)
    assert float(found.mass) == pytest.approx(math.sqrt(energy / 2))


def rounding_factors(loop, row):
    """The f_j of Lemma 5 for one row of errors, as balls, at a state that does not move."""
    own, rows = rounding(loop), loop.size - loop.states + 1
    dynamics, weights = Dynamics(loop, functional_of(loop), own.variables, NEVER.check), np.diag(np.eye(rows)[row])
    signals = dynamics.signals(loop.modes[0], 0)
    still = signals._replace(velocity=signals.velocity * 0, taps=[signals.taps[0] * 0])
    term = own.term(dynamics, still, {"rounding": balls(weights)})
    return [*(term[j, j] for j in range(loop.size)), own.initial(dynamics, {"rounding": balls(weights)})]


def test_rounding_covers_every_modes_law_and_reading():
    loop = loop_of(mode(), mode(C=3), laws=[law(0), law(5)], sample_time=1)
    on_state, on_input = rounding_factors(loop, 0)
    assert float(on_state * 2**104) == pytest.approx(3 * 15**2)
    assert float(on_input * 2**2000) == pytest.approx(3)


@pytest.mark.parametrize(("A", "step"), [(-2, 1), (2, math.e)])
def test_rounding_covers_the_step_of_the_controllers_state(A, step):
    """Γ, Φ and g are at most 3h, 1 and 5h times the step's bound, and 1/h + |A| spreads their errors."""
    factors = rounding_factors(with_a_state(mode(), A=A, sample_time="0.5"), 1)
    assert [float(own * 2**104) for own in factors] == pytest.approx([5 * (4 * step * c) ** 2 for c in (1.5, 1, 2.5)])


def test_a_ball_that_reaches_zero_is_not_positive():
    with pytest.raises(NotProved):
        require_positive(arb(1, 2), "")
    with pytest.raises(NotProved):
        require_definite(arb_mat([[arb(1, 1.1)]]), "")
