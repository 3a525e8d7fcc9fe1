"""What keeps the kinds of model apart from everything else."""

import re

import pytest

from gdde_infer import InputError, fit, load_run, write_report
from gdde_infer.models.kinds import KINDS
from tests.support import ROOT, assert_close

PACKAGE = ROOT / "gdde_infer"


def test_a_third_kind_is_fitted_saved_and_reported(tmp_path, monkeypatch):
    monkeypatch.setitem(KINDS, "decay", "tests.models.decay")
    (tmp_path / "waits.csv").write_text("wait\n0.5\n2.5\n1\n3\n")
    (tmp_path / "a.toml").write_text('[model]\nstructure = "decay"\n[waits]\nfile = "waits.csv"')
    fit(tmp_path / "a.toml", out=tmp_path / "run")
    run = load_run(tmp_path / "run")
    assert run.verdict == "ok" and run.analysis.waits == [0.5, 2.5, 1, 3]
    assert_close(run.summary.loc["rate", ["mean", "sd"]], [6 / 8, 6**0.5 / 8], atol=0.03)
    page = write_report(tmp_path / "run").read_text(encoding="utf-8")
    assert "rate of decay" in page and "figure-ranks" in page

    monkeypatch.delitem(KINDS, "decay")
    with pytest.raises(InputError, match=r"'decay'.*Upgrade"):
        write_report(tmp_path / "run")


def test_only_the_outbreak_knows_of_outbreaks():
    words = re.compile(r"\bR0\b|R₀|[\"'.\[]cases\b|\.pairs\b|serial.interval|infect", re.IGNORECASE)
    files = [path for kind in ("*.py", "*.j2") for path in PACKAGE.rglob(kind)]
    knowing = {path for path in files if words.search(path.read_text(encoding="utf-8"))}
    assert {path.relative_to(PACKAGE).parts[:2] for path in knowing} == {("models", "outbreak")}
