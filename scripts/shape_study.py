"""The cost of a rounded or an assumed shape."""

import argparse
import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from gdde_infer.report.style import save_figure
    from studies import shape

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=50, help="for each true shape")
    parser.add_argument("--out", type=Path, default=Path("out/shape"))
    options = parser.parse_args()
    print(shape.sweep(options.out), flush=True)
    fits = shape.replicate_table(options.replicates)
    fits.to_csv(options.out / "fits.csv", index=False)
    summary = shape.summarise(fits)
    print(summary.to_string(float_format="{:.3f}".format))
    save_figure(shape.figure(summary), options.out, "shape-study")
