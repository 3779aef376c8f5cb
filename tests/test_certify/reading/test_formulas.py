"""Text gives the transfer function that SymPy finds for it, or an error with its column."""

import json
import pickle
import random
import re
from fractions import Fraction

import pytest
import sympy
from support import save

import certify
from certify.reading.formulas.evaluation import evaluate
from certify.reading.formulas.grammar import parse
from certify.reading.transfer.text import ratio_text, read_formula

PI = {"pid": {"Kc": 0.5, "Ti": 40}}


def read(text):
    return read_formula(text, "tf", ("s", "z"), with_dead_time=True).entry


@pytest.mark.parametrize(
    ("text", "num", "den", "delay"),
    [
        ("0.5*exp(-28s)/(120s + 1)", ["0.5"], [120, 1], 28),
        ("2 e^(−s/3) / (s² + 1e-3·s)", [2], [1, "0.001", 0], "1/3"),
        ("e^{-2s}exp(-s)^2/(s(s + 1)**2)", [1], [1, 2, 1, 0], 4),
        ("-s^2/2*3", [-3, 0, 0], [2], None),
        ("(s - 1)/((s - 1)(s + 2))", [1, -1], [1, 1, -2], None),
        ("s/s", [1, 0], [1, 0], None),
        ("1/(s - 1) - 1/(s - 1)", [0], [1, -1], None),
        ("2 + 3/s + 4/s^2", [2, 3, 4], [1, 0, 0], None),
        ("(3 - 2z^-1)/(1 - z^(-1))", [3, -2], [1, -1], None),
        ("z^-1/(1 - z^-1)", [1], [1, -1], None),
    ],
)
def test_formulas_are_exact_and_nothing_is_cancelled(text, num, den, delay):
    expected = {"num": list(map(Fraction, num)), "den": list(map(Fraction, den))}
    assert read(text) == expected | ({} if delay is None else {"delay": Fraction(delay)})


