"""The first release's templates, which give the same models as today's in other words."""

from pathlib import Path

from gdde_infer.engines.library import STAN_FOLDER, Line, checksum

_CHECKSUMS = {
    "cells.stan": "13c175d487402598",
    "counts.stan": "88d385a7c86bab55",
    "gamma.stan": "da34f3e76e804f11",
    "generation.stan": "4fa3148d7581d079",
    "grid_functions.stan.j2": "7dc973104cac6412",
    "grid_solve.stan.j2": "1a2003cc084e5270",
    "growth.stan": "0a05b06d7385496b",
    "model.stan.j2": "84752287150c43d7",
    "ode_functions.stan.j2": "034e14209c2dd129",
    "ode_solve.stan.j2": "e039b6cf68644bba",
    "renewal.stan": "6964f525b5e8e569",
    "shortcuts.stan": "52320f6ba6c1e8de",
    "stages.stan": "8d932b74540ef63a",
}


def is_as_released(lines: list[Line]) -> bool:
    """Whether a program comes from those files, with no edit in any that it uses."""
    used = {Path(origin.rpartition(":")[0]) for _, origin in lines if origin}
    copies = [path for path in used if not path.is_relative_to(STAN_FOLDER)]
    return bool(copies) and all(_CHECKSUMS.get(p.name) == checksum([p]) for p in copies)
