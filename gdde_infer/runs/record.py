"""The part of run.json that every kind of fit has."""

import platform
from collections.abc import Iterable
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

from gdde_infer import __version__
from gdde_infer.engines import Engine
from gdde_infer.models.outbreak.keys.sections import SamplerSettings
from gdde_infer.runs.run import FORMAT_VERSION
from gdde_infer.sampling.findings import Finding, verdict_of, worst_first
from gdde_infer.sampling.retries import Sampled


def base_record(
    engine: Engine,
    settings: SamplerSettings,
    sampled: Sampled,
    findings: Iterable[Finding],
    seconds: dict[str, float],
) -> dict[str, Any]:
    ordered = worst_first(findings)
    return {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "engine": engine.name,
        "verdict": verdict_of(ordered),
        "findings": [asdict(finding) for finding in ordered],
        "seconds": {name: round(value, 4) for name, value in seconds.items()},
        "sampler": {
            "chains": settings.chains,
            "draws": settings.draws,
            "seed": settings.seed,
            "attempts": sampled.attempts,
        },
        "versions": {**_versions(), engine.name: engine.version},
    }


@cache
def _versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "arviz", "stanli", "cmdstanpy")
    return {
        "gdde-infer": __version__,
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in libraries},
    }
