"""Verified stability of switched linear systems with input delay, under predictor feedback.

    result = certify.check("system.json")

The names in `__all__` are the public ones. Each is imported on first use, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from certify.version import VERSION as __version__

if TYPE_CHECKING:
    from certify.comparison import Comparison, compare
    from certify.engine import assert_stable, check, check_many
    from certify.errors import InputError
    from certify.margin_report import Margin, Margins, margins
    from certify.redesign import Design, design
    from certify.result import Result
    from certify.simulation import Response, simulate
    from certify.stability_map import Sweep, sweep
    from certify.system import Controller, System, load
    from certify.verification import Verification, verify
else:
    _NAMES_IN = {
        "comparison": "Comparison compare",
        "engine": "assert_stable check check_many",
        "errors": "InputError",
        "margin_report": "Margin Margins margins",
        "redesign": "Design design",
        "result": "Result",
        "simulation": "Response simulate",
        "stability_map": "Sweep sweep",
        "system": "Controller System load",
        "verification": "Verification verify",
    }

    def __getattr__(name):
        for module, names in _NAMES_IN.items():
            if name in names.split():
                return getattr(import_module(f"certify.{module}"), name)
        raise AttributeError(f"module 'certify' has no attribute {name!r}")

    def __dir__():
        return __all__


__all__ = [
    "Comparison",
    "Controller",
    "Design",
    "InputError",
    "Margin",
    "Margins",
    "Response",
    "Result",
    "Sweep",
    "System",
    "Verification",
    "__version__",
    "assert_stable",
    "check",
    "check_many",
    "compare",
    "design",
    "load",
    "margins",
    "simulate",
    "sweep",
    "verify",
]
