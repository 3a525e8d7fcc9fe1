"""Coverage in outbreaks simulated person by person, beside that of the paper's likelihood."""

import argparse
import sys
from pathlib import Path

import pandas as pd

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from studies.people import run

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", nargs="+", choices=run.DESIGNS, default=list(run.DESIGNS))
    parser.add_argument("--replicates", type=int, default=200, help="of each design")
    parser.add_argument("--out", type=Path, default=Path("out/people"))
    parser.add_argument("--resume", action="store_true", help="keep the fits already in --out")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    file = options.out / "fits.csv"
    if not options.resume:
        file.unlink(missing_ok=True)
    done = {*pd.read_csv(file, index_col=["design", "seed"]).index} if file.exists() else set()
    wanted = [(design, k + 1) for k in range(options.replicates) for design in options.designs]
    for rows in run.fits(outbreak for outbreak in wanted if outbreak not in done):
        rows.to_csv(file, mode="a", header=not file.exists(), index=False)
    table = pd.read_csv(file)
    print(run.summarise(table).to_string(float_format="{:.2f}".format))
    if len(good := run.converged(table)):
        print(f"With every default, {good.sum()} of {len(good)} fits converged.")
