"""Switching under rules, from the file to the verdict. The reference values are from an independent prototype."""

import json
import math

import numpy as np
import pytest
from scipy.io import savemat
from support import DATA, document, save, status

import certify
from benchmarks.rules_oracle import Oracle, obeys
from bounds.runtime.deadline import NEVER
from certify.analysis.check.verdict import gather
from certify.building.problem import read_problem
from certify.certificate.file import certificate_text

REFERENCE = json.loads((DATA / "switching.json").read_text())


def given(name, **changes):
    return {**json.loads((DATA / "switching" / f"{name}.json").read_text()), **changes}


def with_modes(system, *changes):
    return {**system, "modes": [{**mode, **own} for mode, own in zip(system["modes"], changes)]}


def system_of(description):
    return certify.System.of(read_problem(description, "ruled"))


def evidence_of(description):
    return gather(system_of(description).problem.loop, None, "auto", NEVER)


def scalar(longest=1, controller=(), **more):
    """Without a delay it is stable while the drive is lost for less than 3 times its least time at work."""
    modes = [
        {"name": "on", "A": 0.5, "B": 1, "stay": [1, None]},
        {"name": "off", "A": 0.5, "B": 0, "stay": [0, longest]},
    ]
    return {"delay": 0, "modes": modes, "controller": {"K": -2, "predictor": "none", **dict(controller)}, **more}


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_loops(name, cli):
    evidence, reference = evidence_of(given(name)), REFERENCE[name]
    assert evidence.status == reference["status"]
    assert evidence.worst_rate == pytest.approx(reference["worst_rate"], rel=0.02)
    if found := evidence.counterexample:
        assert found.proved and obeys(given(name), found.signal)
    else:
        save("proof.json", certificate_text(name, evidence.model.loop, evidence.claims))
        assert cli("verify", "proof.json", DATA / "switching" / f"{name}.json", "--strict").code == 0


@pytest.mark.parametrize("name", ["outage", "both_unstable"])
def test_longest_stays_just_past_the_edge_fail(name):
    system, factor = given(name), REFERENCE[name]["unstable_longest_stay"] * 1.005
    stays = [
        {"stay": [least, longest and longest * factor]} for least, longest in (own["stay"] for own in system["modes"])
    ]
    found = evidence_of(longer := with_modes(system, *stays)).counterexample
    assert found.proved and obeys(longer, found.signal)


def test_a_certificate_is_about_its_own_rules(cli):
    evidence = evidence_of(given("gears"))
    text = certificate_text("gears", evidence.model.loop, evidence.claims)
    outcome = cli("verify", save("proof.json", text), DATA / "switching" / "gears_skipped.json")
    assert outcome.code == 1 and "switching rules differs" in outcome.out + outcome.err
    forged = json.loads(text)
    assert forged["format"] == 4 and forged["system"]["modes"][0].pop("next") == [2]
    assert cli("verify", save("forged.json", forged)).code == 1


def test_rules_that_restate_a_dwell_time_change_nothing():
    plain = document("resonance_long_dwell")
    dwell = plain["dwell_time"]
    for restated in (
        with_modes({**plain, "dwell_time": 0}, {"stay": [dwell, None], "next": [2]}, {"stay": [dwell, "inf"]}),
        with_modes({**plain, "dwell_time": 100}, {"stay": [dwell, None]}, {"stay": [dwell, math.inf], "next": 1}),
    ):
        both = [evidence_of(own) for own in (plain, restated)]
        assert both[0].worst == both[1].worst and both[0].status == "stable"
        assert len({certificate_text("same", own.model.loop, own.claims) for own in both}) == 1


@pytest.mark.parametrize(
    ("first", "second", "place", "cause"),
    [
        ({"stay": [3, 2]}, {}, "modes[1].stay", "above the longest"),
        ({}, {"stay": [0, 0]}, "modes[2].stay", "longest stay of 0"),
        ({"stay": [-1, 2]}, {}, "modes[1].stay[1]", "found -1"),
        ({"stay": 2}, {}, "modes[1].stay", "[least, longest]"),
        ({"next": [3]}, {}, "modes[1].next[1]", "from 1 to 2"),
        ({"next": ["of"]}, {}, "modes[1].next[1]", "no mode is called"),
        ({"next": [2, 1]}, {}, "modes[1].next[2]", "cannot follow itself"),
        ({}, {"next": "off"}, "modes[2].next[1]", "cannot follow itself"),
        ({}, {"next": []}, "modes[2].next", "no mode may follow"),
        ({"name": "off", "next": ["off"]}, {}, "modes[1].next[1]", "ambiguous"),
        ({"name": "2", "next": [2]}, {}, "modes[1].next[1]", "ambiguous"),
    ],
)
def test_bad_rules_are_refused_with_their_place(cli, first, second, place, cause):
    outcome = cli(save("bad.json", with_modes(scalar(), first, second)))
    assert outcome.code == 2 and f"{place}: " in outcome.err and cause in outcome.err


