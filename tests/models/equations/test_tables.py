"""The tables of a declared model."""

import json

import numpy as np
import pandas as pd
import pytest

from gdde_infer import InputError, load_analysis
from gdde_infer.models.equations import Analysis, observations_csv, split
from gdde_infer.settings.analysis_file import read_document
from tests.models.equations.support import DECAY, PRIORS, declared, document

COUNTS = "X' = -k * X\nX(0) = 10\ny ~ poisson(s * total(X))"


@pytest.fixture
def read(tmp_path):
    def read(text, equations=DECAY, model=None, **data):
        (tmp_path / "d.csv").write_text(text, encoding="utf-8")
        data["file"] = str(tmp_path / "d.csv")
        return load_analysis(document(equations, PRIORS, data=data, model=model or {}))

    return read


def test_gaps_limits_and_doses(read):
    text = "time,Y,amt\n3,>50,\n0,,100\n1,< 10,\n2,.,5\n4,\u22642.5,\n2,7,\n"
    analysis = read(text, doses={"amt": "X"})
    series = analysis.design.series["y"]
    assert [series.time.tolist(), series.value.tolist()] == [[1, 2, 3, 4], [10, 7, 50, 2.5]]
    assert series.side.tolist() == [-1, 0, 1, -1]
    assert np.array(analysis.design.doses["X"]).tolist() == [[0, 2], [100, 5]]
    assert observations_csv(analysis).splitlines()[:3] == ["time,y,dose into X", "0,,100", "1,<10,"]
    again = Analysis.from_dict(json.loads(json.dumps(analysis.to_dict(), allow_nan=False)))
    assert observations_csv(again) == observations_csv(analysis) and again.priors == analysis.priors


def test_a_limit_on_a_count_is_the_last_count_allowed(read):
    series = read("t,y\n1,<5\n2,<=5\n4,>5\n5,>=5\n6,<4.5\n", COUNTS).design.series["y"]
    assert series.value.tolist() == [4, 5, 6, 5, 4] and series.since.tolist() == [0, 1, 2, 4, 5]


def test_a_decimal_comma_in_a_limit(read):
    assert read("time;y\n1;<0,5\n2;3\n").design.series["y"].value.tolist() == [0.5, 3]


def test_a_total_begins_at_the_previous_row_even_if_that_is_empty(read):
    assert read("time,y\n3,4\n1,2\n2,\n", COUNTS).design.series["y"].since.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("text", "equations", "model", "times"),
    [
        ("date,y\n2024-01-01,3\n2024-01-15,2\n", DECAY, {"time_unit": "weeks"}, [0, 2]),
        ("date,y\n2024-01-08,3\n2024-01-15,2\n", COUNTS, {}, [7, 14]),
        ("date,y\n2024-01-08,3\n2024-01-15,2\n", DECAY, {"time_zero": "2024-01-05"}, [3, 10]),
        ("time,y\n2024-01-01 06:00,3\n2024-01-02 18:00,2\n", DECAY, {"time_unit": "h"}, [6, 42]),
        ("start,end,y\n2024-01-01,2024-01-07,3\n2024-01-08,2024-01-14,2\n", COUNTS, {}, [7, 14]),
        ("Time (h),y\n12,3\n36,2\n", DECAY, {"time_unit": "days"}, [0.5, 1.5]),
        ("hours,y\n12,3\n36,2\n", DECAY, {}, [12, 36]),
        ("year,y,note\n1900,3,a\n1901,2,b\n", DECAY, {"time_zero": 1900}, [0, 1]),
    ],
)
def test_times_are_in_the_models_unit(read, text, equations, model, times):
    assert read(text, equations, model).design.series["y"].time.tolist() == times


def test_a_covariate_is_held_and_a_steady_one_may_set_a_delay():
    text = DECAY.replace("-k * X", "-k * heat * delay(X, weight, 2, past=0)")
    table = {"time": [0, 1, 2, 3], "y": 1, "heat": [1, None, 3, None], "weight": [2, None, 2, 2]}
    design = declared(text, PRIORS, table).design
    assert design.held("heat", np.array([0, 1.9, 2, 9])).tolist() == [1, 1, 3, 3]
    assert design.steady == {"weight": 2}
    with pytest.raises(InputError, match="mean cannot use weight"):
        declared(text, PRIORS, table | {"weight": [1, 2, 3, 4]})


