"""Whole fits to outbreaks among people. `make people` measures their coverage."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from gdde_infer import compare, figures, fit, load_analysis, load_run, simulate, write_report
from gdde_infer.models.outbreak.program import footprint
from tests.support import ROOT, assert_close, checks, labelled

pytestmark = pytest.mark.slow

DESIGNS = ROOT / "studies" / "people"
QUICK = {"sampler.chains": 2, "sampler.draws": 200, "model.refine": False}
PAPER = {"model.stochastic": False, "serial_intervals.source": "intrinsic"}
SHORT_CHAINS = {"r_hat", "ess_bulk", "ess_tail"}


def among_people(design, made_with=None, **fitted_with):
    file = DESIGNS / f"{design}.toml"
    made = simulate(file, set=made_with or {})
    changes = QUICK | (made_with or {}) | fitted_with
    return load_analysis(
        file, set=changes, cases=made.cases, serial_intervals=made.serial_intervals
    )


def errors(run, names=("R0", "tau", "j")):
    """In posterior SDs."""
    rows, truth = run.summary.loc[list(names)], run.analysis.truth
    return np.abs(rows["mean"] - [truth[name] for name in names]) / rows["sd"]


def test_a_large_outbreak_is_right_where_the_papers_likelihood_is_not():
    run = fit(among_people("sir_large"), progress=False)
    assert errors(run).max() < 3.5 and checks(run) <= SHORT_CHAINS | {"grid"}
    paper = fit(among_people("sir_large", **PAPER), progress=False)
    assert errors(paper)["R0"] > 3.5 and "pair_source" not in checks(paper)


def test_with_no_source_the_fit_is_the_papers_and_says_how_far_the_other_would_be():
    runs = [
        fit(
            among_people("sir_large", **PAPER | {"serial_intervals.source": source}), progress=False
        )
        for source in (None, "intrinsic", "outbreak")
    ]
    assert runs[0].summary.equals(runs[1].summary)
    [finding] = (f for f in runs[0].findings if f.check == "pair_source")
    assert finding.level == "warning" and "move R0 up" in finding.problem
    r0 = [run.summary.loc["R0"] for run in runs]
    said = float(finding.problem.split("by about ")[1].split()[0])
    assert_close(said, (r0[2]["mean"] - r0[0]["mean"]) / r0[0]["sd"], rtol=0.3)


@pytest.mark.parametrize(
    "changes",
    [
        {"cases.event": "prevalence"},
        {"simulate.period": 7, "simulate.days": 42},
        {"cases.family": "negative_binomial", "cases.weekday": True}
        | {"priors.tau_R": 2, "priors.j_R": 3, "priors.reporting": "beta(5, 5)"}
        | {f"simulate.truth.{k}": x for k, x in {"tau_R": 2, "j_R": 3, "reporting": 0.5}.items()}
        | {"simulate.truth.phi": 50, "simulate.truth.weekday": [1.2, 1.2, 1, 1, 1, 0.8, 0.8]},
    ],
    ids=["prevalence", "weekly", "delayed and partial"],
)
def test_counts_that_leave_the_cases_open(changes):
    run = fit(among_people("sir_small", changes | {"simulate.truth.eps": 5e-3}), progress=False)
    assert errors(run).max() < 3.5 and run.summary.loc["R0", "r_hat"] < 1.05
    assert run.record["accuracy"]["largest_shift"] < 0.3


def test_the_accuracy_check_finds_cells_that_are_too_long():
    analysis = among_people("sir_large", **{"model.grid_step": 1})
    assert "grid" in checks(fit(analysis, progress=False))


@pytest.mark.parametrize("many", [False, True])
def test_a_run_with_every_new_part_comes_back_whole(monkeypatch, tmp_path, many):
    if many:
        monkeypatch.setattr(footprint, "MOST_PAIR_DRAWS", 0)
    small = {"simulate.days": 30, "simulate.pairs": 60, "forecast.days": 7}
    analysis = among_people("sepir_growing", small, **{"sampler.draws": 100})
    sl = analysis.pairs.sl
    exposure = np.full((4, len(sl)), np.nan)
    exposure[2, :20] = sl[:20] - 12
    analysis = replace(analysis, pairs=replace(analysis.pairs, exposure=exposure))
    run = fit(analysis, out=tmp_path, progress=False)
    back = load_run(tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["analysis"]["format"] == 3
    assert back.analysis.to_dict() == analysis.to_dict()
    for name, group in run.groups.items():
        xr.testing.assert_equal(back.groups[name], group)
    drawn = back.groups["posterior_predictive"]["serial_intervals"].mean("pair")
    assert drawn.quantile(0.002) < analysis.pairs.midpoint.mean() < drawn.quantile(0.998)
    assert compare([run, back]).table["difference"].abs().max() < 1e-6
    # A forecast with chance is wider than the noise of the counts alone.
    last = back.groups["predictions"]["cases"][..., -1]
    assert last.var() > 2 * last.mean()
    assert labelled(figures(back)["main"], "Intrinsic")
    page = write_report(tmp_path).read_text(encoding="utf-8")
    assert "subject to chance" in page and "come from this outbreak" in page
