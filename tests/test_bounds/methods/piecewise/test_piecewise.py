from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize
from support import DATA, spring, spring_modes, status, unforced

import certify
from benchmarks.fast_switching import random_loop
from bounds.core.exact import floats
from bounds.core.statement import DelayRange
from bounds.methods.piecewise import refinement
from bounds.methods.piecewise.templates import PIECEWISE, PiecewiseQuadratic
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.runtime.deadline import NEVER
from bounds.verifier import objection
from bounds.verifier.balls import NotProved, balls
from bounds.verifier.fan import Fan, require_positive_on

PLATOON = certify.load(DATA / "field" / "platoon_any_switching.json").problem.loop


def proved(loop, order=0, cones=64, least_overshoot=False, **goal):
    claim = PiecewiseQuadratic(order, cones)(Goal(build_model(loop), **goal), NEVER, least_overshoot)
    assert claim is not None and objection(loop, claim) is None
    return claim


@cache
def spring_claim():
    return proved(spring(6.5), least_overshoot=True, decay_rate=Fraction(1, 100))


@cache
def platoon_claim():
    return proved(PLATOON.spread(Fraction("1.63")), order=4)


def altered(claim, P=None, **changes):
    piecewise = claim.proof.piecewise
    functional = piecewise.functional if P is None else replace(piecewise.functional, P=P)
    return replace(claim, proof=replace(claim.proof, piecewise=replace(piecewise, functional=functional, **changes)))


def fan_of(dimension, splits):
    fan = Fan(dimension)
    for edge in splits:
        fan.split(*edge)
    return fan


def values(piecewise, states):
    """V at each column, from the one cone that holds it or its opposite."""
    fan, y = fan_of(piecewise.dimension, piecewise.splits), piecewise.functional.basis @ states
    found = np.full(states.shape[1], np.nan)
    for cone, P in zip(fan.cones, piecewise.functional.P):
        c = np.linalg.solve(floats(fan.generators(cone)), y)
        found = np.where((c >= 0).all(axis=0) | (c <= 0).all(axis=0), np.einsum("it,ij,jt->t", c, P, c), found)
    return found


def sunk_on_the_last_cone(piecewise):
    """Still continuous, and as it was on the first cone, but negative along one ray."""
    cones, P = fan_of(piecewise.dimension, piecewise.splits).cones, piecewise.functional.P.copy()
    ray = max(set(np.abs(cones[-1])) - set(np.abs(cones[0])))
    for cone, place in np.argwhere(np.abs(cones) == ray):
        P[cone, place, place] = -1e9
    return replace(piecewise, functional=replace(piecewise.functional, P=P))


def test_the_spring_passes_with_a_rate_and_its_certificate_verifies(tmp_path):
    result = certify.check(DATA / "field" / "switched_spring.json")
    assert result.passed and 0 < result.findings.fastest_rate <= -result.findings.evidence.worst_rate
    for name, content in result.files().items():
        if name == "certificate.json":
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    assert '"piecewise"' in (tmp_path / "certificate.json").read_text()
    assert certify.verify(tmp_path / "certificate.json")


def test_the_spring_is_decided_on_both_sides_of_its_edge():
    assert (status(spring(6.9)), status(spring(7.1))) == ("stable", "unstable")


def test_the_pair_of_dayawansa_and_martin_is_stable():
    assert status(unforced([[-1, -1], [1, -1]], [[-1, -10], [0.1, -1]])) == "stable"


def test_the_proved_v_falls_along_exact_solutions_and_keeps_to_its_bounds():
    claim, angles = spring_claim(), np.linspace(0, np.pi, 2001)
    states = np.array([np.cos(angles), np.sin(angles)])
    before = values(claim.proof.piecewise, states)
    assert claim.proof.lower <= before.min() < 1.5 * claim.proof.lower
    assert claim.proof.upper / 1.5 < before.max() <= claim.proof.upper
    for A, time in product(spring_modes(6.5), (1e-3, 0.1)):
        assert (values(claim.proof.piecewise, expm(A * time) @ states) < before * np.exp(-0.02 * time)).all()


