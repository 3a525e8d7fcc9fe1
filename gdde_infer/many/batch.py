"""One fit for each group, saved as it finishes, so that an interrupted batch resumes."""

import json
import re
import tempfile
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gdde_infer.engines.cache import content_key
from gdde_infer.errors import GddeError
from gdde_infer.many.executor import run_tasks
from gdde_infer.many.jobs import Job, pack, tracked
from gdde_infer.many.outcome import Outcome, safe_csv
from gdde_infer.many.workers import Failure
from gdde_infer.models.fitting import fit_analysis
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.results.estimates import COLUMNS
from gdde_infer.notes import listed
from gdde_infer.runs import run as saved
from gdde_infer.runs.folders import check_destination, whole_folder, write_whole
from gdde_infer.sampling.findings import Finding

MARKER = ".gdde-batch"
OWNED = (
    MARKER,
    "groups",
    "summary.csv",
    "index.html",
    "figures/estimates.png",
    "figures/estimates.pdf",
)
Reporter = Callable[[Path], object]


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Outcome):
    """`table` has a row for each group, and `summary` one for each group and parameter."""

    summary: pd.DataFrame
    problems: dict[str, list[Finding]]


def folder_name(group: str) -> str:
    """Safe on any file system; the hash keeps apart names that differ only in what is dropped."""
    letters = unicodedata.normalize("NFKD", group).encode("ascii", "ignore").decode().lower()
    return f"{'-'.join(re.findall('[a-z0-9]+', letters))[:40] or 'group'}-{content_key(group)[:8]}"


def run_batch(
    groups: Mapping[str, Analysis | GddeError],
    out: Path,
    reporter: Reporter | None,
    workers: int | None,
    scheduler: str | None,
    force: bool,
    progress: bool,
) -> Batch:
    check_destination(out, OWNED, force, MARKER)
    (out / "groups").mkdir(parents=True, exist_ok=True)
    write_whole(out / MARKER, "`gdde batch` made this folder, and may replace its files.\n")
    for name in ("summary.csv", "index.html"):  # they are about to describe runs that are gone
        (out / name).unlink(missing_ok=True)
    folders = {group: out / "groups" / folder_name(group) for group in groups}
    errors: dict[str, str] = {}

    def tasks() -> Iterator[tuple[str, tuple[Job, Reporter | None]]]:
        for group, analysis in tracked(groups.items(), len(groups), "Groups started", progress):
            try:
                if isinstance(analysis, GddeError):
                    raise analysis
                job = pack(analysis)
                if not _is_current(folders[group], job, reporter is not None):
                    saved.check_run_destination(folders[group], force)
                    yield group, (job, reporter)
            except GddeError as error:
                errors[group] = str(error)

    with closing(run_tasks(_fit_group, tasks(), workers=workers, scheduler=scheduler)) as done:
        for group, files in done:
            if isinstance(files, Failure):
                errors[group] = files.message
                continue
            with whole_folder(folders[group], saved.OWNED, force, saved.MARKER) as folder:
                for name, content in files.items():
                    (folder / name).parent.mkdir(exist_ok=True)
                    (folder / name).write_bytes(content)
    batch = _collect(folders, errors)
    write_whole(out / "summary.csv", safe_csv(batch.summary))
    return batch


def _fit_group(task: tuple[Job, Reporter | None]) -> dict[str, bytes]:
    """The run's files, since the driver may not see this worker's disk."""
    job, reporter = task
    with job.unpacked() as analysis, tempfile.TemporaryDirectory() as scratch:
        run, folder = fit_analysis(analysis, cores=1), Path(scratch, "run")
        run.record.update(fingerprint=job.fingerprint, analysis=job.analysis.to_dict())
        run.save(folder)
        if reporter:
            reporter(folder)
        files = (path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _record(folder: Path) -> dict:
    return json.loads((folder / saved.MARKER).read_text(encoding="utf-8"))


def _is_current(folder: Path, job: Job, reported: bool) -> bool:
    needed = ["posterior.nc", "summary.csv", "model.stan", *["report.html"] * reported]
    try:
        same = _record(folder).get("fingerprint") == job.fingerprint
    except (OSError, ValueError):
        return False
    return same and all((folder / name).is_file() for name in needed)


def _collect(folders: Mapping[str, Path], errors: Mapping[str, str]) -> Batch:
    """From the small files alone, so that no draws are held."""
    rows, lines, problems = [], [], {}
    for group, folder in folders.items():
        if group in errors:
            rows.append({"group": group, "verdict": "error", "folder": ""})
            lines.append({"group": group, "verdict": "error", "error": errors[group]})
            problems[group] = [Finding("failed", "error", errors[group])]
            continue
        record, summary = _record(folder), saved.read_summary(folder / "summary.csv")
        head = {"group": group, "verdict": record["verdict"]}
        medians = summary["median"][summary["sd"] > 0]
        shown = {name: medians[name] for name in ("R0", "R_latest", "j") if name in medians}
        rows.append(head | shown | {"folder": f"groups/{folder.name}"})
        lines += [head | row for row in summary.reset_index().to_dict("records")]
        problems[group] = [Finding(**f) for f in record["findings"] if f["level"] != "note"]
    table = pd.DataFrame(rows)
    table = table[[*table.columns.drop("folder"), "folder"]]
    summary = pd.DataFrame(lines, columns=["group", "verdict", "parameter", *COLUMNS, "error"])
    return Batch(table, list(_findings(table)), summary, problems)


def _findings(table: pd.DataFrame) -> Iterator[Finding]:
    for verdict, what in (
        ("error", "could not be fitted"),
        ("failed", "have a failed fit"),
        ("warning", "have warnings"),
    ):
        if names := list(table["group"][table["verdict"] == verdict]):
            yield Finding(
                "warning" if verdict == "warning" else "failed",
                verdict,
                f"{len(names):,} of {len(table):,} groups {what}: {listed(names)}.",
                "index.html gives the reasons. Run the batch again to redo only what changed.",
            )
