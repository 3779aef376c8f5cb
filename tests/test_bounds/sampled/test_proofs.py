"""Stepped proofs: they reach the edge, say only what is true, and are refused when anything in them is wrong."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy.linalg import eigh

from benchmarks import sampling
from benchmarks.sampled_reference import Reference
from bounds.claims import DelayRange
from bounds.deadline import NEVER
from bounds.exact import exact, floats, fraction, precision, rounded
from bounds.margins.bracket import bracket
from bounds.margins.period import PeriodSearch, proved_period
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.sampled.ladder import stepped_ladder
from bounds.sampled.periodic import Periodic
from bounds.sampled.stages import knots_for
from bounds.sampled.stays import Stays
from bounds.verifier import objection
from bounds.verifier.balls import NotProved, balls
from bounds.verifier.stepped_flow import Forms
from bounds.verifier.stepped_stays import Graph
from certify.certificate.claims import claim_dict, read_claim
from tests.test_bounds.sampled.sampled_loops import general, sampled, scalar

HALF = Fraction(1, 2)


def proved(loop, **wanted):
    """The first claim of a cheap stepped rung, which the verifier must accept."""
    goal = Goal(build_model(loop), **wanted)
    rungs = sorted((rung for rung in stepped_ladder(goal) if rung.seconds < 0.5), key=lambda rung: rung.seconds)
    claim = next(filter(None, (rung.attempt(goal, NEVER, False) for rung in rungs)), None)
    assert claim is None or objection(loop, claim) is None
    return claim


def altered(claim, **changes):
    return replace(claim, proof=replace(claim.proof, **changes))


def with_item(items, index, **changes):
    return (*items[:index], replace(items[index], **changes), *items[index + 1 :])


@cache
def stays_claim():
    loop = general(dwell=0.8)
    return loop, Stays(2, 5)(Goal(build_model(loop), Fraction(1, 10)), NEVER, True)


@cache
def clocked_claim():
    loop = scalar([0.4, -0.2], -1.2, 0.7, 0.5, dwell=0.8, inputs=[1, 1.4])
    goal = Goal(build_model(loop), Fraction(1, 10))
    return loop, Periodic(knots_for(goal, 1), 1, loop.dwell_time)(goal, NEVER, False)


@pytest.mark.parametrize("name", [name for name in sampling.EDGES if name != "paper_example_2"])
def test_nine_tenths_of_the_longest_period_are_proved(name):
    assert proved(sampled(name, round(0.9 * sampling.EDGES[name], 4)))


def test_the_stated_periods_are_proved():
    assert proved(sampled("paper_example_2", 0.2))
    assert proved(scalar([1], -2, 1, 1 / 16))


def test_no_method_passes_beyond_the_edge_of_random_loops():
    outcomes = list(sampling.trials(3, seconds=0.1))
    assert not any(past for _, _, past, _ in outcomes)
    assert any(short for *_, short in outcomes)


def test_one_mode_is_proved_up_to_its_exact_rate():
    # The predictor is exact, so the multiplier is that of the loop without delay.
    loop, rate = scalar([1], -2, 1, 0.3), -math.log(2 - math.exp(0.3)) / 0.3
    claim = proved(loop, rate=rounded(0.999 * rate, 6))
    assert "shrink" in objection(loop, replace(claim, decay_rate=rounded(1.001 * rate, 6)))


@pytest.mark.parametrize("dwell", [0, 0.1])
def test_stays_shorter_than_the_period_are_proved_up_to_the_edge(dwell):
    # Without a delay the multiplier lies between those of the held modes, and the lower is 1 − 3h.
    def loop(period):
        return scalar([0, 0], -1, 0, period, dwell, inputs=[1, 3])

    claim = proved(loop(0.65))
    assert not proved(loop(0.67))
    stretched = {"knots": tuple(k * 67 / 65 for k in claim.proof.knots)} if hasattr(claim.proof, "knots") else {}
    assert objection(loop(0.67), altered(claim, **stretched))


def test_a_stiff_actuator_and_unlike_units_are_proved():
    assert proved(sampled("stiff_actuator", 0.1, dwell_time=0))
    assert proved(sampled("paper_example_1_other_units", 200))


@pytest.mark.parametrize("dwell", [0, 0.8])
def test_the_envelope_holds_between_samples_and_switches(dwell):
    loop = general(dwell=dwell)
    claim = stays_claim()[1] if dwell else proved(loop, rate=Fraction(1, 10))
    reference, rng = Reference(loop), np.random.default_rng(0)
    times = np.cumsum([0, 0.1, *(dwell + rng.exponential(0.2, 30))])
    switches = [(float(time), k % 2) for k, time in enumerate(times)]
    weights = np.sqrt([1] * 4 + [0.3] * 4 + [0.1] * 2)
    states, most = np.diag(1 / weights), 0
    for period in range(20):
        part = reference.within(switches, period)
        between = np.linalg.norm(reference.states(part, 0.17) @ states, 2)
        states = reference.step(part) @ states
        most = max(most, max(between, np.linalg.norm(weights[:, None] * states, 2)) * math.exp(0.03 * period))
    assert most < claim.overshoot < 100 * most
    assert "overshoot" in objection(loop, replace(claim, overshoot=claim.overshoot * Fraction(99, 100)))


def test_each_norm_is_accepted_exactly_up_to_what_the_reference_gives():
    loop = general(dwell=1)
    claim = Stays(1, 3)(Goal(build_model(loop)), NEVER, False)
    reference, L = Reference(loop), claim.proof.factors
    size, inverses, rates, surges = reference.size, np.linalg.inv(L), [], []

    def widened(step):
        return np.block([[step, np.zeros((size, 2))], [np.eye(2, size, size - 2), np.zeros((2, 2))]])

    for old, new in ((0, 1), (1, 0)):
        steps = np.array([widened(reference.step([(0.0, old), (t, new)])) for t in np.linspace(1e-9, 0.3, 31)])
        waited = L[new] @ np.linalg.matrix_power(widened(reference.held(new)), 2) @ steps @ inverses[old]
        rates.append(-math.log(np.linalg.norm(waited, 2, axis=(1, 2)).max()) / 0.9)
        rates.append(-math.log(np.linalg.norm(L[old] @ steps[-1] @ inverses[old], 2)) / 0.3)
        surges.append(np.linalg.norm(L[new] @ steps @ inverses[old], 2, axis=(1, 2)).max())
    for share, refused in ((0.99, False), (1.01, True)):
        loose = replace(claim, overshoot=Fraction(10**9), decay_rate=rounded(share * min(rates), 6))
        assert bool(objection(loop, altered(loose, surge=99.0))) is refused
        surge = max(surges) * math.exp(0.3 * min(rates) / 2) / share
        slower = replace(loose, decay_rate=rounded(min(rates) / 2, 6))
        assert bool(objection(loop, altered(slower, surge=surge))) is refused


def test_the_rate_counts_the_whole_wait():
    # Each mode shrinks |X| alone, but the factors are unlike, so only the wait can pay for a switch.
    loop = scalar([-1, -1], 0, 0, 0.5, dwell=2, inputs=[0, 0])
    claim = Stays(2, 8)(Goal(build_model(loop)), NEVER, False)
    factors = np.array([np.diag([scale, 1e-3 * (1 + cell * 9)]) for scale in (1, math.e) for cell in (0, 1)])
    unlike = replace(altered(claim, factors=factors, surge=3.0), overshoot=Fraction(1000))
    assert objection(loop, replace(unlike, decay_rate=Fraction(49, 100))) is None
    assert "over a switch" in objection(loop, replace(unlike, decay_rate=Fraction(51, 100)))
    with precision(96):
        overshoot = float(Graph(loop, HALF, unlike.proof, lambda: None).overshoot())
    assert overshoot == pytest.approx(math.e * 3 * math.exp(0.25), rel=0.1)


def test_the_overshoot_of_the_norms_allows_for_a_switch_within_a_cell():
    loop = scalar([1, 0.9], -2, 0.3, 0.3, dwell=1)
    proof = Stays(1, 1, shared=True)(Goal(build_model(loop)), NEVER, False).proof
    inverse, grown = np.linalg.inv(proof.factors[0]), math.exp(0.3)
    inputs = np.vstack([Reference(loop).inputs[0] @ inverse[:2], inverse[1]])
    X, U = np.linalg.norm(inverse[0]), np.linalg.norm(inputs, axis=1).max()
    size = grown * (grown * (X + 0.3 * U) + 0.3 * U) + 0.3**0.5 * np.linalg.norm(inputs, 2)
    start = np.linalg.norm(proof.factors[0] * [1, 0.3**-0.5, 0], 2)
    with precision(96):
        assert float(Graph(loop, Fraction(0), proof, lambda: None).overshoot()) == pytest.approx(start * size)


def test_a_malformed_stepped_proof_is_refused():
    loop, claim = stays_claim()
    nodes, factors = claim.proof.nodes, claim.proof.factors
    assert objection(loop, read_claim(claim_dict(claim), "claim")) is None
    assert "dwell" in objection(replace(loop, dwell_time=Fraction(74, 100)), claim)
    assert "not sampled" in objection(replace(loop, sample_time=Fraction(0)), claim)
    assert "one spread" in objection(loop, replace(claim, spread=(Fraction(1), Fraction(2))))
    assert objection(loop, replace(claim, spread=(Fraction(9), Fraction(9))))
    assert "negative" in objection(loop, replace(claim, decay_rate=Fraction(-1)))
    for word, change in (
        ("range", {"wait": 0}),
        ("surge", {"surge": 0.5}),
        ("fit", {"factors": factors[:, 1:]}),
        ("fit", {"factors": factors * np.nan}),
        ("invertible", {"factors": factors * 0}),
        ("fit", {"nodes": nodes[:2]}),
        ("index", {"nodes": with_item(nodes, 0, factor=-1)}),
        ("held", {"nodes": with_item(nodes, 0, then=0)}),
        ("held", {"nodes": with_item(nodes, 0, then=3)}),
        ("switch", {"nodes": with_item(nodes, 0, exits=())}),
        ("wrong node", {"nodes": with_item(nodes, 0, exits=(2,))}),
    ):
        assert word in objection(loop, altered(claim, **change)), change


def test_a_form_is_accepted_exactly_up_to_the_rate_at_which_it_falls():
    loop, claim = clocked_claim()
    proof, rates = claim.proof, []
    for stage, points in zip(proof.stages, proof.basis.T @ proof.P @ proof.basis):
        (mode,), degree = stage.modes, len(points) - 1
        G = np.zeros((4, 4))
        G[0, 0], G[0, 3 - stage.cell] = loop.modes[mode].A.item(), loop.modes[mode].B.item()

        def P(s, points=points, degree=degree):
            return sum(math.comb(degree, k) * s**k * (1 - s) ** (degree - k) * point for k, point in enumerate(points))

        for s in np.linspace(0, 1, 41):
            slope = (P(s + 1e-6) - P(s - 1e-6)) / 2e-6 / (0.2, 0.3)[stage.cell]
            rates.append(-eigh(slope + G.T @ P(s) + P(s) @ G, 2 * P(s), eigvals_only=True)[-1])
    loose = replace(claim, overshoot=Fraction(10**9))
    assert objection(loop, replace(loose, decay_rate=rounded(0.995 * min(rates), 6))) is None
    assert "fall" in objection(loop, replace(loose, decay_rate=rounded(1.005 * min(rates), 6)))


def test_a_malformed_periodic_proof_is_refused():
    loop, claim = clocked_claim()
    stages, P, half = claim.proof.stages, claim.proof.P, len(claim.proof.stages) // 2
    free, barred = ([k for k, stage in enumerate(stages) if bool(stage.exits) is kind] for kind in (True, False))
    entry = next(k for k in barred if not stages[k].cell)
    assert objection(loop, read_claim(claim_dict(claim), "claim")) is None
    assert "dwell" in objection(replace(loop, dwell_time=Fraction(79, 100)), claim)
    assert "range" in objection(loop, replace(claim, decay_rate=Fraction(-1)))

    def scaled(indices, factor):
        return {"P": P * np.where(np.isin(np.arange(len(P)), indices), factor, 1)[:, None, None, None]}

    sagging = P.copy()
    sagging[0, 1:-1] *= 0.5
    for word, change in (
        ("switch", scaled(range(half, len(P)), 30)),
        ("jumps", scaled([free[0]], 1 + 1e-9)),
        ("fall", {"P": sagging}),
        ("lower", {"lower": claim.proof.lower * 1.3}),
        ("positive", {"lower": -1.0}),
        ("symmetric", {"P": P + 1e-12 * np.eye(4, k=1)}),
        ("fit", {"P": P[1:]}),
        ("knots", {"knots": (*claim.proof.knots[:-1], Fraction(49, 100))}),
        ("index", {"stages": with_item(stages, 0, modes=())}),
        ("followed", {"stages": with_item(stages, free[0], then=free[0])}),
        ("followed", {"stages": with_item(stages, free[0], then=free[3])}),
        ("followed", {"stages": with_item(stages, free[1], then=entry)}),
        ("wrong stage", {"stages": with_item(stages, free[0], exits=(free[0],))}),
        ("wrong stage", {"stages": with_item(stages, free[0], exits=(free[0], free[0]))}),
        ("wrong stage", {"stages": with_item(stages, free[0], exits=(free[0], free[3]))}),
        ("start", {"stages": tuple(replace(stage, exits=()) for stage in stages)}),
    ):
        assert word in objection(loop, altered(claim, **change)), word


@pytest.mark.parametrize("points", [[1, -2, 3, 9], [9, 3, -2, 1]])
def test_a_curve_is_positive_only_if_all_of_it_is(points):
    loop, claim = clocked_claim()
    times = np.linspace(0, 1, 500)
    least = sum(math.comb(3, k) * times**k * (1 - times) ** (3 - k) * point for k, point in enumerate(points)).min()
    with precision(96):
        forms = Forms(loop, claim.proof, lambda: None)
        forms._require_positive([balls(np.array([[point - least + 0.01]])) for point in points], "dips")
        with pytest.raises(NotProved, match="dips"):
            forms._require_positive([balls(np.array([[point - least - 0.01]])) for point in points], "dips")


def test_the_overshoot_of_a_form_allows_for_the_controller_between_samples():
    loop = general(dwell=0)
    proof = proved(loop, spread=(HALF, Fraction(1))).proof
    start = proof.basis * np.array([1] * 4 + [0.3**-0.5] * 4 + [0.1**-0.5] * 2 + [0] * 2)
    extremes = np.linalg.eigvalsh(start.T @ proof.P[-1, -1] @ start).max() / proof.lower
    with precision(96):
        # Each of the four entries of ξ is bounded by itself, and then ‖U‖.
        assert Forms(loop, proof, lambda: None).overshoot(Fraction(0)) > (2 + 1) * math.sqrt(extremes)


def test_every_scheduled_law_is_checked_at_the_sample():
    loop = general(dwell=0)
    claim, (first, second) = proved(loop, spread=(HALF, Fraction(1))), loop.controller.laws
    wild = tuple(term._replace(K=term.K * 50) for term in second)
    assert "sample" in objection(replace(loop, controller=replace(loop.controller, laws=(first, wild))), claim)
    for spread in ((HALF, Fraction(20)), (Fraction(-20), Fraction(1))):
        assert "fall" in objection(loop, replace(claim, spread=spread))


def test_the_overshoot_of_a_form_is_the_root_of_its_extremes():
    loop, claim = clocked_claim()
    proof, weights = claim.proof, np.array([1, 0.5**-0.5, 0.2**-0.5, 0])
    ends = [P[-1] for stage, P in zip(proof.stages, proof.P) if stage.exits and stage.cell]
    upper = np.linalg.eigvalsh((proof.basis * weights).T @ np.array(ends) @ (proof.basis * weights)).max()
    with precision(96):
        found = float(Forms(loop, proof, lambda: None).overshoot(Fraction(1)))
    assert found == pytest.approx(math.sqrt(2 * upper / proof.lower) * math.exp(0.5))
    least = eigh(proof.basis.T @ proof.P[0, 0] @ proof.basis, np.diag([1, 0.5, 0.5, 0.5]), eigvals_only=True)[0]
    assert "lower" in objection(loop, altered(claim, lower=float(least) * 1.001))


@pytest.mark.parametrize("side", [-1, 1])
def test_a_range_of_delays_is_proved_most_of_the_way_to_the_edge_and_no_further(side):
    loop = scalar([1], -2, 1, 0.25)
    steps = (loop.delay + side * Fraction(k, 100) for k in range(1, 60))
    edge = next(delay for delay in steps if Reference(loop.varied("true_delay", delay)).held_rate() > 0)

    def reaching(end):
        return DelayRange(min(end, loop.delay), max(end, loop.delay), loop.delay, varying=True)

    claim = proved(loop, delays=reaching(loop.delay + (edge - loop.delay) * Fraction(6, 10)))
    assert objection(loop.varied("true_delay", Fraction(3)), claim) is None
    assert objection(loop, replace(claim, delays=reaching(edge)))
    assert "order" in objection(loop, replace(claim, delays=claim.delays._replace(low=Fraction(-1, 10))))


def test_the_gain_is_bracketed_by_the_steady_state():
    # ẋ = −x + u + 2w and z = 3x, with u = −x/2 held: a steady disturbance gives 4, which is the most.
    loop = scalar([-1], -0.5, 0, 0.1)
    loop = replace(loop, modes=(replace(loop.modes[0], W=exact([[2]]), Z=exact([[3]])),))
    claim = proved(loop, gain=fraction(4.05))
    assert "fall" in objection(loop, replace(claim, gain=fraction(3.99)))
    assert "range" in objection(loop, replace(claim, gain=-claim.gain))


def test_the_margin_and_the_suggestion_lie_below_the_first_unstable_period():
    # The multiplier 2 − e^h reaches −1 at ln 3.
    loop = scalar([1], -2, 1, 0)
    found = bracket(loop, "sample_time", NEVER, lambda *_: None)
    assert floats([found.certified, found.unstable]) == pytest.approx(math.log(3), rel=0.01)
    assert found.certified < math.log(3) < found.unstable
    assert proved_period(loop, NEVER) == Fraction(1, 5)
    assert proved_period(loop, NEVER, lambda sampled: sampled.sample_time < 0.03) == Fraction(1, 50)
    assert proved_period(scalar([1], -0.5, 1, 0), NEVER) is None


def test_the_margin_stops_at_a_narrow_band_of_unstable_periods():
    search = PeriodSearch(sampled("paper_example_2", 0.2), "sample_time", NEVER, lambda: None)
    search.run(True)
    assert search.unstable < 0.233
    assert Reference(search.loop.varied("sample_time", search.unstable)).held_rate() > 0
