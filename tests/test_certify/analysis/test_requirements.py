"""All requirements hold together. The loop ẋ = −b x(t − D) is stable exactly while b·D < π/2."""

import json
import math
import re
from dataclasses import replace
from fractions import Fraction as F
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import lambertw
from support import DATA, save

import certify
from bounds.verifier import judge
from certify.reporting.check.notes.requirements import detail

JOINT = json.loads((DATA / "field" / "joint_requirements.json").read_text())
MET = {"spread": 2, "delay": [0.8, 1.2]}


def system(**require):
    return certify.load(DATA / "field" / "joint_requirements.json").replace(require=require)


@cache
def near_the_edge():
    """At spread 4 the larger b is 1.4, for which the edge is at 1.122."""
    return certify.check(system(spread=4, delay=[0.8, 1.1]).replace(disturbance=None))


def test_ranges_that_hold_alone_fail_together(cli):
    outcome = cli(save("s.json", JOINT), "--json")
    found = outcome.json["counterexample"]
    assert (outcome.code, found["spread"], found["delay"], found["proved"]) == (1, 4, 1.3, True)
    assert found["growth_rate"] == pytest.approx(lambertw(-1.4 * 1.3).real / 1.3, rel=1e-4)
    assert {need["outcome"] for need in outcome.json["requirements"].values()} == {"refuted"}
    replay = cli("simulate", "reports/s/counterexample.json", "--json").json
    assert replay["growth_rate"] == pytest.approx(found["growth_rate"], rel=0.02)
    for file in ("s.json", "reports/s/counterexample.json"):
        assert cli("verify", "reports/s/certificate-unstable.json", file, "--json").json["proves"] == "instability"
        assert cli("verify", "reports/s/certificate-unstable.json", file, "--strict").code == 1
    less = save("less.json", {**JOINT, "require": {"spread": 3.9, "delay": [0.8, 1.3]}})
    assert cli("verify", "reports/s/certificate-unstable.json", less).code == 1
    audit = cli("verify", "reports/s/certificate.json", "s.json")
    assert audit.code == 0 and "no PASS" in audit.out and "NOT PROVED" in audit.out


def test_strict_verification_confirms_a_pass_and_no_more(cli):
    assert cli(save("s.json", {**JOINT, "require": MET})).code == 0
    confirmed = cli("verify", "reports/s/certificate.json", "s.json", "--strict", "--json")
    assert (confirmed.code, confirmed.json["meets_requirements"]) == (0, True)
    save("s.json", {**JOINT, "require": {**MET, "delay": [0.8, 1.5]}})
    assert cli("verify", "reports/s/certificate.json", "s.json", "--strict").code == 1
    plain = cli("verify", "reports/s/certificate.json", "s.json", "--json")
    assert (plain.code, plain.json["meets_requirements"]) == (0, False)
    assert cli("verify", "reports/s/certificate.json", "--strict").code == 2
    assert not certify.verify("reports/s/certificate.json", "s.json", strict=True)


@pytest.mark.parametrize(
    ("key", "holds", "fails"),
    [("decay_rate", 0.03, -lambertw(-1.2 * 1.2).real / 1.2 * 1.1), ("disturbance_gain", 30, 5)],
)
def test_a_rate_and_a_gain_hold_over_the_spread_too(key, holds, fails):
    assert certify.check(system(**MET, **{key: holds})).passed
    assert certify.check(system(**{key: fails})).passed
    result = certify.check(system(**MET, **{key: fails}))
    needs = result.to_dict()["requirements"]
    assert (needs[key]["outcome"], needs["spread"]["outcome"], result.exit_code) == ("refuted", "proved", 1)
    assert "spread 2" in needs[key]["detail"] and "refuted" in result.summary().splitlines()[0]


@given(st.data())
def test_the_judge_notices_exactly_when_a_changed_claim_leaves_a_gap(data):
    findings = near_the_edge().findings
    loop, require = findings.problem.loop, findings.problem.requirements
    claims = [claim for claim in findings.certified if not claim.radius]
    assert findings.passed and sum(bool(claim.delays) for claim in claims) > 3
    chosen = claims.pop(data.draw(st.integers(0, len(claims) - 1)))
    if (cut := data.draw(st.sampled_from(["all", "spread", "delays"]))) == "spread":
        claims.append(replace(chosen, spread=(chosen.spread[0], sum(chosen.spread) / 2)))
    elif cut == "delays" and chosen.delays:
        claims.append(replace(chosen, delays=chosen.delays._replace(high=sum(chosen.delays[:2]) / 2)))
    boxes = [(claim.spread, claim.delays[:2] if claim.delays else (loop.delay,) * 2) for claim in claims]

    def samples(axis, low, high):
        ends = sorted({low, high, *(end for box in boxes for end in box[axis] if low < end < high)})
        return [*ends, *((a + b) / 2 for a, b in zip(ends, ends[1:]))]  # noqa: RUF007

    covered = all(
        any(a <= spread <= b and c <= delay <= d for (a, b), (c, d) in boxes)
        for spread in samples(0, F(1), F(4))
        for delay in samples(1, *require["delay"])
    )
    assert (not judge.unmet(loop, claims, require)) == covered


