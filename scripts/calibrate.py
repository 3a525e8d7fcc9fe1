"""The calibration studies of studies/calibration, and how often the verdict warns in each.

An interrupted one resumes. The study "bounds" is the other side: priors that shut out the truth.
"""

import argparse
import sys
from pathlib import Path

from gdde_infer import calibrate
from gdde_infer.settings.priors import OPEN_SHAPE

ROOT = Path(__file__).resolve().parents[1]
# The design, its replicates, and the shapes that take the starter's prior in place of its own.
STUDIES = {
    "sir_exact": ("sir_exact", 500, ()),
    "sir_smoothed": ("sir_smoothed", 200, ()),
    "seir": ("seir", 200, ()),
    "sir_starter": ("sir_exact", 200, ("j",)),
    "seir_starter": ("seir", 200, ("j", "j_E")),
    "declared": ("declared", 200, ()),
}
PERCENT = {"float_format": "{:.1%}".format}

if __name__ == "__main__":
    sys.path.insert(0, str(ROOT))
    from studies import bounds

    parser = argparse.ArgumentParser(description=__doc__)
    choices = [*STUDIES, "bounds"]
    parser.add_argument("--study", choices=choices, action="append", help="by default, all")
    parser.add_argument("--replicates", type=int)
    options = parser.parse_args()
    for name in options.study or choices:
        if name == "bounds":
            print(bounds.caught(options.replicates or 10).to_string(**PERCENT))
            continue
        design, replicates, shapes = STUDIES[name]
        result = calibrate(
            bounds.DESIGNS / f"{design}.toml",
            replicates=options.replicates or replicates,
            set={f"priors.{shape}": OPEN_SHAPE for shape in shapes},
            out=(out := Path("out/calibration") / name),
        )
        checks = result.replicates["findings"].str.get_dummies(" ")
        warned = checks.drop(columns="", errors="ignore")  # pandas 3 gives "no check" a column
        rates = warned.assign(any=warned.any(axis=1)).mean().to_string(**PERCENT)
        print(f"\n{name}, in {out}\n{result}\n\nFits that are not ok:\n{rates}", flush=True)
