"""Benchmarks of declared models. The hand-written chains take several minutes each."""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from benchmarks.equations import against_chains, horizons, whole_fits
from benchmarks.fit_speed import engines_found
from benchmarks.groups import scaling

PARTS = {"fits": whole_fits, "horizons": horizons, "groups": scaling, "chains": against_chains}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=PARTS, action="append", help="by default, all")
    parser.add_argument("--engine", choices=["embedded", "cmdstan"], action="append")
    options = parser.parse_args()
    engines = options.engine or engines_found()
    for part in options.part or PARTS:
        print(PARTS[part](engines).to_string(index=False, float_format="{:.2f}".format), flush=True)
