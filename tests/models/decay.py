"""A third kind of model, for the test that one needs no edit to anything but `KINDS`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gdde_infer.engines.interface import Program
from gdde_infer.models.problem import Problem, Results
from gdde_infer.notes import Notes
from gdde_infer.report.view import Names, View
from gdde_infer.runs.groups import dataset
from gdde_infer.sampling.summary import summarise
from gdde_infer.sections import Section
from gdde_infer.settings.common import FileSettings, SamplerSettings
from gdde_infer.tables.options import TableSettings
from gdde_infer.tables.reader import read_table
from gdde_infer.tables.values import number_format, read_column

CODE = """data { int n; vector[n] wait; }
parameters { real<lower=0> rate; }
model { rate ~ gamma(2, 1); wait ~ exponential(rate); }"""


class ModelSettings(Section):
    structure: str
    title: str = "Decay"


class Settings(FileSettings):
    model: ModelSettings
    waits: TableSettings = TableSettings()
    sampler: SamplerSettings = SamplerSettings()


@dataclass
class Analysis:
    kind = "decay"
    settings: Settings
    waits: list[float]
    notes: list = field(default_factory=list)
    templates: Path | None = None
    truth: dict[str, Any] = field(default_factory=dict)

    def to_dict(self):
        return {"settings": self.settings.model_dump(mode="json"), "waits": self.waits}

    @classmethod
    def from_dict(cls, saved):
        return cls(Settings(**saved["settings"]), saved["waits"])


def claims(document):
    return document.values.get("model", {}).get("structure") == "decay"


def load(document, tables):
    settings, notes = document.settings(Settings), Notes()
    table = read_table(tables.get("waits"), settings.waits, "waits", document.folder, notes)
    waits = read_column(table, 0, number_format(table, [0], settings.waits), notes)
    return Analysis(settings, waits.tolist(), notes)


class Decay(Problem):
    kind, program = "decay", Program(CODE)

    def __init__(self, analysis):
        self.analysis, self.sampler = analysis, analysis.settings.sampler

    def data(self):
        return {"n": len(self.analysis.waits), "wait": self.analysis.waits}

    def starts(self, model, rng):
        return [{"rate": 1 / np.mean(self.analysis.waits)}]

    def results(self, model, outputs, rng):
        table = summarise(outputs, self.sampler.chains)
        groups = {"posterior": dataset(outputs, self.sampler.chains)}
        return Results(table, table, groups, {"analysis": self.analysis.to_dict()}, [])


as_problem = Decay


class RunView(View):
    names = Names({"rate": ("λ", "rate of decay", "per day")})
