"""From Stan code to a model of stanli's, through the cache, with its warnings heard."""

import functools
import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import stanli

from gdde_infer.engines.cache import cache_folder, content_key

_LOCK = threading.RLock()  # neither stanc nor the catching of warnings can be shared by threads
_IMPORTER = threading.current_thread()


def compile_code(code: str) -> str:
    """stanli's intermediate form of a program. Raises RuntimeError with stanc's message."""
    with _LOCK:
        return str(stanli.stan_to_mir(code))


@functools.lru_cache(maxsize=16)
def compile_cached(code: str) -> str:
    """As `compile_code`, through the cache. A cache that cannot be used only costs time."""
    if "#include" in code:  # the code alone does not determine the result
        return compile_code(code)
    path = cache_folder() / "embedded" / content_key(stanli.__version__, stanli.build_id(), code)
    with suppress(OSError, UnicodeError):
        check, _, compiled = path.read_text("utf-8").partition("\n")
        if check == content_key(compiled):  # so a file that is half written does no harm
            return compiled
    compiled = compile_code(code)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{content_key(compiled)}\n{compiled}", "utf-8")
    return compiled


@contextmanager
def _loops_compiled_whole(wanted: bool) -> Iterator[None]:
    """stanli takes these two choices from the environment alone.

    Left to itself it runs a long loop one operation at a time: two to four times slower, and
    worse than linear once that outgrows the processor's cache.
    """
    names = ("STANLI_ISLAND_ALWAYS", "STANLI_NO_CSE") if wanted else ()
    os.environ.update(added := {name: "1" for name in names if name not in os.environ})
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def has_tape() -> bool:
    """Whether this thread is sure to have Stan's autodiff tape. Without one, a gradient crashes.

    stanli gives one to the thread that imported it, to parallel chains and to BridgeStan's calls.
    """
    return threading.current_thread() is _IMPORTER is threading.main_thread()


def bridged(compiled: str, data_json: str, seed: int, scalar_loops: bool = False) -> Any:
    """The model through BridgeStan's interface."""
    with _LOCK, _loops_compiled_whole(scalar_loops):
        return stanli.bridgestan_model(
            mir=compiled, data=data_json, seed=seed, capture_stan_prints=False
        )


def bind(
    compiled: str, data_json: str, seed: int, scalar_loops: bool = False
) -> tuple[stanli.Model, list[str]]:
    """The model and stanli's warnings. Raises RuntimeError for one that says outputs are lost."""
    with (
        _LOCK,
        _loops_compiled_whole(scalar_loops),
        warnings.catch_warnings(record=True, action="always") as caught,
    ):
        model = stanli.Model(mir=compiled, data=data_json, seed=seed)
    said = [
        str(w.message).partition(" Please report")[0] for w in caught if "stanli" in str(w.message)
    ]
    for text in said:
        if "carry only the constrained parameters" in text:
            reason = re.search(r"every probe point \((?:stanli \w+: )?(.*)\), so", text, re.DOTALL)
            raise RuntimeError(
                f"it would lose every output but the parameters ({reason and reason[1]})."
            )
    return model, said
