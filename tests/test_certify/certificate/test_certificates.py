import json
import subprocess
import sys
from functools import cache, reduce
from operator import getitem

import numpy as np
import pytest
from support import DATA, ROOT, checked, document, example, path, save

import certify
from certify.certificate.claims import KINDS


@cache
def text(name):
    return checked(name).files()["certificate.json"]


def edited(name, place, change):
    data = json.loads(text(name))
    if place[0] != "system":
        claim = next(claim for claim in data["claims"] if claim["kind"] == place[0])
        place = ("claims", data["claims"].index(claim), *place[1:])
    owner = reduce(getitem, place[:-1], data)
    owner[place[-1]] = (np.array(owner[place[-1]]) * change).tolist()
    return data


@pytest.mark.parametrize(
    ("name", "place", "factor"),
    [
        ("paper_example_2", ("system", "modes", 1, "A"), 1.02),
        ("paper_example_2", ("system", "modes", 0, "B"), 1.2),
        ("paper_example_2", ("system", "delay"), 1.05),
        ("paper_example_2", ("system", "law", 0, "K"), 0.8),
        ("paper_example_2", ("system", "law", 0, "A"), 1.05),
        ("paper_example_2", ("system", "centre", "A"), 1.1),
        ("resonance_long_dwell", ("system", "dwell_time"), 0.5),
        *(("paper_example_1", ("functional", key), -1) for key in ("P", "S", "R", "r", "lower")),
        *(
            ("paper_example_1", ("functional", key), 2)
            for key in ("decay_rate", "rate", "lower", "r", "basis", "input_scale")
        ),
        ("paper_example_1", ("functional", "overshoot"), 0.99),
        ("paper_example_1", ("functional", "upper"), 0.9),
        ("paper_example_1", ("functional", "spread", 1), 9),
        ("paper_example_1", ("radius", "radius"), 1.02),
        ("paper_example_1", ("radius", "multipliers"), -1),
        ("scalar_close_modes", ("closed-form", "decay_rate"), 1.001),
        ("scalar_close_modes", ("closed-form", "overshoot"), 0.999),
        ("scalar_close_modes", ("closed-form", "b"), 0.999),
        ("scalar_close_modes", ("closed-form", "P"), -1),
    ],
)
def test_a_changed_certificate_is_invalid(cli, name, place, factor):
    assert cli("verify", save("same.json", edited(name, place, 1))).code == 0
    outcome = cli("verify", save("changed.json", edited(name, place, factor)))
    assert outcome.code == 1 and outcome.out.startswith("INVALID")


def test_it_says_what_was_proved_and_for_which_system(cli):
    file = save("certificate.json", text("paper_example_1"))
    alone = cli("verify", file)
    assert all(words in alone.out for words in ("decay rate", "envelope factor", "radius", "not compared"))
    assert cli("verify", file, path("paper_example_1"), "--json").json["matched"] is True
    for change in ({"delay": 1.0000001}, {"dwell_time": 0}, {"controller": {"K": [-13.1, -8]}}):
        other = cli("verify", file, save("other.json", document("paper_example_1", **change)))
        assert other.code == 1 and "another system" in other.out


def test_a_certificate_must_claim_stability(tmp_path):
    data = json.loads(text("paper_example_1"))
    data["claims"] = [claim for claim in data["claims"] if claim["kind"] == "radius"]
    assert not certify.verify(save(tmp_path / "c.json", data))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda whole: whole[: len(whole) // 2], "truncated"),
        (lambda whole: "", "empty"),
        (lambda whole: "[" * 100_000, "nested"),
        (lambda whole: path("paper_example_1").read_text(), "not a certificate"),
        (lambda whole: whole.replace('"format": 2', '"format": 5'), "upgrade"),
        (lambda whole: whole.replace('"S":', '"s":'), "claims[1]"),
        (lambda whole: whole.replace('"delay": 1', '"delay": 1e999999999'), "system.delay"),
        (lambda whole: whole.replace('"order": ', '"order": 9999'), "claims[1].order"),
    ],
)
def test_a_damaged_certificate_gets_a_clear_error(cli, damage, message):
    outcome = cli("verify", save("c.json", damage(text("paper_example_1"))))
    assert outcome.code == 2 and message in outcome.err


def test_verifying_loads_no_solver():
    script = "import certify, sys; assert certify.verify(sys.argv[1]); print(*sys.modules)"
    certificate = DATA / "format_1" / "clock.certificate.json"
    modules = subprocess.check_output([sys.executable, "-c", script, certificate], text=True).split()
    assert "bounds.verifier" in modules
    assert not [
        name for name in modules if name.startswith(("clarabel", "scipy.optimize", "bounds.sdp", "bounds.methods"))
    ]


@pytest.mark.parametrize("name", ["clock", "closed_form", "layer", "no_delay"])
def test_files_of_format_1_still_open(name):
    """These files are frozen: never regenerate them."""
    assert certify.verify(DATA / "format_1" / f"{name}.certificate.json", DATA / "format_1" / f"{name}.json").valid


LATER_FORMATS = sorted(DATA.glob("format_[234]/*.certificate.json"))


@pytest.mark.parametrize("file", LATER_FORMATS, ids=lambda file: file.name.partition(".")[0])
def test_files_of_later_formats_still_open(file):
    """These files are frozen too."""
    assert certify.verify(file, file.with_name(file.name.replace(".certificate", ""))).valid


def test_every_kind_of_claim_has_a_frozen_sample():
    samples = DATA.glob("format_*/*.certificate.json")
    assert {claim["kind"] for file in samples for claim in json.loads(file.read_text())["claims"]} == set(KINDS)


def test_the_committed_reports_are_current():
    for name in ("paper_example_1", "resonance_short_dwell"):
        stored, fresh = json.loads((ROOT / "reports" / name / "result.json").read_text()), checked(name).to_dict()
        assert stored.keys() == fresh.keys()
        assert all(stored[key] == fresh[key] for key in ("verdict", "input_sha256", "generator"))
    assert certify.verify(ROOT / "reports" / "paper_example_1" / "certificate.json", example("paper_example_1"))
