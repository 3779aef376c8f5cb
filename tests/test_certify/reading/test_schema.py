"""The schema, the reader and the writer agree on what a system file is."""

import json
import re

import pytest
from jsonschema import Draft202012Validator
from support import DATA, ROOT, document, example, save

import certify
from certify.reading.document import check_document

SCHEMA = json.loads((ROOT / "certify" / "system.schema.json").read_text())
is_valid = Draft202012Validator(SCHEMA).is_valid
LAG = {"num": [1], "den": [2, 1]}


def agree(name, good, bad):
    for change in good + bad:
        try:
            written = json.loads(example(name, **change).to_json())
        except certify.InputError:
            written = None
        assert bool(written) == is_valid(document(name, **change)) == (change in good), change
        if written:
            assert is_valid(written) and json.loads(example(name, **written).to_json()) == written


def test_the_schema_and_the_reader_agree():
    K, plant = [-12, -8], {"A": "[1 1; 1 2]", "B": [0, 1]}
    good = [
        {"format": 1, "$schema": "x", "description": "y", "delay": "1/3", "lyapunov_Q": [[1, 0], [0, "2"]]},
        {"modes": plant, "require": {"decay_rate": 0.5, "spread": 2}},
        {"controller": {"poles": ["-1+2j", "-1-2j"], "average": {"mode": 2}}},
        {"controller": {"lqr": {"Q": "[1 0; 0 1]", "R": 1}, "average": "minimax", "predictor": "per_mode"}},
        {"controller": {"K": K, "sign": -1, "average": plant}},
        {"simulation": {"x0": [1, 2], "u0": 1, "horizon": 5, "seed": 3, "signal": [[1, 2], [2, None]]}},
    ]
    bad = [
        *({"delay": value} for value in (-1, "-1", "soon", True)),
        *({"controller": {"K": K, key: 2}} for key in ("poles", "sign", "average", "predictor", "gain")),
        *(
            {"simulation": value}
            for value in ({"horizon": 0}, {"seed": 0.5}, {"signal": [[0, 1]]}, {"signal": [[1, 0]]})
        ),
        *({"modes": value} for value in ([], [{"A": 1}], [{**plant, "E": 1}])),
        *({"dwell": 1}, {"format": 2}, {"controller": {}}, {"require": {"rate": 1}}),
    ]
    agree("three_modes", good, bad)


def test_they_agree_on_delays_observers_and_disturbances():
    K, plant = [[-1, 0], [0, -1]], {"A": "[1 1; 1 2]", "B": "[1 0; 0 1]"}
    measured, weights = {**plant, "C": [1, 0], "D": 0}, {"Q": plant["B"], "R": 1}

    def system(mode=plant, controller=None, **keys):
        return {"modes": [mode, mode], "controller": controller or {"K": K}, **keys}

    good = [
        system({**plant, "delay": [1, "1/3"]}, {"K": K, "delay": "[1 2]", "sample_time": 0.1}, delay=[1, 2]),
        system(controller={"K": K, "predictor": "none", "delay": 1}),
        system(require={"delay": [2, 3], "varying_delay": "[0 1]", "disturbance_gain": 2}, disturbance="input"),
        system({**plant, "disturbance": [1, 0], "performance": [[1, 0]]}),
        system(controller={"gains": [K, plant["A"]], "predictor": "current_mode"}),
        system(measured, {"K": K, "observer": {"L": [1, 2]}, "average": measured}, simulation={"xc0": [1, 2]}),
        *(system(measured, {"K": K, "observer": value}) for value in ({"poles": [-1, -2]}, {"kalman": weights})),
    ]
    bad = [
        *(system(delay=value) for value in ([], [1, -1], [[1, 2], [3, 4]])),
        *(system(require={"delay": value}) for value in (1, [1], [1, 2, 3], [-1, 1])),
        system(require={"disturbance_gain": 0}, disturbance="input"),
        *(system(controller={"K": K, key: value}) for key, value in (("sample_time", 0), ("delay", -1))),
        system(controller={"K": K, "predictor": "smith"}),
        *(system(measured, {"K": K, "observer": value}) for value in ({}, {"L": [1, 2], "kalman": weights}, [1, 2])),
        *(system({**plant, key: value}) for key, value in (("D", 0), ("tf", LAG), ("delay", -1))),
    ]
    agree("three_modes", good, bad)


def test_they_agree_on_transfer_functions():
    good = [
        *(
            {"modes": {"tf": value}}
            for value in ([LAG], [[LAG]], "1/s", [["exp(-80s)/s"]], {"num": 1, "den": "[2 1]", "delay": 1})
        ),
        {"modes": {"tf": [[LAG, 0], [0, LAG]]}, "controller": {"tf": [[LAG, 2], [0, 1]]}},
        {"modes": {"tf": [[LAG], [LAG]]}, "controller": {"tf": [[1, 2]], "predictor": "smith", "delay": [[1], [2]]}},
        {"controller": {"pid": {"kp": [1], "ki": "1/3", "kd": 1, "filter": 0.1}, "predictor": "none"}},
        {"controller": {"tf": LAG, "predictor": "smith", "average": {"tf": {**LAG, "delay": 70}}}},
        *({"controller": {"ss": value}} for value in ({"D": 1}, {"A": -1, "B": 1, "C": 1})),
    ]
    bad = [
        *({"modes": {"tf": value}} for value in ({"num": 1}, [LAG, LAG], {**LAG, "gain": 1}, "x")),
        *({"controller": {"pid": value}} for value in ({}, {"p": 1}, {"kp": 1, "filter": 1}, {"kd": 1, "filter": -1})),
        *({"controller": {"ss": value}} for value in ({}, {"A": -1, "B": 1})),
        *({"controller": {"tf": LAG, key: value}} for key, value in (("sign", 1), ("predictor", "average"), ("K", 1))),
    ]
    agree("heater_smith", good, bad)


