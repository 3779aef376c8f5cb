"""Matrices as they are typed and printed: read whole and exactly, or refused."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from support import save

import certify
from certify.reading.matrices import grid, matrix, vector
from certify.reading.values import complex_number

SQUARE = [[100, 150], [-3, 0]]
WIDE = """K =

   1.0e+03 *

  Columns 1 through 2

    0.0010    0.0020
    0.0040    0.0050

  Column 3

    0.0030
    0.0060
"""


@pytest.mark.parametrize(
    "text",
    [
        "A =\n\n   100   150\n    -3     0\n\n",
        ">> A\n\nA =\r\n\r\n   1.0e+02 *\r\n\r\n    1.0000    1.5000\r\n   -0.0300         0\r\n",
        "ans =\n   1.0e-03 *\n 100000 150000\n -3000 0",
        "A(:,:,2) =\n 100 150\n -3 0",
        "A = 2×2\n 100 150\n -3 0",
        "A =\n\n  2×2 int32 matrix\n\n 100 150\n -3 0",
        "  A = \n        x1   x2\n   x1  100  150\n   x2   -3    0\n",
        "A = [100 150; -3 0];",
        "[100, ...\n 150; -3 0]",
        "[100 -3; 150 0].'",
        "[[100 150]; [-3 0]]",
        "100\t150\n−3\t0",
        "array([[100., 150.], [-3., 0.]])",
        "np.array([[100,150],[-3,0]], dtype=np.float32)",
        "A = np.array([\n    [100, -3],\n    [150, 0],\n]).T",
        "[[np.float64(100.0), np.float64(150.0)], [np.int64(-3), 0]]",
        repr(np.array(SQUARE, dtype=np.int16)),
        repr(sympy.Matrix(SQUARE)),
        str(np.array(SQUARE, dtype=float)),
    ],
)
def test_printed_matrices(text):
    assert matrix(text, "A", 2, 2).tolist() == SQUARE


def test_blocks_of_columns_are_put_side_by_side():
    octave = "Columns 1 and 2:\n1 2\n4 5\nColumn 3:\n3\n6"
    model = "x1 x2\nx1 1 2\nx2 4 5\nx3\nx1 3\nx2 6"
    for text in (WIDE, octave, model):
        assert matrix(text, "K", 2, 3).tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize("show", [str, repr])
@pytest.mark.parametrize("scale", [1, 1e-9])
@pytest.mark.parametrize("shape", [(1, 30), (2, 30), (30, 1), (12, 12)])
def test_rows_that_numpy_wrapped(show, scale, shape):
    values = np.random.default_rng(0).normal(size=shape) * scale
    assert matrix(show(values), "A", *shape).astype(float) == pytest.approx(values, rel=1e-4, abs=0)


POLES = np.array([-3 + 10j, -3 - 10j, -2.5])


@pytest.mark.parametrize(
    "text",
    [
        "p =\n\n  -3.0000 +10.0000i\n  -3.0000 -10.0000i\n  -2.5000 + 0.0000i\n",
        "  -3.0000 +10.0000i  -3.0000 -10.0000i  -2.5000 + 0.0000i",
        "ans =\n 1.0e+02 *\n -0.0300 + 0.1000i\n -0.0300 - 0.1000i\n -0.0250 + 0.0000i",
        "Columns 1 through 2\n -3.0000 +10.0000i -3.0000 -10.0000i\nColumn 3\n -2.5000",
        "[-3 + 10i, -3 – 10i, -2.5]",
        "[-3+10i -3-10i -2.5]'",
        str(POLES),
        repr(POLES),
        str(POLES.tolist()),
    ],
)
def test_complex_columns(text):
    assert [complex(*complex_number(entry, "")) for entry in vector(text, "poles", 3)] == list(POLES)


def test_a_typed_sign_before_a_number_starts_an_entry():
    assert vector("[-3.0 +1.0i -1.0i]", "poles", 3) == ["-3.0", "+1.0i", "-1.0i"]


@pytest.mark.parametrize("B", ['"[0,1]\'"', "[0,1]'", "[0; 1];  # force", "array([0., 1.])", '"[0. 1.]"'])
def test_a_column_whose_length_leaves_one_reading(tmp_path, B):
    text = f"delay: 1\nmodes:\n  - A: [1 1; 1 2]\n    B: {B}\ncontroller:\n  poles: [-1,-2]'\n"
    assert certify.load(save(tmp_path / "s.yaml", text)).modes[0][1].tolist() == [[0], [1]]


@pytest.mark.parametrize(
    ("A", "B"),
    [("1", "[0,1]'"), ("1", '"[0,1]"'), ("[1 1; 1 2]", '"[0,1; 1,5]"'), ("[1 1; 1 2]", "[1,5 2,5; 3,5 4,5]")],
)
def test_commas_that_may_be_decimal_commas_are_refused(tmp_path, A, B):
    text = f"delay: 1\nmodes:\n  - A: {A}\n    B: {B}\ncontroller:\n  poles: [-1, -2]\n"
    with pytest.raises(certify.InputError, match="decimal comma"):
        certify.load(save(tmp_path / "s.yaml", text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (repr(np.eye(40)), "shortened"),
        (str(np.eye(40)), "shortened"),
        ("[[1 2]\n ...\n [3 4]]", "shortened"),
        ("K = 1×9\n 1 2 3 ⋯", "shortened"),
        ("K = 3×2\n 1 2\n 3 4", "as its heading says"),
        (WIDE.partition("Column 3")[0], "missing"),
        (WIDE.replace("Column 3", "Column 4"), "missing"),
        (WIDE.replace("0.0060", ""), "missing"),
        ("Columns 3 through 4\n 1 2\nColumn 5\n 3", "missing"),
        ("A(:,:,1) =\n 1 2\nA(:,:,2) =\n 3 4", "more than one matrix"),
        ("[[1; 2] [3; 4]]", "side by side"),
        ("[1.0e+02 * 1 2]", "expected a number"),
        ("1.0e+02 *\n 1e3 2", "plain decimals"),
        ("np.eye(2)", "expression"),
        ("A =", "found 0"),
    ],
    ids=lambda value: value[:20],
)
def test_part_of_a_matrix_is_refused(text, message):
    with pytest.raises(certify.InputError, match=message):
        grid(text, "K", flat_is_row=True).numbers()


def test_digits_that_a_factor_hid_are_pointed_out(tmp_path):
    def load(entry):
        modes = [{"A": f"1.0e+05 *\n 1.0000 {entry}\n 0 0.0001", "B": [0, 1]}]
        return certify.load(save(tmp_path / "s.json", {"delay": 0, "modes": modes, "controller": {"K": [1, 1]}}))

    with pytest.warns(UserWarning, match=r"modes\[1\].A: MATLAB prints 0.0000"):
        system = load("-0.0000")
    assert system.modes[0][0].tolist() == [[100000, 0], [0, 10]]
    assert (len(system.problem.notes), len(load("0").problem.notes)) == (1, 0)


def test_a_long_entry_of_an_unquoted_yaml_matrix_keeps_its_end(tmp_path):
    rows = [["0"] * 100 for _ in range(100)]
    rows[0][0] = "1." + "0" * 80 + "e-3"
    A = "; ".join(", ".join(row) for row in rows)
    text = f"delay: 1\nmodes:\n  - A: [{A}]\n    B: {[1] * 100}\ncontroller: {{K: {[0] * 100}}}\n"
    assert certify.load(save(tmp_path / "s.yaml", text)).problem.document["modes"][0]["A"][0, 0] == Fraction(1, 1000)
    with pytest.raises(certify.InputError, match="too long"):
        grid(["1;" + " " * 400_000] * 9000, "A", flat_is_row=True)


@pytest.mark.parametrize("value", ["5%", "1//3"])
def test_the_end_of_a_mistaken_number_is_not_a_comment(tmp_path, value):
    text = '{"modes": [[1, 1]], "controller": {"K": -2}, "delay": VALUE\n}'
    assert certify.load(save(tmp_path / "s.json", text.replace("VALUE", "5% seconds"))).delay == 5
    with pytest.raises(certify.InputError, match="write a plain number"):
        certify.load(save(tmp_path / "s.json", text.replace("VALUE", value)))


def test_a_decimal_comma_does_not_lengthen_a_polynomial(tmp_path):
    text = "delay: 1\nmodes:\n  - tf: {num: [1], den: DEN}\ncontroller: {pid: {kp: 1}}\n"
    for den in ("[16,7,1]", "[16, 7, 1]"):
        assert len(certify.load(save(tmp_path / "s.yaml", text.replace("DEN", den))).modes[0][0]) == 2
    with pytest.raises(certify.InputError, match="line 3: den is ambiguous"):
        certify.load(save(tmp_path / "s.yaml", text.replace("DEN", "[16,7, 1]")))
