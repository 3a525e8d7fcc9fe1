"""Fits of declared models: against known posteriors, on wrong models, and through each command."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import gdde_infer as gdde
from gdde_infer.cli import main
from gdde_infer.engines.interface import Point
from gdde_infer.models.equations.language.distributions import DISTRIBUTIONS
from gdde_infer.models.equations.program.ridge import Ridge
from gdde_infer.models.equations.program.search import Peak, Search
from gdde_infer.models.equations.results.residuals import residual_findings
from gdde_infer.models.equations.simulating import calibration_design, replicate_analysis
from gdde_infer.settings.analysis_file import read_document
from gdde_infer.settings.priors import parse_prior
from tests.models.equations.support import DECAY, PRIORS, around, declared, document
from tests.support import REFERENCE, assert_close, checks

QUICK = {"chains": 2, "draws": 150}
TIMES = np.arange(1.0, 13)
DECAYED = {
    "time": TIMES,
    "y": 10 * np.exp(-0.4 * TIMES + np.random.default_rng(0).normal(0, 0.1, 12)),
}
TRANSIT = "A -> B : gamma(m, j)\nB -> : 0.3 * B\nA(0) = 10\ny ~ lognormal(log(B), 0.05)"


def transit_data(law):
    """By quadrature, for any law of the delay."""
    times = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 8])
    body = [
        integrate.quad(lambda s, t=t: law.pdf(s) * np.exp(0.3 * (s - t)), 0, t)[0] for t in times
    ]
    noise = np.random.default_rng(1).normal(0, 0.05, len(times))
    return {"time": times, "y": 10 * np.array(body) * np.exp(noise)}


def assert_medians(run, folder):
    known = json.loads((folder / "posterior.json").read_text())
    del known["effective_sample_size"]
    for name, row in known.items():
        assert abs(run.summary["median"][name] - row["median"]) < 0.15 * row["sd"], name


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(x) for x in arguments])
    return stop.value.code


@pytest.fixture(scope="module")
def decay(engine):
    sampler = {"engine": engine, "draws": 500}
    text = DECAY + "\nhalf_life = log(2) / k  # <script>"
    return gdde.fit(declared(text, PRIORS, DECAYED, sampler=sampler, forecast={"horizon": 3}))


def test_the_posterior_and_the_forecast_are_those_by_quadrature(decay):
    k, s = np.meshgrid(np.linspace(0.35, 0.45, 300), np.linspace(0.03, 0.3, 300))
    density = stats.lognorm(0.5, scale=np.exp(-1)).pdf(k) * stats.lognorm(
        0.5, scale=np.exp(-2)
    ).pdf(s)
    for time, y in zip(*DECAYED.values(), strict=True):
        density *= stats.norm.pdf(np.log(y), np.log(10) - k * time, s)
    density /= density.sum()
    for name, x in {"k": k, "s": s, "half_life": np.log(2) / k}.items():
        mean, row = np.sum(density * x), decay.summary.loc[name]
        sd = np.sqrt(np.sum(density * (x - mean) ** 2))
        assert abs(row["mean"] - mean) < 0.12 * sd and abs(row["sd"] / sd - 1) < 0.1
    assert decay.verdict == "ok" and decay.record["solve"]["agreed"]
    assert decay.forecast["time"].tolist() == [13, 14, 15]
    ends = np.log(decay.forecast.iloc[-1][["q25", "median", "q975"]].to_numpy(float))
    levels = [np.sum(density * stats.norm.cdf(x, np.log(10) - 15 * k, s)) for x in ends]
    assert_close(levels, [0.25, 0.5, 0.975], atol=0.05)


def test_a_saved_run_gives_its_report_and_tables(decay, tmp_path):
    decay.save(tmp_path / "run")
    again = gdde.load_run(tmp_path / "run")
    page = gdde.write_report(tmp_path / "run").read_text()
    assert "<mfrac>" in page and "<script>" not in page and 'id="forecast"' in page
    assert {"fit", "flows", "states"} <= {p.stem for p in tmp_path.glob("run/figures/*.png")}
    states = pd.read_csv(tmp_path / "run/states.csv")
    assert_close(
        states["median"], 10 * np.exp(-decay.summary["median"]["k"] * states["time"]), 0.02
    )
    assert again.tables.keys() == {"states.csv"} and again.to_arviz() is not None
    assert again.analysis.settings == decay.analysis.settings


def test_a_coarse_grid_is_refined_or_else_reported():
    def fitted(refine):
        model = {"grid_step": 1, "refine": refine}
        text = "X' = delay(X, 1, 1, past=exp(k * t)) * k * (1 + k)\nX(0) = 1\n"
        text += "y ~ lognormal(log(X), 0.01)"
        table = {"time": [4, 8], "y": np.exp(0.9 * np.array([4, 8]))}
        return gdde.fit(declared(text, around({"k": 0.9}), table, model=model, sampler=QUICK))

    assert "grid" in checks(fitted(False))
    run = fitted(True)
    assert "grid" not in checks(run) and run.record["resolution"]["refits"] > 0
    assert abs(run.summary["mean"]["k"] - 0.9) < 0.4 * run.summary["sd"]["k"]


@pytest.mark.parametrize(
    ("law", "told"), [(stats.gamma(3.3, scale=2 / 3.3), True), (stats.expon(scale=2), False)]
)
def test_whether_the_data_tell_the_shape_from_one(law, told):
    priors = {"m": "lognormal(0.7, 0.5)", "j": "lognormal(1.2, 0.6)"}
    run = gdde.fit(declared(TRANSIT, priors, transit_data(law), sampler=QUICK))
    assert (run.record["shapes"]["j"] > 2) == told
    assert any(finding.check == "shape" for finding in run.findings) != told
    assert run.summary["q025"]["m"] < 2 < run.summary["q975"]["m"]


def test_a_chain_that_changes_the_answer_is_reported():
    table, model = transit_data(stats.gamma(2.4, scale=2 / 2.4)), {"method": "erlang"}
    run = gdde.fit(
        declared(TRANSIT, around({"m": 2}) | {"j": 2.4}, table, model=model, sampler=QUICK)
    )
    assert "approximation" in checks(run) and "grid" not in checks(run)


def test_the_narrow_mode_of_an_oscillation_is_found():
    times = np.sort(np.random.default_rng(2).uniform(0, 40, 60)).round(1)
    table = {"time": times, "y": np.cos(2.3 * times) + np.random.default_rng(3).normal(0, 0.3, 60)}
    priors = {"w": "lognormal(0, 0.7)", "s": "lognormal(-1, 0.7)"}
    run = gdde.fit(declared("y ~ normal(cos(w * t), s)", priors, table, sampler=QUICK))
    assert abs(run.summary["median"]["w"] - 2.3) < 0.01 and run.record["search"]["peaks_found"] > 1
    assert [f.level for f in run.findings if f.check == "search"] == ["note"]


def test_two_modes_that_fit_alike_draw_a_warning():
    text = "A -> B : a * A\nB -> : b * B\nA(0) = 1 / a\ny ~ lognormal(log(B), 0.05)"
    table = {"time": TIMES / 2, "y": (np.exp(-0.3 * TIMES / 2) - np.exp(-1.5 * TIMES / 2)) / 1.2}
    run = gdde.fit(declared(text, around({"a": 0.7, "b": 0.7}, 1), table, sampler=QUICK))
    assert "modes" in checks(run) and 0.3 < float((run.posterior["a"] > 0.7).mean()) < 0.7


def test_a_high_peak_that_was_not_sampled_draws_a_warning():
    ridge = Ridge.of_priors({"a": parse_prior("a", "normal(0, 1)")})
    rng = np.random.default_rng(0)

    def levels(lower, draws):
        points = [Point({"raw": np.array([x])}, h) for x, h in ((1.0, 0), (-1.0, -lower))]
        search = Search([Peak(point, 5) for point in points], 10, ridge)
        return [finding.level for finding in search.findings({"a": draws})]

    one_side = rng.normal(1, 0.1, 1000)
    assert levels(1, one_side) == ["warning", "note"]
    assert levels(9, one_side) == levels(1, one_side * rng.choice([-1, 1], 1000)) == ["note"]


def test_impossible_data_are_an_error():
    with pytest.raises(gdde.InputError, match="what y at time 1 has"):
        gdde.fit(declared(DECAY.replace("log(X)", "log(-X)"), PRIORS, DECAYED, sampler=QUICK))


def test_a_value_where_the_equations_give_nothing_is_an_error():
    with pytest.raises(gdde.InputError, match="always give 0"):
        gdde.check_priors(declared(DECAY.replace("X(0) = 10", ""), PRIORS, DECAYED))


def test_a_series_that_starts_late_and_one_that_is_empty(engine):
    text = DECAY + "\nlate ~ poisson(50 * total(X))\nnone ~ normal(X, 1)"
    table = DECAYED | {"late": [*[None] * 10, 7, 5], "none": np.nan}
    sections = {"sampler": QUICK | {"engine": engine}, "forecast": {"days": 2}}
    run = gdde.fit(declared(text, PRIORS, table, **sections))
    assert abs(run.summary["median"]["k"] - 0.4) < 0.015 and "input" in checks(run)
    assert run.forecast["series"].tolist() == ["y", "y", "late", "late"]


@cache
def observed(family, count, groups):
    """The rows go through the groups in turn."""
    table = {"time": 1 + np.arange(count), "y": 1, "id": np.arange(count) % groups}
    text = f"y ~ {family}(k{', 1' * (family == 'normal')})"
    return declared(text, {"k": PRIORS["k"]}, table, data={"group": "id"})


def flagged(values, side=0, family="normal", arguments=(0, 1), groups=1):
    rng, values = np.random.default_rng(0), np.asarray(values, dtype=float)
    law = DISTRIBUTIONS[family].law([np.full((len(values), 50), float(x)) for x in arguments])
    levels = law.level(values[:, None], (side + 0 * values)[:, None], rng)
    return {x.check for x in residual_findings(observed(family, len(values), groups), "y", levels)}


def test_the_residuals_show_wrong_models_and_seldom_right_ones():
    rng = np.random.default_rng(4)
    right = rng.standard_normal((200, 40))
    assert sum(bool(flagged(np.maximum(x, -0.5), -1 * (x < -0.5))) for x in right) <= 6
    assert sum(bool(flagged(x, 0, "poisson", [0.7])) for x in rng.poisson(0.7, (200, 40))) <= 6
    assert flagged(0.5 * right[0] + np.sin(np.arange(40) / 4)) == {"residual_runs"}
    assert flagged(rng.negative_binomial(5, 0.2, 40), 0, "poisson", [20]) == {"overdispersion"}
    assert flagged([*right[1], 5]) == {"outlier"}
    offsets = 0.5 * right[0] + 0.8 * (-1) ** np.arange(40)
    assert flagged(offsets, groups=2) == {"residual_runs"} and not flagged(offsets)


def test_data_from_another_mechanism_are_not_ok():
    times = np.arange(1, 41) / 4
    noise = np.random.default_rng(5).normal(0, 0.05, 40)
    table = {
        "time": times,
        "y": (7 * np.exp(-2 * times) + 3 * np.exp(-0.2 * times)) * np.exp(noise),
    }
    assert "residual_runs" in checks(gdde.fit(declared(DECAY, PRIORS, table, sampler=QUICK)))


def test_a_simulation_keeps_the_design_and_can_be_read_back(tmp_path):
    (tmp_path / "d.csv").write_text("time,y,amt\n0,,5\n1,9,\n2,,\n12,<1,\n13,2,\n")
    data, truth = {"file": str(tmp_path / "d.csv"), "doses": {"amt": "X"}}, {"k": 0.3, "s": 1e-9}
    made = gdde.simulate(
        document(DECAY, PRIORS, data=data, simulate={"truth": truth}), out=tmp_path / "s"
    )
    assert made.data["y"].tolist() == ["", f"{15 * np.exp(-0.3):.6g}", "", "<1", "<1"]
    assert_close(made.solution["X"][[0, 2]], [10, 15 * np.exp(-0.6)], rtol=1e-6)
    again = gdde.load_analysis(tmp_path / "s/analysis.toml")
    assert again.design.doses["X"][1].tolist() == [5] and again.truth == truth and not again.notes
    with pytest.raises(gdde.InputError, match=r"s has no value.*simulate.truth"):
        gdde.simulate(document(DECAY, PRIORS, data=data, simulate={"truth": {"k": 1}}))


def test_a_replicate_is_drawn_from_its_truth_at_the_times_asked_for():
    times = {"from": 0.5, "to": 3, "step": 0.5}
    whole = document(
        DECAY, PRIORS | {"s": 1e-6}, data={"file": "none.csv"}, simulate={"times": times}
    )
    design = calibration_design(read_document(whole))
    first, second = (replicate_analysis(design, k) for k in (1, 2))
    series = first.design.series["y"]
    assert_close(series.value, 10 * np.exp(-first.truth["k"] * np.arange(1, 7) / 2), rtol=1e-4)
    assert first.truth != second.truth


def test_the_quick_commands_on_an_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    assert command("init", "--example", "absorption") == 0
    assert [command("init", "--example", x) for x in ("absorption", "virsu")] == [2, 2]
    assert "Did you mean 'virus'" in capsys.readouterr().err
    for name, words in (("check", "0,,100"), ("prior", "largest conc"), ("stan", "real mtt =")):
        assert command(name, "absorption/analysis.toml") == 0 and words in capsys.readouterr().out
    assert command("simulate", "absorption/analysis.toml", "--out", "made") == 0
    assert command("backtest", "made/analysis.toml", "--out", "back") == 2


@pytest.mark.slow
def test_batch_compare_and_calibrate(tmp_path):
    table = pd.concat([pd.DataFrame(DECAYED).assign(id=x) for x in ("a", "b")], ignore_index=True)
    table.loc[table["id"] == "b", "y"] *= np.exp(-0.2 * TIMES)
    whole = document(DECAY, PRIORS, sampler=QUICK)
    groups = gdde.batch(whole, "id", out=tmp_path / "b", data=table, reports=False, workers=1)
    assert_close(groups.table["k"], [0.4, 0.6], atol=0.015)
    wrong = gdde.fit(declared(DECAY.replace("k * X", "k * X^2"), PRIORS, DECAYED, sampler=QUICK))
    runs = {"right": tmp_path / "b" / groups.table["folder"][0], "wrong": wrong}
    assert gdde.compare(runs, out=tmp_path / "c").table["run"].tolist() == ["right", "wrong"]
    with pytest.raises(gdde.InputError, match="different y"):
        gdde.compare([tmp_path / "b" / folder for folder in groups.table["folder"]])
    whole["simulate"] = {"times": [1, 2, 3]}
    ranked = gdde.calibrate(whole, replicates=2, workers=1, out=tmp_path / "k").table
    assert ranked["quantity"].tolist() == ["k", "s", "log_lik"]


@pytest.mark.slow
def test_the_neutrophils_meet_the_reference(engine):
    folder = REFERENCE / "declared/neutrophils"
    run = gdde.fit(folder / "analysis.toml", set={"sampler.engine": engine})
    assert_medians(run, folder)
    assert run.verdict == "ok" and {"delays", "states"} <= gdde.figures(run).keys()
