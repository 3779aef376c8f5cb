"""Limits over a range of parameters. ẋ = ax + sat u(t − 1) recovers exactly for |x(0)| < e^{−a}/a."""

import math

import certify

EDGE = math.exp(-1.02) / 1.02  # at the top of the range; the nominal plant's is 1/e


def ranged(region):
    controller = {"K": -2, "limits": [-1, 1]}
    parameters = {"a": [0.98, 1.02]}
    return certify.System([{"A": "a", "B": 1}], 1, controller, parameters=parameters, require={"region": [region]})


def test_the_region_is_that_of_the_worst_plant_and_not_of_the_nominal_one(tmp_path):
    result = certify.check(ranged(0.2))
    assert result.passed and 0.2 <= result.to_dict()["region"][0] < EDGE
    certificate = result.write(tmp_path).with_name("certificate.json")
    assert certify.verify(certificate, ranged(0.2), strict=True)

    between = ranged(round((EDGE + 1 / math.e) / 2, 4))
    assert not certify.verify(certificate, between, strict=True)
    assert certify.check(between).to_dict()["requirements"]["region"]["outcome"] == "refuted"
