"""Small real fits, made once, and ways to vary them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gdde_infer import fit, fit_stan
from gdde_infer.models.runs import write_report

DATA = Path(__file__).parents[1] / "data"
HOSTILE = '</title><script>document.title="run"</script><img src="probe.png"> $x^$ {{ 7*7 }} é'
PRIORS = {"R0": "lognormal(0.7, 0.5)", "tau": "lognormal(1.6, 0.5)", "eps": "lognormal(-7, 2)"}
SMALL = {"engine": "embedded", "chains": 2, "draws": 250}
LINE = """
data { int N; vector[N] t; vector[N] y; }
parameters { vector[2] b; real<lower=0> tau; }
model { b ~ normal(0, 5); tau ~ exponential(1); y ~ normal(b[1] + b[2] * t, tau); }
generated quantities { array[N] real y_rep = normal_rng(b[1] + b[2] * t, tau); }
"""


@pytest.fixture(scope="session")
def paper_run():
    sets = {"model.method": "exact", **{f"sampler.{key}": value for key, value in SMALL.items()}}
    return fit(DATA / "analysis.toml", set=sets, progress=False)


@pytest.fixture(scope="session")
def dated_run():
    """From 2 March: day 5 is missing, days 10 and 11 are one period, two pairs are negative."""
    counts = pd.read_csv(DATA / "cases.csv")["cases"].to_numpy(float)[:21].copy()
    counts[4], counts[10] = np.nan, counts[9] + counts[10]
    days = pd.date_range("2020-03-02", periods=21).strftime("%Y-%m-%d")
    intervals = np.floor(pd.read_csv(DATA / "serial_intervals.csv")["interval"][:30])
    settings = {
        "model": {"population": 1000, "title": HOSTILE + "W" * 80},
        "cases": {"gaps": "accumulated", "weekday": True, "count_column": "<i>n</i>"},
        "serial_intervals": {"negative": "condition"},
        "transmission": {"steps": ["2020-03-16"]},
        "forecast": {"days": 7},
        "priors": PRIORS | {"j": 4},
        "sampler": SMALL,
    }
    return fit(
        settings,
        cases=pd.DataFrame({"date": days, "<i>n</i>": counts}).drop(9),
        serial_intervals=pd.DataFrame({"interval": [*intervals, -2, -3]}),
        progress=False,
    )


@pytest.fixture(scope="session")
def line_run(tmp_path_factory):
    program = tmp_path_factory.mktemp("line") / "line.stan"
    program.write_text(LINE)
    t = np.linspace(0, 5, 12)
    data = {"N": 12, "t": t, "y": 1 + t + np.random.default_rng(1).normal(size=12)}
    return fit_stan(program, data, sampler=SMALL, progress=False)


@pytest.fixture(scope="session")
def dated_page(dated_run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "a run é"
    dated_run.save(folder)
    return write_report(folder)


@pytest.fixture(scope="session")
def judged():
    """judged(run, verdict, (level, check, problem)...): the same draws with another verdict."""

    def change(run, verdict, *findings):
        listed = [dict(zip(("level", "check", "problem"), f, strict=True)) for f in findings]
        return replace(run, record=run.record | {"verdict": verdict, "findings": listed})

    return change
