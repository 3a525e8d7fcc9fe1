"""Fits right and wrong models to simulated counts, and says how often each is flagged."""

import argparse
import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from studies.surveillance.wrong_models import rates

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=40, help="of each model")
    parser.add_argument("--first", type=int, default=0, help="the number of the first series")
    options = parser.parse_args()
    table = rates(range(options.first, options.first + options.replicates))
    print(table.to_string(float_format="{:.2f}".format))
