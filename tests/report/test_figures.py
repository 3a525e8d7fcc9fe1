from dataclasses import replace
from datetime import date

import matplotlib
import numpy as np
import pytest
from matplotlib import dates
from PIL import Image
from scipy import stats

from gdde_infer.models.runs import figures
from gdde_infer.report import style
from gdde_infer.report.axes import Scale, panel, time_axis
from gdde_infer.report.draws import LEVELS, quantiles
from gdde_infer.report.posterior_plots import density_at, rank_shares
from gdde_infer.tables.clock import Clock
from tests.support import labelled, texts


def test_quantiles_agree_with_numpy():
    rng = np.random.default_rng(2)
    draws = np.where(rng.random((301, 9)) < 0.2, np.nan, rng.normal(size=(301, 9)))
    expected = np.nanquantile(draws, LEVELS, axis=0, method="nearest")
    np.testing.assert_array_equal(quantiles(draws), expected)


def test_density_follows_a_thin_ridge():
    normal = stats.multivariate_normal([0, 5], [[1, 9.95], [9.95, 100]])
    points = normal.rvs(4000, random_state=3)
    assert np.corrcoef(density_at(*points.T), normal.pdf(points))[0, 1] > 0.98


def test_ranks_show_a_chain_apart_and_are_flat_for_ties():
    apart = rank_shares(np.arange(800.0).reshape(2, 400))
    np.testing.assert_array_equal(apart, np.kron(np.eye(2), np.full(10, 2)))
    assert np.abs(rank_shares(np.zeros((2, 4000))) - 1).max() < 0.25


def test_any_scale_has_ticks_within_it():
    rng = np.random.default_rng(4)
    axes = panel(style.new_figure(5, 3, arrange=False))
    for _ in range(200):
        spread = rng.normal(size=200) * 10 ** rng.uniform(-4, 0.7)
        draws = 10 ** rng.uniform(-9, 9) * (np.exp(spread) if rng.random() < 0.7 else spread)
        scale = Scale.of(draws)
        axes.set_xscale("linear")
        scale.apply(axes, "x")
        ticks = axes.get_xticks()
        assert 2 <= len({*axes.xaxis.get_major_formatter().format_ticks(ticks)}) == len(ticks) <= 3
        assert scale.low <= ticks.min() < ticks.max() <= scale.high


@pytest.mark.parametrize("days", [3, 14, 60, 127, 200, 1000, 4000])
def test_any_span_has_a_few_dates(days):
    axes = panel(style.new_figure(5, 3, arrange=False))
    time_axis(axes, Clock(date(2020, 3, 2)), 0, days)
    low, high = axes.get_xlim()
    assert dates.num2date(low).date() == date(2020, 3, 2)
    assert 2 <= sum(low <= tick <= high for tick in axes.get_xticks()) <= 7


def test_a_failed_fit_is_stamped_and_gets_traces(line_run, judged):
    failed = figures(judged(line_run, "failed", ("failed", "r_hat", "")))
    assert "traces" in failed
    assert all("FAILED FIT" in texts(figure) for figure in failed.values())


def test_own_program_keeps_its_names_and_times(line_run, judged):
    found = figures(judged(line_run, "ok"))
    assert list(found) == ["main", "replicates", "ranks"]
    assert {"b[2]", "tau"} < texts(found["main"])
    assert "FAILED FIT" not in texts(found["main"])
    x, y = labelled(found["replicates"], "Observed")[0].get_data()
    np.testing.assert_array_equal(x, np.linspace(0, 5, 12))
    np.testing.assert_array_equal(y, line_run.groups["observed_data"]["y"])
    assert found["replicates"]._repr_png_().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["$x^$", r"\$a$ $\frac$", "東京\0"])
def test_users_text_is_not_mathematics(text, tmp_path):
    before = dict.copy(matplotlib.rcParams)
    figure = style.new_figure(3, 2)
    style.style_axes(figure.subplots(), style.plain(text))
    style.save_figure(figure, tmp_path, "one")
    with Image.open(tmp_path / "one.png") as image:
        assert image.size == (3 * style.DPI, 2 * style.DPI)
    assert dict.copy(matplotlib.rcParams) == before


def test_long_names_stay_apart_and_inside_the_figure(line_run):
    name = "a_coefficient_with_a_very_long_name"
    run = replace(
        line_run,
        summary=line_run.summary.rename(lambda row: row.replace("b[", f"{name}[")),
        groups=line_run.groups | {"posterior": line_run.posterior.rename({"b": name})},
    )
    found = figures(run)
    assert len({axes.get_xlabel() for axes in found["ranks"].axes}) == 3
    for figure in found.values():
        for axes in figure.axes:
            assert figure.bbox.padded(1).count_contains(axes.get_tightbbox().get_points()) == 2
