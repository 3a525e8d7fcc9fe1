"""An analysis packed to be fitted on another machine, and the progress of many such fits."""

import json
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from gdde_infer import __version__
from gdde_infer.engines import choose_engine
from gdde_infer.engines.cache import content_key
from gdde_infer.engines.library import read_source, stan_files
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.program.source import generate
from gdde_infer.settings.analysis_file import load_settings

Item = TypeVar("Item")


@dataclass(frozen=True)
class Job:
    analysis: Analysis
    templates: dict[str, str]  # the text of each edited file, since a worker may not see ours
    fingerprint: str  # changes with anything that would change the result
    edited: bool

    @contextmanager
    def unpacked(self) -> Iterator[Analysis]:
        if self.analysis.templates is None:
            yield self.analysis
            return
        with tempfile.TemporaryDirectory() as folder:
            for name, text in self.templates.items():
                path = Path(folder, name)
                path.parent.mkdir(exist_ok=True)
                path.write_text(text, encoding="utf-8")
            yield replace(self.analysis, templates=Path(folder))


def pack(analysis: Analysis) -> Job:
    # `auto` is settled here, or the draws would depend on which worker took the job.
    engine = choose_engine(analysis.settings.sampler.engine).name
    settings = load_settings(analysis.settings, {"sampler.engine": engine})
    analysis, templates = replace(analysis, settings=settings), {}
    if folder := analysis.templates:
        paths = stan_files(folder)
        templates = {path.relative_to(folder).as_posix(): read_source(path) for path in paths}
    source, saved = generate(analysis), analysis.to_dict()
    # Notes and row numbers change when other groups' rows do, and never reach the draws.
    what = json.dumps(saved | {"notes": [], "pair_rows": []}, sort_keys=True)
    return Job(analysis, templates, content_key(__version__, source.code, what), source.edited)


def tracked(items: Iterable[Item], total: int, label: str, show: bool) -> Iterable[Item]:
    """With a progress bar, where standard error is a terminal."""
    if not (show and sys.stderr and sys.stderr.isatty()):
        return items
    from rich.console import Console
    from rich.progress import track

    return track(items, label, total, console=Console(stderr=True), transient=True)
