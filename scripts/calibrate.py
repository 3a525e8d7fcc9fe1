"""Calibrate an analysis file. Rows are saved as they finish, and a rerun resumes."""

import argparse
import hashlib
import json
from pathlib import Path

import pandas as pd

from gdde_infer.inference.calibration import fit_replicate, summarise_ranks
from gdde_infer.inference.executor import Failure, run_tasks
from gdde_infer.inputs import load_analysis

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", default="data/analysis.toml")
parser.add_argument("--replicates", type=int, default=200)
parser.add_argument("--set", action="append", default=[])
parser.add_argument("--workers", type=int)
options = parser.parse_args()

analysis = load_analysis(options.file, set=options.set)
key = hashlib.sha256(json.dumps(analysis.to_dict()).encode()).hexdigest()[:12]
log = Path("out/calibration") / f"{key}.jsonl"
log.parent.mkdir(parents=True, exist_ok=True)
log.touch()
done = {row["replicate"]: row for row in map(json.loads, log.read_text().splitlines())}
tasks = [(k, (analysis, k)) for k in range(options.replicates) if k not in done]
for k, row in run_tasks(fit_replicate, tasks, workers=options.workers):
    if isinstance(row, Failure):
        row = {"converged": False, "error": row.message}
    done[k] = {"replicate": k} | row
    with log.open("a") as file:
        print(json.dumps(done[k], default=bool), file=file)
rows = pd.DataFrame([done[k] for k in range(options.replicates)])
rows.to_csv(log.with_suffix(".csv"), index=False)
errors = rows["error"].dropna().tolist() if "error" in rows else []
print(summarise_ranks(rows), *errors, sep="\n")
print(f"{rows['converged'].sum()} of {len(rows)} converged; {len(errors)} gave no fit.")
print(f"Rows: {log.with_suffix('.csv')}")