def test_a_delayed_loop_is_proved_within_five_percent_of_its_edge():
    assert len(platoon_claim().proof.piecewise.functional.P) > 2
    assert "fall" in objection(PLATOON.spread(Fraction("1.72")), platoon_claim())


def test_a_third_coordinate_is_cut_where_two_do_not_hold_the_growth():
    claim = proved(random_loop(161).spread(Fraction("1.24")))  # a cycle grows at 1.291
    assert claim.proof.piecewise.dimension == 3


def test_a_fan_keeps_its_cuts_when_it_takes_another_coordinate(monkeypatch):
    monkeypatch.setattr(refinement, "FIRST_DIMENSIONS", 2)
    assert proved(random_loop(161).spread(Fraction("1.24")), cones=256).proof.piecewise.dimension == 3


def test_an_interval_of_spreads_is_proved_at_both_ends():
    claim = proved(spring(6.5), spread=(Fraction(1, 2), Fraction("1.02")))
    assert "fall" in objection(spring(6.5), replace(claim, spread=(Fraction(1, 2), Fraction("1.06"))))


def test_units_do_not_matter():
    units = np.diag([1e7, 1e-6])
    loop = unforced(*(units @ A @ np.linalg.inv(units) * 1e3 for A in spring_modes(6.5))).problem.loop
    for least_overshoot in (False, True):
        proved(loop, least_overshoot=least_overshoot, decay_rate=Fraction(10))


def test_a_range_of_delays_is_proved_and_not_a_wider_one():
    loop = PLATOON.spread(Fraction("1.55"))
    claim = proved(loop, order=4, delays=DelayRange(Fraction("0.395"), Fraction("0.405"), loop.delay))
    assert objection(loop, replace(claim, delays=DelayRange(Fraction("0.3"), Fraction("0.6"), loop.delay)))
    assert "large enough" in objection(loop, replace(claim, proof=sunk_on_the_last_cone(claim.proof)))


def test_a_gain_is_proved_and_not_one_below_that_of_a_held_mode():
    loop = spring(5, disturbance="input", performance=[[1, 0]])
    claim = proved(loop, gain=Fraction(5))
    assert objection(loop, replace(claim, gain=Fraction("0.75")))  # the first mode's is 2/√7
    assert "large enough" in objection(loop, replace(claim, proof=sunk_on_the_last_cone(claim.proof)))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda c: replace(c, decay_rate=Fraction(1, 50)), "decay rate"),
        (lambda c: replace(c, overshoot=c.overshoot * Fraction(9, 10)), "overshoot"),
        (lambda c: replace(c, proof=replace(c.proof, lower=c.proof.lower * 1.5)), "large enough"),
        (lambda c: replace(c, proof=replace(c.proof, upper=c.proof.upper / 1.5)), "small enough"),
        (lambda c: altered(c, P=c.proof.piecewise.functional.P[:-1]), "suit the cones"),
        (lambda c: altered(c, P=np.concatenate([c.proof.piecewise.functional.P] * 2)), "suit the cones"),
        (lambda c: altered(c, P=c.proof.piecewise.functional.P[0]), "symmetric matrices"),
        (lambda c: altered(c, splits=(*c.proof.piecewise.splits[:-1], (1, 1))), "edge"),
        (lambda c: altered(c, splits=(*c.proof.piecewise.splits[:-1], (1, -1))), "edge"),
        (lambda c: altered(c, splits=(*c.proof.piecewise.splits[:-1], (0, 999))), "edge"),
        (lambda c: altered(c, dimension=0), "dimension"),
        (lambda c: altered(c, dimension=3), "dimension"),
    ],
)
def test_an_altered_claim_is_refused(change, reason):
    assert reason in objection(spring(6.5), change(spring_claim()))


def test_a_proof_is_refused_for_a_loop_that_it_fails_on_only_some_cones():
    assert all("fall in mode 2" in objection(spring(k), spring_claim()) for k in (6.9, 7.1))


