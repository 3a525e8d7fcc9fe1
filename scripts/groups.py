"""Fits with groups, to published and to simulated data. Exits with 1 if one misses its mark."""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from studies.groups import published, simulated

REAL = {x.__name__: x for x in (published.transit, published.influenza, published.warfarin)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", choices=[*REAL, *simulated.DESIGNS], action="append")
    parser.add_argument("--replicates", type=int, default=10)
    parser.add_argument("--out", type=Path, default=Path("out/groups"))
    options, passed = parser.parse_args(), []
    for name in options.study or [*REAL, *simulated.DESIGNS]:
        if name not in REAL:
            passed.append(simulated.recovery(options.out, name, options.replicates))
        elif published.PUBLISHED.is_dir():
            passed.append(REAL[name](options.out))
        else:
            print(f"Skipped {name}: there is no {published.PUBLISHED}.")
    sys.exit(not all(passed))
