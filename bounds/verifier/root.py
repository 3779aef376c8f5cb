"""Encloses a characteristic root of one held mode: Theorem 4 of docs/proof.md."""

from collections.abc import Callable

from flint import acb, acb_mat, arb

from bounds.exact import precision
from bounds.loop import Loop
from bounds.verifier.balls import ball, balls, eye


def unstable_root_radius(loop: Loop, mode: int, guess: complex, tick: Callable[[], None]) -> float | None:
    """The radius of a disc about `guess`, inside the right half-plane, that is proved to hold a root."""
    if not guess.real > 0 or not loop.is_ideal:
        return None
    for bits in (128, 512):
        with precision(bits):
            matrix = _characteristic_matrix(loop, mode, tick)
            centre = acb(guess.real, guess.imag)
            at_centre = abs(matrix(centre).det()).upper()
            for radius in (guess.real * share for share in (1e-5, 1e-3, 0.5)):
                # Hadamard's inequality bounds |det| on a square around the disc.
                ceiling = arb(1)
                for row in matrix(acb(arb(guess.real, radius), arb(guess.imag, radius))).tolist():
                    ceiling *= sum((entry.abs_upper() ** 2 for entry in row), arb(0)).sqrt()
                ceiling = ceiling.upper()
                for step in (arb(radius) / 2**12, arb(radius) / 2**6):
                    nearby = abs(matrix(centre + step).det()).lower()
                    # Without a root, log(ceiling/|det|) would be harmonic, positive, and obey Harnack.
                    harnack = (radius + step) / (radius - step)
                    if nearby > 0 and at_centre < ceiling * (nearby / ceiling) ** harnack:
                        return radius
    return None


def _characteristic_matrix(loop: Loop, mode: int, tick: Callable[[], None]) -> Callable[[acb], acb_mat]:
    """s ↦ [[sI − A, −B e^{−sD}], [−F, I − ∫₀ᴰ C e^{(G − sI)θ} L dθ]]."""
    n, m, D = loop.states, loop.inputs, ball(loop.delay)
    top, bottom = acb_mat(eye(n, n + m)), acb_mat(eye(m, n + m, n))
    A, B = (acb_mat(balls(matrix)) for matrix in loop.plants[mode])
    terms = []
    for term in loop.law:
        tick()
        C, G = balls(term.K) * (arb(1) / len(loop.law)), balls(term.A)
        terms.append([acb_mat(matrix) for matrix in (C, C * (G * D).exp(), G, balls(term.B))])

    def matrix(s: acb) -> acb_mat:
        plant_rows = top * s - A * top - B * bottom * (-s * D).exp()
        law_rows = bottom
        for C, F, G, L in terms:
            tick()
            block = (top.transpose() * (G * top - top * s + L * bottom) * D).exp()
            law_rows = law_rows - F * top - C * top * block * bottom.transpose() * bottom
        return top.transpose() * plant_rows + bottom.transpose() * law_rows

    return matrix
