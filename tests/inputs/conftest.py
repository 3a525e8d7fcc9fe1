from pathlib import Path

import pytest

from gdde_infer.inputs import load_analysis

PRIORS = {
    "R0": "lognormal(0.7, 0.5)",
    "tau": "lognormal(1.6, 0.5)",
    "j": "uniform(1, 10)",
    "eps": "lognormal(-7, 2)",
}


@pytest.fixture
def base():
    return {"model": {"population": 1e9}, "priors": dict(PRIORS)}


@pytest.fixture
def load(tmp_path, base):
    """Load tables given as text, bytes or paths, with "section.key=value" settings."""

    def load(cases, *overrides, intervals=None):
        source = dict(base)
        for section, content in (("cases", cases), ("serial_intervals", intervals)):
            if content is None:
                continue
            path = content if isinstance(content, Path) else tmp_path / f"{section}.csv"
            if path is not content:
                path.write_bytes(content.encode() if isinstance(content, str) else content)
            source[section] = {"file": path}
        return load_analysis(source, set=overrides)

    return load


@pytest.fixture
def said():
    def said(analysis, level=None):
        return "\n".join(note.text for note in analysis.notes if level in (None, note.level))

    return said


@pytest.fixture
def outbreak_files():
    folder = Path(__file__).resolve().parents[3] / "shared" / "outbreaks"
    if not folder.is_dir():
        pytest.skip("the real outbreak files are not at ../shared/outbreaks")
    return folder
