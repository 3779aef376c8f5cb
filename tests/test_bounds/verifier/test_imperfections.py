"""The general loop's signals against quadrature, and each imperfection's term against its lemma."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from numpy.polynomial.legendre import legval
from scipy.integrate import quad_vec
from scipy.linalg import expm

import certify
from bounds import verifier
from bounds.core.claims import NO_LAYER, Functional, Segment
from bounds.core.exact import floats, precision
from bounds.core.quantities import SAMPLE_TIME, TRUE_DELAY
from bounds.core.statement import DelayRange
from bounds.methods.functional.clocks import common_tracks
from bounds.methods.functional.templates import FUNCTIONAL
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.runtime.deadline import NEVER
from bounds.verifier.balls import balls, midpoints
from bounds.verifier.quadratic.dynamics import Dynamics
from bounds.verifier.quadratic.imperfections.delay_error import by_moments, by_slope
from bounds.verifier.quadratic.imperfections.disturbance import disturbance
from bounds.verifier.quadratic.imperfections.hold import hold
from bounds.verifier.quadratic.imperfections.rounding import rounding
from bounds.verifier.stepped import law as stepped_law

RATE, SCALE, ORDER = 0.25, np.array([2.0, 0.5]), 3
F = Fraction


def general_loop(scheduled=False, **controller):
    """Two inputs, an observer, and delays that all differ."""
    rng = np.random.default_rng(3)

    def matrix(*shape):
        return rng.normal(size=shape).round(2)

    C = matrix(1, 2)
    modes = [
        {"A": matrix(2, 2), "B": matrix(2, 2), "C": C + scheduled * k, "delay": delays}
        for k, delays in enumerate(([0.3, 1.25], [0, 0.3]))
    ]
    gains = {"gains": [matrix(2, 2), matrix(2, 2)]} if scheduled else {"K": matrix(2, 2)}
    controller = {**gains, "observer": {"L": matrix(2, 1)}, "delay": [0.5, 1], **controller}
    system = certify.System(modes, [0.3, 1], controller, 1, disturbance=matrix(2, 1), performance=matrix(1, 2))
    return system.problem.loop


def dynamics_of(loop, imperfection=None):
    moments, eye = imperfection.moments if imperfection else 0, np.eye(2)
    size = loop.size + 2 * (ORDER * (len(loop.taps) - 1) + moments)
    older = (Segment(ORDER, NO_LAYER, eye, eye),) * (len(loop.taps) - 2)
    basis = np.eye(size)
    functional = Functional(ORDER, NO_LAYER, F(RATE), SCALE, basis, basis[None], eye, eye, 1, common_tracks(2), older)
    extra = {"slope e": 2, "rounding u": 2, **(imperfection.variables if imperfection else {})}
    return Dynamics(loop, functional, extra, NEVER.check)


@pytest.fixture(autouse=True)
def precise():
    with precision(128):
        yield


def integral(function, start, end):
    return quad_vec(function, float(start), float(end), epsrel=1e-12)[0]


def kernel(term, age):
    K, G, L, delays = floats(term.K), floats(term.A), floats(term.B), floats(term.delays)
    return K @ np.array([expm(G * (1 - own + age)) @ column * (age < own) for own, column in zip(delays, L.T)]).T


@pytest.mark.parametrize(("mode", "law"), [(0, 0), (1, 1), (1, 0)])
def test_every_signal_along_a_true_input(mode, law):
    """The weighted input is a polynomial that the basis holds whole, so e and e′ are 0."""
    loop, rng = general_loop(scheduled=True), np.random.default_rng(0)
    plant, controller, term, taps = loop.modes[mode], loop.controller, loop.law_in(law)[0], floats(loop.taps)
    extra = {"disturbance": 1, "hold u": 2, "hold y": 1, "rounding x": 2, "gap 1": 2, "gap 2": 2, "gap 3": 2}
    dynamics = dynamics_of(loop, hold(loop)._replace(variables=extra))
    coefficients, x = rng.normal(size=(ORDER, 2)), rng.normal(size=4)
    given = {name: rng.normal(size=size) for name, size in {**extra, "rounding u": 2}.items()}

    def u(t):
        return t ** np.arange(ORDER) @ coefficients

    def U(t):
        return u(t) * math.exp(-RATE * t) / SCALE

    def eta(t):
        def moments(s, start, end):
            ell = legval(1 - 2 * (s - start) / (end - start), np.diag(np.sqrt(2 * np.arange(ORDER) + 1)))
            return np.kron(ell / math.sqrt(end - start), u(t - s))

        return np.concatenate([integral(lambda s, e=e: moments(s, *e), *e) for e in zip(taps, taps[1:])])  # noqa: RUF007

    def stored(t):
        return sum(integral(lambda s: kernel(term, s) @ U(t - s), *ends) for ends in ((0, 0.5), (0.5, 1)))

    # The lag makes the input that enters now the polynomial's own value.
    gain = floats(term.K) @ expm(floats(term.A))
    given["hold u"] = SCALE * (gain @ x[2:] + stored(0)) + given["rounding u"] - u(0)
    given.update({"y": np.concatenate([x, eta(0)]), **{f"v{k}": u(-tap) for k, tap in enumerate(taps) if k}})
    w = sum(midpoints(dynamics.variable(name, len(value))).T @ value for name, value in given.items())

    def fed(B, delays, gaps):
        late = {d: U(-float(d)) + gaps.get(d, 0) * math.exp(RATE * d) / SCALE for d in set(delays.flat)}
        return np.array([sum(float(B[i, k]) * late[delays[i, k]][k] for k in range(2)) for i in range(2)])

    gaps = {delay: given[f"gap {k}"] for k, delay in enumerate(loop.plant_delays, 1)}
    of_X = floats(plant.A) @ x[:2] + fed(plant.B, plant.delays, gaps) + floats(plant.W) @ given["disturbance"]
    reading = floats(loop.modes[law].C) @ x[:2] - given["hold y"]
    of_estimate = floats(controller.A) @ x[2:] + floats(controller.L) @ reading + given["rounding x"]
    of_estimate += fed(controller.B, controller.delays, {})
    signals, step = dynamics.signals(plant, law), 1e-4
    expected = np.concatenate([np.concatenate([of_X, of_estimate]) + RATE * x, (eta(step) - eta(-step)) / (2 * step)])
    assert midpoints(signals.taps[0]) @ w == pytest.approx(u(0), abs=1e-9)
    assert midpoints(signals.flow) @ w == pytest.approx(expected, abs=1e-6)
    slope = SCALE * (gain @ of_estimate + (stored(step) - stored(-step)) / (2 * step))
    assert midpoints(dynamics.law_slope(signals)) @ w == pytest.approx(slope, abs=1e-5)
    assert midpoints(dynamics.reading_slope(signals)) @ w == pytest.approx(floats(loop.modes[law].C) @ of_X)


def test_the_remainders_of_the_law_and_of_its_slope():
    loop = general_loop()
    dynamics, (term,) = dynamics_of(loop), loop.law
    nodes, weights = np.polynomial.legendre.leggauss(20)

    def remainder(function):
        total = 0
        for start, end in zip(floats(loop.taps), floats(loop.taps[1:])):
            ages = start + (end - start) * (nodes + 1) / 2
            values = np.array([(SCALE[:, None] * function(s) / SCALE).ravel() * math.exp(RATE * s) for s in ages])
            total += np.polyfit(nodes, values, ORDER - 1, w=weights**0.5, full=True)[1].sum() * (end - start) / 2
        return total**0.5

    signals = dynamics.signals(loop.modes[0], 0)
    on_e = midpoints(signals.taps[0] * dynamics.variable("e", 2).transpose())
    on_slope_e = midpoints(dynamics.law_slope(signals) * dynamics.variable("slope e", 2).transpose())
    assert on_e == pytest.approx(np.eye(2) * remainder(lambda s: kernel(term, s)), rel=1e-6)
    derivative = remainder(lambda s: (kernel(term, s + 1e-5) - kernel(term, s - 1e-5)) / 2e-5)
    assert on_slope_e == pytest.approx(np.eye(2) * derivative, rel=1e-4)


class Sample:
    """One random ω, with random weights, and an imperfection's term there."""

    def __init__(self, loop, imperfection):
        rng, self.dynamics = np.random.default_rng(1), dynamics_of(loop, imperfection)
        roots = {name: rng.normal(size=(size, size)) for name, size in imperfection.weights.items()}
        self.N = {name: root @ root.T for name, root in roots.items()}
        self.w, self.signals = rng.normal(size=self.dynamics.width), self.dynamics.signals(loop.modes[1], 1)
        term = imperfection.term(self.dynamics, self.signals, {name: balls(N) for name, N in self.N.items()})
        self.term, self.slope = self.w @ midpoints(term) @ self.w, self.at(self.dynamics.law_slope(self.signals))

    def at(self, signal, size=2):
        return midpoints(self.dynamics.variable(signal, size) if isinstance(signal, str) else signal) @ self.w

    def square(self, name, vector):
        return vector @ self.N[name] @ vector


