"""A model that is declared in the analysis file. `Kind` says what each name is."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from gdde_infer.settings.analysis_file import Document

_HOMES = {
    "analysis": ["Analysis"],
    "loading": ["load", "split"],
    "observations.display": ["observations_csv"],
    "pooled": ["as_problem"],
    "report.view": ["RunView"],
    "results.marginal": ["log_lik_of_groups"],
    "results.tables": ["tables"],
    "simulating": ["calibration_design", "replicate_analysis", "simulation", "true_log_lik"],
}
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submod_attrs=_HOMES)


def claims(document: "Document") -> bool:
    model = document.values.get("model")
    keys = model if isinstance(model, dict) else ()
    # With [data] and no other kind's section, it is ours with its equations left out.
    ours = {"model", "data", "priors", "sampler", "forecast", "simulate"}
    return "equations" in keys or ("data" in document.values and document.values.keys() <= ours)
