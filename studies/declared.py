"""Declared models against posteriors that were computed by other routes."""

import json
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from gdde_infer import Run, fit

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT / "tests" / "reference"
LYNX_HARE = ROOT.parent / "shared" / "published" / "lynx_hare"
SIR = """
infection = S -> I : R0 / tau * S * I
I -> R : gamma(tau, j)
S(0) = 1 - eps
I(0) = eps
cases ~ poisson(1000 * total(infection))
"""


def against_file(folder: Path, sampler: dict[str, object]) -> tuple[Run, pd.DataFrame]:
    known = json.loads((folder / "posterior.json").read_text())
    del known["effective_sample_size"]
    run = fit(folder / "analysis.toml", set={"sampler": sampler}, progress=False)
    return run, pd.DataFrame(known).T


def against_built_in(sampler: dict[str, object]) -> tuple[Run, pd.DataFrame]:
    """The paper's SIR as flows, on the counts alone. The built-in fit has ten times the draws."""
    folder = REFERENCE / "paper_sir"
    changes = {"model.method": "exact", "serial_intervals": None, "sampler.draws": 10_000}
    ours = fit(folder / "analysis.toml", set=changes, progress=False)
    priors = dict(ours.analysis.settings.priors)
    priors["eps"] += " T[, 1]"
    whole = {"model": {"equations": SIR}, "data": {"file": folder / "cases.csv"}, "priors": priors}
    return fit(whole | {"sampler": sampler}, progress=False), ours.summary.loc[list(priors)]


def rows(sampler: dict[str, object]) -> Iterator[dict[str, object]]:
    folders = [*sorted(REFERENCE.glob("declared/*/")), *[LYNX_HARE] * LYNX_HARE.is_dir()]
    for folder in (*folders, None):
        run, known = against_file(folder, sampler) if folder else against_built_in(sampler)
        found = run.summary.loc[known.index]
        yield {
            "model": folder.name if folder else "sir",
            "largest_shift_of_a_median": ((found["median"] - known["median"]) / known["sd"])
            .abs()
            .max(),
            "largest_error_of_an_sd": (found["sd"] / known["sd"] - 1).abs().max(),
            "smallest_ess": found["ess_bulk"].min(),
            "seconds": run.record["seconds"]["total"],
            "warnings": " ".join(f.check for f in run.findings if f.level != "note"),
        }
