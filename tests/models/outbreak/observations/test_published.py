"""Published delays, imported cases, late reports and the start, as they are read."""

import re

import numpy as np
import pandas as pd
import pytest

from gdde_infer import Analysis, InputError, load_analysis
from studies.surveillance.series import branching
from tests.support import PAPER_SIR, SURVEILLANCE, assert_close, daily

SEIR = {
    "model": {"structure": "seir", "population": 1e8},
    "cases": {"family": "negative_binomial"},
    "priors": {"R0": "lognormal(0, 1)", "tau_E": 3, "j_E": 3, "tau": 4, "j": 3, "tau_R": 6}
    | {"j_R": 3, "eps": "lognormal(-13, 2)"},
}
RISE = daily([5, 9, 7, 12, 11, 18, 15, 22, 21, 30])


def with_table(tmp_path, text, **keys):
    (tmp_path / "delay.csv").write_text(text)
    keys = {"mean": None, "sd": None, "file": str(tmp_path / "delay.csv"), **keys}
    return load_analysis(SURVEILLANCE, set={f"generation_time.{k}": v for k, v in keys.items()})


@pytest.mark.parametrize(
    "text",
    [
        "day,probability\n1,0.2\n2,0.5\n4,0.3\n",
        "p,day\n0.3,4\n0.2,1\n0.5,2\n0,9\n",
        "1,0.2\n2,0.5\n4,0.3\n",
        "lag;pmf\n1;0,2\n2;0,5\n4;0,3\n",
        "day,percent\n1,20\n2,50\n4,30\n",
        "day,n\n1,2\n2,5\n4,3\n",
        "probability\n0\n0.2\n0.5\n0\n0.3\n",
        '"","x"\n"1",0\n"2",0.2\n"3",0.5\n"4",0\n"5",0.3\n',
    ],
)
def test_a_table_of_probabilities(tmp_path, said, text):
    analysis = with_table(tmp_path, text)
    assert_close(analysis.model.generation_table, [0, 0.2, 0.5, 0, 0.3], atol=1e-12)
    assert "mean of 2.4 days" in said(analysis) and not said(analysis, "warning")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,p\n1,0.5\n2,-0.1\n3,0.6\n", "row 3.*negative"),
        ("day,p\n1,0.5\n2,\n3,0.5\n", "row 3.*no value"),
        ("day,p\n1,0.2\n2,0.7\n3,1\n", "adds up to 1.9"),
        ("day,p\n-1,0.5\n2,0.5\n", "row 2.*whole days"),
        ("day,p\n1,0.5\n1,0.5\n", "more than once"),
        ("day,p\n1,0.5\n400,0.5\n", "366 days at most"),
        ("day,a,b\n1,0.5,0.4\n2,0.5,0.6\n", "probability_column"),
        ("day,p\n0,\n1,\n2,\n", "may be the days"),
        ("delay\n3\n5\n4\n5\n", "may be the days"),
        ("day,p\n0,0.8\n1,0.2\n", "day 0"),
    ],
)
def test_a_bad_table(tmp_path, text, message):
    with pytest.raises(InputError, match=f"delay.csv.*{message}"):
        with_table(tmp_path, text)


def test_a_list_that_may_start_at_day_one_is_warned_of(tmp_path, said):
    assert "day 0" in said(with_table(tmp_path, "p\n0.2\n0.5\n0.3\n"), "warning")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["generation_time.sd="], "generation_time.sd is not set"),
        (["generation_time.mean=-1"], "must be positive"),
        (["reporting_delay.mean=normal(5)"], "reporting_delay.mean"),
        (["generation_time.mean=lognormal(5, 1)"], "not its logarithm"),
        (["priors.tau_R=3"], "Keep one"),
        (["transmission.random_walk=true"], "finds every change itself"),
        (["cases.event=prevalence"], "needs an infectious period"),
        (["model.time_zero=0"], "days before the first row"),
        (["late_reports.mean=2", "late_reports.sd=1", "late_reports.as_of=9"], "later than that"),
    ],
)
def test_settings_that_cannot_be_fitted(changes, message):
    with pytest.raises(InputError, match=message):
        load_analysis(SURVEILLANCE, set=changes)