def test_the_holds_term():
    loop = general_loop(sample_time=0.4)
    s = Sample(loop, hold(loop))
    d, q = np.append(s.at("hold u"), s.at("hold y", 1)), np.append(s.slope, s.at(s.dynamics.reading_slope(s.signals)))
    size = (0.8 / math.pi * math.exp(0.4 * RATE)) ** 2 * s.square("hold", q) - s.square("hold", d)
    assert s.term == pytest.approx(size + 2 * d @ s.N["hold phase"] @ (q + RATE * d))


@pytest.mark.parametrize(
    ("period", "varying", "product"), [(0, False, 0.3 * 0.3), (0, True, 0.3 * 0.4), (0.25, False, 0.5 * 0.3)]
)
def test_the_term_for_a_wrong_delay(period, varying, product):
    loop = SAMPLE_TIME.at(general_loop(), F(period))
    s = Sample(loop, by_slope(loop, DelayRange(F("0.9"), F("1.3"), F(1), varying)))
    b, of_rounding = product * math.exp(2 * RATE * (0.3 + period)), 4e4 / period**2 if period else 0
    expected = sum(
        b * (1.001 * s.square(name, s.slope) + of_rounding * s.square(name, s.at("rounding u")))
        - s.square(name, s.at(name))
        for name in ("gap 1", "gap 2", "gap 3")
    )
    assert s.term == pytest.approx(expected, rel=1e-9)


