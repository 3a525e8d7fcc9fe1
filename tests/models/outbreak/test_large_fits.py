"""The forms that keep a large fit in memory give what the plain forms do, on small data."""

import pickle
import shutil
from dataclasses import replace

import arviz
import numpy as np
import pytest
import xarray as xr

from gdde_infer import InputError, check_priors, compare, copy_templates, figures, fit, load_run
from gdde_infer.many.calibration import _total
from gdde_infer.models import fitting
from gdde_infer.models.outbreak.program import footprint
from gdde_infer.models.outbreak.program.pair_data import pools_pairs
from gdde_infer.models.outbreak.results.estimates import parameters
from gdde_infer.models.outbreak.twin.likelihood import interval_log_lik
from gdde_infer.models.outbreak.twin.model import Pairs
from gdde_infer.models.outbreak.twin.noise import ReplicatedIntervals, interval_statistics
from gdde_infer.models.outbreak.twin.renewal import Grid
from gdde_infer.models.outbreak.twin.simulation import simulate_pairs
from gdde_infer.models.outbreak.twin.windows import pair_kinds
from gdde_infer.models.runs import opened
from gdde_infer.report.draws import pooled
from gdde_infer.runs import groups
from tests.models.outbreak.program.test_generated_model import LATENT, SEIR, SIR
from tests.support import ROOT, assert_close, checks, design, paper_with, target_at

RELEASED = ROOT / "tests" / "released"
SMALL = {"sampler__chains": 2, "sampler__draws": 200}


@pytest.fixture
def all_are_many(monkeypatch):
    monkeypatch.setattr(footprint, "MOST_PAIR_DRAWS", 0)


