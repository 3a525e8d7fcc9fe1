"""The report of one run: a self-contained page, with its figures beside it."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.report.assumptions import assumptions, data_in_words
from gdde_infer.models.outbreak.report.data_plots import Periods, unobserved
from gdde_infer.models.outbreak.report.figures import MOST_PRIORS, NAMES, draw_figures
from gdde_infer.models.outbreak.report.words import caveats, estimates_in_words
from gdde_infer.report import draws, tables
from gdde_infer.report.axes import columns_of
from gdde_infer.report.page import render
from gdde_infer.report.style import Picture, save_figure
from gdde_infer.runs.folders import whole_folder
from gdde_infer.runs.run import MARKER, Run, load_run

PAGE = "report.html"
_OWNED = (PAGE, *(f"figures/{name}.{kind}" for name in NAMES for kind in ("png", "pdf")))


def figures(run: Run | str | PathLike[str]) -> dict[str, Figure]:
    """The figures of a run's report, by the names of their files. Nothing is written."""
    return draw_figures(run if isinstance(run, Run) else load_run(run))


def write_report(
    run: Run | str | PathLike[str], out: str | PathLike[str] | None = None, *, force: bool = False
) -> Path:
    """Write report.html and figures/ in the folder `out`, whole or not at all; give the page.

    `run` is a Run, or a run's folder, which is then the default for `out`. Any other folder that
    holds files of its own needs `force`.
    """
    if not isinstance(run, Run):
        out = run if out is None else out
        run = load_run(run)
    if out is None:
        raise InputError("This run is in memory. Give `out`, the folder to write its report in.")
    out = Path(out)
    if out.suffix.lower() == ".html" and not out.is_dir():
        raise InputError(f"{out} names a page. Give a folder, to hold {PAGE} and figures/.")
    at_home = _holds(out, run)
    owned = _OWNED if at_home else (*_OWNED, "forecast.csv")
    with whole_folder(out, owned, force=force or at_home, marker=_has_report) as folder:
        pictures = {
            name: save_figure(figure, folder / "figures", name, columns_of(figure))
            for name, figure in draw_figures(run).items()
        }
        if run.forecast is not None and not at_home:
            run.forecast.to_csv(folder / "forecast.csv", index=False)
        (folder / PAGE).write_text(page_text(run, pictures), encoding="utf-8", errors="replace")
        _holds(out, run)  # a new fit may have been saved there meanwhile
    return out / PAGE


def page_text(run: Run, pictures: dict[str, Picture]) -> str:
    analysis = run.analysis
    title = "Fit of a Stan program"
    if analysis:
        title = analysis.settings.model.title or f"{analysis.model.structure.upper()} epidemic fit"
    stats = run.groups["sample_stats"]
    return render(
        "run.html.j2",
        title=title,
        run=run,
        analysis=analysis,
        pictures=pictures,
        statements=estimates_in_words(run),
        caveats=caveats(run),
        summary=tables.summary_table(run),
        facts=tables.record_facts(run),
        divergences=int(stats["diverging"].sum()),
        varying=run.summary[run.summary["sd"] > 0],
        paired=draws.paired_parameters(run),
        most={"ranks": draws.MOST_PANELS, "priors": MOST_PRIORS},
        free=draws.free_parameters(run),
        **(_epidemic_context(run, analysis) if analysis else {}),
    )


def _epidemic_context(run: Run, analysis: Analysis) -> dict[str, Any]:
    counts = analysis.counts
    intervals = draws.pooled(run, "posterior_predictive", "serial_intervals")
    return {
        "data": data_in_words(analysis),
        "assumptions": list(assumptions(analysis)),
        "priors": tables.prior_table(run),
        "forecast": tables.forecast_table(run),
        "coverage": tables.count_coverage(run),
        "periods": None if counts is None else Periods(analysis, counts),
        "gaps": counts is not None and bool(unobserved(counts)),
        "unseen": 0.0 if intervals is None else float(np.isnan(intervals).mean()),
    }


def _holds(folder: Path, run: Run) -> bool:
    """Whether this run is saved in `folder`. Another run's folder is never given its report."""
    if not (folder / MARKER).is_file():
        return False
    try:
        saved = json.loads((folder / MARKER).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        saved = None
    if saved != json.loads(json.dumps(run.record)):
        raise InputError(
            f"{folder} holds another run, which this report would misdescribe. Choose another "
            "folder, or report the run that is there."
        )
    return True


def _has_report(folder: Path) -> bool:
    if not (folder / PAGE).is_file():
        return False
    with (folder / PAGE).open("rb") as page:
        return b'<meta name="generator" content="gdde-infer ' in page.read(2000)
