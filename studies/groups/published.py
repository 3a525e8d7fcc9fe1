"""Fits with groups to other people's data, which must lie beside the checkout."""

from pathlib import Path

import numpy as np
import pandas as pd

from gdde_infer import Run, compare, fit, write_report

HERE = Path(__file__).resolve().parent
PUBLISHED = HERE.parents[2] / "shared" / "published"
# NONMEM's FOCEI estimates and their SEs.
NONMEM = {
    "CL": (5.386, 0.273),
    "V": (56.17, 2.85),
    "ka": (0.952, 0.077),
    "mtt": (0.965, 0.044),
    "j": (4.133, 0.119),
}
UNDETECTED = "<0.5"  # what a titre of zero is taken for; the lowest other is 0.8


def _fit(
    analysis: Path, out: Path, changes: dict[str, object] | None = None, **data: object
) -> Run:
    run = fit(analysis, set=changes or {}, out=out, progress=False, **data)
    write_report(out)
    print(f"\n== {out.name}, in {run.record['seconds']['total']:.0f} s\n{run}", flush=True)
    return run


def transit(out: Path) -> bool:
    run = _fit(PUBLISHED / "transit_oral" / "analysis.toml", out / "transit")
    gaps = {name: (run.summary["median"][name] - x) / se for name, (x, se) in NONMEM.items()}
    print("Medians less NONMEM's, in its SEs:", {name: f"{x:.2f}" for name, x in gaps.items()})
    return max(map(abs, gaps.values())) < 1


def influenza(out: Path) -> bool:
    titres = np.loadtxt(PUBLISHED / "influenza_volunteers" / "titres.csv", delimiter=",")
    rows = [(k + 1, day + 1, str(x) if x else UNDETECTED) for (k, day), x in np.ndenumerate(titres)]
    table = pd.DataFrame(rows, columns=["volunteer", "day", "titre"])
    runs = {
        label: _fit(HERE / "influenza.toml", out / f"influenza-{label}", changes, data=table)
        for label, changes in (("gamma", {}), ("exponential", {"priors.j": 1}))
    }
    for unit in ("observation", "group"):
        print(compare(runs, leave_out=unit, out=out / f"influenza-by-{unit}"), flush=True)
    return all(run.verdict != "failed" for run in runs.values())


def warfarin(out: Path) -> bool:
    return _fit(HERE / "warfarin.toml", out / "warfarin").verdict != "failed"
