"""Gamma delays and their stage approximations."""

from gdde_infer.delays.gamma import GammaDelay
from gdde_infer.delays.rates import erlang_shape, stage_rates
from gdde_infer.delays.roots import rightmost_root
from gdde_infer.delays.stages import StageDelay

__all__ = ["GammaDelay", "StageDelay", "erlang_shape", "rightmost_root", "stage_rates"]
