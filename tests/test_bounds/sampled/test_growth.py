"""The running controller's coefficients, the search on sampled loops, and the proofs that they grow."""

import json
import math
from dataclasses import replace
from fractions import Fraction
from itertools import groupby, pairwise

import pytest
from flint import arb

from benchmarks.sampled_reference import Reference
from bounds.core.exact import precision
from bounds.numeric.candidates import QUICK, Candidate, Worst
from bounds.numeric.model import build_model
from bounds.runtime.deadline import NEVER
from bounds.search.sampled.held import Characteristic
from bounds.search.sampled.worst import is_coarse, prove, worst_signals
from bounds.verifier.balls import NotProved
from bounds.verifier.stepped.growth import SampledGrowth, check
from bounds.verifier.stepped.law import coefficients
from tests.support import DATA
from tests.test_bounds.sampled.sampled_loops import general, sampled, scalar

EDGES = {name: row["sample_time"] for name, row in json.loads((DATA / "real.json").read_text())["edges"].items()}


def search(loop):
    model = build_model(loop)
    return model, worst_signals(model, QUICK, NEVER)


def accepted(loop, claim):
    try:
        with precision(192):
            check(loop, claim, lambda: None)
    except NotProved:
        return False
    return True


def test_the_coefficients_are_the_integrals_of_the_kernel_to_the_last_bit():
    found = coefficients(scalar([1], -2, 1, 0.0007))
    with precision(200):
        ends = [(arb(min(7 * i, 10000)) / 10000).exp() for i in range(1430)]
        assert found.c.ravel().tolist() == [float(2 * (a - b)) for a, b in pairwise(ends)]
    assert found.a.item() == -2 * math.e


@pytest.mark.parametrize("period", [0.3, 0.25, 0.9])
def test_rates_agree_with_an_independent_discretisation(period):
    loop = general(period, gain=6)
    model, worst = search(loop)
    reference = Reference(loop)
    for mode, held in enumerate(worst.held):
        assert held.rate == pytest.approx(reference.rate([(mode, period)]), abs=1e-9)
        root = Characteristic(model, mode, NEVER).refined(complex(held.rate, held.frequency) * 1.001)
        assert root.real == pytest.approx(held.rate, abs=1e-9)
    for cycle in worst.cycles:
        assert cycle.rate == pytest.approx(reference.rate(cycle.signal), abs=1e-3)
        # A stay may run on from one round of the cycle into the next.
        stays = [sum(time for _, time in own) for _, own in groupby(cycle.signal * 3, key=lambda entry: entry[0])]
        assert min(stays[1:-1]) > 0.5 - 1e-12
    claim, _ = prove(model, worst.cycles[0], NEVER)
    assert claim.real == pytest.approx(reference.rate(worst.cycles[0].signal), abs=1e-9)


@pytest.mark.parametrize(
    ("name", "period"), [*((n, round(1.01 * h, 5)) for n, h in EDGES.items()), ("paper_example_2", 0.25)]
)
def test_growth_is_proved_past_the_edge(name, period):
    model, worst = search(sampled(name, period))
    claim, _ = prove(model, worst.overall, NEVER)
    assert 0 < claim.growth_rate <= Reference(model.loop).rate([(k, float(t)) for k, t in claim.stays])


def test_a_cycle_is_found_where_no_held_mode_grows():
    model, worst = search(sampled("paper_example_2", 0.257))
    assert max(held.rate for held in worst.held) < 0 < worst.cycles[0].rate
    assert len(prove(model, worst.overall, NEVER)[0].stays) > 1


def test_the_hold_alone_destabilises_a_loop_with_a_million_stored_inputs():
    # The predictor is exact, so the multiplier is that of the loop without delay: 1 − 2.5.
    model = build_model(scalar([0], -2.5e6, 1, 1e-6))
    assert not is_coarse(model)
    unsampled = Worst(roots := (Candidate(-2.5e6, ((0, None),)),), (), roots)
    claim, _ = prove(model, worst_signals(model, QUICK, NEVER, (), unsampled).overall, NEVER)
    assert claim.real == pytest.approx(math.log(1.5) * 1e6)


def test_false_claims_of_growth_are_refused():
    model, worst = search(sampled("paper_example_2", 0.257))
    loop, claim = model.loop, prove(model, worst.overall, NEVER)[0]
    (first, lead), *others = claim.stays
    assert accepted(loop, claim)
    assert not accepted(replace(loop, dwell_time=Fraction(1)), claim)
    assert not accepted(loop.unsampled, claim)
    for change in (
        {"real": claim.real + 1.5 * claim.radius},
        {"radius": claim.real},
        {"imag": math.nan},
        {"stays": ((first, lead + Fraction(1, 10**12)), *others)},
        {"stays": ((first - 2, lead), *others)},
        {"stays": ()},
    ):
        assert not accepted(loop, replace(claim, **change)), change


def test_a_disc_must_hold_a_root_of_the_signal_that_it_names():
    h, stable = Fraction(1, 10), scalar([1], -2, 1, 0.1)
    assert not accepted(stable, SampledGrowth(((0, h),), 5.0, 0.0, 4.9))
    growing = scalar([1, 1], 0, 0, 0.1, dwell=0.25)
    assert accepted(growing, SampledGrowth(((0, h),), 1.0, 0.0, 0.01))
    assert not accepted(growing, SampledGrowth(((0, h),), 1.012, 0.0, 0.01))
    assert not accepted(growing, SampledGrowth(((0, 2 * h),), 0.5, 0.0, 0.01))
    for first, second, allowed in ((3, 3, True), (2, 3, False), (3, 2, False)):
        assert accepted(growing, SampledGrowth(((0, first * h), (1, second * h)), 1.0, 0.0, 0.01)) is allowed
