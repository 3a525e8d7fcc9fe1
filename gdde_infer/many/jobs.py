"""An analysis packed to be fitted on another machine."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os.path import relpath
from pathlib import Path

from gdde_infer import __version__
from gdde_infer.engines.cache import content_key
from gdde_infer.engines.choice import choose_engine
from gdde_infer.engines.interface import Program
from gdde_infer.engines.library import read_source, stan_files
from gdde_infer.models.fitting import problem_of
from gdde_infer.models.kinds import AnyAnalysis
from gdde_infer.notes import tell
from gdde_infer.settings.analysis_file import changed


@dataclass(frozen=True)
class Job:
    analysis: AnyAnalysis
    templates: dict[str, str]  # the text of each edited file, since a worker may not see ours
    fingerprint: str  # changes with anything that would change the result
    has_twin: bool

    @contextmanager
    def unpacked(self) -> Iterator[AnyAnalysis]:
        with tempfile.TemporaryDirectory() as folder:
            for name, text in self.templates.items():
                path = Path(folder, name)
                path.parent.mkdir(exist_ok=True)
                path.write_text(text, encoding="utf-8")
            yield replace(self.analysis, templates=self.analysis.templates and Path(folder))


class Packer:
    """Settles `auto` once for each program, lest the draws depend on which worker takes a job."""

    def __init__(self, progress: bool) -> None:
        self._progress, self._engines = progress, dict[tuple[str, Program], str]()

    def __call__(self, analysis: AnyAnalysis) -> Job:
        problem, folder = problem_of(analysis), analysis.templates
        if (asked := (problem.sampler.engine, problem.program)) not in self._engines:
            self._engines[asked], notes = choose_engine(*asked)
            tell(notes, self._progress)
        settings = changed(analysis.settings, {"sampler.engine": self._engines[asked]})
        analysis, paths = replace(analysis, settings=settings), stan_files(folder) if folder else []
        templates = {Path(relpath(path, folder)).as_posix(): read_source(path) for path in paths}
        # Notes and row numbers change when other groups' rows do, and never reach the draws.
        saved = analysis.to_dict()
        saved |= {name: [] for name in saved if name == "notes" or name.endswith("_rows")}
        key = content_key(__version__, problem.program.code, json.dumps(saved, sort_keys=True))
        return Job(analysis, templates, key, not problem.no_twin)
