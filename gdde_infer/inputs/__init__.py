"""The analysis file, and users' tables turned into checked observations."""

from gdde_infer.inputs.analysis import Analysis
from gdde_infer.inputs.analysis_file import load_settings
from gdde_infer.inputs.clock import Clock
from gdde_infer.inputs.design import simulation_plan
from gdde_infer.inputs.display import observations_csv, spreadsheet_safe
from gdde_infer.inputs.load import load_analysis, split_analysis
from gdde_infer.inputs.notes import Note
from gdde_infer.inputs.priors import Prior, parse_priors
from gdde_infer.inputs.settings import Settings
from gdde_infer.inputs.starter import starter_text

__all__ = [
    "Analysis",
    "Clock",
    "Note",
    "Prior",
    "Settings",
    "load_analysis",
    "load_settings",
    "observations_csv",
    "parse_priors",
    "simulation_plan",
    "split_analysis",
    "spreadsheet_safe",
    "starter_text",
]
