"""The kinds of model, what each provides, and the calls that read an analysis file."""

from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from gdde_infer.errors import InputError
from gdde_infer.notes import Note, did_you_mean, listed, quoted
from gdde_infer.runs.folders import Place
from gdde_infer.settings.analysis_file import Document, Overrides, Source, read_document

if TYPE_CHECKING:
    from gdde_infer.models.problem import Problem
    from gdde_infer.report.view import View

# Each kind's package, by the name that its runs are saved under.
KINDS = {
    "outbreak": "gdde_infer.models.outbreak",
    "equations": "gdde_infer.models.equations",
    "program": "gdde_infer.models.program",
}
# A wheel carries the examples inside the package; a checkout keeps them beside it.
_PACKAGE = Path(__file__).resolve().parents[1]
_EXAMPLES = (_PACKAGE if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent) / "examples"


class AnyAnalysis(Protocol):
    """A dataclass that holds a kind's checked settings and observations."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    kind: ClassVar[str]
    settings: Any  # with [sampler], and a title in [model]
    notes: list[Note]
    templates: Path | None
    truth: dict[str, Any]

    def to_dict(self) -> dict[str, Any]: ...


class Kind(Protocol):
    """The names in a kind's package. Each command needs only its own."""

    claims: Callable[[Document], bool]  # whether an analysis file is of this kind
    load: Callable[[Document, Mapping[str, Any]], AnyAnalysis]  # DataFrames may stand for files
    Analysis: Any  # the class; its `from_dict` undoes `to_dict`
    as_problem: Callable[[Any], "Problem"]  # fit, stan, prior
    RunView: "type[View]"  # report, compare
    # Opening a run: its groups, with the variables that were saved as a recipe in `constant_data`
    restored: Callable[[Any, Mapping[str, Any]], dict[str, Any]]
    # Saving a run: more tables for its folder, by file name, from its analysis and groups
    tables: Callable[[Any, Mapping[str, Any]], dict[str, Any]]
    STARTER: Path  # init: a commented analysis file
    observations_csv: Callable[[Any], str]  # check
    simulation: Callable[[Document], Any]  # simulate; it has `notes` and `save`
    split: Callable[[Document, Mapping[str, Any], str], Mapping[str, Any]]  # batch: or errors
    # backtest: each group's `History` or error; with no column, of the one group "all"
    histories: Callable[[Document, Mapping[str, Any], str | None], Mapping[str, Any]]
    # calibrate: the data to imitate, the nth imitation, and a run's log likelihood at its truth
    calibration_design: Callable[[Document], AnyAnalysis]
    replicate_analysis: Callable[[Any, int], AnyAnalysis]
    true_log_lik: Callable[[Any, Mapping[str, Any]], float | None]


def kind_named(name: str) -> Kind:
    if name not in KINDS:
        raise InputError(f"This release has no model of the kind {name!r}. Upgrade gdde-infer.")
    return import_module(KINDS[name])


def kind_for(document: Document) -> Kind:
    """The first kind takes any file that no other claims."""
    first, *others = map(kind_named, KINDS)
    return next((k for k in others if hasattr(k, "claims") and k.claims(document)), first)


def starting_files(example: str | None) -> dict[str, Path]:
    """What `gdde init` copies, by the name that each file gets."""
    if example is None:
        return {"analysis.toml": kind_for(Document({})).STARTER}
    found = {p.parent.name: p.parent for p in sorted(_EXAMPLES.glob("*/analysis.toml"))}
    if (folder := found.get(example.strip().lower())) is None:
        raise InputError(
            f"There is no example {quoted(example)}.{did_you_mean(example, found)} The choices are "
            f"{listed(found, len(found))}."
        )
    return {
        path.name: path for path in sorted(folder.iterdir()) if path.suffix in (".toml", ".csv")
    }


def load_analysis(source: Source, *, set: Overrides = (), **tables: Any) -> Any:
    """Read and check an analysis file, or a mapping like one, with its tables.

    `set` holds "section.key=value" items. A DataFrame named for a section stands for its file.
    """
    document = read_document(source, set)
    return kind_for(document).load(document, tables)


def is_loaded(source: object) -> bool:
    return getattr(source, "kind", None) in KINDS


def as_analysis(source: Any, set: Overrides = (), **tables: Any) -> AnyAnalysis:
    if not is_loaded(source):
        return load_analysis(source, set=set, **tables)
    if set or any(table is not None for table in tables.values()):
        raise InputError(
            "This analysis is loaded already. Give settings and tables to load_analysis."
        )
    return source


def simulate(
    analysis: Source, *, set: Overrides = (), out: Place | None = None, force: bool = False
) -> Any:
    """Simulate the data that [simulate] asks for from the true gamma model.

    They come from its equations, by `solve`, or from an outbreak simulated person by person,
    which gives a `line_list` too. `simulate.individuals` chooses; by default it follows
    `model.stochastic`.
    """
    document = read_document(analysis, set)
    made = kind_for(document).simulation(document)
    if out is not None:
        made.save(out, force=force)
    return made
