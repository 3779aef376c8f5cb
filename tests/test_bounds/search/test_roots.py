import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.special import lambertw
from support import DATA, loop, model, scalar

import certify
from bounds.core.claims import Claim
from bounds.core.exact import exact, filled
from bounds.core.loop import Controller, Loop, Mode, Predictor
from bounds.core.quantities import SAMPLE_TIME, TRUE_DELAY
from bounds.numeric.candidates import SEEDS_ONLY
from bounds.numeric.galerkin import project
from bounds.numeric.model import build_model
from bounds.runtime.deadline import NEVER
from bounds.search.counterexample import establish
from bounds.search.cycles.fastest import worst_signals
from bounds.search.held.characteristic import Characteristic
from bounds.search.held.counting import count_right_of
from bounds.search.held.delay_edge import nearest_unstable_delay
from bounds.search.held.roots import held_roots
from bounds.verifier import objection
from bounds.verifier.instability.root import RootDisc

# From an independent floating-point prototype.
REAL = json.loads((DATA / "real.json").read_text())


def stored(name):
    return certify.load(DATA / f"{name}.json").problem.loop


def rightmost(subject):
    scaled = build_model(subject)
    return max(held_roots(scaled) / scaled.time_unit, key=lambda root: root.real)


def with_everything():
    """Controller states, a reading and a law for each mode, two predictors, and a delay for each entry."""
    rng = np.random.default_rng(3)
    pool = iter(exact(matrix) for matrix in rng.normal(size=(40, 2, 2)).round(1))
    tables = [exact(table) for table in ([[0.3, 0.5], [0, 0.5]], [[0.2, 0.3], [0.5, 0.1]], [[0.1, 0.4], [0.4, 0.2]])]
    modes = tuple(Mode(next(pool), next(pool), own, next(pool), filled(2, 0), filled(0, 2)) for own in tables[:2])
    laws = tuple(tuple(Predictor(next(pool), next(pool), next(pool), tuple(row)) for row in own) for own in tables[:2])
    controller = Controller(*(next(pool) for _ in range(4)), tables[2], np.hstack([next(pool), next(pool)]), laws)
    return Loop(modes, Fraction(1, 2), Fraction(0), controller, modes[0].plant)


@pytest.mark.parametrize(
    ("name", "true_delay", "root"),
    [
        ("field/fast_root", "5", 0.13396 + 14.452j),
        ("field/fast_root_stable", "5", -0.08184 + 14.452j),
        ("paper_example_1", "1.01", 0.4232 + 37.652j),
    ],
)
def test_roots_far_up_the_axis(name, true_delay, root):
    subject = stored(name) if name.startswith("field") else loop(name)
    found = rightmost(TRUE_DELAY.at(subject, Fraction(true_delay)))
    assert found.real == pytest.approx(root.real, abs=2e-5) and found.imag == pytest.approx(root.imag, abs=1e-3)


@pytest.mark.parametrize("true_delay", ["0.999", "1.001"])
def test_a_fragile_design_is_proved_unstable(true_delay):
    subject = build_model(TRUE_DELAY.at(stored("field/fragile_design"), Fraction(true_delay)))
    assert establish(subject, worst_signals(subject, SEEDS_ONLY, NEVER), NEVER).proved


@pytest.mark.parametrize("name", ["steering", "cruise_slow_throttle", "heater_smith", "heater_pi", "wood_berry"])
def test_reference_rates(name):
    assert rightmost(stored(f"real/{name}")).real == pytest.approx(REAL["systems"][name]["worst_rate"], rel=2e-4)


def test_a_chain_of_roots_peaks_at_a_fast_resonance():
    """The loop gain is a resonance at 1e4 radians in one delay, so Re s is about the logarithm of its peak."""
    system = certify.System([([[0, 1e4], [-1e4, -1e3]], [0, 1e4])], 1, {"K": [-0.2, 0], "predictor": "none"})
    root = rightmost(system.problem.loop)
    assert root.real == pytest.approx(math.log(0.2 / (0.1 * math.sqrt(1 - 0.05**2))), abs=3e-3)
    assert root.imag == pytest.approx(1e4, rel=0.01)


def test_a_sixfold_root():
    system = certify.System([(np.eye(6, k=1), np.eye(6)[5])], 1, {"K": [-1, -6, -15, -20, -15, -6]})
    assert rightmost(system.problem.loop) == pytest.approx(-1, abs=0.02)


@pytest.mark.parametrize("gains", [[-2], [0.5], [-300], [-40, 7, -1]])
@pytest.mark.parametrize("real", [-1.5, 0.1, 2.0])
def test_counts_are_lamberts(gains, real):
    """A full change of the inputs hides that these are separate loops."""
    size = len(gains)
    mixing = np.eye(size) + np.tri(size, k=-1)
    controller = {"K": np.linalg.inv(mixing).round() @ np.diag(gains), "predictor": "none"}
    f = Characteristic(build_model(certify.System([(np.zeros((size, size)), mixing)], 1, controller).problem.loop), 0)
    expected = sum((lambertw(gain, np.arange(-500, 501)).real > real).sum() for gain in gains)
    with np.errstate(all="ignore"):
        assert count_right_of(f, real, np.zeros(0), 60_000).roots == expected