def test_they_agree_on_difference_equations():
    def system(plant=LAG, **controller):
        return {"modes": [{"tf": plant}], "controller": controller, "simulation": None, "lyapunov_Q": None}

    in_z, pid = {**LAG, "dt": 0.1}, {"pid": {"kp": 1, "kd": 1}, "sample_time": 0.1}
    good = [system(tf=in_z), system(tf={**LAG, "dt": True}, sample_time=1), system(tf="1/z", sample_time=1)]
    good += [system(ss={"D": 1, "dt": 1}), system(**pid, discretisation="backward")]
    good += [system(**pid, discretization="backward")]
    bad = [system(in_z, tf=LAG), system(tf={**LAG, "dt": -1}), system(**pid, discretisation="euler")]
    agree("heater_smith", good, [*bad, system(**pid, predictor="smith", smith_filter=in_z)])


def test_every_sample_is_valid_and_survives_a_round_trip(tmp_path):
    Draft202012Validator.check_schema(SCHEMA)
    for file in (*(ROOT / "certify" / "examples").rglob("*.json"), *DATA.glob("[rp][el]*/*.json")):
        text = certify.load(file).to_json()
        assert (
            is_valid(json.loads(file.read_text())) and certify.load(save(tmp_path / "s.json", text)).to_json() == text
        )


@pytest.mark.parametrize(
    ("name", "sha256"),
    [
        ("cruise_control", "3ac00f0d148607170a4a7b03b90c44cea381684713c2f39f62bd1f5d164d4cd0"),
        ("paper_example_2_predictor_1", "63bd0cb82855c6f94660755d89c565400eeaadfbe59bfc14d57967eb936be6df"),
        ("three_modes", "cfcdbe895827fd336eccb220b478768f665b112dbe06ee3067e082da4cb2d519"),
    ],
)
def test_a_file_keeps_the_hash_that_earlier_reports_show(name, sha256):
    assert example(name).problem.sha256 == sha256


FULL = [
    {
        **{"format": 1, "name": "a", "delay": 1, "dwell_time": 1, "disturbance": "input", "performance": 1},
        "modes": [{"name": "m", "A": -1, "B": 1, "C": 1, "delay": 1}],
        "controller": {"K": 1, "sign": 1, "average": {"mode": 1}, "observer": {"poles": [-1]}, "sample_time": 1},
        "require": {"decay_rate": 1, "spread": 1, "delay": [0, 1], "disturbance_gain": 1},
        "simulation": {"x0": 1, "u0": 1, "horizon": 1, "seed": 1, "signal": [[1, 1]]},
    },
    {"delay": 1, "modes": {"tf": {**LAG, "delay": 1}}, "controller": {"pid": {"kp": 1, "kd": 1, "filter": 1}}},
    {
        "modes": "exp(-s)/s",
        "controller": {"tf": 1, "predictor": "smith", "smith_filter": "1/(s + 1)"},
        "labels": {"inputs": "u", "outputs": ["y"], "time": "s"},
    },
    {"modes": {"tf": "exp(-s)/s^2"}, "controller": {"pid": {"Kc": 1, "Ti": 1, "Td": 1, "N": 1, "b": 1}}},
    {"delay": 1, "modes": {"tf": LAG}, "controller": {"tf": LAG, "predictor": "none", "delay": None}},
    {"delay": 1, "modes": {"tf": LAG}, "controller": {"ss": {"A": 1, "B": 1, "C": 1, "D": 1}}},
]
VALUES = [
    None,
    True,
    0,
    1,
    -1,
    0.5,
    "0",
    "1",
    "-1",
    "−1",
    "1/2",
    "x",
    "",
    [],
    [1],
    ["x"],
    [None],
    {},
    {**LAG, "delay": 1},
]
BEYOND_A_SCHEMA = "feeds through|improper|is zero|no effect|no disturbance|reversed|from 1 to 1,|even if it is 0|1 name"


def with_one_value_changed(value):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        for other in (*VALUES, *with_one_value_changed(item)):
            changed = value.copy()
            changed[key] = other
            yield changed


@pytest.mark.parametrize("full", FULL)
def test_they_agree_on_every_kind_of_value_in_every_place(full):
    for changed in with_one_value_changed(full):
        try:
            check_document(changed)
        except certify.InputError as error:
            assert re.search(BEYOND_A_SCHEMA, str(error)) or not is_valid(changed), error
        else:
            assert is_valid(changed), changed
