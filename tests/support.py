"""Small analyses and loaded Stan models, for tests of the generated program and of fits."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from matplotlib.text import Text
from scipy import stats

from gdde_infer import load_analysis
from gdde_infer.engines.choice import load_model
from gdde_infer.engines.interface import Program
from gdde_infer.models.outbreak.keys.sections import Settings
from gdde_infer.models.outbreak.observations.design import simulation_plan
from gdde_infer.models.outbreak.observations.load import split
from gdde_infer.models.outbreak.problem import Outbreak
from gdde_infer.models.outbreak.program.data import WEEKDAY_CONTRASTS
from gdde_infer.models.outbreak.program.guides.course import weekday_precision
from gdde_infer.models.outbreak.program.resolution import choose_resolution
from gdde_infer.models.outbreak.program.starts import in_coordinates
from gdde_infer.models.outbreak.twin.model import Counts, with_transmission
from gdde_infer.settings.analysis_file import read_document

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
PAPER_SIR = REFERENCE / "paper_sir" / "analysis.toml"
SURVEILLANCE = REFERENCE / "surveillance" / "analysis.toml"
OUTBREAKS = ROOT.parent / "shared" / "outbreaks"
EPIDEMICS = json.loads((REFERENCE / "epidemics.json").read_text())

needs_outbreaks = pytest.mark.skipif(
    not OUTBREAKS.is_dir(), reason="the real outbreak files are not at ../shared/outbreaks"
)


def load_settings(source, set=()):
    return read_document(source, set).settings(Settings)


def split_analysis(source, by, set=(), **tables):
    return split(read_document(source, set), tables, by)


def embedded(code, **data):
    return load_model("embedded", Program(code) if isinstance(code, str) else code, data)


def outputs(model, values):
    """Every variable at one point: its parameters' values, or the embedded engine's position."""
    values = values if isinstance(values, dict) else model.constrain(np.array(values, dtype=float))
    return {name: x[0] for name, x in model.evaluate([values]).items()}


def design(truth, days=40, priors=None, pairs=None, period=1, **sections):
    """An analysis with a vague prior about each true value, and a count of 3 in every period."""
    wide = {n: f"lognormal({np.log(v)}, 1)" for n, v in truth.items() if np.ndim(v) == 0}
    wide |= {n: "uniform(1, 8)" for n in ("j", "j_E", "j_R") if 1 <= truth.get(n, 0) < 8}
    wide |= {"latent_share": "beta(2, 2)"} if "latent_share" in truth else {}
    settings = {
        "cases": {},
        **sections,
        "model": {"population": 1000} | sections.get("model", {}),
        "priors": wide | (priors or {}),
        "simulate": {"days": days, "truth": truth, "period": period},
    }
    plan = simulation_plan(load_settings(settings))
    assert plan.priors, plan.notes
    counts = Counts(plan.counts.start, plan.counts.end, np.full(len(plan.counts), 3.0))
    return replace(plan, counts=counts, pairs=pairs)


def daily(counts, **columns):
    return pd.DataFrame({"day": np.arange(len(counts)) + 1, "cases": counts, **columns})


def by_day(mean, sd, days=40):
    """A gamma delay as a table, rounded to the nearest day."""
    law = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    return pd.DataFrame({"day": range(days), "p": np.diff(law.cdf(np.arange(days + 1) - 0.5))})


def one_draw(values):
    return with_transmission({n: np.array([v], dtype=float) for n, v in values.items()})


def target_at(analysis, values):
    """The problem on the grid that a fit would choose there, and the coordinates of `values`."""
    target = Outbreak(analysis)
    target.resolution = choose_resolution(analysis, one_draw(values))
    target.local = load_model("embedded", target.program, target.data())
    return target, position(target, values)


def position(target, values):
    known = {n: p for n, p in target.analysis.priors.items() if isinstance(p, float)}
    known |= with_transmission(dict(values))
    raw = dict(in_coordinates(target.analysis, target.source.coordinates, known))
    if "weekday" in values:
        precision = known["weekday_sd"] ** -2 + weekday_precision(target.analysis)
        raw["weekday_raw"] = np.log(values["weekday"]) @ WEEKDAY_CONTRASTS * np.sqrt(precision)
    if "chance_raw" in target.latent:
        raw["chance_raw"] = np.zeros(target.data()["chancy_cells"])
    return target.local.unconstrain(raw)


def central_differences(function, x, step=1e-5):
    x = np.asarray(x, dtype=float)
    return np.array([function(x + d) - function(x - d) for d in step * np.eye(len(x))]) / (2 * step)


def assert_close(actual, desired, rtol=0.0, atol=0.0):
    assert np.isfinite(actual).all() and np.isfinite(desired).all()
    np.testing.assert_allclose(actual, desired, rtol=rtol, atol=atol)


def paper_with(intervals=None, cases=None, **changes):
    """The reference analysis under `exact`, with other intervals, counts or settings."""
    return load_analysis(
        PAPER_SIR,
        set={"model.method": "exact"} | {k.replace("__", "."): v for k, v in changes.items()},
        cases=None if cases is None else pd.DataFrame(cases),
        serial_intervals=None if intervals is None else pd.DataFrame({"interval": intervals}),
    )


def checks(run):
    """The names of the checks that gave a warning or worse."""
    return {finding.check for finding in run.findings if finding.level != "note"}


def assert_matches_posterior(run, folder, means, sds=None):
    reference = json.loads((folder / "posterior.json").read_text())
    del reference["effective_sample_size"]
    for name, known in reference.items():
        row = run.summary.loc[name]
        assert row["r_hat"] < 1.01, name
        assert abs(row["mean"] - known["mean"]) < means * known["sd"], name
        assert sds is None or abs(row["sd"] / known["sd"] - 1) < sds, name


def labelled(holder, label):
    return holder.findobj(lambda artist: artist.get_label() == label and artist.axes)


def texts(figure):
    return {text.get_text() for text in figure.findobj(Text)}


def seconds_used(process):
    """Of the processor, by a process and those of its children that are running."""
    total = 0
    for one in (process, *process.children()):
        with suppress(psutil.NoSuchProcess):
            total += sum(one.cpu_times()[:2])
    return total