def mixed_pairs(truth, size, until):
    """Half are exact, and half in whole days."""
    rng = np.random.default_rng(1)
    halves = [simulate_pairs(rng, truth, size // 2, days, until) for days in (False, True)]
    ends = (np.hstack([getattr(half, end) for half in halves]) for end in ("el", "er", "sl", "sr"))
    return Pairs(*ends, until)


@pytest.fixture(scope="module")
def run():
    whole_days = simulate_pairs(np.random.default_rng(1), {"tau": 5, "j": 4}, 1500, True)
    return fit(
        paper_with(whole_days.sl, serial_intervals__source="intrinsic", **SMALL), progress=False
    )


def test_pairs_are_equal_but_for_a_shift_unless_truncated():
    first = np.array([0, 0.1, 7.3, 3000.7, 2])
    second = first + np.array([3, 3, 3, 3, 4])
    pairs = Pairs(first, first + 1, second, second + 1)
    assert list(pair_kinds(pairs).kind_of) == [0, 0, 0, 0, 1]
    assert len({*pair_kinds(replace(pairs, until=3600.0)).kind_of}) == 5


@pytest.mark.parametrize("latent, until", [({}, None), (LATENT, 20.0)])
def test_pooled_pairs_have_the_same_density(monkeypatch, latent, until):
    truth = SIR | latent
    analysis = design(truth, 8, pairs=mixed_pairs(truth, 40, until), model=SEIR if latent else {})
    plain, q = target_at(analysis, truth)
    monkeypatch.setattr(footprint, "MOST_PAIR_DRAWS", 0)
    pooled = target_at(analysis, truth)[0]
    assert (plain.local.data["n_pairs"], pooled.local.data["n_pairs"]) == (40, 1)
    for ours, known in zip(pooled.local.log_density(q), plain.local.log_density(q), strict=True):
        assert_close(ours, known, 1e-10, 1e-10)


@pytest.mark.parametrize("until", [None, 12.0])
def test_each_pair_still_has_its_log_likelihood(all_are_many, tmp_path, until):
    pairs = mixed_pairs(SIR, 30, until)
    sampler = {"chains": 2, "draws": 30}
    analysis = replace(
        design({"tau": 5.0, "j": 3.4} | SIR, pairs=pairs, sampler=sampler), counts=None
    )
    analysis = replace(analysis, priors={name: analysis.priors[name] for name in ("tau", "j")})
    fit(analysis, out=tmp_path, progress=False)
    run = load_run(tmp_path)
    draws = parameters(analysis, {n: run.posterior[n].to_numpy().ravel() for n in ("tau", "j")})
    found = run.groups["log_likelihood"]["serial_intervals"]
    known = interval_log_lik(draws, pairs).reshape(2, 30, 30)
    assert_close(found, known, atol=2e-3)
    assert_close(found[1, ::-7, [20, 3]], known[1, ::-7][:, [20, 3]], atol=2e-3)
    assert_close(_total(found), found.sum("pair"), 1e-12)
    assert run.record["accuracy"]["largest_error"] < 0.01


def test_a_run_saves_no_number_for_each_pair_and_draw_and_comes_back_whole(run, tmp_path):
    run.save(tmp_path)
    assert (tmp_path / "posterior.nc").stat().st_size < 8 * 1500 * 400 / 3
    back = pickle.loads(pickle.dumps(load_run(tmp_path)))
    assert back.groups.keys() == run.groups.keys()
    for name, group in run.groups.items():
        xr.testing.assert_equal(back.groups[name], group)
    assert back.groups["prior_predictive"]["serial_intervals"].shape == (1, 500, 1500)
    assert set(arviz.from_netcdf(tmp_path / "posterior.nc")["log_likelihood"].data_vars) == {
        "cases"
    }
    assert checks(back) <= {"r_hat", "ess_bulk", "ess_tail"} and "main" in figures(back)


def test_replicates_follow_their_own_draw(run):
    means = run.groups["posterior_predictive"]["serial_intervals"].mean("pair")
    assert_close(means, run.posterior["generation_interval_mean"], atol=5 * 2.5 / np.sqrt(1500))
    means = run.groups["prior_predictive"]["serial_intervals"][:, :50].mean("pair")
    assert_close(means, run.groups["prior"]["generation_interval_mean"][:, :50], rtol=0.15)
    assert isinstance(check_priors(run.analysis).predictions["serial_intervals"], np.ndarray)


def test_a_replicate_is_the_same_however_it_is_asked_for():
    made = ReplicatedIntervals(
        1, {"tau": np.arange(1.0, 31), "j": np.ones(30)}, mixed_pairs(SIR, 3000, None)
    )
    whole = np.asarray(made)
    assert np.array_equal(made[np.array([29, 4, 5])], whole[[29, 4, 5]])
    known = [whole.mean(axis=1), whole.std(axis=1), *np.sort(whole)[:, -2:].T]
    assert_close(interval_statistics(made, made.pairs), known, 1e-12)


def test_the_checks_still_find_a_conflict(all_are_many):
    narrow = np.random.default_rng(1).normal(6, 0.3, 60)
    assert "intervals_narrow" in checks(fit(paper_with(narrow, **SMALL), progress=False))


def test_loo_leaves_out_one_pair_and_agrees_with_arviz(run):
    """The second run has a column for each pair, as format 1 does."""
    plain = run.groups["log_likelihood"].drop_vars(groups.KIND).compute()
    table = compare([run, replace(run, groups=run.groups | {"log_likelihood": plain})]).table
    ours, known = (row for _, row in table[table["data"] == "serial_intervals"].iterrows())
    numbers = ["elpd", "se", "p_loo", "high_k"]
    assert_close(ours[numbers].astype(float), known[numbers].astype(float), 1e-9)
    theirs = arviz.loo(run.to_arviz(), var_name="serial_intervals")
    elpd = theirs.elpd if hasattr(theirs, "elpd") else theirs.elpd_loo
    assert_close([ours["elpd"], ours["se"]], [elpd, theirs.se], atol=0.05)


def test_a_run_of_format_1_is_compared_with_one_of_format_2(all_are_many, tmp_path):
    old = load_run(RELEASED / "format_1")
    fit(old.analysis, out=tmp_path, progress=False)
    assert "constant_data" in load_run(tmp_path).groups
    table = compare([RELEASED / "format_1", tmp_path]).table
    assert len(table) == 6 and table["difference"].min() > -2


def test_templates_that_use_single_pairs_are_given_them(all_are_many, tmp_path):
    analysis = paper_with(**SMALL)
    assert pools_pairs(replace(analysis, templates=RELEASED / "templates"))
    copy_templates(tmp_path)
    file, analysis = tmp_path / "interval_likelihood.stan.j2", replace(analysis, templates=tmp_path)
    file.write_text(file.read_text().replace("[kind_of];", "[kind_of] - n_pairs;"))
    found = fit(analysis, progress=False).groups["log_likelihood"]["serial_intervals"]
    assert found.shape == (2, 200, 100) and -130 < found.min() < found.max() < -100


def test_large_variables_may_stay_in_their_file(monkeypatch, tmp_path):
    folder = shutil.copytree(RELEASED / "format_1", tmp_path / "old")
    monkeypatch.setattr(groups, "LARGE", 500)
    run, known = opened(folder), load_run(folder)
    for name, group in known.groups.items():
        xr.testing.assert_identical(run.groups[name].copy(), group)
    ours, theirs = (pooled(r, "prior_predictive", "cases", most=5000) for r in (run, known))
    assert len(ours) == 25 and np.array_equal(ours, theirs)
    known.save(folder)
    with pytest.raises(InputError, match="has changed since"):
        run.groups["log_likelihood"]["cases"].to_numpy()


def test_a_report_takes_some_draws_of_every_chain_from_a_large_variable(run):
    every = run.posterior["expected_cases"].to_numpy()
    some = pooled(run, "posterior", "expected_cases", most=every.size // 2)
    assert some.shape == (200, every.shape[2])
    assert np.array_equal(some[[0, 100]], every[:, 0])


def test_too_many_draws_are_thinned_and_that_is_said(monkeypatch):
    monkeypatch.setattr(fitting, "MOST_KEPT", 100_000)
    run = fit(paper_with(sampler__chains=2, sampler__draws=500), progress=False)
    [note] = (finding for finding in run.findings if finding.check == "thinned")
    assert "one draw in 3 is kept: 167 of each chain's 500" in note.problem
    drawn = ("posterior", "posterior_predictive", "log_likelihood", "sample_stats")
    assert {run.groups[name].sizes["draw"] for name in drawn} == {167}


@pytest.mark.parametrize("unit", [1 / 24, 0.3, 1.0])
def test_a_grid_too_large_to_load_gets_longer_cells(unit):
    small = Grid(unit, 100, {"infectious": 30})
    assert footprint.afforded(small, unit) == small
    large = Grid(unit / 8, 1000, {"infectious": 300, "latent": 300})
    found = footprint.afforded(large, unit)
    assert not footprint.is_affordable(large) and footprint.is_affordable(found)
    assert any(np.isclose(x, round(x)) for x in (unit / found.step, 1 / found.step))