@pytest.mark.parametrize(
    ("text", "column", "remedy"),
    [
        ("exp(2*s)/(s + 1)", 1, "minus sign"),
        ("1/(s + 1", 9, r'add "\)"'),
        ("1/(tau*s + 1)", 4, 'unknown name "tau"; write a number'),
        ("9^9^9^9", 4, "one whole number"),
        ("(s + 1)^100000", 9, "limit of 100"),
        ("1/sqrt(s)", 3, "unknown function"),
        ("__import__('os')", 1, "unknown function"),
        ("1/(1,5*s + 1)", 5, "decimal comma"),
        ("1/2s", 4, "use brackets"),
        ("1/(s + 1)(s + 2)", 10, "use brackets"),
        ("1/(s + 1) 2", 11, "operator"),
        ("1/s^0.5", 5, "whole number"),
        ("1/(s - s)", 3, "divides by zero"),
        ("(1 - exp(-s))/s", 6, "different dead times"),
        ("exp(-2)/s", 1, "number times s"),
        ("exp(-s^2)/s", 1, "number times s"),
        ("e^-2s/s", 3, "bracket"),
        ("1/(z - 1)", 4, "continuous-time"),
        ("((9^99)^99)^99/s", 1, "limit"),
        ("1/((s + 1)^99)^99", 3, "order"),
        ("1e100*1e100/s", 1, "rescale"),
        ("(" * 999 + "s", 17, "nested"),
        ("+".join(["(s + 1)^99"] * 99), 45, "num and den"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_text_is_refused_with_its_column_and_a_remedy(text, column, remedy):
    with pytest.raises(certify.InputError, match=rf"modes\[1\].tf, column {column}\b.*{remedy}"):
        certify.System([{"tf": text}], 0, PI)


def random_formula(rng, depth):
    """Our text, with brackets left out at random, and Python's for the same thing."""
    if not depth:
        text = rng.choice(["s", "s", "K", "2", "7", "0.25", "1e-2"])
        return text, text
    (a, python_a), (b, python_b) = (random_formula(rng, rng.randrange(depth)) for _ in range(2))
    mark, power = rng.choice("+-*/"), rng.randint(-2, 3)
    return rng.choice(
        [
            (f"{a} {mark} {b}", f"{python_a} {mark} {python_b}"),
            (f"({a}){mark}-({b})", f"({python_a}){mark}-({python_b})"),
            (f"(3({a})({b}))", f"(3*({python_a})*({python_b}))"),
            (f"-({a})^{power}", f"-({python_a})**{power}"),
        ]
    )


def test_random_formulas_agree_with_sympy():
    """K is a rational function, and no number, so this also shows what the evaluation needs of a coefficient."""
    rng, s, compared = random.Random(0), sympy.Symbol("s"), 0
    field, K = sympy.field("K", sympy.QQ)
    for _ in range(300):
        text, python = random_formula(rng, 5)
        expected = sympy.sympify(python, rational=True)
        try:
            num, den, _ = evaluate(parse(text, "tf", ("s", "K")), "tf", "s", {"K": K})
        except certify.InputError as error:
            assert "divides by zero" in str(error)
            continue
        above, below = (sum(field(c).as_expr() * s**k for k, c in enumerate(side[::-1])) for side in (num, den))
        for point in ({"s": sympy.Rational(17, 13), "K": 19}, {"s": sympy.Rational(-29, 11), "K": 23}):
            assert (above / below).subs(point) == expected.subs(point), text
        compared += 1
    assert compared > 280


def test_any_text_gives_a_formula_that_reads_back_or_an_error_with_a_column():
    rng, read_back = random.Random(1), 0
    pieces = [*"sssz()()++--**//^^.,e 0129²−{}'\\\0\x1b٣_", "exp(-s)", "exp(", "(s+1)", "1e99", "^99", "1/3"]
    for _ in range(8000):
        try:
            entry = read("".join(rng.choices(pieces, k=rng.randrange(9))))
        except certify.InputError as error:
            assert re.match(r"tf, column \d+.*;", str(error)) and str(error).isprintable()
        else:
            again = read(ratio_text(entry))
            # A coefficient such as 1/3 comes back with its 3 on the other side of the line.
            scale = again["den"][0] / entry["den"][0]
            assert again == {
                key: value if key == "delay" else [c * scale for c in value] for key, value in entry.items()
            }
            read_back += 1
    assert read_back > 300


def test_the_text_is_kept_and_gives_the_delay(tmp_path):
    text = "0.5*exp(-28s)/(120s + 1)"
    system = certify.load(save(tmp_path / "s.yaml", f"modes:\n  - tf: {text}\ncontroller: {PI}"))
    for copy in (
        system,
        system.replace(dwell_time=1),
        pickle.loads(pickle.dumps(system)),
        certify.System(text, None, PI),
    ):
        written = json.loads(copy.to_json())
        assert written["modes"] == [{"tf": text}] and written["controller"] == PI and "delay" not in written
        assert copy.delay == 28 and copy.problem.loop.plant_delays == (28,)
    assert system.replace(modes=[text, {"tf": "1/(s + 1)", "delay": 40}]).delay == 40
    assert system.problem.at_true_delay(Fraction(1, 3)).loop.plant_delays == (Fraction(1, 3),)
    with pytest.raises(certify.InputError, match="delay: missing"):
        system.replace(modes=[text, "1/(s + 1)"])
    with pytest.raises(certify.InputError, match=r"delay: ambiguous: it is not added"):
        system.replace(delay=5)


def test_the_standard_form_is_the_parallel_form_that_it_stands_for():
    def matrices(**pid):
        own = certify.System("1/(s + 1)", 1, {"pid": pid}).problem.loop.controller
        return [matrix.tolist() for matrix in (own.A, own.L, own.direct)]

    expected = matrices(kp=3, ki="3/7", kd=6, filter=0.2)
    assert matrices(Kc=3, Ti=7, Td=2, N=10) == matrices(kc=3, ti=7, td=2, Tf=0.2, b=0) == expected
    for pid, cause in (
        ({"kp": 1, "Ti": 2}, "standard form"),
        ({"kd": 1, "N": 9}, "ambiguous"),
        ({"Ti": 2}, "no gain"),
        ({"Kc": 1, "Ti": 0}, "above 0"),
        ({"Kc": 1, "N": 9}, "no Td"),
        ({"Kc": 1, "Td": 1, "N": 9, "Tf": 1}, "one or the other"),
        ({"ki": 1, "b": 0}, "there is none"),
    ):
        with pytest.raises(certify.InputError, match=cause):
            matrices(**pid)
