"""Fits and reports the real outbreaks of studies/outbreaks, whose data lie outside the project."""

import sys
from pathlib import Path

from gdde_infer import InputError, fit, write_report

FOLDER = Path(__file__).parent.parent / "studies" / "outbreaks"
BY_CHANCE = ["model.stochastic=true", "serial_intervals.source=outbreak", "cases.family=poisson"]
FITS = {
    "new_york": ("../../../shared/outbreaks/flu2009_nyc_school/analysis", []),
    "boarding_school_exponential": ("boarding_school", ["priors.j=1"]),
    "boarding_school": ("boarding_school", []),
    "hagelloch": ("hagelloch", []),
    "hagelloch_people": ("hagelloch", BY_CHANCE),
    "hagelloch_sir": ("hagelloch", ["model.structure=sir"]),
    "yap": ("yap", []),
    "kikwit": ("kikwit", []),
    "hart": ("../../../shared/outbreaks/covid19_hart2021/analysis", []),
    "du": ("du", []),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or FITS:
        file, changes = FITS[name]
        out = Path("out/outbreaks") / name
        try:
            run = fit(FOLDER / f"{file}.toml", set=changes, out=out)
        except InputError as error:
            sys.exit(f"{error}\ndocs/evidence/outbreaks.md says where the data come from.")
        print(f"\n{name}, in {run.record['seconds']['total']:.0f} s\n{run}\n{write_report(out)}")
