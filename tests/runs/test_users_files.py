"""No command loses a user's file, in its own folders or in those of the first release."""

import json
import os
import shutil
import time
from dataclasses import replace

import pandas as pd
import pytest

from gdde_infer import InputError, load_run, simulate, write_report
from gdde_infer.many import batches, calibration, comparison
from gdde_infer.report import run_report
from gdde_infer.report.style import new_figure
from gdde_infer.runs.files import has_report
from tests.runs.test_folders import fill
from tests.support import ROOT

FORMAT_1 = ROOT / "tests" / "released" / "format_1"
RUN = {"run.json", "posterior.nc", "summary.csv", "model.stan", "rt.csv"}
MINE = dict.fromkeys(["figures/mine.png", "figures/poster.pdf", "figures/weekday.png"], "mine")


def names(folder):
    return {p.relative_to(folder).as_posix() for p in folder.rglob("[!.]*") if p.is_file()}


def assert_kept(folder, files):
    assert {name: (folder / name).read_text() for name in files} == files


def released_page(page, *figures):
    """A page as that release wrote it, as far as it tells of its files."""
    files = [f"figures/{name}.{kind}" for name in figures for kind in ("png", "pdf")]
    links = "".join(f'<a href="{name}">' for name in files)
    return {page: f'<meta name="generator" content="gdde-infer 0.1.0">{links}'} | dict.fromkeys(
        files, "ours"
    )


def edited_later(path):
    path.write_text("edited")
    os.utime(path, (time.time() + 600,) * 2)


@pytest.fixture(scope="module")
def ahead():
    return load_run(FORMAT_1)


@pytest.fixture
def plain(ahead):
    groups = {name: group for name, group in ahead.groups.items() if name != "predictions"}
    return replace(ahead, forecast=None, groups=groups)


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "released", copy_function=shutil.copy)


@pytest.fixture(autouse=True)
def one_figure(monkeypatch):
    monkeypatch.setattr(run_report, "draw_figures", lambda view: {"main": new_figure(5, 1)})


def test_a_refit_removes_its_report_and_forecast_and_nothing_else(ahead, plain, tmp_path):
    ahead.save(tmp_path)
    write_report(tmp_path)
    fill(tmp_path, MINE)
    plain.save(tmp_path)
    assert names(tmp_path) == RUN | set(MINE)
    assert_kept(tmp_path, MINE)


def test_force_into_a_project_keeps_everything_and_reads_none_of_it(ahead, plain, tmp_path):
    mine = MINE | dict.fromkeys(["forecast.csv", "report.html", "figures/main.pdf"], "mine")
    fill(tmp_path, mine | {"run.json": '{"mine": 1}'})
    with pytest.raises(InputError, match="all kept"):
        plain.save(tmp_path)
    for force in (True, False):
        plain.save(tmp_path, force=force)
        assert_kept(tmp_path, mine | {"run.kept-1.json": '{"mine": 1}'})
        assert load_run(tmp_path).forecast is None and not has_report(tmp_path)
    ahead.save(tmp_path)
    write_report(tmp_path)
    kept = ["forecast.kept-1.csv", "report.kept-1.html", "figures/main.kept-1.pdf"]
    assert_kept(tmp_path, MINE | dict.fromkeys(kept, "mine"))


def test_a_changed_forecast_is_not_the_runs(ahead, plain, tmp_path):
    ahead.save(tmp_path)
    (ahead.forecast * 2).to_csv(tmp_path / "forecast.csv", index=False)
    pd.testing.assert_frame_equal(load_run(tmp_path).forecast, ahead.forecast)
    plain.save(tmp_path)
    assert names(tmp_path) == RUN | {"forecast.csv"}


def test_a_report_leaves_the_forecast_of_a_run_saved_beside_it(ahead, tmp_path):
    write_report(ahead, tmp_path)
    ahead.save(tmp_path, force=True)
    write_report(tmp_path)
    assert "forecast.csv" in names(tmp_path) and not list(tmp_path.rglob("*kept*"))


def test_a_released_run_is_refitted(released, plain):
    fill(released, MINE | released_page("report.html", "main", "ranks", "forecast"))
    for name in ("figures/ranks.pdf", "model.stan"):
        edited_later(released / name)
    plain.save(released)
    edits = dict.fromkeys(["figures/ranks.pdf", "model.kept-1.stan"], "edited")
    assert names(released) == RUN | {*MINE, *edits}
    assert_kept(released, MINE | edits)


@pytest.mark.parametrize("days", [0, 3])
def test_a_forecast_that_a_released_run_did_not_write(released, plain, days):
    """The run made none, or the file is not laid out as its own would be."""
    record = json.loads((released / "run.json").read_text())
    record["analysis"]["settings"]["forecast"]["days"] = days
    mine = {"forecast.csv": "week,beds\n1,2\n" if days else (FORMAT_1 / "forecast.csv").read_text()}
    fill(released, mine | {"run.json": json.dumps(record)})
    assert load_run(released).forecast is None
    plain.save(released)
    assert_kept(released, mine)


@pytest.mark.parametrize("as_released", [False, True])
def test_simulating_again_keeps_an_edited_analysis_and_the_users_table(tmp_path, as_released):
    def again():
        changes = {"simulate.pairs": 0, "simulate.days": 10}
        simulate(ROOT / "data" / "analysis.toml", set=changes, out=tmp_path)

    again()
    mine = {"serial_intervals.csv": "mine"}
    fill(tmp_path, mine | ({".gdde-simulation": "made by gdde\n"} if as_released else {}))
    again()
    assert names(tmp_path) == {"analysis.toml", "cases.csv", *mine}
    edited_later(tmp_path / "analysis.toml")
    again()
    assert_kept(tmp_path, mine | {"analysis.kept-1.toml": "edited"})


@pytest.mark.parametrize(
    "writer, page, table, figure",
    [
        (comparison.FOLDER, "comparison.html", "comparison.csv", "scores"),
        (calibration.FOLDER, "calibration.html", "replicates.csv", "ranks"),
        (batches.INDEX, "index.html", "summary.csv", "estimates"),
    ],
)
def test_the_released_folders_of_many_fits(tmp_path, writer, page, table, figure):
    mine = MINE | {f"figures/{figure}.psd": "mine", "groups/notes.txt": "mine"}
    fill(tmp_path, mine | released_page(page, figure) | {table: "ours", writer.manifest: ""})
    with writer.whole(tmp_path):
        pass
    assert names(tmp_path) == set(mine)
