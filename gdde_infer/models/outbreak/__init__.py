"""SIR and its relatives, fitted to counts and serial intervals. `Kind` says what each name is."""

from pathlib import Path

import lazy_loader

_HOMES = {
    "analysis": ["Analysis"],
    "hindcasts": ["histories"],
    "observations.display": ["observations_csv"],
    "observations.load": ["load", "split"],
    "problem": ["as_problem"],
    "replicates": ["calibration_design", "replicate_analysis", "true_log_lik"],
    "report.view": ["RunView"],
    "results.pairs": ["restored"],
    "results.tables": ["tables"],
    "simulating": ["simulation"],
}
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submod_attrs=_HOMES)
STARTER = Path(__file__).parent / "keys" / "starter.toml"
