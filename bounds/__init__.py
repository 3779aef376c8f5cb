"""The mathematics of `certify`. It reads no files and prints nothing.

The public names are the pieces of the closed-form bound of Katsanikakis, Bekiaris-Liberis and
Bresch-Pietri (arXiv:2410.22044). The submodules are internal.
"""

from bounds.closed_form.formulas import (
    Envelope,
    alpha,
    binding_term,
    delta1,
    delta2,
    envelope,
    epsilon_star,
    lambda_,
    limits,
    nu1,
    nu2,
)
from bounds.closed_form.norms import Constants, constants, epsilon, lyapunov_solution

__all__ = [
    "Constants",
    "Envelope",
    "alpha",
    "binding_term",
    "constants",
    "delta1",
    "delta2",
    "envelope",
    "epsilon",
    "epsilon_star",
    "lambda_",
    "limits",
    "lyapunov_solution",
    "nu1",
    "nu2",
]
