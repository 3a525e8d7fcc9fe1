"""One fit for each group, saved as it finishes, so that an interrupted batch resumes."""

import re
import tempfile
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from gdde_infer.engines.cache import content_key
from gdde_infer.engines.progress import tracked
from gdde_infer.errors import GddeError, InputError
from gdde_infer.many.executor import Failure, run_tasks
from gdde_infer.many.jobs import Job, Packer
from gdde_infer.many.outcome import Batch
from gdde_infer.many.pages import page_folder, write_index
from gdde_infer.models.fitting import fit_problem, problem_of
from gdde_infer.models.kinds import kind_for
from gdde_infer.models.runs import write_report
from gdde_infer.notes import listed
from gdde_infer.runs.files import FILES, REPORT, RUN, has_report, read_record
from gdde_infer.runs.folders import Place
from gdde_infer.runs.manifests import files_in
from gdde_infer.runs.run import read_summary
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.summary import COLUMNS
from gdde_infer.settings.analysis_file import Overrides, Source, read_document

Key = TypeVar("Key")
MOST_SHOWN = 6  # estimates in the index, where a kind of model has no headlines
INDEX = page_folder(".gdde-batch", "index.html", ["summary.csv"], ["estimates"])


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
    document, out = read_document(analysis, set), Path(out)
    kind = kind_for(document)
    groups = kind.split(document, tables, by)
    with INDEX.whole(out, force):
        pass  # an earlier index goes, as it is about to describe runs that are gone
    folders = {group: out / "groups" / folder_name(group) for group in groups}
    errors = fit_each(groups, folders, reports, workers, scheduler, force, progress)
    names = kind.RunView.names
    result = _collect(folders, errors, names.headlines)
    title = document.values.get("model", {}).get("title") or f"Fits by {by}"
    with INDEX.whole(out, force=True) as folder:
        write_index(result, folder, str(title), names, out)
    return result


def fit_each(
    groups: Mapping[Key, Any],
    folders: Mapping[Key, Path],
    reports: bool,
    workers: int | None,
    scheduler: str | None,
    force: bool,
    progress: bool,
) -> dict[Key, str]:
    """Saves each analysis's run in its folder, unless it is there already. Gives the errors."""
    errors, pack = dict[Key, str](), Packer(progress)

    def tasks() -> Iterator[tuple[Key, tuple[Job, bool]]]:
        for group, one in tracked(groups.items(), len(groups), "Fits started", progress):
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
            try:
                _unpack(files, folders[group])
            except InputError as error:
                errors[group] = str(error)
    return errors


def _fit_group(task: tuple[Job, bool]) -> list[dict[str, bytes]]:
    """The run's files and its report's, since the driver may not see this worker's disk."""
    job, reported = task
    with job.unpacked() as analysis, tempfile.TemporaryDirectory() as scratch:
        run, folder = fit_problem(problem_of(analysis), cores=1), Path(scratch, "run")
        run.record.update(fingerprint=job.fingerprint, analysis=job.analysis.to_dict())
        run.save(folder)
        del run
        parts = [{*files_in(folder)} - {RUN.manifest}]
        if reported:
            write_report(folder)
            parts.append({*files_in(folder)} - parts[0] - {RUN.manifest, REPORT.manifest})
        return [{name: (folder / name).read_bytes() for name in part} for part in parts]


def _unpack(parts: list[dict[str, bytes]], home: Path) -> None:
    for writer, files in zip((RUN, REPORT), parts, strict=False):
        with writer.whole(home, force=True) as folder:  # as checked before the fit
            for name, content in files.items():
                (folder / name).parent.mkdir(exist_ok=True)
                (folder / name).write_bytes(content)


def _is_current(folder: Path, job: Job, reported: bool) -> bool:
    try:
        same = read_record(folder).get("fingerprint") == job.fingerprint
    except (OSError, ValueError, AttributeError):
        return False
    whole = all((folder / name).is_file() for name in FILES)
    return same and whole and (has_report(folder) or not reported)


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
        wanted = list(headlines) or medians.index[:MOST_SHOWN]
        shown = {name: medians[name] for name in wanted if name in medians and name not in head}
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
