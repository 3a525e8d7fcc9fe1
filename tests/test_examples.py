"""The outbreak examples and the hand-written Stan program, against what made their data."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from gdde_infer import fit, fit_stan, load_analysis, simulate, solve_equations
from gdde_infer.cli import app
from gdde_infer.engines.choice import load_model
from gdde_infer.engines.interface import Program
from gdde_infer.engines.library import expand_includes
from gdde_infer.models.outbreak.program.resolution import choose_resolution
from tests.support import ROOT, one_draw, outputs

PATH, FOLDER = ROOT / "examples" / "logistic.stan", ROOT / "examples" / "logistic"
TRUTH = {"r": 1.0, "K": 2.0, "tau": 2.25, "j": 3.4, "sigma": 0.08}
DATA = {"history": 1, "step": 0.5, "n": 80, "y": pd.read_csv(FOLDER / "data.csv")["size"]}


def test_the_curve_is_within_a_tenth_of_the_noise_of_solve(engine, stanc):
    stanc(program := Program.of(expand_includes(PATH)))
    model = load_model(engine, program, DATA)
    for j in (0.8, 3.4):
        known = solve_equations(FOLDER / "analysis.toml", {"j": j})["X"].to_numpy()
        assert np.abs(outputs(model, TRUTH | {"j": j})["curve"] / known - 1).max() < 0.008


@pytest.mark.slow
def test_the_truth_is_recovered(engine):
    start = {"r": 0.8, "K": 1.7, "tau": 2.0, "j": 2.0, "sigma": 0.2}
    run = fit_stan(PATH, DATA, start=start, sampler={"draws": 500, "engine": engine})
    assert run.summary["r_hat"].max() < 1.05
    for name, truth in TRUTH.items():
        draws = run.posterior[name].values
        assert abs(draws.mean() - truth) < 3.5 * draws.std(), name
    assert np.log(run.posterior["j"].values).std() < 0.1  # the prior's is 0.8


def started(name, folder):
    assert CliRunner().invoke(app, ["init", str(folder), "--example", name]).exit_code == 0
    return folder / "analysis.toml"


@pytest.mark.parametrize(
    "name, recipe, table",
    [("line-list", "analysis.toml", "line_list.csv"), ("rt", "simulate.toml", "cases.csv")],
)
def test_an_outbreak_example_is_read_whole_from_the_data_that_it_claims(
    name, recipe, table, tmp_path
):
    analysis = load_analysis(started(name, tmp_path))
    made = simulate(tmp_path / recipe, out=tmp_path / "made")
    assert (tmp_path / "made" / table).read_text() == (tmp_path / table).read_text()
    assert list(analysis.counts.value) == list(made.cases["cases"])
    assert not [note for note in analysis.notes if note.level == "warning"]


def test_the_rt_example_finds_its_truth(tmp_path):
    run = fit(started("rt", tmp_path), progress=False)
    assert run.verdict == "ok"
    for row, value in {"R_latest": 1.2, "phi": 50}.items():
        assert run.summary.loc[row, "q025"] < value < run.summary.loc[row, "q975"], row


def test_the_line_list_starts_on_the_half_days_that_its_pairs_need(tmp_path):
    """On whole days its fit is redone, since tau is then out by 0.2 posterior SDs."""
    analysis = load_analysis(started("line-list", tmp_path))
    chosen = choose_resolution(analysis, one_draw(analysis.truth))
    assert chosen.grid.step == chosen.pair_cells.step == 0.5
