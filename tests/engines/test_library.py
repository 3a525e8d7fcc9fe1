"""The library as a user's own program sees it."""

import re
import shutil

import numpy as np
import pytest
from scipy import integrate, special

from gdde_infer import GddeError, fit
from gdde_infer.engines import library, templates
from gdde_infer.engines.choice import load_model
from gdde_infer.engines.interface import Program
from gdde_infer.engines.library import STAN_FOLDER, expand_includes, shipped_checksum
from gdde_infer.models.outbreak.program.source import TWIN_CHECKSUM, generate
from tests.support import ROOT, assert_close, central_differences, paper_with

FILES = sorted(path.stem for path in STAN_FOLDER.glob("functions/*.stan"))
NEEDS = {"generation": ["gamma"], "renewal": ["cells"], "shortcuts": ["gamma", "generation"]}
NEEDS |= {"presymptomatic": ["cells"], "realised": ["chance"]}


def program(folder, topics, rest=""):
    path = folder / "own.stan"
    includes = "".join(f'#include "{topic}.stan"\n' for topic in topics)
    path.write_text(f"functions {{\n{includes}}}\n{rest}")
    return Program("\n".join(line for line, _ in expand_includes(path)))


@pytest.mark.parametrize("topics", [*([*NEEDS.get(f, []), f] for f in FILES), FILES], ids="+".join)
def test_files_compile_with_their_companions(topics, tmp_path, stanc):
    stanc(program(tmp_path, topics))


def test_the_docs_list_every_function():
    code = "".join(path.read_text() for path in STAN_FOLDER.glob("functions/*.stan"))
    page = (ROOT / "docs/reference/stan.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `(\w+)\(", page, re.MULTILINE)
    assert sorted(listed) == sorted(re.findall(r"^\w+ (\w+)\(", code, re.MULTILINE))


@pytest.mark.parametrize("window", [(1, 0, 1), (1, 4, 5), (3, 1, 2), (1, 30, 33)])
@pytest.mark.parametrize("at", [(5, 1.3), (4, 6.5)])
def test_onset_windows_against_a_double_integral(window, at, tmp_path):
    width, start, end = window

    def exact(p):
        def density(t, onset):
            return special.gammaincc(p[1], (t - onset) * p[1] / p[0]) / p[0] / width

        limits = (0, min(width, end), lambda onset: max(start, onset), end)
        return np.log(integrate.dblquad(density, *limits, epsabs=0, epsrel=1e-9)[0])

    rest = """data { vector[3] w; } parameters { real tau; real j; }
              model { target += onset_window_log_probability(w[1], w[2], w[3], tau, j); }"""
    own = program(tmp_path, ["gamma", "generation", "shortcuts"], rest)
    model = load_model("embedded", own, {"w": np.array(window, dtype=float)})
    at = np.array(at, dtype=float)
    value, gradient = model.log_density(at)
    assert_close(value, exact(at), 1e-4, 1e-4)
    assert_close(gradient, central_differences(exact, at, 1e-4), 1e-4, 1e-4)


def test_the_checksum_is_that_of_the_shipped_templates():
    assert shipped_checksum() == TWIN_CHECKSUM, "Once the twin matches, renew TWIN_CHECKSUM."


def test_an_edit_in_place_takes_effect_and_is_noticed(tmp_path, monkeypatch):
    folder = shutil.copytree(STAN_FOLDER, tmp_path / "stan")
    for module in (library, templates):
        monkeypatch.setattr(module, "STAN_FOLDER", folder)
    path, analysis = folder / "functions" / "counts.stan", paper_with()
    for old, new, edited in (
        ("Poisson log", "My log", False),
        ("- expected", "- 2 * expected", True),
    ):
        path.write_text(path.read_text().replace(old, new))
        source = generate(analysis)
        assert new in source.program.code and source.edited == edited
    path.write_text(path.read_text().replace("2 * expected", "nonsense"))
    line = path.read_text().split("nonsense")[0].count("\n") + 1
    with pytest.raises(GddeError, match=rf"counts\.stan:{line}\b"):
        fit(analysis)
