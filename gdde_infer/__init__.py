"""Solve and fit gamma-distributed delay equations with a real shape parameter."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that importing the package costs nothing.
_HOMES = {
    "Analysis": "models.outbreak.analysis",
    "Delayed": "solvers",
    "GammaDelay": "delays",
    "GddeError": "errors",
    "Impulse": "solvers",
    "InputError": "errors",
    "Run": "runs.run",
    "SolverError": "errors",
    "batch": "many.calls",
    "calibrate": "many.calls",
    "check_priors": "models.calls",
    "compare": "many.calls",
    "copy_templates": "engines.templates",
    "figures": "report.run_report",
    "fit": "models.calls",
    "fit_stan": "models.program.problem",
    "load_analysis": "models.outbreak.observations.load",
    "load_run": "runs.run",
    "rightmost_root": "delays",
    "simulate": "models.outbreak.simulating",
    "solve": "solvers",
    "stan_program": "models.calls",
    "write_report": "report.run_report",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
