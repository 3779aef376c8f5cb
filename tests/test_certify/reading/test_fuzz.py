"""Whatever a reader is given, it returns a system that survives a round trip, or raises `InputError`."""

import io
import json
import os
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from support import DATA, save

import certify

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "300"))
FULL = {
    "name": "n",
    "delay": 1,
    "dwell_time": "1/3",
    "modes": [{"name": "a", "A": [[1, 1], [1, 2]], "B": [0, 1]}, {"A": "[1 1; 1 2.1]", "B": [[0], [1]]}],
    "controller": {"poles": ["-1+2j", "-1-2j"], "sign": 1, "average": {"mode": 1}, "predictor": "average"},
    "lyapunov_Q": [[1, 0], [0, 1]],
    "require": {"spread": 2},
    "simulation": {"x0": [1, 2], "u0": 0, "horizon": 5, "seed": 1, "signal": [[1, 2], [2, None]]},
}
OTHER = {**FULL, "controller": {"lqr": {"Q": [[1, 0], [0, 1]], "R": 1}, "average": "minimax"}}
OBSERVED = {
    "delay": [1, 0.5],
    "modes": [
        {"A": [[0, 1], [1, 0]], "B": [[1, 0], [0, 1]], "C": [1, 0], "D": 0, "delay": [1, 2], "disturbance": [0, 1]},
        {"A": [[0, 1], [2, 0]], "B": [[1, 0], [0, 1]], "C": [1, 0], "performance": [0, 1]},
    ],
    "controller": {"poles": [-1, -2], "observer": {"poles": [-3, -4]}, "delay": [2, 1], "sample_time": 0.1},
    "disturbance": [1, 0],
    "require": {"delay": [1, 2], "varying_delay": [1, 1.5], "disturbance_gain": 3},
    "simulation": {"xc0": [1, 2], "horizon": 5},
}
SCHEDULED = {
    **OBSERVED,
    "controller": {
        "gains": ["[1 0; 0 1]", [[1, 2], [3, 4]]],
        "predictor": "current_mode",
        "observer": {"kalman": {"Q": [[1, 0], [0, 1]], "R": 1}},
        "average": {"A": [[0, 1], [1, 0]], "B": [[1, 0], [0, 1]], "C": [1, 0]},
    },
    "require": None,
}
_ROWS = [[{"num": [1], "den": [1, 0], "delay": 2}, {"num": [1, 2], "den": [1, 1, 0]}], [0, {"num": 1, "den": [2, 1]}]]
COMPENSATED = [
    {"delay": 1, "modes": [{"tf": _ROWS}, {"tf": _ROWS, "delay": 2}], "controller": controller, "disturbance": "input"}
    for controller in (
        {"pid": {"kp": [1, 2], "ki": 1, "kd": [0, 1], "filter": 0.1}, "predictor": "smith", "delay": [[1, 2], [3, 4]]},
        {"tf": [[{"num": [1, 1], "den": [1, 0]}, 0], [1, 2]], "predictor": "smith", "average": {"tf": _ROWS}},
        {"ss": {"A": -1, "B": [1, 0], "C": [1, 2], "D": "[1 0; 0 1]"}},
    )
]
_BUFFER = io.BytesIO()
savemat(
    _BUFFER, {"A": np.array([np.eye(2), [[1]]], dtype=object)[:1], "B": [[0], [1]], "K": [[1, 2]], "D": 1, "name": "n"}
)
SAMPLES = {
    "json": json.dumps(FULL).encode(),
    "jsonc": json.dumps(COMPENSATED[0]).encode(),
    "yml": b"delay: 1\nmodes:\n  tf: {num: [5], den: [38 1], delay: 2}\ncontroller:\n  pid: {kp: 1, ki: 1/9}\n",
    "yaml": b"delay: &d 1\nmodes:\n  - A: [1 1; 1 2]\n    B: [0, *d]\ncontroller: {K: [-1, '2']}\n",
    "toml": b'delay = 1.0\ncontroller.K = [1, 2]\n[[modes]]\nA = "[1 1; 1 2]"\nB = [0, 1]\n',
    "mat": b"MATLAB".ljust(116) + _BUFFER.getvalue()[116:],
}
TOKENS = [bytes([code]) for code in b"[]{},;:\"'\\/*&!-e9 \n\0\xff"] + [
    b"e99",
    b"nan",
    b"null",
    b"1979-05-27",
    b"\\ud800",
]
EDITS = st.lists(
    st.tuples(st.integers(0, 9999), st.integers(0, 4), st.sampled_from(TOKENS) | st.binary(max_size=4)), max_size=4
)
LEAVES = (
    st.sampled_from([None, True, 0, -1, 2, 1e100, 1e-300, "", "[]", "[1;]", "1e5000/3", "2j", "mean", "smith", "input"])
    | st.floats()
    | st.text("01.,;/[] -ej'\n", max_size=9)
)
VALUES = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["A", "B", "K", "mode", "num", "den", "tf"]), inner)
    ),
    max_leaves=6,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def round_trip(file):
    try:
        text = certify.load(file).to_json()
    except certify.InputError as error:
        assert str(error).startswith(str(file)) and "\n" not in str(error)
    else:
        assert certify.load(save(file.with_name("again.json"), text)).to_json() == text


def replaced(tree, data):
    if not isinstance(tree, dict | list) or not tree or data.draw(st.integers(0, 5)) == 5:
        return data.draw(VALUES)
    key, copy = data.draw(st.sampled_from(list(tree if isinstance(tree, dict) else range(len(tree))))), tree.copy()
    copy[key] = replaced(tree[key], data)
    return copy


@pytest.mark.filterwarnings("ignore::UnicodeWarning")
@pytest.mark.parametrize("kind", SAMPLES)
@settings(max_examples=EXAMPLES)
@given(EDITS)
def test_damaged_bytes(folder, kind, edits):
    content, file = bytearray(SAMPLES[kind]), folder / f"s.{kind}"
    for place, length, new in edits:
        place %= len(content)
        content[place : place + (len(new) if kind == "mat" else length)] = new
    file.write_bytes(content)
    assert edits or certify.load(file)
    round_trip(file)


@settings(max_examples=2 * EXAMPLES)
@given(st.sampled_from([FULL, OTHER]), st.data())
def test_wrong_values(folder, description, data):
    round_trip(save(folder / "s.json", replaced(description, data)))


@settings(max_examples=2 * EXAMPLES)
@given(st.sampled_from([OBSERVED, SCHEDULED, *COMPENSATED]), st.data())
def test_wrong_values_in_a_loop_of_another_kind(folder, description, data):
    round_trip(save(folder / "s.json", replaced(description, data)))


def test_the_descriptions_are_sound_before_they_are_damaged(folder):
    assert all(certify.load(save(folder / "s.json", each)) for each in (FULL, OTHER, OBSERVED, SCHEDULED, *COMPENSATED))


@settings(max_examples=EXAMPLES)
@given(st.sampled_from(["closed_form", "layer", "no_delay"]), st.data())
def test_wrong_values_in_a_certificate(folder, name, data):
    changed = replaced(json.loads((DATA / "format_1" / f"{name}.certificate.json").read_text()), data)
    with suppress(certify.InputError):
        outcome = certify.verify(save(folder / "c.json", changed))
        assert bool(outcome.proved) == outcome.valid