def test_the_moments_term():
    loop = general_loop(scheduled=True)
    s = Sample(loop, by_moments(loop, DelayRange(F("0.7"), F("1.1"), F(1))))
    u, expected = s.at(s.signals.taps[0]) * math.exp(0.3 * RATE), 0
    moments, rates = s.at("y", s.dynamics.y.nrows())[-6:].reshape(3, 2), s.at(s.signals.flow)[-6:].reshape(3, 2)
    for k, tap in enumerate((0, 1, 4), 1):
        gap = s.at(f"gap {k}")
        expected += s.square(f"arrival {k}", u) - s.square(f"arrival {k}", s.at(s.signals.taps[tap]) + gap)
        expected += s.square(f"moment {k}", 0.3 * u) - s.square(f"moment {k}", moments[k - 1])
        assert rates[k - 1] == pytest.approx(RATE * moments[k - 1] - gap)
    assert s.term == pytest.approx(expected)


def test_the_disturbances_term():
    loop = general_loop()
    s = Sample(loop, disturbance(loop, F(3)))
    z = floats(loop.modes[1].Z) @ s.w[:2]
    assert s.term == pytest.approx(s.square("gain", z) - 9 * s.square("gain", s.at("disturbance", 1)))


@pytest.mark.parametrize("row", range(4))
def test_the_bound_on_rounding_covers_the_running_controllers_coefficients(row):
    loop, h = general_loop(sample_time=0.2), 0.2
    imperfection, running = rounding(loop), stepped_law.coefficients(loop)
    dynamics, weights = dynamics_of(loop, imperfection), {"rounding": balls(np.diag(np.eye(4)[row]))}
    signals, C = dynamics.signals(loop.modes[0], 0), np.abs(floats(loop.modes[0].C))
    of_input = np.hstack([abs(running.a[0]) @ C, abs(running.b[0]), abs(running.c[0]).sum(axis=0) / SCALE])
    of_state = np.hstack([abs(running.Gamma) @ C, abs(running.Phi), abs(running.g).sum(axis=0) / SCALE])
    spread = np.eye(2) / h + np.abs(floats(loop.controller.A))
    least = np.vstack([SCALE[:, None] * of_input, spread @ of_state])[row] * 2.0**-52 * math.exp(RATE * 1.45)
    factors = 10 * least**2
    sources = np.vstack([midpoints(dynamics.x), h * midpoints(signals.velocity), midpoints(signals.taps[0])])
    errors = np.vstack([midpoints(dynamics.variable(name, 2)) for name in ("rounding u", "rounding x")])[row]
    form = midpoints(imperfection.term(dynamics, signals, weights) + balls(np.outer(errors, errors)))
    found = np.linalg.lstsq(np.array([np.outer(own, own).ravel() for own in sources]).T, form.ravel() * 1e30)[0] / 1e30
    assert found[:4] == pytest.approx(found[4:8], rel=1e-6, abs=1e-40)
    assert (found[4:] >= factors * (1 - 1e-6) - 1e-40).all() and found.max() < 1e-26
    # Only a quarter of the oldest period lies within the delay of 1.25.
    assert float(imperfection.initial(dynamics, weights)) == pytest.approx(4 * found[8:] @ SCALE**2, rel=1e-6, abs=0)


def integrator(delay=0, modes=1, **controller):
    """ẋ = u + w under u = −x."""
    system = certify.System([(0, 1)] * modes, delay, {"K": -1, "predictor": "none", **controller}, disturbance=1)
    return system.problem.loop


