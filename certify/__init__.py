"""Verified stability of switched linear systems with input delay, under predictor feedback.

    result = certify.check("system.json")

The names in `__all__` are the public ones. Each is imported on first use, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from certify.common.version import VERSION as __version__

if TYPE_CHECKING:
    from certify.api.comparison import Comparison, compare
    from certify.api.design import Design, design
    from certify.api.export import Export, export
    from certify.api.margins import Margin, Margins, margins
    from certify.api.response import Response, simulate
    from certify.api.result import Result, assert_stable, check, check_many
    from certify.api.sweep import Sweep, sweep
    from certify.api.system import Controller, System, load
    from certify.api.verification import Verification, verify
    from certify.common.errors import InputError
else:
    _NAMES_IN = {
        "api.comparison": "Comparison compare",
        "common.errors": "InputError",
        "api.margins": "Margin Margins margins",
        "api.design": "Design design",
        "api.export": "Export export",
        "api.result": "Result assert_stable check check_many",
        "api.response": "Response simulate",
        "api.sweep": "Sweep sweep",
        "api.system": "Controller System load",
        "api.verification": "Verification verify",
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
    "Export",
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
    "export",
    "load",
    "margins",
    "simulate",
    "sweep",
    "verify",
]
