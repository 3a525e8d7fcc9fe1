from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from matplotlib import dates
from scipy import stats

from gdde_infer.models.outbreak.report.data_plots import draw_survival, survival, unobserved
from gdde_infer.models.outbreak.twin.model import Counts
from gdde_infer.models.runs import figures
from gdde_infer.report import style
from gdde_infer.report.axes import panel
from tests.support import labelled, texts


@pytest.fixture(scope="module")
def dated_figures(dated_run):
    return figures(dated_run)


def without(run, kind, variable):
    """The run as if it had been fitted with no counts, or with no pairs."""
    groups = {
        name: group.drop_vars(variable, errors="ignore") for name, group in run.groups.items()
    }
    record = run.record | {"analysis": run.record["analysis"] | {kind: None}}
    return replace(run, groups=groups, record=record)


def test_survival_leaves_out_nan_and_survives_rounding():
    intervals = np.array([[0, 1, 2.3 - 0.3, 4], [0.1 + 0.2 + 0.7, 3 + 1e-12, np.nan, np.nan]])
    shares = survival(intervals, np.array([0.0, 1, 2, 3]))
    np.testing.assert_allclose(shares, [[0.75, 0.5, 0.25, 0.25], [1, 0.5, 0.5, 0]])


def test_survival_band_is_binomial():
    rng = np.random.default_rng(1)
    axes = panel(style.new_figure(5, 3, arrange=False))
    draw_survival(axes, rng.exponential(size=50), rng.exponential(size=(2000, 50)), "x", "")
    outline = labelled(axes, "95% x")[0].get_paths()[0].vertices
    near = outline[np.abs(outline[:, 0] - 1) < 0.01, 1]
    expected = stats.binom.interval(0.95, 50, np.exp(-1))
    np.testing.assert_allclose(50 * np.array([near.min(), near.max()]), expected, atol=1.01)


def test_a_draw_with_no_interval_at_all_is_left_out():
    axes = panel(style.new_figure(5, 3, arrange=False))
    draw_survival(axes, np.array([2.0]), np.array([[1.0], [np.nan], [np.nan]]), "x", "")
    assert set(labelled(axes, "Median")[0].get_ydata()) == {0, 1}


def test_unobserved_joins_missing_counts_and_gaps():
    counts = Counts(np.array([0, 1, 2, 5, 6.0]), np.array([1, 2, 3, 6, 7.0]), np.zeros(5))
    counts.value[[0, 2, 4]] = np.nan
    assert unobserved(counts) == [(0, 1), (2, 5), (6, 7)]


def test_counts_are_per_day_on_their_dates_and_a_missing_one_is_not_zero(dated_run, dated_figures):
    main, counts = dated_figures["main"], dated_run.analysis.counts
    x, y = labelled(main, "Observed")[0].get_data()
    assert np.isnan(y[4])
    assert y[9] == counts.value[9] / 2
    assert dates.num2date(x[9]).isoformat() == "2020-03-12T00:00:00+00:00"
    (shade,) = labelled(main, "No count")[0].get_paths()
    edges = [dates.num2date(edge).date() for edge in shade.get_extents().intervalx]
    assert edges == [date(2020, 3, 6), date(2020, 3, 7)]


def test_the_forecast_band_is_that_of_the_csv(dated_run, dated_figures):
    outline = labelled(dated_figures["forecast"], "95% prediction")[0].get_paths()[0].vertices
    table = dated_run.forecast
    assert set(outline[:, 1]) == {*table["cases_q025"], *table["cases_q975"]}
    assert str(dates.num2date(outline[:, 0].min()).date()) == table["date"][0]


def test_every_label_is_there_and_inside_its_figure(dated_figures):
    assert {"main", "reproduction", "weekday", "forecast", "ranks"} < dated_figures.keys()
    for name, figure in dated_figures.items():
        for axes in figure.axes:
            box = axes.get_tightbbox()
            assert figure.bbox.padded(1).count_contains(box.get_points()) == 2, name
            assert name == "main" or (axes.get_xlabel() and axes.get_ylabel())


def test_true_values_are_marked(paper_run):
    main = figures(paper_run)["main"]
    lines = [line for axes in main.axes for line in axes.lines if line.get_marker() == "X"]
    crosses = {tuple(line.get_xydata()[0]) for line in lines}
    assert len(crosses) == 10
    assert {(0.5, 5), (5, 4), (4, 1e-3), (2.5, 0.5)} < crosses


@pytest.mark.parametrize(
    ("kind", "variable", "title"),
    [("counts", "cases", "B   Serial intervals"), ("pairs", "serial_intervals", "B   Case counts")],
)
def test_one_kind_of_data_alone(paper_run, kind, variable, title):
    found = texts(figures(without(paper_run, kind, variable))["main"])
    assert title in found
    assert not any(text.startswith("C  ") for text in found)
