"""The pages and tables of a calibration, a comparison and a batch."""

from pathlib import Path

import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from gdde_infer.many import figures
from gdde_infer.many.outcome import HIGH_K, LEVEL, Batch, Calibration, Comparison
from gdde_infer.many.ranks import usual_coverage
from gdde_infer.models.runs import view_of
from gdde_infer.report.page import number, render
from gdde_infer.report.style import Picture, save_figure
from gdde_infer.report.tables import MOST_ROWS
from gdde_infer.report.view import Names
from gdde_infer.runs.files import has_report
from gdde_infer.runs.folders import Folder
from gdde_infer.runs.manifests import is_plain_file, page_files, written_together
from gdde_infer.tables.cells import spreadsheet_safe

TEMPLATES = Path(__file__).with_name("templates")


def page_folder(manifest: str, page: str, tables: list[str], figures: list[str]) -> Folder:
    """These names are needed only for the first release's folders, whose manifest listed none."""

    def unlisted(folder: Path) -> dict[str, bool]:
        if not is_plain_file(folder, manifest):
            return {}
        return written_together(folder, [*tables, *page_files(folder, page, figures)])

    return Folder(manifest, unlisted, key=page)


def write_calibration(calibration: Calibration, folder: Path) -> None:
    table, fits = calibration.table, calibration.replicates
    for name, content in (("calibration", table), ("replicates", fits)):
        write_table(content, folder / f"{name}.csv")
    analysis, ranked = calibration.analysis, int((fits["status"] != "error").sum())
    trouble = fits[fits["status"] != "converged"].iloc[:MOST_ROWS]
    page = render(
        TEMPLATES / "calibration.html.j2",
        title=f"Calibration: {analysis.settings.model.title or analysis.kind}",
        result=calibration,
        level=LEVEL,
        ranked=ranked,
        usual=[usual_coverage(max(ranked, 1), nominal) for nominal in (0.5, 0.95)],
        picture=saved(figures.rank_ecdfs(calibration) if len(table) else None, folder, "ranks"),
        trouble=trouble.astype(object).where(trouble.notna(), "").to_dict("records"),
    )
    (folder / "calibration.html").write_text(page, "utf-8")


def write_comparison(comparison: Comparison, folder: Path) -> None:
    write_table(comparison.table, folder / "comparison.csv")
    page = render(
        TEMPLATES / "comparison.html.j2",
        title="Comparison of models",
        result=comparison,
        names=view_of(next(iter(comparison.runs.values()))).names,
        high_k=HIGH_K,
        most=figures.MOST_RUNS,
        scores=saved(figures.score_differences(comparison), folder, "scores"),
        posteriors=saved(figures.overlaid_posteriors(comparison), folder, "posteriors"),
    )
    (folder / "comparison.html").write_text(page, "utf-8")


def write_index(batch: Batch, folder: Path, title: str, names: Names, home: Path) -> None:
    write_table(batch.summary, folder / "summary.csv")
    columns = [name for name in batch.table if name not in ("group", "verdict", "folder")]
    shown = batch.summary[batch.summary["parameter"].isin(columns)]
    cells = {}
    for row in shown[shown["verdict"] != "failed"].itertuples():
        median, low, high = map(number, (row.median, row.q025, row.q975))
        cells[row.group, row.parameter] = f"{median} ({low} to {high})"
    rows = []
    for row in batch.table.itertuples():
        name = row.group
        if row.folder and has_report(home / row.folder):
            name = Markup('<a href="{}/report.html">{}</a>').format(row.folder, name)
        badge = Markup('<span class="badge {}">{}</span>').format(
            row.verdict.replace("error", "failed"), row.verdict
        )
        rows.append([name, badge, *(cells.get((row.group, p), "") for p in columns)])
    page = render(
        TEMPLATES / "batch.html.j2",
        title=title,
        result=batch,
        header=["Group", "Verdict", *columns],
        rows=rows,
        most=figures.MOST_GROUPS,
        picture=saved(figures.estimates_by_group(batch, names), folder, "estimates"),
    )
    (folder / "index.html").write_text(page, "utf-8")


def saved(figure: Figure | None, folder: Path, name: str) -> Picture | None:
    return None if figure is None else save_figure(figure, folder / "figures", name)


def write_table(table: pd.DataFrame, path: Path) -> None:
    """No cell of it can become a formula."""
    safe = table.map(lambda cell: spreadsheet_safe(cell) if isinstance(cell, str) else cell)
    safe.to_csv(path, index=False, lineterminator="\n")
