"""The pages of a calibration, a comparison and a batch."""

from pathlib import Path

from markupsafe import Markup
from matplotlib.figure import Figure

from gdde_infer.many import figures as study_figures
from gdde_infer.many.batch import Batch
from gdde_infer.many.calibration import LEVEL, Calibration, usual_coverage
from gdde_infer.many.comparison import HIGH_K, Comparison
from gdde_infer.report.axes import columns_of
from gdde_infer.report.page import number, render
from gdde_infer.report.style import Picture, save_figure
from gdde_infer.report.tables import MOST_ROWS
from gdde_infer.runs.folders import write_whole


def write_calibration(calibration: Calibration, folder: Path) -> None:
    table, fits = calibration.table, calibration.replicates
    ranked = int((fits["status"] != "error").sum())
    trouble = fits[fits["status"] != "converged"].iloc[:MOST_ROWS]
    page = render(
        "calibration.html.j2",
        title=f"Calibration: {calibration.analysis.settings.model.title or 'epidemic fit'}",
        result=calibration,
        level=LEVEL,
        ranked=ranked,
        usual=[usual_coverage(max(ranked, 1), nominal) for nominal in (0.5, 0.95)],
        picture=_saved(
            study_figures.rank_ecdfs(calibration) if len(table) else None, folder, "ranks"
        ),
        trouble=trouble.astype(object).fillna("").to_dict("records"),
    )
    write_whole(folder / "calibration.html", page)


def write_comparison(comparison: Comparison, folder: Path) -> None:
    page = render(
        "comparison.html.j2",
        title="Comparison of models",
        result=comparison,
        high_k=HIGH_K,
        most=study_figures.MOST_RUNS,
        scores=_saved(study_figures.score_differences(comparison), folder, "scores"),
        posteriors=_saved(study_figures.overlaid_posteriors(comparison), folder, "posteriors"),
    )
    write_whole(folder / "comparison.html", page)


def write_index(batch: Batch, folder: Path, title: str) -> None:
    names = [name for name in batch.table if name not in ("group", "verdict", "folder")]
    shown = batch.summary[batch.summary["parameter"].isin(names)]
    cells = {}
    for row in shown[shown["verdict"] != "failed"].itertuples():
        median, low, high = map(number, (row.median, row.q025, row.q975))
        cells[row.group, row.parameter] = f"{median} ({low} to {high})"
    rows = []
    for row in batch.table.itertuples():
        name = row.group
        if row.folder and (folder / row.folder / "report.html").is_file():
            name = Markup('<a href="{}/report.html">{}</a>').format(row.folder, name)
        badge = Markup('<span class="badge {}">{}</span>').format(
            row.verdict.replace("error", "failed"), row.verdict
        )
        rows.append([name, badge, *(cells.get((row.group, p), "") for p in names)])
    page = render(
        "batch.html.j2",
        title=title,
        result=batch,
        header=["Group", "Verdict", *names],
        rows=rows,
        most=study_figures.MOST_GROUPS,
        picture=_saved(study_figures.estimates_by_group(batch), folder, "estimates"),
    )
    write_whole(folder / "index.html", page)


def _saved(figure: Figure | None, folder: Path, name: str) -> Picture | None:
    if figure is None:
        return None
    return save_figure(figure, folder / "figures", name, columns_of(figure))
