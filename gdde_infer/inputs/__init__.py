"""The analysis file, and users' tables turned into checked observations."""

from gdde_infer.inputs.analysis import Analysis
from gdde_infer.inputs.analysis_file import load_settings
from gdde_infer.inputs.clock import Clock
from gdde_infer.inputs.design import simulation_plan
from gdde_infer.inputs.notes import Note
from gdde_infer.inputs.priors import Prior, parse_priors
from gdde_infer.inputs.settings import Settings

__all__ = [
    "Analysis",
    "Clock",
    "Note",
    "Prior",
    "Settings",
    "load_settings",
    "parse_priors",
    "simulation_plan",
]
