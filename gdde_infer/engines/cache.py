"""Where compiled programs are kept, and under what name."""

import hashlib
import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """$GDDE_CACHE_DIR, or the user's cache. It may not exist yet."""
    if chosen := os.environ.get("GDDE_CACHE_DIR"):
        return Path(chosen).expanduser().absolute()
    return user_cache_path("gdde-infer", appauthor=False)


def content_key(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]