def proof(loop, **goal):
    about = goal["delays"].about if "delays" in goal else loop.delay
    target = Goal(build_model(TRUE_DELAY.at(loop, about)), **goal)
    return next(
        filter(None, (Prover(NEVER).attempt(target, template) for template in FUNCTIONAL.offers(target)[:2])), None
    )


def test_the_hold_reaches_wirtingers_limit_on_an_integrator():
    """The lag's loop gain is 2h/π · |s/(s + 1)|."""
    claim = proof(integrator(sample_time=1.56))
    assert claim and "fall" in verifier.objection(integrator(sample_time=1.58), claim)
    assert "weights" in verifier.objection(integrator(), claim)
    assert "weights" in verifier.objection(integrator(sample_time=0.01), proof(integrator()))


@pytest.mark.parametrize("name", ["hold", "hold phase", "rounding", "slope remainder"])
def test_a_weight_must_be_positive(name):
    loop = integrator(0.1, sample_time=0.1)
    claim = proof(loop)
    functional = claim.proof.functional
    negated = replace(functional, weights={**functional.weights, name: -functional.weights[name]})
    assert f"of the {name} is not" in verifier.objection(
        loop, replace(claim, proof=replace(claim.proof, functional=negated))
    )


def test_the_size_conditions_count_the_slopes_remainder_and_the_initial_rounding():
    loop = integrator(0.1, sample_time=0.1, predictor="average")
    claim = proof(loop)
    functional = claim.proof.functional
    for name, weight, failure in (
        ("slope remainder", functional.R, "R − rI"),
        ("rounding", np.eye(1) * 1e40, "S + DR"),
    ):
        changed = replace(functional, weights={**functional.weights, name: weight})
        assert failure in verifier.objection(loop, replace(claim, proof=replace(claim.proof, functional=changed)))


def test_the_gain_of_a_first_order_lag_is_one():
    claim = proof(integrator(), gain=F("1.001"))
    assert claim and "fall" in verifier.objection(integrator(), replace(claim, gain=F("0.999")))
    assert "positive" in verifier.objection(integrator(), replace(claim, gain=-claim.gain))
    assert "rate 0" in verifier.objection(integrator(), replace(claim, proof=replace(claim.proof, rate=F(-1))))
    undisturbed = certify.System([(0, 1)], 0, {"K": -1}).problem.loop
    assert "no disturbance" in verifier.objection(undisturbed, claim)


def test_a_range_is_sharp_where_small_gain_is():
    """About no delay, the gap's loop gain is μ·|s/(s + 1)|."""
    loop, delays = integrator(), DelayRange(F(0), F("0.999"), F(0), varying=True)
    claim = proof(loop, delays=delays)
    assert verifier.objection(integrator(5), claim) is None
    for change, failure in (
        ({"high": F("1.001")}, "fall"),
        ({"varying": False}, "size"),
        ({"low": F(-1)}, "negative"),
        ({"about": F(1)}, "order"),
        ({"about": F("0.5")}, "order does not suit"),
    ):
        assert failure in verifier.objection(loop, replace(claim, delays=delays._replace(**change)))
    assert "decay rate" in verifier.objection(loop, replace(claim, decay_rate=F(1, 100)))
    assert "large enough" in verifier.objection(loop, replace(claim, proof=replace(claim.proof, P=-claim.proof.P)))


def test_a_varying_delay_is_not_a_constant_one():
    """ẋ = −x(t − D(t)) can grow once D may pass 3/2, although every constant D below π/2 is stable."""
    loop, delays = integrator(1), DelayRange(F("0.9"), F("1.2"), F("1.05"))
    claim = proof(loop, delays=delays._replace(varying=True))
    assert claim and proof(loop, delays=DelayRange(F(0), F("1.51"), F("0.755"), True)) is None
    scheduled = certify.System([(0, 1)] * 2, 1, {"gains": [-0.5, -0.6], "predictor": "none"}).problem.loop
    constant = proof(scheduled, delays=delays)
    assert "jumps" in verifier.objection(scheduled, replace(constant, delays=delays._replace(varying=True)))


def test_a_sampled_controller_may_run_the_old_modes_law():
    """Each gain suits its own mode, and destabilises the other until the next sample."""

    def loop(dwell_time):
        controller = {"gains": [-1, 1], "predictor": "none", "sample_time": 0.1}
        return certify.System([(0, 1), (0, -1)], 0, controller, dwell_time).problem.loop

    goal = Goal(build_model(loop(1)))
    templates = [template for template in FUNCTIONAL.offers(goal) if template.seconds < 0.1]
    assert any(Prover(NEVER).attempt(goal, template) for template in templates)
    # One P with the same matrices would do if the law always matched the mode.
    matched = proof(certify.System([(0, 1)] * 2, 0, {"K": -1, "sample_time": 0.1}).problem.loop)
    assert "fall" in verifier.objection(loop(0), matched)
