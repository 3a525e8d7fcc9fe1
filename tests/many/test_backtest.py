"""Forecasts from past dates: what each refit may see, and how it is scored."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gdde_infer import InputError, backtest, load_run
from gdde_infer.cli import main
from gdde_infer.many.backtest.scores import flat_forecast, interval_score
from gdde_infer.models.outbreak.hindcasts import histories
from gdde_infer.runs.quantiles import LEVELS
from gdde_infer.settings.analysis_file import read_document
from tests.support import SURVEILLANCE, assert_close, daily

COUNTS = pd.read_csv(SURVEILLANCE.with_name("cases.csv"))["cases"][:56].to_numpy()
DATES = pd.date_range("2024-01-01", periods=56)
BRIEF = {"sampler.chains": 2, "sampler.draws": 300, "forecast.days": 7}


def history(cases, changes=(), **tables):
    return histories(read_document(SURVEILLANCE, changes), {"cases": cases, **tables}, None)["all"]


def test_the_score_is_the_weighted_sum_of_interval_scores():
    rng = np.random.default_rng(1)
    quantiles, y = np.sort(rng.gamma(3, 10, (50, 23)), axis=1), rng.gamma(1, 40, 50)
    total = abs(y - quantiles[:, 11]) / 2
    for k, alpha in enumerate(2 * LEVELS[:11]):
        low, high = quantiles[:, k], quantiles[:, -1 - k]
        missed = np.maximum(low - y, 0) + np.maximum(y - high, 0)
        total += alpha / 2 * (high - low + 2 / alpha * missed)
    assert_close(interval_score(quantiles, y), total / 11.5, rtol=1e-12)


def test_the_baseline_is_flat_has_the_spread_of_its_errors_and_sees_no_future():
    counts = np.random.default_rng(2).normal(1000, 50, 3000).round()
    found = flat_forecast(history(daily(counts)), 2900, np.array([2901, 2914]))
    known = stats.norm.ppf(LEVELS, counts[2894:2901].mean(), 50 * np.sqrt(8 / 7))
    assert_close(found, [known, known], atol=10)
    counts[2901:] *= 5
    assert_close(flat_forecast(history(daily(counts)), 2900, np.array([2901, 2914])), found)


@pytest.mark.parametrize(
    ("table", "changes"),
    [
        (daily(COUNTS), {}),
        (daily(COUNTS), {"cases.date_marks": "start"}),
        (daily(COUNTS.cumsum()), {"cases.cumulative": True}),
        (pd.DataFrame({"date": DATES[::7], "cases": COUNTS[:8]}), {}),
        (pd.DataFrame({"week ending": DATES[::7], "cases": COUNTS[:8]}), {}),
        (pd.DataFrame({"onset": DATES.repeat(COUNTS % 4)}), {"cases.layout": "line_list"}),
        (
            pd.DataFrame({"onset": np.arange(56).repeat(COUNTS % 4)}),
            {"cases.layout": "line_list", "cases.date_marks": "start", "cases.period": 7},
        ),
    ],
)
def test_a_refit_has_the_counts_up_to_its_date_and_no_more(table, changes):
    whole = history(table, changes)
    analysis, start, end = whole.until(4)
    assert analysis.counts.value.tolist() == whole.value[:5].tolist()
    assert_close([start[0], end[0]], [whole.start[5], whole.end[5]])


def test_a_refit_knows_of_no_later_step_or_pair_and_has_no_late_reports():
    first = DATES[:45]
    pairs = pd.DataFrame({"infector_onset": first, "infectee_onset": first + pd.Timedelta(days=5)})
    changes = {"transmission.smooth": False, "transmission.steps": ["2024-01-10", "2024-02-10"]}
    changes |= {
        "late_reports.mean": 2,
        "late_reports.sd": 1,
        "generation_time.mean": "normal(5, 1)",
    }
    whole = history(pd.DataFrame({"date": DATES, "cases": COUNTS}), changes, serial_intervals=pairs)
    analysis = whole.until(29)[0]
    assert len(analysis.model.steps) == 1 and not analysis.model.late and len(analysis.pairs) == 25
    assert_close(analysis.pairs.until + analysis.pairs.offset, analysis.counts.end[-1])
    # Of the seventh day from the end 0.12% is still to come, and of the eighth 0.02%.
    assert np.isnan(whole.value).tolist() == [False] * 49 + [True] * 7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": [365]}, "nothing to score"),
        ({"at": [-3]}, "nothing to fit"),
        ({"at": "2024-01-01"}, "Give a number"),
        ({"at": ["soon"]}, "give a date"),
        ({"every": 0}, "must be positive"),
        ({"set": ["cases.end=20"]}, "Lower forecast.days"),
    ],
)
def test_dates_that_cannot_be_used(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        backtest(SURVEILLANCE, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_groups_are_scored_and_a_second_run_refits_nothing(tmp_path):
    rise = np.random.default_rng(3).poisson(50 * np.exp(0.06 * np.arange(56))).astype(float)
    rise[50] = np.nan
    parts = [pd.DataFrame({"date": DATES, "cases": rise, "region": "<b>=North"})]
    parts.append(pd.DataFrame({"date": DATES[:9], "cases": COUNTS[:9], "region": "South"}))
    options = {"out": tmp_path, "by": "region", "most": 2, "set": BRIEF, "cases": pd.concat(parts)}
    result = backtest(SURVEILLANCE, **options)
    assert result.fits["origin"].tolist() == ["", "2024-02-11", "2024-02-18"]
    assert result.scores["observed"].tolist() == np.delete(rise[42:], 8).tolist()
    folder = tmp_path / result.fits["folder"][1]
    assert (
        result.scores["median"][:7].tolist() == load_run(folder).forecast["cases_median"].tolist()
    )
    assert result.table["relative_wis"][0] < 0.5 and result.table["counts"][0] == 13
    assert {"error", "unscored"} <= {finding.check for finding in result.findings}
    page = (tmp_path / "backtest.html").read_text(encoding="utf-8")
    assert "<b>=North" not in page and "Lower forecast.days" in page
    stamp = (folder / "run.json").stat().st_mtime_ns
    pd.testing.assert_frame_equal(backtest(SURVEILLANCE, **options).scores, result.scores)
    assert (folder / "run.json").stat().st_mtime_ns == stamp


def test_the_command_warns_of_forecasts_that_miss(tmp_path, capsys):
    counts = np.random.default_rng(4).poisson(100 * np.exp(0.1 * np.minimum(np.arange(35), 26)))
    daily(counts).to_csv(tmp_path / "cases.csv", index=False)
    changes = BRIEF | {"cases.file": (tmp_path / "cases.csv").as_posix()}
    arguments = [
        "backtest",
        str(SURVEILLANCE),
        "--at",
        "26",
        "--strict",
        "--out",
        str(tmp_path / "o"),
    ]
    with pytest.raises(SystemExit) as stop:
        main([*arguments, *(f"--set={key}={value}" for key, value in changes.items())])
    assert stop.value.code == 3 and "95% intervals held only" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "o" / "scores.csv")["horizon"].tolist() == [*range(1, 8)]
