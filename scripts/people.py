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
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    file = options.out / "fits.csv"
    for k, row in enumerate(run.fits(options.designs, range(1, options.replicates + 1))):
        # Row by row, so that a study that is stopped keeps what it has done.
        pd.DataFrame([row]).to_csv(file, mode="a" if k else "w", header=not k, index=False)
    table = pd.read_csv(file)
    print(run.summarise(table).to_string(float_format="{:.2f}".format))
    if len(done := run.converged(table)):
        print(f"With every default, {done.sum()} of {len(done)} fits converged.")
