"""Declared models against known posteriors. Exits with 1 if a median is off by 0.15 SD."""

import argparse
import sys
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parent.parent))

from studies.declared import rows

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=["auto", "embedded", "cmdstan"], default="auto")
    table = pd.DataFrame(rows({"engine": parser.parse_args().engine}))
    print(table.to_string(index=False, float_format="{:.3f}".format))
    sys.exit(not table["largest_shift_of_a_median"].max() < 0.15)
