"""`design` within a bound on the sensitivity. Its results are judged by polynomials and by direct searches."""

import json

import numpy as np
import pytest
from support import DATA, save, scalar

import certify
from benchmarks.classical import SingleLoop, amigo, simc
from bounds.runtime.deadline import NEVER
from certify.analysis.check.quality import quality_of
from certify.analysis.runtime import numerical_work
from certify.analysis.tuning.pid import PidTuning
from certify.building.problem import read_problem

UNLIMITED = float("inf")
REFERENCES = json.loads((DATA / "quality.json").read_text())


def designed(document, **options):
    found = certify.design(certify.System.of(read_problem(document, "loop")), time_limit=UNLIMITED, **options)
    return found, json.loads(found.system.to_json())["controller"]


def figure(result, name):
    return result.to_dict()["quality"][name]["value"]


@pytest.mark.parametrize("name", ["four_lags", "exchanger"])
def test_the_best_pi_of_a_direct_search_is_reached(name):
    best, problem = REFERENCES[name]["best_pi"], certify.load(DATA / "plants" / f"{name}.json").problem
    with numerical_work():
        controller = next(PidTuning(problem, 10, best["max_sensitivity"], NEVER).controllers(True, True))
        quality = quality_of(problem.replace(controller=controller), NEVER)
    assert controller["pid"].keys() == problem.document["controller"]["pid"].keys()
    assert quality.value("sensitivity") <= best["max_sensitivity"]
    assert quality.value("load_iae") == pytest.approx(best["load_iae"], rel=0.01)


@pytest.mark.parametrize(("rule", "lag", "guess"), [(simc, 30, -50), (amigo, 0.5, 1e-4), (simc, None, 3)])
def test_any_guess_beats_a_rule_at_its_own_sensitivity(rule, lag, guess):
    Kc, Ti = rule(2, lag, 1)
    ruled = SingleLoop([2], [lag, 1] if lag else [1, 0], 1, Kc, Kc / Ti)
    bound = float(ruled.margins()[0])
    found, controller = designed(ruled._replace(kp=guess, ki=guess).document, max_sensitivity=bound)
    tuned = ruled._replace(**controller["pid"])
    assert found.passed and tuned.margins()[0] <= bound and tuned.load_iae(300) < ruled.load_iae(300)


def test_the_default_keeps_a_pid_at_two_and_shows_both_qualities(cli):
    given = {
        "modes": [{"tf": "2*exp(-s)/(5*s + 1)"}],
        "controller": {"pid": {"Kc": 0.4, "Ti": 9, "Td": 0.1, "N": 8, "b": 0.5}},
    }
    outcome = cli("design", save("old.json", given), "-o", "new.json")
    pid = certify.load("new.json").problem.document["controller"]["pid"]
    loop = SingleLoop(
        [2], [5, 1], 1, *map(float, (pid["Kc"], pid["Kc"] / pid["Ti"], pid["Kc"] * pid["Td"], pid["Td"] / 8))
    )
    assert outcome.code == 0 and (pid["N"], pid["b"]) == (8, 0.5) and 1.98 < loop.margins()[0] <= 2
    assert ["before", "after"] in [line.split()[-2:] for line in outcome.out.splitlines()] and "load IAE" in outcome.out
    again = cli("design", "new.json", "-o", "newer.json", "--json").json
    assert "No better controller" in again["reason"] and again["after"] == again["before"]


def test_a_bound_that_cannot_be_had_fails_unless_it_is_the_default():
    """An unstable pole p behind a delay D forces |U|/|d| up to e^{pD}, and a PI needs far more."""
    given = {"modes": [{"tf": "exp(-0.4*s)/(s - 1)"}], "controller": {"pid": {"kp": 1, "ki": 1}}}
    found, _ = designed(given, max_sensitivity=2)
    assert not found.passed and "--max-sensitivity" in found.reason
    found, _ = designed(given)
    assert found.passed and 2 < figure(found.after, "sensitivity") <= found.max_sensitivity < 3.5
    assert "No tuning was found within a peak sensitivity of 2" in found.summary()


def test_a_smith_predictor_is_not_made_fragile():
    given = {
        "modes": [{"tf": "exp(-4*s)/(s + 1)"}],
        "controller": {"pid": {"kp": 0.2, "ki": 0.2}, "predictor": "smith"},
    }
    found, controller = designed(given, max_gain=1000)
    s = 1j * np.linspace(0.01, 30, 6000)
    C = (controller["pid"]["kp"] + controller["pid"]["ki"] / s) / (s + 1)
    peaks = [np.abs(1 / (1 + C * np.exp(-d * s) / (1 + C * (1 - np.exp(-4 * s))))).max() for d in (3.6, 4, 4.4)]
    assert found.passed and figure(found.after, "load_iae") < figure(found.before, "load_iae")
    assert peaks[1] <= 2 and max(peaks) <= 4.01


def test_a_required_sensitivity_is_met():
    given = {
        "modes": [{"tf": "exp(-s)/(s + 1)"}],
        "controller": {"pid": {"kp": 2, "ki": 1}},
        "require": {"sensitivity": 1.4},
    }
    found, _ = designed(given)
    assert (
        found.after.to_dict()["quality"]["sensitivity"]["certified"] == 1.4 and figure(found.after, "sensitivity") > 1.3
    )


def test_state_feedback_keeps_the_bound_too():
    """Under ẋ = k x(t − 1), the fastest gain −1/e has a sensitivity of 1.39."""
    found = certify.design(scalar(0, -2, 1), max_sensitivity=1.2, time_limit=UNLIMITED)
    s = 1j * np.linspace(0.01, 10, 4000)
    assert found.passed and 1.18 < np.abs(s / (s - float(found.system.controller.K[0, 0]) * np.exp(-s))).max() <= 1.2


@pytest.mark.parametrize("bound", [1, -3, "low"])
def test_a_bad_bound_is_refused(bound):
    with pytest.raises(certify.InputError, match="max sensitivity"):
        certify.design(scalar(0, -2, 1), max_sensitivity=bound)
