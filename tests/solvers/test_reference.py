import json
from pathlib import Path

import numpy as np
import pytest

from studies.paper.problems import linear, nonlinear

ROWS = {
    (row["problem"], row["j"]): row
    for row in json.loads(
        (Path(__file__).parents[1] / "reference/delay_equations.json").read_text()
    )
}


def error(key, **options):
    row = ROWS[key]
    if row["problem"] == "linear":
        case = linear(row["j"], row["c"], row["rho"], row["alpha"], row["beta"])
    else:
        case = nonlinear(row["j"], row["c"])
    return np.abs(case.solve(20, **options)(row["t"]) - row["x"]).max() / np.abs(row["x"]).max()


@pytest.mark.parametrize("method", ["fcrk", "phase_type"])
@pytest.mark.parametrize("key", ROWS, ids=str)
def test_every_row_is_met(key, method):
    assert error(key, method=method, rtol=1e-8) < 1e-7


@pytest.mark.parametrize(
    ("key", "chains", "phases"),
    [
        (("linear", 2.57), (9.6e-2, 1.0e-2, 7.6e-3), (2.3e-4, 1.5e-7, None)),
        (("logistic", 4.72), (2.8e-2, 4.5e-3, 3.5e-3), (2.0e-4, 6.1e-8, None)),
        (("logistic", 0.7), (), (1.0e-2, 2.8e-4, 6.0e-7)),
    ],
)
def test_the_errors_of_the_approximations_to_two_digits(key, chains, phases):
    for method, expected in zip(("erlang", "fixed", "smoothed"), chains, strict=False):
        assert float(f"{error(key, method=method, rtol=1e-10):.1e}") == expected
    for count, expected in zip((2, 4, 8), phases, strict=True):
        found = error(key, method="phase_type", phases=count, rtol=1e-11)
        assert found < 1e-8 if expected is None else float(f"{found:.1e}") == expected


@pytest.mark.parametrize("rtol", [1e-3, 1e-5, 1e-10])
@pytest.mark.parametrize("key", [("linear", 0.5), ("logistic", 6.45)], ids=str)
def test_the_error_follows_the_tolerance(key, rtol):
    assert rtol / 100 < error(key, rtol=rtol) < 5 * rtol
