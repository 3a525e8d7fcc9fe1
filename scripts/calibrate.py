"""The calibration studies of studies/calibration. An interrupted one resumes."""

import argparse
from pathlib import Path

from gdde_infer import calibrate

FOLDER = Path(__file__).parent.parent / "studies" / "calibration"
STUDIES = {"sir_exact": 500, "sir_smoothed": 200, "seir": 200}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", choices=STUDIES, action="append", help="by default, all")
    parser.add_argument("--replicates", type=int)
    options = parser.parse_args()
    for name in options.study or STUDIES:
        replicates, out = options.replicates or STUDIES[name], Path("out/calibration") / name
        result = calibrate(FOLDER / f"{name}.toml", replicates=replicates, out=out)
        print(f"\n{name}, in {out}\n{result}", flush=True)