@pytest.mark.parametrize(("row", "column"), [(0, 0), (1, 1), (0, 3), (1, 2), (3, 3), (2, 4)])
def test_a_step_in_v_between_cones_is_refused_however_small(row, column):
    claim = platoon_claim()
    for cone in range(len(claim.proof.piecewise.functional.P)):
        P = claim.proof.piecewise.functional.P.copy()
        P[cone, row, column] = P[cone, column, row] = P[cone, row, column] * (1 + 1e-12)
        assert "continuous" in objection(PLATOON.spread(Fraction("1.63")), altered(claim, P=P))


def test_an_edge_is_the_same_whichever_way_round_its_cones_list_it():
    claim, splits = platoon_claim(), ((1, 3),)
    cones, P = fan_of(3, splits).cones, np.zeros((6, 7, 7))
    assert (4, 2, 3) in cones and (1, 2, 4) in cones
    P[cones.index((1, 2, 4)), [1, 2], [2, 1]] = 1
    assert "continuous" in objection(PLATOON, altered(claim, P=P, dimension=3, splits=splits))


def test_an_asymmetric_p_is_refused():
    P = spring_claim().proof.piecewise.functional.P.copy()
    P[-1, 1, 0] *= 1 + 1e-12
    assert "symmetric" in objection(spring(6.5), altered(spring_claim(), P=P))


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_every_point_lies_in_exactly_one_cone_or_its_opposite(dimension):
    rng, fan = np.random.default_rng(dimension), Fan(dimension)
    for _ in range(20):
        fan.split(*(rng.permutation(fan.cones[rng.integers(len(fan.cones))])[:2] * rng.choice([1, -1])).tolist())
    weights = np.linalg.solve(floats([fan.generators(cone) for cone in fan.cones]), rng.normal(size=(dimension, 3000)))
    assert (((weights > 0).all(axis=1) | (weights < 0).all(axis=1)).sum(axis=0) == 1).all()


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_test_on_a_cone_agrees_with_minimising_there(dimension):
    rng, verdicts = np.random.default_rng(dimension), []
    for _ in range(40):
        rays, noise = rng.normal(size=(dimension, dimension)), rng.uniform(-1, 1, (dimension + 2,) * 2)
        on_weights = (noise + noise.T) * 0.6
        np.fill_diagonal(on_weights, rng.uniform(-0.1, 2.5, dimension + 2))
        to_weights = np.eye(dimension + 2)
        to_weights[:dimension, :dimension] = np.linalg.inv(rays)
        least = min(
            minimize(
                lambda w, M=on_weights: w @ M @ w / (w @ w + 1e-300), start, bounds=[(0, 9)] * dimension + [(-9, 9)] * 2
            ).fun
            for start in np.eye(dimension + 2) + 0.2
        )
        try:
            require_positive_on(balls(rays), balls(to_weights.T @ on_weights @ to_weights), "")
            verdicts.append(True)
        except NotProved:
            verdicts.append(False)
        assert verdicts[-1] == (least > 0)
    assert 5 < sum(verdicts) < 35


def test_a_form_need_not_be_given_symmetric():
    with pytest.raises(NotProved):
        require_positive_on(balls(np.eye(1)), balls(np.array([[1.0, -9], [0, 1]])), "")


def test_a_form_that_is_negative_only_inside_the_cone_is_refused():
    with pytest.raises(NotProved):
        require_positive_on(balls(np.eye(3)), balls(1.6 * np.eye(3) - 0.6), "")
    require_positive_on(balls(np.eye(3)), balls(1.4 * np.eye(3) - 0.4), "")


def test_cones_are_offered_only_where_they_can_help():
    def offered(loop, **goal):
        return bool(PIECEWISE.offers(Goal(build_model(loop), **goal), 1.0))

    assert offered(spring(6.5)) and offered(spring(6.5, dwell_time=0.01))
    assert not offered(spring(6.5, dwell_time=2))
    assert not offered(spring(6.5), radius=Fraction(1, 10))
    assert not offered(unforced(spring_modes(1)[0]).problem.loop)
