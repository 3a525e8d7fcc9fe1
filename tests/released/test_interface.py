"""Every released name, argument, flag, key and Stan function is still there, and no name is stray.

`interface.json` is what `interface()` gave at the last release. Add to it at a release, with
`python -m tests.released.test_interface`, and never take from it.
"""

import inspect
import json
import re
from dataclasses import fields, is_dataclass
from pathlib import Path

import pandas as pd
import pytest
import typer

import gdde_infer
from gdde_infer.cli import app
from gdde_infer.engines.library import STAN_FOLDER
from gdde_infer.models.outbreak.keys.sections import Settings
from gdde_infer.settings.analysis_file import section_types
from tests.support import PAPER_SIR

FILE = Path(__file__).with_name("interface.json")
TABLES = ("cases", "serial_intervals")  # keyword arguments that each kind of model names itself
# Exported on purpose since the last release. A name here is to be supported for good.
ADDED = {
    "calls": """backtest solve_equations Analysis.imported Analysis.kind Delayed.loss Run.tables
        Samples Samples.before Samples.between Samples.times Samples.values""",
    "stan": """between_cells chance_renewal driven_renewal half_sharpen log_region_sums
        presymptomatic_log_reproduction serial_density sharpen spline_on_cells spread_out""",
}
# The package's own modules share these. They are no part of the interface, and never enter FILE.
INTERNAL = {"Analysis": {"exposed", "gathered", "intrinsic_pairs", "layout", "pair_source"}}


def arguments(function):
    """Each with its position, if it has one, and its default."""
    for k, one in enumerate(inspect.signature(function).parameters.values()):
        if one.kind is one.VAR_KEYWORD:
            yield from (f"{name}=None" for name in TABLES if one.name == "tables")
        else:
            default = "" if one.default is one.empty else f"={one.default!r}"
            yield f"{k}:" * (one.kind is not one.KEYWORD_ONLY) + one.name + default


def interface():
    calls = []
    for name in gdde_infer.__all__:
        value = getattr(gdde_infer, name)
        calls.append(name)
        if not (inspect.isclass(value) and issubclass(value, Exception)):
            calls += [f"{name}({one})" for one in arguments(value)]
        if is_dataclass(value):
            calls += [f"{name}.{field.name}" for field in fields(value)]
            for member in {m for m in dir(value) if m[0] != "_"} - INTERNAL.get(name, set()):
                calls.append(f"{name}.{member}")
                if callable(method := getattr(value, member)):
                    calls += [f"{name}.{member}({one})" for one in arguments(method)]
    flags = [
        f"{name} {flag}"
        for name, command in typer.main.get_command(app).commands.items()
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
    ]
    keys = [
        f"{name}.{key}" for name, s in section_types(Settings).items() for key in s.model_fields
    ]
    stan = [
        f"{path.name}: {' '.join(head.split())}"
        for path in STAN_FOLDER.glob("functions/*.stan")
        for head in re.findall(r"^\w+ \w+\([^)]*\)", path.read_text("utf-8"), re.MULTILINE)
    ]
    found = {"calls": calls, "flags": flags, "keys": [*Settings.model_fields, *keys], "stan": stan}
    return {part: sorted(set(items)) for part, items in found.items()}


@pytest.mark.parametrize("part", ["calls", "flags", "keys", "stan"])
def test_nothing_released_is_gone(part):
    released = json.loads(FILE.read_text())[part]
    assert released and not set(released) - set(interface()[part])


@pytest.mark.parametrize("part", ADDED)
def test_nothing_is_exported_by_accident(part):
    def names(entries):
        return {entry.partition("(")[0].split()[-1] for entry in entries}

    released = json.loads(FILE.read_text())[part]
    assert names(interface()[part]) == names(released) | set(ADDED[part].split())


def test_tables_are_still_keyword_arguments():
    frames = {name: pd.read_csv(PAPER_SIR.with_name(f"{name}.csv")).head(9) for name in TABLES}
    analysis = gdde_infer.load_analysis(PAPER_SIR, **frames)
    assert len(analysis.counts) == len(analysis.pairs) == 9
    with pytest.raises(gdde_infer.InputError, match="'case' is no argument"):
        gdde_infer.fit(PAPER_SIR, case=frames["cases"])


if __name__ == "__main__":
    released = json.loads(FILE.read_text())
    both = {part: sorted({*released[part], *items}) for part, items in interface().items()}
    FILE.write_text(json.dumps(both, indent=1) + "\n")
