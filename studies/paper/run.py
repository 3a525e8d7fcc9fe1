"""Redraw the paper's numerical figures, and print each claim beside what we measure."""

import argparse
from pathlib import Path

from studies.paper.convergence import convergence, small_shapes
from studies.paper.distributions import higher_moments, survival, transforms
from studies.paper.reductions import approximations, stability
from studies.paper.results import Claim, table

PARTS = (survival, convergence, small_shapes, approximations, stability, transforms, higher_moments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/paper"), help="folder for results")
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)
    claims: list[Claim] = []
    for part in PARTS:
        figure, found = part()
        figure.savefig(out / f"paper-{part.__name__.replace('_', '-')}.png", dpi=100)
        claims += found
    (out / "claims.md").write_text(table(claims) + "\n", encoding="utf-8")
    print(f"{table(claims)}\n\nFigures and this table are in {out}.")
