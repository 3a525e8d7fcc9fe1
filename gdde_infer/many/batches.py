"""One fit for each group, saved as it finishes, so that an interrupted batch resumes."""

import re
import tempfile
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from gdde_infer.engines.cache import content_key
from gdde_infer.engines.progress import tracked
from gdde_infer.errors import GddeError
from gdde_infer.many.executor import Failure, run_tasks
from gdde_infer.many.jobs import Job, Packer
from gdde_infer.many.outcome import Batch
from gdde_infer.many.pages import write_index
from gdde_infer.models.fitting import fit_problem, problem_of
from gdde_infer.models.kinds import kind_for
from gdde_infer.models.runs import write_report
from gdde_infer.notes import listed
from gdde_infer.runs.files import FILES, RUN, read_record
from gdde_infer.runs.folders import Folder, Place
from gdde_infer.runs.run import read_summary
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.summary import COLUMNS
from gdde_infer.settings.analysis_file import Overrides, Source, read_document

INDEX = Folder(".gdde-batch", ("summary.csv", "index.html", "figures/estimates.p??"))


def folder_name(group: str) -> str:
    """Safe on any file system; the hash keeps apart names that differ only in what is dropped."""
    letters = unicodedata.normalize("NFKD", group).encode("ascii", "ignore").decode().lower()
    return f"{'-'.join(re.findall('[a-z0-9]+', letters))[:40] or 'group'}-{content_key(group)[:8]}"


def batch(
    analysis: Source,
    by: str,
    *,
    out: Place,
    set: Overrides = (),
    reports: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
    **tables: Any,
) -> Batch:
    """Fit each value of the column `by` apart. Groups already fitted in `out` are kept."""
    document, out, pack = read_document(analysis, set), Path(out), Packer(progress)
    kind = kind_for(document)
    groups = kind.split(document, tables, by)
    Folder(INDEX.marker, ("groups", *INDEX.owned)).check(out, force)
    with INDEX.whole(out, force=True):
        pass  # an earlier index goes, as it is about to describe runs that are gone
    folders = {group: out / "groups" / folder_name(group) for group in groups}
    errors: dict[str, str] = {}

    def tasks() -> Iterator[tuple[str, tuple[Job, bool]]]:
        for group, one in tracked(groups.items(), len(groups), "Groups started", progress):
            try:
                if isinstance(one, GddeError):
                    raise one
                job = pack(one)
                if not _is_current(folders[group], job, reports):
                    RUN.check(folders[group], force)
                    yield group, (job, reports)
            except GddeError as error:
                errors[group] = str(error)

    with closing(run_tasks(_fit_group, tasks(), workers=workers, scheduler=scheduler)) as done:
        for group, files in done:
            if isinstance(files, Failure):
                errors[group] = str(files)
                continue
            with RUN.whole(folders[group], force) as folder:
                for name, content in files.items():
                    (folder / name).parent.mkdir(exist_ok=True)
                    (folder / name).write_bytes(content)
    names = kind.RunView.names
    result = _collect(folders, errors, names.headlines)
    title = document.values.get("model", {}).get("title") or f"Fits by {by}"
    with INDEX.whole(out, force=True) as folder:
        write_index(result, folder, str(title), names, out)
    return result


def _fit_group(task: tuple[Job, bool]) -> dict[str, bytes]:
    """The run's files, since the driver may not see this worker's disk."""
    job, reported = task
    with job.unpacked() as analysis, tempfile.TemporaryDirectory() as scratch:
        run, folder = fit_problem(problem_of(analysis), cores=1), Path(scratch, "run")
        run.record.update(fingerprint=job.fingerprint, analysis=job.analysis.to_dict())
        run.save(folder)
        if reported:
            write_report(folder)
        files = (path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _is_current(folder: Path, job: Job, reported: bool) -> bool:
    needed = [*FILES, *["report.html"] * reported]
    try:
        same = read_record(folder).get("fingerprint") == job.fingerprint
    except (OSError, ValueError):
        return False
    return same and all((folder / name).is_file() for name in needed)


def _collect(
    folders: Mapping[str, Path], errors: Mapping[str, str], headlines: Iterable[str]
) -> Batch:
    """From the small files alone, so that no draws are held."""
    rows, lines, problems = [], [], {}
    for group, folder in folders.items():
        if group in errors:
            rows.append({"group": group, "verdict": "error", "folder": ""})
            lines.append({"group": group, "verdict": "error", "error": errors[group]})
            problems[group] = [Finding("failed", "error", errors[group])]
            continue
        record, summary = read_record(folder), read_summary(folder / "summary.csv")
        head = {"group": group, "verdict": record["verdict"]}
        medians = summary["median"][summary["sd"] > 0]
        shown = {name: medians[name] for name in headlines if name in medians}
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
