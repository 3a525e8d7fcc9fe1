"""Which engine runs a program, and loading it there."""

from collections.abc import Mapping
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import numpy as np

from gdde_infer.engines.cmdstan.installation import find_cmdstan
from gdde_infer.engines.interface import Program, StanModel, usable_cores
from gdde_infer.errors import EngineError, InputError
from gdde_infer.notes import Note


def choose_engine(name: str, program: Program) -> tuple[str, list[Note]]:
    """The engine, and what to say of it. "auto" is CmdStan if that can build the program."""
    if name == "embedded":
        return name, []
    installation = None
    try:
        installation = find_cmdstan()
        if name == "auto":
            from gdde_infer.engines.cmdstan.builds import executable

            executable(installation, program)
    except EngineError as error:
        if name == "cmdstan" or (installation and not find_spec("stanli")):
            raise
        said = f"CmdStan could not build the program, so the embedded engine is used. {error}"
        return "embedded", [Note("note", said)] if installation else []
    return "cmdstan", []


def load_model(
    engine: str, program: Program, data: Mapping[str, Any], seed: int = 1, cores: int | None = None
) -> StanModel:
    """`cores`, by default all, never changes the draws."""
    arrays, cores = {name: _numbers(name, x) for name, x in data.items()}, cores or usable_cores()
    if engine == "cmdstan":
        from gdde_infer.engines.cmdstan.model import CmdStanModel

        return CmdStanModel(program, arrays, seed, cores)
    if not find_spec("stanli"):
        raise EngineError(
            "The embedded engine needs stanli, which is not installed; it has wheels for only the "
            "commonest platforms. Install CmdStan with `python -m cmdstanpy.install_cmdstan`, and "
            'set sampler.engine = "cmdstan".'
        )
    from gdde_infer.engines.embedded.model import EmbeddedModel

    return EmbeddedModel(program, arrays, seed, cores)


def _numbers(name: str, value: Any) -> np.ndarray:
    """An array, since stanio would take a Python tuple for one of Stan's."""
    with suppress(ValueError):  # ragged
        if (array := np.asarray(value)).dtype.kind in "biuf":
            return array
    raise InputError(f"The Stan data {name!r} must be a number or an array of numbers.")
