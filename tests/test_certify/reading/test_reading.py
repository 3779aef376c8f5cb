import io
import json
import sys
from fractions import Fraction

import numpy as np
import pytest
from scipy.io import savemat
from support import example, save

import certify

CLEAN = """{"name": "café", "delay": 1, "dwell_time": 0.25,
"modes": [{"A": [[1, 1], [1, 2]], "B": [[0], [1]]}, {"A": [[1, 1.5], [1, 2]], "B": [[0], [1]]}],
"controller": {"K": [[-12, -8]]}}"""
YAML = """name: café
delay: 1e0  # seconds
dwell_time: 1/4
modes:
  - {A: [[1, 1], [1, 2]], B: &input [0, 1]}
  - A: [1 1.5; 1 2]
    B: *input
controller:
  K: [-12, -8]
"""
TOML = """name = "café"
delay = 1
dwell_time = 0.25
[controller]
K = [-12, -8]
[[modes]]
A = [[1, 1], [1, 2]]
B = [0, 1]
[[modes]]
A = "[1 1.5; 1 2]"
B = [[0], [1]]
"""
A = [np.array([[1, 1], [1, 2.0]]), np.array([[1, 1.5], [1, 2]])]
B = np.array([[0], [1.0]])


@pytest.fixture
def read(tmp_path):
    def load(content, name="system.json"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return certify.load(tmp_path / name).to_json()

    return load


def mat(compressed=True, **changes):
    buffer = io.BytesIO()
    variables = {
        "name": "café",
        "A": np.dstack(A),
        "B": np.dstack([B, B]),
        "K": [[-12, -8]],
        "D": 1,
        "tau_d": 0.25,
        **changes,
    }
    savemat(buffer, {key: value for key, value in variables.items() if value is not None}, do_compression=compressed)
    return buffer.getvalue()


def cells(*matrices):
    array = np.empty((1, len(matrices)), dtype=object)
    for index, matrix in enumerate(matrices):
        array[0, index] = matrix
    return array


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    ("text", "name"), [(CLEAN, "s.json"), (YAML, "s.yaml"), (TOML, "s.toml"), (YAML, "s.txt"), (TOML, "s")]
)
def test_formats_encodings_and_line_ends(read, encoding, text, name):
    for ending in ("\n", "\r\n", "\r"):
        assert read(text.replace("\n", ending).encode(encoding), name) == read(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"delay": 1,', '// seconds\n"delay": /* "measured" */ 1, # once\n'),
        ("[[-12, -8]]}", "[[-12, -8,],],},"),
        ('"dwell_time"', '"Dwell_Time"'),
        ('"K"', '"k"'),
        ("0.25", '" 2.5e-1 "'),
        ("0.25", '"1/4"'),
        ("[[1, 1], [1, 2]]", '"[1 1; 1 2]"'),
        ("[[1, 1.5], [1, 2]]", '"[1, 3/2\\n 1, 2]"'),
        ("[[0], [1]]", "[0, 1]"),
        ("[[0], [1]]", '"[0 1]\'"'),
        ("[[-12, -8]]", '["−12", "-8"]'),
    ],
)
def test_other_spellings(read, old, new):
    assert read(CLEAN.replace(old, new)) == read(CLEAN)


def test_other_code_pages_and_stray_bytes(read):
    japanese = CLEAN.replace("café", "表ソ")
    assert read(japanese.encode("cp932")) == read(japanese)
    assert read(CLEAN.encode() + b" // 5 \xb5s") == read(f"```json\n{CLEAN}\n```\n") == read(CLEAN)
    with pytest.warns(UnicodeWarning, match="names may be garbled"):
        cyrillic = read(CLEAN.replace("café", "маятник").encode("cp1251"))
    assert cyrillic.splitlines()[2:] == read(CLEAN).splitlines()[2:]


