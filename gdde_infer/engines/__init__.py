"""Engines that run a Stan program: a CmdStan installation, or the embedded stanli."""

from gdde_infer.engines.choice import choose_engine
from gdde_infer.engines.interface import Draws, Engine, Progress, Sampling, StanModel
from gdde_infer.engines.program import Program
from gdde_infer.engines.progress import progress_bars

__all__ = [
    "Draws",
    "Engine",
    "Program",
    "Progress",
    "Sampling",
    "StanModel",
    "choose_engine",
    "progress_bars",
]
