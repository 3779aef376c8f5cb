from dataclasses import replace

import numpy as np
import pytest
import sympy
from mpmath import inf, mpf
from support import EXPECTED, loop

import bounds
from bounds import verifier
from bounds.closed_form.claim import closed_form_claim, loop_constants
from bounds.closed_form.symbolic import FORMULAS
from certify.reporting.check.closed_form.table import closed_form_table


def close(found, expected, tolerance=1e-6):
    return abs(mpf(found) / mpf(expected) - 1) < tolerance


@pytest.mark.parametrize("name", EXPECTED)
def test_every_reference_value(name):
    table = closed_form_table(loop_constants(loop(name), None), None)
    for key, expected in EXPECTED[name]["closed_form"].items():
        if key == "limits":
            assert all(map(close, table[key], expected))
        else:
            assert table[key] is None if expected is None else close(table[key], expected), key


def test_the_papers_printed_threshold_is_not_its_formula():
    constants = loop_constants(loop("paper_example_2"), None)
    assert close(bounds.limits(constants)[0], "0.0108865", 1e-5)
    assert close(bounds.epsilon_star(constants), "2.7303e-13", 1e-4)
    assert bounds.binding_term(constants) == 2
    assert bounds.envelope(constants) is None


def test_numeric_code_agrees_with_the_symbolic_formulas():
    c = loop_constants(loop("scalar_close_modes"), None)
    inputs = {"ε": c.epsilon, "D": c.delay, "k": c.switches, "λmin_Q": 1, "λmin_P": c.P[0, 0]}
    inputs.update({key: getattr(c, key) for key in ("norm_K", "norm_P", "M_A", "M_B", "M_H")})
    known = {sympy.Symbol(key): sympy.Float(float(value)) for key, value in inputs.items()}
    for key, formula in FORMULAS.items():
        known[sympy.Symbol(key)] = formula.subs(known).doit()
    first, second, third = bounds.limits(c)
    numeric = {
        "δ₁": bounds.delta1(c, c.epsilon),
        "δ₂": bounds.delta2(c, c.epsilon),
        "λ": bounds.lambda_(c, c.epsilon),
        "ν₁": bounds.nu1(c),
        "ν₂": bounds.nu2(c),
        "α": bounds.alpha(c, c.epsilon),
        "first limit": first,
        "α at the second limit": bounds.alpha(c, second),
        "λ at the third limit": bounds.lambda_(c, third),
        **dict(zip("bμκρξ", bounds.envelope(c))),
    }
    for key, value in numeric.items():
        assert close(value, float(known[sympy.Symbol(key)]), 1e-9), key


def test_lyapunov_solution_has_the_right_transpose():
    H, Q = np.array([[-1, 30, 0], [0, -2, 5], [0.1, 0, -9]]), np.diag([1.0, 2, 3])
    P = bounds.lyapunov_solution(H, Q)
    assert pytest.approx(-Q, abs=1e-10) == H.T @ P + P @ H
    with pytest.raises(ValueError, match="Hurwitz"):
        bounds.lyapunov_solution(-H)


def test_the_count_of_switches_is_exact():
    assert bounds.constants([(-1, 1)], 0, 2.1, 0.3).switches == 7


@pytest.mark.parametrize(("B", "K"), [(1, 0), (0, -1), (0, 0)])
def test_no_gain_or_no_input_still_gives_a_verified_bound(B, K):
    subject = loop("scalar_close_modes", modes=[{"A": a, "B": B} for a in (-1, -1.001)], controller={"K": K})
    constants = loop_constants(subject, None)
    assert (bounds.limits(constants)[2] == inf) == (K == 0)
    assert 0 < closed_form_claim(subject, constants).decay_rate < 1


def test_the_verifier_is_as_sharp_as_the_formulas_on_a_skewed_plant_near_the_threshold():
    def at(gap):
        modes = [{"A": [[-1 + sign * gap, 3], [0, -2]], "B": [0, 1]} for sign in (1, -1)]
        return loop("scalar_close_modes", dwell_time=0.03, modes=modes, controller={"K": [-0.5, -0.2]})

    subject = at(0.8 * float(bounds.epsilon_star(loop_constants(at(0), None))))
    constants = loop_constants(subject, None)
    claim = closed_form_claim(subject, constants)
    assert close(float(claim.decay_rate), bounds.envelope(constants).xi, 1e-4)
    assert "decay rate" in verifier.objection(subject, replace(claim, decay_rate=claim.decay_rate * 1001 / 1000))


def test_the_bound_holds_exactly_below_its_threshold():
    def at(gap):
        return bounds.constants([(0.1 - gap, 1), (0.1 + gap, 1)], -1, 0.1, 0.1)

    outcomes = {
        (bounds.envelope(c) is not None, c.epsilon < bounds.epsilon_star(c)) for c in map(at, np.linspace(0, 0.5, 40))
    }
    assert outcomes == {(True, True), (False, False)}
