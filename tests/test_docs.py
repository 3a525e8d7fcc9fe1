"""Runs the commands and code of the README and the docs, page by page."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def steps(page):
    """Shell blocks run one by one. Python blocks that follow each other share their variables."""
    found = []
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python" and found and found[-1][0] == "python":
            code = found.pop()[1] + code
        found.append((language, code))
    return found


@pytest.mark.parametrize("page", [p for p in PAGES if steps(p)], ids=lambda page: page.name)
@pytest.mark.slow
def test_the_page_runs(page, tmp_path):
    for folder in ("data", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code in steps(page):
        run = subprocess.run(
            [sys.executable, "-c", code] if language == "python" else ["bash", "-ec", code],
            cwd=tmp_path,
            env=os.environ | {"PATH": path, "MPLBACKEND": "Agg"},
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, f"{code}\n{run.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    assert page.name == "README.md" or page.relative_to(ROOT).as_posix() in PAGES[0].read_text(
        encoding="utf-8"
    )
