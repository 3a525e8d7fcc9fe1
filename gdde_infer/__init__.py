"""Solve and fit gamma-distributed delay equations with a real shape parameter."""

import lazy_loader

__version__ = "0.1.0"

_HOMES = {
    "delays": ["GammaDelay", "rightmost_root"],
    "engines.templates": ["copy_templates"],
    "errors": ["GddeError", "InputError", "SolverError"],
    "many.backtest.refits": ["backtest"],
    "many.batches": ["batch"],
    "many.calibration": ["calibrate"],
    "many.comparison": ["compare"],
    "models.equations.solving": ["solve_equations"],
    "models.fitting": ["check_priors", "fit", "stan_program"],
    "models.kinds": ["load_analysis", "simulate"],
    "models.outbreak.analysis": ["Analysis"],
    "models.program.problem": ["fit_stan"],
    "models.runs": ["Run", "figures", "load_run", "write_report"],
    "solvers": ["Delayed", "Impulse", "Samples", "solve"],
}
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submod_attrs=_HOMES)
