"""Solve and fit gamma-distributed delay equations with a real shape parameter."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that importing the package costs nothing.
_HOMES = {
    "Analysis": "inputs",
    "Delayed": "solvers",
    "GammaDelay": "delays",
    "GddeError": "errors",
    "Impulse": "solvers",
    "InputError": "errors",
    "Run": "inference.run",
    "SolverError": "errors",
    "batch": "studies",
    "calibrate": "studies",
    "check_priors": "inference.calls",
    "compare": "studies",
    "copy_templates": "codegen.templates",
    "figures": "report.run_report",
    "fit": "inference.calls",
    "fit_stan": "inference.own_program",
    "load_analysis": "inputs",
    "load_run": "inference.run",
    "rightmost_root": "delays",
    "simulate": "inference.simulating",
    "solve": "solvers",
    "stan_program": "inference.calls",
    "write_report": "report.run_report",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