@pytest.mark.parametrize(
    ("text", "equations", "words"),
    [
        ("time,y\n1,3\n2,0\n", DECAY, "d.csv, row 3: '0'.*<10"),
        ("time,y\n1,3\n2,ND\n", DECAY, "row 3: 'ND'.*limit of detection"),
        ("time,y\n1,3\n2,<LOQ\n", DECAY, "row 3: '<LOQ'.*limit of detection"),
        ("time,y\n1,3\n2,4\n3,many\n", DECAY, "row 4: 'many'"),
        ("time;y\n0,5;3.25\n2;1.000\n3;0.5\n", DECAY, "row 2: '0,5'.*decimal mark"),
        ("time,y\n1,3\n,4\n2,5\n", DECAY, "row 3: there is no time"),
        ("time,y\n-1,3\n2,4\n", DECAY, "row 2: this is before time 0"),
        ("time,y\n1,3\n2,4.5\n", COUNTS, "row 3: '4.5'.*not a count"),
        ("time,y\n1,3\n2,-1\n", COUNTS, "row 3: '-1'.*not a count"),
        ("time,y\n0,3\n2,4\n", COUNTS, "row 2: total"),
        ("time,y\n0,3\n", DECAY, "no observation after time 0"),
        ("time,y,tried\n1,3,5\n2,6,5\n", "y ~ binomial(tried, k * s)", "row 3: the number of"),
        ("time,y,tried\n1,3,5\n2,2,\n3,1,6\n", "y ~ binomial(tried, k * s)", "row 3: the number"),
        ("when,y,other\n1,3,9\n2,4,2\n", DECAY, "time_column"),
    ],
)
def test_bad_rows_are_named(read, text, equations, words):
    with pytest.raises(InputError, match=words):
        read(text, equations)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,y,dose\n1,3,5\n2,4,\n", "may describe doses"),
        ("id,time,y\n1,1,3\n1,2,4\n2,1,3\n2,2,5\n", "one system"),
        ("time,y\n1900,3\n1901,4\n", "time_zero"),
        ("time,y,k\n1,3,1\n2,4,2\n", "a prior and a column"),
    ],
)
def test_what_may_be_a_mistake_draws_a_warning(read, said, text, words):
    assert words in said(read(text), "warning")


def test_several_tables_and_their_groups():
    whole = document(DECAY, PRIORS, data=[{}, {"doses": {"amt": "X"}}])
    rows = pd.DataFrame({"id": ["a", "b", "A", "b"], "time": [1, 1, 2, 2], "y": [5, 6, 3, 0]})
    tables = {"data": [rows, pd.DataFrame({"time": [0.5], "amt": [3]})]}
    groups = split(read_document(whole), tables, "id")
    assert groups["a"].design.series["y"].value.tolist() == [5, 3]
    assert groups["a"].design.doses["X"][1].tolist() == [3]
    assert isinstance(groups["b"], InputError)


def test_gaps_that_may_mean_something_else_draw_a_warning(said):
    treated = {"time": [1, 2, 3], "y": 2, "drug": [None, None, 1]}
    analysis = declared(DECAY.replace("-k", "-drug * k"), PRIORS, treated)
    assert "drug is empty" in said(analysis, "warning")
    dosed = {"time": [1, 1.5, 2], "y": [3, None, 4], "amt": [None, 5, None]}
    assert "begins at this dose" in said(declared(COUNTS, PRIORS, dosed, {"amt": "X"}), "warning")
    assert not declared(DECAY, PRIORS, dosed, {"amt": "X"}).notes


def test_a_series_in_two_tables_is_replaced_in_place():
    tables = [pd.DataFrame({"time": t, "y": y}) for t, y in (([1, 3, 4], [1, 3, None]), ([2], [2]))]
    design = load_analysis(document(DECAY, PRIORS), data=tables).design
    first, second = design.with_series("y", np.array([10.0, 20, 30]), np.array([0, -1, 0])).tables
    assert first.observed["y"][:2].tolist() == [10, 30] and np.isnan(first.observed["y"][2])
    assert (second.observed["y"][0], second.sides["y"][0]) == (20, -1)
