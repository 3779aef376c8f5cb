"""Poles that do not decay, found in exact arithmetic."""

from typing import Any

from flint import fmpq_poly

from bounds.core.exact import precision

Polynomial = Any  # FLINT's fmpq_poly


def lasting_factors(polynomial: Polynomial) -> dict[str, Polynomial]:
    """Those with a root on the imaginary axis or to the right of it, by their text: FLINT's have no hash."""
    if _decays(polynomial):
        return {}
    return {str(factor): factor for factor, _ in polynomial.factor()[1] if not _decays(factor)}


def lasting_roots(polynomial: Polynomial) -> list[complex]:
    """One of each conjugate pair, the rightmost first."""
    found = (complex(float(root.real) * (root.real > 0), float(root.imag)) for root in lasting_balls(polynomial))
    return sorted(found, key=lambda root: -root.real)


def lasting_balls(polynomial: Polynomial) -> list[Any]:
    with precision(64):
        return [root for root, _ in polynomial.complex_roots() if not (root.real < 0 or root.imag < 0)]


def pole_text(pole: complex) -> str:
    return f"{pole.real:.4g}" + (f" ± {abs(pole.imag):.4g}j" if pole.imag else "")


def _decays(polynomial: Polynomial) -> bool:
    """Routh's test, which is Euclid's algorithm on the even and the odd part."""
    coefficients, degree = polynomial.coeffs(), polynomial.degree()
    upper = fmpq_poly([c if (degree - k) % 2 == 0 else 0 for k, c in enumerate(coefficients)])
    lower = polynomial - upper
    for k in reversed(range(degree)):
        if not lower[k] * coefficients[-1] > 0:
            return False
        upper, lower = lower, upper % lower
    return True
