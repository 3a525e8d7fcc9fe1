"""Which engine runs a program."""

from gdde_infer.engines.cmdstan.installation import find_cmdstan
from gdde_infer.engines.interface import Engine
from gdde_infer.errors import EngineError, InputError


def choose_engine(name: str = "auto") -> Engine:
    """The engine called `name`; "auto" is a usable CmdStan if there is one, else embedded."""
    if name not in ("auto", "cmdstan", "embedded"):
        raise InputError(f"There is no engine {name!r}. Choose auto, cmdstan or embedded.")
    if name != "embedded":
        try:
            installation = find_cmdstan()
        except EngineError:
            if name == "cmdstan":
                raise
        else:
            from gdde_infer.engines.cmdstan.model import CmdStanEngine

            return CmdStanEngine(installation)
    from gdde_infer.engines.embedded.model import EmbeddedEngine

    return EmbeddedEngine()
