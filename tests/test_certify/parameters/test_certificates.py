"""A certificate's family must be that of its own modes, and that of the file."""

import json

import pytest
from support import save

import certify


def lag(**k):
    return certify.System([{"A": "-k", "B": 1}], 0, {"K": -1}, parameters={"k": {"range": [1, 2], **k}})


@pytest.fixture(scope="module")
def certificate():
    return certify.check(lag()).files()["certificate.json"]


def test_it_is_for_its_own_ranges_alone(certificate, tmp_path):
    path = save(tmp_path / "c.json", certificate)
    others = (lag(), lag(varying=True), lag(range=[0.5, 2.5]))
    assert [certify.verify(path, own).matched for own in others] == [True, False, False]


def test_a_function_must_give_its_entry_at_the_nominal_values(certificate, tmp_path):
    data = json.loads(certificate)
    data["system"]["family"]["parameters"][0]["nominal"] = 1.25
    with pytest.raises(certify.InputError, match="does not fit"):
        certify.verify(save(tmp_path / "c.json", data))