@pytest.mark.parametrize("mode", [0, 1])
def test_a_root_of_the_general_loop_is_the_galerkin_models_and_only_it_is_enclosed(mode):
    subject = with_everything()
    scaled = build_model(subject)
    values = np.linalg.eigvals(project(scaled, 16).closed()[mode]) / scaled.time_unit
    root = values[np.argmax(values.real + 1e-9 * values.imag)]
    assert held_roots(scaled)[mode] / scaled.time_unit == pytest.approx(root, abs=1e-9)
    claim = Claim(RootDisc(root.real, root.imag, 1e-4), stays=((mode, Fraction(1)),), growth_rate=Fraction(1, 100))
    assert objection(subject, claim) is None
    for miss in (1.01e-4, -1.01e-4, 1.01e-4j, 0.1):
        beside = RootDisc((root + miss).real, (root + miss).imag, 1e-4)
        assert "not shown to hold a root" in objection(subject, replace(claim, proof=beside))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"growth_rate": Fraction(1, 2) + Fraction(1, 10**30)}, "growth rate"),
        ({"growth_rate": Fraction(0)}, "growth rate"),
        ({"proof": RootDisc(1.0, 0.0, -0.25)}, "malformed"),
        ({"proof": RootDisc(1.0, math.nan, 0.5)}, "malformed"),
        ({"stays": ((-1, Fraction(1)),)}, "no mode"),
        ({"stays": ((1, Fraction(1)),)}, "no mode"),
        ({"stays": ((0, Fraction(0)),)}, "no length"),
        ({"stays": ((0, Fraction(1)),) * 2}, "only in a held mode"),
    ],
)
def test_a_root_proves_no_more_than_it_shows(change, reason):
    subject, claim = (
        scalar(1, 0, 1).problem.loop,
        Claim(RootDisc(1, 0, 0.5), stays=((0, Fraction(1)),), growth_rate=Fraction(1, 2)),
    )
    assert objection(subject, claim) is None
    assert reason in objection(subject, replace(claim, **change))
    assert "sampling" in objection(SAMPLE_TIME.at(subject, Fraction(1)), claim)


def test_no_root_is_enclosed_where_hadamards_bound_is_tight():
    claim = Claim(RootDisc(2, 0, 0.5), stays=((0, Fraction(1)),), growth_rate=Fraction(1))
    assert objection(certify.System([(1, 0)], 1, {"K": 0}).problem.loop, claim)


def test_a_sampled_root_proves_only_its_own_signal_and_rate():
    subject = SAMPLE_TIME.at(scalar(0, -3, 0).problem.loop, Fraction(1))  # x ← −2x
    scaled = build_model(subject)
    found = establish(scaled, worst_signals(scaled, SEEDS_ONLY, NEVER), NEVER)
    assert found.growth_rate == pytest.approx(math.log(2)) and objection(subject, found.claim) is None
    assert "growth rate" in objection(subject, replace(found.claim, growth_rate=Fraction(7, 10)))
    assert "no mode" in objection(subject, replace(found.claim, stays=((1, Fraction(1)),)))
    assert objection(SAMPLE_TIME.at(subject, Fraction(1, 2)), found.claim)


def test_growth_that_the_plant_cannot_excite_starts_in_the_controller():
    controller = {"ss": {"A": [[1]], "B": [[0]], "C": [[0]], "D": [[1]]}}
    subject = build_model(certify.System([{"A": -1, "B": 1, "C": 1}], 0.1, controller).problem.loop)
    found = establish(subject, worst_signals(subject, SEEDS_ONLY, NEVER), NEVER)
    assert found.root == pytest.approx(1) and not found.x0.any() and found.xc0.any()


@pytest.mark.parametrize("name", ["paper_example_1", "paper_example_2", "cart_pendulum", "four_tanks"])
def test_the_nearest_unstable_delays_are_the_references(name):
    found = [nearest_unstable_delay(model(name), *way) for way in ((-1, 0), (1, math.inf))]
    edges = (REAL["edges"][name][key] for key in ("shorter_delay", "longer_delay"))
    assert found == [edge and pytest.approx(edge, rel=5e-5) for edge in edges]


@pytest.mark.parametrize("delay", [0, 0.3])
def test_the_delay_margin_of_an_integrator(delay):
    subject = build_model(scalar(0, -2, delay).problem.loop)
    assert nearest_unstable_delay(subject, 1, 1) == pytest.approx(math.pi / 4)
    assert nearest_unstable_delay(subject, 1, 0.78) is None


def test_the_delay_margin_of_a_smith_predictor():
    assert nearest_unstable_delay(build_model(stored("real/heater_smith")), 1, 1e3) == pytest.approx(188.21, rel=1e-4)
