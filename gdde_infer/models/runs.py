"""A run with the kind of model that made it, and so its analysis and its report."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gdde_infer.errors import InputError
from gdde_infer.models.kinds import Kind, kind_named
from gdde_infer.report.brief import brief_html, brief_text
from gdde_infer.report.view import View
from gdde_infer.runs.folders import Place
from gdde_infer.runs.run import SavedRun, read_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run(SavedRun):
    """The result of a fit. It holds all that its report needs."""

    @cached_property
    def analysis(self) -> Any:
        """None for a Stan program of the user's own."""
        saved = self.record["analysis"]
        return None if saved is None else _kind(self).Analysis.from_dict(saved)

    @cached_property
    def tables(self) -> dict[str, Any]:
        """Such as rt.csv: the folder's other tables, as DataFrames by file name."""
        kind = _kind(self)
        return kind.tables(self.analysis, self.groups) if hasattr(kind, "tables") else {}

    def __repr__(self) -> str:
        return brief_text(_any_view(self))

    def _repr_html_(self) -> str:
        return brief_html(_any_view(self))


def _kind(run: Run) -> Kind:
    # The first release had two kinds, and did not name them.
    return kind_named(run.record.get("kind", "outbreak" if run.record["analysis"] else "program"))


def view_of(run: Run | Place) -> View:
    run = opened(run)
    return _kind(run).RunView(run, run.analysis)


def _any_view(run: Run) -> View:
    """A run can be printed even if this release lacks its kind, or its kind has no report."""
    try:
        return view_of(run) if hasattr(_kind(run), "RunView") else View(run, None)
    except InputError:
        return View(run, None)


def load_run(folder: Place) -> Run:
    """Open a run that `gdde fit` or `Run.save` wrote, in this release or an earlier one."""
    return _restored(read_run(folder, Run), folder)


def opened(run: Run | Place) -> Run:
    """As `load_run`, but large variables stay in their file until they are used."""
    return run if isinstance(run, Run) else _restored(read_run(run, Run, whole=False), run)


def _restored(run: Run, folder: Place) -> Run:
    if "constant_data" in run.groups and hasattr(kind := _kind(run), "restored"):
        analysis = run.analysis
        try:
            run.groups.update(kind.restored(analysis, run.groups))
        except (LookupError, ValueError, AssertionError):
            raise InputError(
                f"The files in {folder} are not all of one run. Restore them, or fit again."
            ) from None
    return run


def figures(run: Run | Place) -> "dict[str, Figure]":
    """The figures of a run's report, by the names of their files. Nothing is written."""
    from gdde_infer.report.run_report import draw_figures

    return draw_figures(view_of(run))


def write_report(run: Run | Place, out: Place | None = None, *, force: bool = False) -> Path:
    """Write report.html and figures/ in the folder `out`, whole or not at all; give the page.

    `run` is a Run, or a run's folder, which is then the default for `out`. Any other folder that
    holds files of its own needs `force`.
    """
    from gdde_infer.report.run_report import write_page

    if isinstance(folder := run if out is None else out, Run):
        raise InputError("This run is in memory. Give `out`, the folder to write its report in.")
    return write_page(view_of(run), Path(folder), force)
