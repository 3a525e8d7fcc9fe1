import json
import pickle
import subprocess
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.observations.display import observations_csv
from gdde_infer.tables.cells import spreadsheet_safe
from tests.support import PAPER_SIR, split_analysis

SAVED = Path(__file__).with_name("analysis_format_1.json")


@pytest.fixture
def analysis(load):
    return load(
        "date,<b>n</b>\n2020-03-02,4\n2020-03-03,\n2020-03-04,1\n",
        "model.title=<script>x</script>",
        "model.time_zero=2020-03-01",
        "transmission.steps=[2020-03-03]",
        "priors.tau=5",
        "simulate.truth.j=2",
        "serial_intervals.observed_until=9",
        intervals="EL,ER,SL,SR\n2,3,5,6\n0,0,1.5,1.5\n",
    )


CSV = """\
kind,date,start,end,cases,EL,ER,SL,SR,until
count,2020-03-02,1,2,4,,,,,
count,2020-03-03,2,3,NA,,,,,
count,2020-03-04,3,4,1,,,,,
pair,,,,,0,0,1.5,1.5,9
pair,,,,,0,1,3,4,7
"""


def test_saving_and_pickling_lose_nothing(analysis):
    saved = Analysis.from_dict(json.loads(json.dumps(analysis.to_dict(), allow_nan=False)))
    for copy in (saved, pickle.loads(pickle.dumps(analysis)), replace(analysis)):
        assert observations_csv(copy) == CSV
        for name, value in vars(analysis).items():
            assert name in ("counts", "pairs") or getattr(copy, name) == value


def test_format_1_stays_readable():
    saved = json.loads(SAVED.read_text(encoding="utf-8"))
    analysis = Analysis.from_dict(saved)
    assert observations_csv(analysis) == CSV
    assert (analysis.clock.zero, analysis.model.steps) == (date(2020, 3, 1), (2,))
    assert str(analysis.priors["eps"]) == "lognormal(-7, 2) T[, 1]"
    with pytest.raises(InputError, match="later release"):
        Analysis.from_dict(saved | {"format": 99})
    with pytest.raises(InputError, match="damaged"):
        Analysis.from_dict(saved | {"model": None})


def test_users_text_stays_text(analysis):
    page = analysis._repr_html_()
    assert "<script>" not in page and "<b>" not in page and "&lt;script&gt;" in page
    assert "3 periods from 2020-03-02 to 2020-03-04, 1 missing" in repr(analysis)
    for text in ("=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\tx"):
        assert spreadsheet_safe(text) == "'" + text
    for text in ("", "Wien", "-1.5", "a=b"):
        assert spreadsheet_safe(text) == text


def test_each_group_gets_its_own_analysis_or_error(base):
    cases = pd.DataFrame(
        {"place": ["b", "a", "c", "d", "B", "a", "c", "d"], "time": [1] * 4 + [2] * 4}
        | {"cases": [5, 2, 0, 1, 3, 1, 0, 1]}
    )
    pairs = pd.DataFrame({"Place": ["a", "a", "c"], "interval": [1.5, 2.5, 9.5]})
    sizes = {"model.population": {"a": 100, "b": 200, "c": 300}}
    groups = split_analysis(base, "Place", set=sizes, cases=cases, serial_intervals=pairs)
    assert list(groups) == ["a", "b", "c", "d"]
    a, b, c, d = groups.values()
    assert (a.counts.value.tolist(), a.model.population, a.pair_rows) == ([2, 1], 100, (1, 2))
    assert (b.counts.value.tolist(), b.model.population, b.pairs) == ([5, 3], 200, None)
    assert isinstance(c, InputError) and "every count is zero" in str(c)
    assert isinstance(d, InputError) and "no entry for 'd'" in str(d)
    shared = split_analysis(base, "place", cases=cases, serial_intervals=pairs[["interval"]])
    assert len(shared["b"].pairs) == 3


def test_nothing_slow_is_loaded_before_the_sampling():
    code = f"""import sys, gdde_infer; gdde_infer.stan_program({str(PAPER_SIR)!r})
print({{'pandas', 'xarray', 'scipy.stats'}} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