def test_what_jsonencode_writes_for_one_mode_and_one_state(read):
    nested = {"delay": 1, "modes": [{"A": [[1]], "B": [[1, 2]]}], "controller": {"K": [[-1], [-1]]}}
    flat = {"delay": 1, "modes": {"A": 1, "B": [1, 2]}, "controller": {"K": [-1, -1]}}
    assert read(json.dumps(flat)) == read(json.dumps(nested))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"compressed": False},
        {"A": cells(*A), "B": cells(B, B)},
        {"A": cells(*A), "B": B},
        {"A": np.array(A), "B": np.array([B, B])},
    ],
)
def test_mat_files(read, changes):
    assert read(mat(**changes), "s.mat") == read(CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (mat(D=None), "D: missing"),
        (mat(tau_d=None, taud=1), 'did you mean "tau_d"'),
        (mat(A=cells(*A), B=cells(B, B, B)), "expected 2 modes"),
        (mat(K={"a": 1}), "numeric array"),
        (mat()[:200], "damaged"),
        (mat(A=np.zeros((3000, 3000))), "size limit"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "-v7"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_mat_files(read, content, message):
    with pytest.raises(certify.InputError, match=message):
        read(content, "s.mat")


def test_an_ambiguous_stack_is_named(read):
    with pytest.raises(certify.InputError, match="stacking is ambiguous"):
        read(mat(B=B), "s.mat")


def test_standard_input(read, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(YAML.encode("utf-16"))))
    assert certify.load("-").to_json() == read(CLEAN)


def test_numbers_mean_the_exact_decimals_written(tmp_path):
    long = "0.1000000000000000000000000001"
    system = certify.load(
        save(tmp_path / "s.json", CLEAN.replace("0.25", long).replace('"delay": 1', '"delay": "1/3"'))
    )
    for version in (system, certify.load(save(tmp_path / "again.json", system.to_json()))):
        assert (version.problem.document["delay"], version.problem.document["dwell_time"]) == (
            Fraction(1, 3),
            Fraction(long),
        )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('2]], "B": [[0], [1]]}]', '2]], "B": [[0], [1], [2]]}]', "modes[2].B: expected 2 rows, found 3"),
        ("[[1, 1], [1, 2]]", "[[1, 1], [1]]", "modes[1].A[2]: expected 2 entries"),
        ("[[1, 1], [1, 2]]", "[1, 1, 1, 2]", "modes[1].A: expected a square matrix"),
        ("[[1, 1], [1, 2]]", '"eye(2)"', "is an expression"),
        ("[[1, 1], [1, 2]]", "[1 1; 1 2]", "quote a typed matrix"),
        ("[[-12, -8]]", "[[-12]]", "controller.K: expected 2 columns, found 1"),
        ('"delay": 1,', "", "delay: missing"),
        ('"delay": 1', '"delay": -1', "delay: expected a number of 0 or more"),
        ('"delay": 1', '"delay": true', "delay: expected a real number"),
        ('"delay": 1', '"delay": 1, "Delay": 2', "delay: duplicate key"),
        ("dwell_time", "dwel_time", 'dwel_time: unknown key; did you mean "dwell_time"?'),
        ("1.5", "NaN", "modes[2].A[1][2]: expected a finite number"),
        ("1.5", "1e999999999", "modes[2].A[1][2]: the exponent is beyond the limit"),
        ("1.5", '"1/0"', "divides by zero"),
        ("0.25", "0,25", "decimal comma"),
        ("0.25", '"0,25"', "decimal comma"),
        ("[[1, 1.5], [1, 2]]", '"[1 1,5; 1 2]"', "decimal comma"),
        ('"K"', '"poles": [-1, -2], "K"', "exactly one of K, poles and lqr"),
        ('"K"', '"average": {"mode": 3}, "K"', "controller.average.mode: expected a whole number from 1 to 2"),
        ('"K"', '"predictor": "permode", "K"', 'did you mean "per_mode"'),
        ('"delay"', '"lyapunov_Q": [[1, 2], [2, 1]], "delay"', "lyapunov_Q: expected a positive definite"),
        ('"delay"', '"format": 2, "delay"', "upgrade"),
        ('"delay"', '"simulation": {"horizon": 1e12}, "delay"', "simulation.horizon"),
        ('"delay"', '"simulation": {"horizon": 9, "signal": [[1, 1e-9], [2, 1e-9]]}, "delay"', "switches"),
        ("[[1, 1], [1, 2]]", json.dumps([[0] * 101] * 101), "limit on states"),
        ("[[0], [1]]", json.dumps([[0] * 21] * 2), "limit on inputs"),
        ('"modes": [', '"modes": [' + "{}," * 100, "1 to 100 modes"),
        ("1.5", "[" * 9999, "nested"),
        ("café", "x" * 9_000_000, "larger than the limit"),
    ],
    ids=lambda value: value[:25],
)
def test_bad_input_gets_one_message_that_names_the_place(cli, old, new, message):
    outcome = cli(save("s.json", CLEAN.replace(old, new)), "--json")
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert "s.json: " in outcome.err and message in outcome.err


def test_a_weight_that_is_symmetric_to_rounding_is_written_so_that_it_reads_back(read):
    text = example("three_modes", lyapunov_Q=[[1, 1e-300], [0, 1]]).to_json()
    assert read(text) == text


def test_a_yaml_alias_bomb_is_not_expanded(read):
    levels = "".join(f"  - &l{k + 1} [{', '.join([f'*l{k}'] * 9)}]\n" for k in range(30))
    with pytest.raises(certify.InputError, match=r"modes\[1\]"):
        read(f"delay: 1\ncontroller: {{K: 1}}\nmodes:\n  - &l0 [1]\n{levels}", "s.yaml")