def test_a_matlab_file_gives_its_rules(tmp_path):
    modes = np.zeros(3, dtype=[(key, object) for key in ("A", "B", "stay", "next")])
    modes[:] = [(1, 1, [1, np.inf], []), (1, 0, [0, 0.5], 1), (1, 2, [], [1, 2])]
    savemat(tmp_path / "modes.mat", {"modes": modes, "delay": 0.1, "K": -2, "dwell_time": 3})
    rules = certify.load(tmp_path / "modes.mat").problem.loop.rules
    assert rules.stays == ((1, None), (0, 0.5), (3, None)) and rules.successors == ((1, 2), (0,), (0, 1))


@pytest.mark.parametrize("controller", [{}, {"sample_time": 0.1}])
def test_a_vast_longest_stay_is_refuted_by_a_shorter_one(controller):
    assert evidence_of(scalar(1e9, controller, delay=0.1)).counterexample.proved


def test_a_single_mode_cannot_have_a_longest_stay(cli):
    outcome = cli(save("bad.json", with_modes(scalar(), {"stay": [0, 1]})))
    assert outcome.code == 2 and "modes[1].stay: " in outcome.err


def test_the_margin_brackets_the_closed_form():
    margin = certify.margins(system_of(scalar(1.5)), only=["longest_stay"]).longest_stay
    assert 1.98 < margin.certified < 2 < margin.unstable < 2.01 and "in mode 2" in margin.note


def test_the_dwell_time_margin_is_about_the_modes_without_a_stay():
    own = certify.margins(system_of(scalar()), only=["dwell_time"]).dwell_time
    assert own.certified is None and "every mode has its own stay" in own.note
    shared = certify.margins(system_of(with_modes(scalar(dwell_time=1), {"stay": None}, {})), only=["dwell_time"])
    assert shared.dwell_time.unstable < 1 / 3 < shared.dwell_time.certified < 0.34
    assert "mode 1 only" in shared.dwell_time.note


def test_a_sweep_takes_the_longest_stay(cli):
    assert certify.sweep(system_of(scalar()), longest_stay=[2.8, 3.1]).status.tolist() == ["stable", "unstable"]
    outcome = cli("sweep", save("held.json", scalar(None)), "--longest-stay", "1:2:2")
    assert outcome.code == 2 and "no mode has a longest stay" in outcome.err


def test_the_report_and_the_code_state_the_rules(tmp_path):
    system = system_of(with_modes(scalar(controller={"sample_time": 0.1}), {"next": ["off"]}, {}))
    certify.export(system, tmp_path)
    assert "Mode 1 lasts at least 1. Mode 2 lasts at most 1." in (tmp_path / "report.md").read_text()
    assert "Mode 2 lasts at most 1." in next(tmp_path.glob("*.h")).read_text()


def test_a_fail_through_a_held_mode_mentions_stay():
    assert "`stay`" in certify.check(system_of(scalar(None))).summary()


def test_a_signal_against_the_rules_gets_a_warning_and_no_verdict():
    system = system_of(scalar(simulation={"signal": [[1, 1], [2, 9]]}))
    result = certify.check(system)
    assert result.passed and "breaks the switching rules (mode 2 is held beyond" in result.summary()
    with pytest.warns(UserWarning, match="breaks the switching rules"):
        certify.simulate(system)


def test_ranges_and_a_gain_are_proved_under_rules():
    require = {"delay": [0.1, 0.25], "varying_delay": [0.19, 0.21], "decay_rate": 0.05, "disturbance_gain": 30}
    assert certify.check(system_of(scalar(0.6, delay=0.2, require=require, disturbance=[[1]]))).passed


@pytest.mark.parametrize("period", [0.02, 0.25, 0.5])
def test_a_sampled_loop_agrees_with_the_oracle(period):
    def loop(longest):
        system = scalar(longest, {"sample_time": period}, delay=0.5)
        return {
            **system,
            "modes": [{**own, "A": [[0.5]], "B": [[own["B"]]]} for own in system["modes"]],
            "controller": {"K": [[-2]], "average": {"mode": 1}, "sample_time": period},
        }

    assert evidence_of(loop(0.5)).status == "stable"
    found = evidence_of(loop(4)).counterexample
    assert found.proved and obeys(loop(4), found.signal)
    assert Oracle(loop(4)).rate(((0, 1), (1, 4))) <= found.growth_rate * 1.001 > 0


@pytest.mark.parametrize("controller", [{}, {"sample_time": 0.25}], ids=["continuous", "sampled"])
@pytest.mark.parametrize(("highest", "outcome"), [(0.6, "stable"), (1.6, "unstable")])
def test_the_rules_hold_over_a_range_of_parameters(controller, highest, outcome):
    parameters = {"a": {"range": [0.4, highest], "nominal": 0.5}}
    system = with_modes(scalar(1, controller, delay=0.1, parameters=parameters), {"A": "a"}, {"A": "a"})
    result = certify.check(system_of(system), time_limit=3).to_dict()
    assert result["status"] == outcome
    if outcome == "unstable":
        assert obeys(system, [(mode - 1, time) for mode, time in result["counterexample"]["signal"]])


def test_a_design_may_leave_a_brief_mode_unstable():
    weak = system_of(scalar(2, {"K": -1}, delay=0.1))
    assert status(weak) == "unstable" and certify.design(weak).passed


def test_the_compared_controllers_share_an_allowed_signal():
    rows = certify.compare(system_of(scalar(0.5, delay=0.1))).to_markdown()
    assert "PASS" in rows and "breaks the switching rules" not in rows
