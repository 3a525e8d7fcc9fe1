"""Benchmarks of fitting. The yardstick alone takes several minutes for each data set."""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from benchmarks.fit_people import people_table
from benchmarks.fit_scaling import command_table, scaling_table
from benchmarks.fit_speed import engines_found, speed_table

PARTS = {
    "scaling": scaling_table,
    "commands": command_table,
    "people": people_table,
    "speed": speed_table,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=PARTS, action="append", help="by default, all")
    parser.add_argument("--out", type=Path, default=Path("out/bench"))
    options = parser.parse_args()
    engines = engines_found()
    options.out.mkdir(parents=True, exist_ok=True)
    for part in options.part or PARTS:
        table = PARTS[part](engines)
        table.to_csv(options.out / f"fit_{part}.csv", index=False)
        print(table.to_string(index=False, na_rep="", float_format="{:.2f}".format), flush=True)
