"""The design's quick estimates, against closed forms, the reference values and the search."""

import json
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import expm
from support import DATA, loop, scalar

import certify
from bounds.core.quantities import SAMPLE_TIME, TRUE_DELAY
from bounds.numeric.candidates import QUICK
from bounds.numeric.model import build_model
from bounds.numeric.undelayed import time_scale
from bounds.runtime.deadline import NEVER
from bounds.search.cycles.fastest import worst_signals
from bounds.synthesis import batched
from bounds.synthesis.population import population_of
from bounds.synthesis.scenario import Scenario
from bounds.synthesis.tolerance import tolerance_of

REAL = json.loads((DATA / "real.json").read_text())


def real(name):
    return certify.load(DATA / "real" / f"{name}.json").problem.loop


def assess(of, cycles=(), delay=None, spread=1):
    model = build_model(of)
    scenario = Scenario(model, time_scale(of), of.delay if delay is None else delay, Fraction(spread))
    rates, figures = scenario.assess(population_of(model, [of.controller]), cycles, of.disturbances > 0)
    return rates[0], figures


def worst_of(of):
    worst = worst_signals(build_model(of), QUICK, NEVER)
    return worst.overall.rate, [cycle.signal for cycle in worst.cycles]


def test_the_matrix_functions_agree_with_scipy():
    rng = np.random.default_rng(0)
    A, B = rng.normal(size=(5, 4, 4)) - np.diag([0, 0, 1, 300]), rng.normal(size=(5, 4, 2))
    times = np.array([0, 0.003, 0.4, 1])
    flows = expm(np.multiply.outer(times, A))
    assert batched.exponential(A) == pytest.approx(flows[-1], abs=1e-9)
    assert np.moveaxis(batched.flowed(A, B, times), 2, 0) == pytest.approx(flows @ B, abs=1e-9)
    assert A @ batched.integrals(A, B, times) == pytest.approx(flows @ B - B, abs=1e-8)
    assert batched.log_radius(A) == pytest.approx(np.log(np.abs(np.linalg.eigvals(A)).max(axis=1)), abs=1e-3)


@pytest.mark.parametrize("name", REAL["systems"])
def test_every_kind_of_loop_has_its_reference_rate(name):
    of = real(name)
    expected = pytest.approx(REAL["systems"][name]["worst_rate"], rel=0.1 if of.scheduled else 0.04)
    assert assess(of, worst_of(of)[1])[0] == expected


def test_a_scenario_moves_the_plant_and_not_the_controller():
    given, delay = loop("cruise_control"), Fraction("1.3")
    rate, cycles = worst_of(TRUE_DELAY.at(given.spread(Fraction(2)), delay))
    assert assess(given, cycles, delay, 2)[0] == pytest.approx(rate, rel=0.01)


@pytest.mark.parametrize(
    ("name", "period"),
    [
        ("pendulum_observer", "0.03"),
        ("heater_smith", "17"),
        ("three_modes_scheduled", "0.3"),
        ("wood_berry", "0.8"),
        ("cruise_own_delays", "0.4"),
        ("heater_pi", "0.9"),
        ("pendulum_observer", "0.002"),
    ],
)
def test_sampled_rates_agree_with_the_search(name, period):
    of = SAMPLE_TIME.at(real(name), Fraction(period))
    rate, cycles = worst_of(of)
    assert assess(of, cycles)[0] == pytest.approx(rate, rel=0.01)


def test_the_small_gain_error_of_an_exact_predictor():
    """For ẋ = u(t − 1) and K = −2, ω|T| = 2ω/|jω + 2| rises to 2."""
    assert assess(scalar(0, -2, 1, "average").problem.loop)[1].delay_error[0] == pytest.approx(1 / 2, rel=1e-3)


@pytest.mark.parametrize("name", ["cruise_disturbed", "example_1_disturbed"])
def test_the_held_disturbance_gain(name):
    assert assess(real(name))[1].disturbance_gain[0] == pytest.approx(REAL["systems"][name]["held_gain"], rel=0.02)


@pytest.mark.parametrize("name", ["paper_example_1", "cruise_control", "resonance_long_dwell"])
def test_the_tolerance_reaches_the_reference_edges(name):
    of, edges = loop(name), REAL["edges"][name]
    expected = np.array([edges["shorter_delay"] or 0, edges["longer_delay"]]) - float(of.delay)
    found = tolerance_of(build_model(of), time_scale(of), worst_of(of)[1], NEVER)
    assert [float(edge - of.delay) for edge in found.edges] == pytest.approx(expected, rel=0.1)