def test_imports_as_a_count_or_as_a_mark_on_each_case():
    local, imported = [3, 0, 2, 4, 1], [1, 2, 0, 0, 3]
    days = [*np.repeat(range(1, 6), local), *np.repeat(range(1, 6), imported)]
    listed = pd.DataFrame({"day": days, "imported": ["Local"] * 10 + ["imported"] * 6})
    for table, layout in ((daily(local, imported=imported), "auto"), (listed, "line_list")):
        changes = {"cases.imported_column": "imported", "cases.layout": layout}
        analysis = load_analysis(SURVEILLANCE, set=changes, cases=table)
        assert analysis.counts.value.tolist() == local
        assert analysis.imported.value.tolist() == imported
        # Each was infected a mean delay before it was counted.
        edges = np.append(analysis.counts.start[0], analysis.counts.end) - 6
        assert_close(analysis.model.imported(edges), imported, atol=1e-8)
    listed.loc[3, "imported"] = "unknown"
    with pytest.raises(InputError, match=r"'unknown'.*where the case is from"):
        load_analysis(SURVEILLANCE, set=changes, cases=listed)


def test_a_total_beside_its_imports_is_warned_of(said):
    table = daily([3, 2, 2, 4, 3], imported=[1, 2, 0, 0, 3])
    analysis = load_analysis(SURVEILLANCE, set=["cases.imported_column=imported"], cases=table)
    assert "total of both" in said(analysis, "warning")


@pytest.mark.parametrize("r", [0.7, 1.0, 1.3])
def test_auto_sees_an_epidemic_that_is_under_way(said, r):
    cases = branching(np.random.default_rng(1), lambda t: 0 * t + r, 400, 28).cases
    analysis = load_analysis(SEIR, cases=cases)
    assert analysis.model.under_way and "already under way" in said(analysis)
    assert not load_analysis(SEIR, set=["model.start=seeded"], cases=cases).model.under_way


def test_auto_keeps_a_seeding_and_sees_a_wave_that_is_cut_out_of_it():
    cases = daily(np.random.default_rng(2).poisson(0.2 * np.exp(0.12 * np.arange(80))))
    assert not load_analysis(SEIR, cases=cases).model.under_way
    assert load_analysis(SEIR, set=["cases.start=50"], cases=cases).model.under_way
    assert not load_analysis(PAPER_SIR).model.under_way


def test_the_new_parts_are_saved_in_a_new_format():
    changes = ["late_reports.mean=2", "late_reports.sd=1", "cases.imported_column=imported"]
    analysis = load_analysis(SURVEILLANCE, set=changes, cases=RISE.assign(imported=1))
    saved = analysis.to_dict()
    assert saved["format"] == 4 and Analysis.from_dict(saved).model == analysis.model
    assert load_analysis(PAPER_SIR).to_dict()["format"] == 1


def test_noise_that_a_smooth_poisson_fit_would_chase_is_told_of_first(said):
    poisson = ["cases.family=poisson"]
    assert "chase that noise" in said(load_analysis(SURVEILLANCE, set=poisson))
    counts = np.random.default_rng(3).poisson(5000 * np.exp(np.sin(np.arange(90) / 15)))
    assert "chase" not in said(load_analysis(SURVEILLANCE, set=poisson, cases=daily(counts)))


@pytest.mark.parametrize("period, weekday", [(1, False), (1, True), (7, False)])
def test_that_noise_is_measured_in_any_periods_and_is_a_warning(said, period, weekday):
    rng, steps = np.random.default_rng(4), np.arange(300)
    pattern = np.resize([1.6, 1.3, 1.2, 1.2, 1.1, 0.4, 0.2] if weekday else 1, 300)
    mean = 1000 * np.exp(np.sin(steps / 15)) * pattern
    dates = pd.date_range("2019-01-07", periods=300, freq=f"{period}D")

    def warned(counts):
        cases = pd.DataFrame({"date": dates, "cases": counts})
        changes = {"cases.family": "poisson", "cases.weekday": weekday}
        return said(load_analysis(SURVEILLANCE, set=changes, cases=cases), "warning")

    assert not warned(rng.poisson(mean))
    # Clusters of 16 cases give 16 times the variance.
    ratio = re.search(r"vary (\d+) times", warned(16 * rng.poisson(mean / 16)))[1]
    assert 10 < int(ratio) < 25