def test_verify_merges_the_pieces_and_shows_a_gap(tmp_path):
    data = json.loads(near_the_edge().files()["certificate.json"])
    whole = certify.verify(save(tmp_path / "c.json", data), near_the_edge().system)
    assert data["format"] == 4 and whole.meets_requirements and "GAP" not in whole.summary()
    (line,) = (
        line for line in whole.proved if line.startswith("exponential stability at every spread") and "delay" in line
    )
    assert "every spread from 1 to 4 and every constant true delay from 0.8 to 1.1" in line
    data["claims"].remove(next(claim for claim in data["claims"] if (claim.get("delays") or {}).get("low") == 0.8))
    holed = certify.verify(save(tmp_path / "c.json", data), near_the_edge().system)
    assert holed.valid and not holed.meets_requirements and "NOT PROVED at every spread" in holed.summary()


@pytest.mark.parametrize(
    "modes",
    [
        [{"tf": {"num": [1], "den": [1, 0]}}],
        [{"A": "-1/3", "B": 1}],
        [{"A": 0, "B": 1, "C": 1}, {"A": 0, "B": 1, "C": 0.9}],
        [{"A": 0, "B": 1, "delay": 0.9}, {"A": 0, "B": 1}],
    ],
)
def test_a_spread_that_varies_nothing_gets_a_warning(modes):
    result = certify.check(certify.System(modes, 1, {"pid": {"kp": 0.5}}, require={"spread": 100}))
    assert all("require.spread varies nothing" in text for text in (result.summary(), result.to_markdown()))
    assert "100" not in result.to_dict()["requirements"]["spread"]["detail"]


def test_one_counterexample_is_told_once():
    summary = certify.check(system(spread=4, delay=[0.8, 1.3]).replace(disturbance=None)).summary()
    assert summary.count("grows at") == 1 and "Required spread of 4 and delay range 0.8 to 1.3: refuted" in summary


def test_every_figure_says_what_it_covers():
    lines = near_the_edge().summary().splitlines()
    assert sum(line.strip().startswith("Required") and "proved" in line for line in lines) == 2
    assert all("at the given delay and spread" in line for line in lines if "decay rate" in line)
    # The word is kept for the step response, where it is a percentage.
    shown = (near_the_edge().summary() + near_the_edge().to_markdown()).lower()
    assert set(re.findall(r"overshoot[ |]*[\d.]*(.)", shown)) == {"%"}


def test_assert_stable_takes_every_key_and_warns_when_it_asks_for_less(recwarn):
    strict = system(decay_rate=0.15)
    assert certify.assert_stable(
        strict,
        decay_rate=0.16,
        delay=[0.95, 1.01],
    )
    assert not recwarn.list
    with pytest.warns(UserWarning, match="replaces the system's own required decay rate of 0.15"):
        certify.assert_stable(strict, decay_rate=0.1)
    with pytest.raises(AssertionError, match="refuted"):
        certify.assert_stable(strict, delay=[1, math.pi / 2])
    with pytest.raises(certify.InputError, match="unknown key"):
        certify.assert_stable(strict, jitter=1)


def test_strict_verification_compares_the_exported_code(cli, tmp_path):
    sampled = {"delay": 0.5, "modes": [{"A": 0, "B": 1}], "controller": {"K": -1, "sample_time": 0.25}}
    assert cli("export", save("s.json", sampled), "-o", "out", "--prefix", "speed").code == 0
    save("out/main.c", "int main(void) { return 0; }\n")
    command = ("verify", "out/certificate.json", "s.json", "--strict")
    assert cli(*command).code == 0 and "speed.c" in cli(*command).out
    for name, old, new in (
        ("speed.c", "-1.0000", "-1.0001"),
        ("speed.h", " * Do not edit.", " */ #define double float /*"),
        ("speed.h", " * Do not edit.", " *\\\r/ #define double float /*"),
        ("speed.py", "# Do not edit.", "import os #"),
        ("speed.py", "# Do not edit.", "# coding: utf-7"),
        ("speed.c", "/* speed.c", "int x; /* speed.c"),
    ):
        original = (tmp_path / "out" / name).read_text()
        assert old in original
        save(f"out/{name}", original.replace(old, new, 1))
        assert cli(*command).code == 1 and name in cli(*command).out and cli(*command[:-1]).code == 0
        save(f"out/{name}", original)


def test_a_moving_delay_that_is_not_proved_is_not_called_constant():
    stored = DATA / "format_4" / "spread_and_delay.certificate.json"
    lines = certify.verify(stored, system(**MET, varying_delay=[0.9, 1.1])).summary().splitlines()
    assert "NOT PROVED" in lines[-1] and "moves at any speed" in lines[-1] and "constant" not in lines[-1]


def test_an_undecided_range_says_which_part_is_proved():
    findings = near_the_edge().findings
    kept = [claim for claim in findings.figures.claims if not (claim.delays and claim.delays.high > 1)]
    fewer = replace(findings)
    vars(fewer)["certified"] = kept
    (words,) = (detail(need, fewer) for need in fewer.requirements if need.key == "delay")
    proved, _, left = words.partition("; but no proof was found")
    assert "every spread from 1 to 4 and every constant true delay from 0.8 to 1" in proved and "1.1" not in proved
    assert "every constant true delay from 1 to 1.1" in left
