"""Benchmarks of a smooth R(t): its speed, and its accuracy beside EpiEstim's."""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from benchmarks.fit_speed import engines_found
from benchmarks.rt_accuracy import accuracy_table
from benchmarks.rt_speed import command_table, gradient_table

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {
        "commands": command_table,
        "scaling": lambda: gradient_table(engines_found()),
        "accuracy": lambda: accuracy_table(range(options.replicates)),
    }
    parser.add_argument("--part", choices=parts, action="append", help="by default, all")
    parser.add_argument("--replicates", type=int, default=100, help="series of each design")
    parser.add_argument("--out", type=Path, default=Path("out/bench"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    for part in options.part or parts:
        table = parts[part]()
        table.to_csv(options.out / f"rt_{part}.csv", index=False)
        if part == "accuracy":
            table = table.drop(columns="number").groupby(["series", "method"], as_index=False)
            table = table.mean(numeric_only=True)
        print(table.to_string(index=False, na_rep="", float_format="{:.4g}".format), flush=True)
