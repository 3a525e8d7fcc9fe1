"""Groups, and tables in NONMEM's and nlmixr2's layouts."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gdde_infer import InputError, load_analysis, simulate, solve_equations
from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.models.equations.observations.display import observations_csv
from gdde_infer.models.equations.twin.likelihood import laws, solver
from gdde_infer.models.equations.twin.mesh import Resolution
from tests.models.equations.support import document
from tests.support import ROOT, assert_close

BODY = "gut -> body : 2 * gut\nbody -> : k * body\nDV ~ normal(body, 1)"
PUBLISHED = ROOT.parent / "shared" / "published"


def frame(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")), dtype=str, keep_default_na=False)


def read(text, equations=BODY, priors=None, model=None, **data):
    data = {"group": "ID", "doses": {"AMT": "body"}} | data
    whole = document(equations, priors or {"k": "lognormal(-1, 1)"}, data=data, model=model or {})
    return load_analysis(whole, data=frame(text))


def predicted(analysis):
    """At k = 0.3, by `solve` and on a grid."""
    grids = None, Resolution(0.05, {})
    return [
        laws(analysis, solver(analysis, x), {"k": np.array([0.3])})["DV"].centre()[:, 0]
        for x in grids
    ]


def bolus(t):
    return np.exp(-0.3 * t) * (t > 0)


def infused(t, length):
    return (
        (1 - bolus(np.minimum(t, length)))
        * np.exp(-0.3 * np.maximum(t - length, 0))
        / 0.3
        / length
        * (t > 0)
    )


@pytest.mark.parametrize(("column", "first", "second"), [("RATE", 2, 20), ("DUR", 5, 0.5)])
def test_infusions_and_repeats_give_their_closed_form(column, first, second):
    analysis = read(
        f"ID,TIME,DV,AMT,{column},ADDL,II,EVID a,1,.,10,{first},2,4,1 a,3,1,.,.,.,.,0 "
        f"a,5.5,1,.,.,.,.,0 b,0,0,7,0,1,6,1 b,2,0,10,{second},0,0,1 b,6,1,0,0,0,0,0 "
        "b,8,1,0,0,0,0,0 a,20,1,.,.,.,.,0 c,21,1,.,.,.,.,0"
    )
    t, group = analysis.design.series["DV"].time, analysis.design.series["DV"].group
    of_a = sum(10 * infused(t - start, 5) for start in (1, 5, 9))  # they overlap
    of_b = 7 * (bolus(t) + bolus(t - 6)) + 10 * infused(t - 2, 0.5)
    for found in predicted(analysis):
        assert_close(found, np.choose(group, [of_a, of_b, 0]), rtol=1e-5, atol=1e-9)
    assert not [note for note in analysis.notes if note.level == "warning"]
    assert Analysis.from_dict(analysis.to_dict()).to_dict() == analysis.to_dict()


def test_the_schedule_is_in_the_tables_unit():
    text = "ID,TIME,DV,AMT,DUR,ADDL,II,EVID 1,0,.,10,12,1,48,1 1,72,1,.,.,.,.,0"
    analysis = read(text, model={"time_unit": "days"}, time_unit="hours")
    assert_close(predicted(analysis)[0], [10 * (infused(3, 0.5) + infused(1, 0.5))], rtol=1e-5)


def test_an_observation_after_a_dose_at_its_time_sees_it():
    analysis = read("ID,TIME,DV,AMT,EVID 1,0,.,10,1 1,0,9,.,0 1,2,5,.,0 1,2,.,4,1 1,2,9,.,0")
    for found in predicted(analysis):
        assert_close(found, [10, 10 * bolus(2), 10 * bolus(2) + 4], rtol=1e-5)
    assert "sees that dose" in str(analysis.notes)


def test_only_the_rows_that_are_observations_are_fitted():
    analysis = read(
        "ID,TIME,DV,AMT,EVID,MDV,CENS 1,0,0,10,1,1,0 1,1,BLQ,0,0,1,0 1,2,5,0,0,0,0 1,3,7,0,2,0,0 "
        "1,4,0.5,0,0,0,1",
        BODY.replace("normal(body", "lognormal(log(body)"),
    )
    series = analysis.design.series["DV"]
    assert (series.time.tolist(), series.value.tolist(), series.side.tolist()) == (
        [2, 4],
        [5, 0.5],
        [0, -1],
    )
    assert "is not fitted" in str(analysis.notes)


@pytest.mark.parametrize(
    ("column", "entries", "endpoints"),
    [("dvid", ("CP", "effect"), {}), ("DVID", ("1.0", 2), {"1": "cp", "2": "effect"}),
     ("CMT", (2, 3), {"2": "cp", "3": "effect"})],
)  # fmt: skip
def test_endpoints_in_one_column(column, entries, endpoints):
    a, b = entries
    text = (
        f"id,time,dv,amt,evid,{column} 1,0,0,10,1,{a} 1,1,3,0,0,{a} 1,1,40,0,0,{b} 2,2,50,0,0,{b}"
    )
    equations = BODY.replace("DV", "cp") + "\neffect ~ normal(9 * body, 1)"
    found = read(text, equations, endpoints=endpoints).design.series
    assert {name: x.value.tolist() for name, x in found.items()} == {"cp": [3], "effect": [40, 50]}
    alone = read(
        text, BODY.replace("DV", "cp"), endpoints={k: x for k, x in endpoints.items() if x == "cp"}
    )
    assert "2 of its rows are not fitted" in str(alone.notes)


def test_a_misspelt_endpoint_draws_a_warning():
    text = "ID,TIME,DV,AMT,DVID 1,0,.,10,. 1,1,3,.,cp 1,2,3,.,cp. 1,2,40,.,pca"
    [warning] = [x for x in read(text, BODY.replace("DV", "cp")).notes if x.level == "warning"]
    assert "row 3: 'cp.' in 'DVID' is not fitted. Did you mean 'cp'?" in warning.text


def test_doses_go_where_cmt_says():
    text = "ID,TIME,DV,AMT,CMT,EVID 1,0,.,10,1,1 1,1,.,4,2,1 1,2,3,.,2,0"
    doses = read(text, doses={"AMT": {"1": "gut", "2": "body"}}).design.doses
    assert {name: x.tolist() for name, (_, x) in doses.items()} == {"gut": [10], "body": [4]}


@pytest.mark.parametrize(
    ("column", "cells", "words"),
    [
        ("SS", "1 . .", "row 1: '1' in 'SS' asks for a steady state"),
        ("RATE", "-2 . .", "'RATE' asks for a modelled infusion"),
        ("RATE", ". 3 .", "row 2: '3' in 'RATE' is the rate of an infusion with no amount"),
        ("ADDL", "2 . .", "'ADDL' needs a time between doses"),
        ("ADDL", "1.5 . .", "not a number of further doses"),
        ("CMT", "1 2 2", "'CMT' says where a dose goes"),
        ("CMT", "gut body gut", "'CMT' says where a dose goes"),
        ("CMT", "1 -1 1", "empties a state"),
        ("EVID", "1 3 1", "'3' in 'EVID' is not supported"),
        ("EVID", "4 0 4", "row 3: '4' in 'EVID' empties the system"),
        ("EVID", "1 1 1", "row 2: '1' in 'EVID' marks a dose, but none is read"),
        ("EVID", "1 0 0", "row 3: '0' in 'EVID' marks no dose"),
        ("MDV", "1 2 1", "neither 0 nor 1"),
        ("CENS", "0 2 0", "not -1, 0 or 1"),
    ],
)
def test_what_changes_the_dosing_is_never_ignored(column, cells, words):
    a, b, c = cells.split()
    with pytest.raises(InputError, match=words):
        read(f"ID,TIME,DV,AMT,{column} 1,0,.,10,{a} 1,1,2,.,{b} 1,2,.,10,{c}")


PLAIN = "ID,TIME,DV,AMT,WT,sex 1,0,.,10,70,male 1,1,2,.,.,male 2,0,.,10,.,female 2,1,3,.,50,female"
VARYING, SPREAD = {"varying": ["k"]}, {"k": "lognormal(0, 1)", "k_sd": "normal(0, 1)"}


@pytest.mark.parametrize(
    ("text", "changes", "words"),
    [
        (PLAIN, {"doses": {}}, "'AMT' holds doses, which are not used"),
        (PLAIN.replace(" 2,1,", " ,1,"), {}, "row 4: 'ID' is empty"),
        (
            PLAIN.replace("50", "."),
            {"equations": BODY + "\nx = WT"},
            "rows 3 and 4: WT has no value",
        ),
        (PLAIN, {"equations": BODY + "\nx = sex"}, "Write sex_male"),
        (PLAIN, {"model": VARYING}, "k_sd is the SD of its logarithm"),
        (PLAIN, {"priors": SPREAD}, "Add k to model.varying"),
        (PLAIN, {"model": {"varying": ["kk"]}}, "Did you mean 'k'"),
        (PLAIN, {"model": VARYING, "priors": SPREAD, "group": None}, "needs groups"),
        (PLAIN, {"model": VARYING, "priors": SPREAD | {"k": "normal(1, 1)"}}, "must be above 0"),
        (PLAIN, {"model": VARYING, "priors": SPREAD | {"k_sd": -1}}, "cannot be negative"),
        (PLAIN, {"equations": BODY + "\ngroup = k"}, "has its own group"),
        ("ID,TIME,DV,AMT,DVID 1,0,.,10,1 1,1,2,.,1 1,1,9,.,2", {}, "DV holds several endpoints"),
        ("ID,DATE,TIME,DV,AMT 1,2024-03-01,8,.,10 1,2024-03-02,9,2,.", {}, "'TIME'"),
        ("ID,TIME,DV,AMT,MDV,C 1,0,.,10,1,. 1,1,2,.,0,C", {}, "comments a row out"),
    ],
)
def test_what_cannot_be_read(text, changes, words):
    with pytest.raises(InputError, match=words):
        read(text, **changes)


def test_covariates_belong_to_their_groups():
    equations = "body -> : rate * body\nrate = k * WT / 70 * (1 + sex_male)\nDV ~ normal(body, 1)"
    analysis = read(PLAIN, equations)
    for found in predicted(analysis):
        assert_close(found, 10 * np.exp([-0.6, -0.3 * 5 / 7]), rtol=1e-5)
    assert "rate" not in analysis.summarised
    assert analysis.only([1], {})[0].design.traits == {"WT": [50], "sex_male": [0]}
    changing = read(PLAIN + " 1,2,.,.,140,male 1,3,1,.,.,male", equations)
    for found in predicted(changing):
        assert_close(found, 10 * np.exp([-0.6, -0.3 * 5 / 7, -2.4]), rtol=1e-5)


def test_a_table_with_no_group_serves_them_all():
    data = [{"group": "region"}, {"doses": {"given": "body"}}]
    tables = [frame("region,time,DV =A,1,2 NA,2,2"), frame("time,given 0,10")]
    analysis = load_analysis(document(BODY, {"k": 0.3}, data=data), data=tables)
    assert_close(predicted(analysis)[0], 10 * bolus(np.array([1, 2])), rtol=1e-5)
    assert_close(solve_equations(analysis, times=[2]).loc[("NA", 2), "body"], 10 * bolus(2), 1e-6)
    assert observations_csv(analysis).splitlines()[1] == "'=A,0,,10"


def test_simulated_groups_are_read_back(tmp_path):
    (tmp_path / "doses.csv").write_text("time,AMT,RATE,ADDL,II\n0,10,5,1,6\n")
    plan = {"groups": 8, "times": [1, 8], "truth": {"k": 0.3, "k_sd": 0.5}}
    data = {"file": tmp_path / "doses.csv", "doses": {"AMT": "body"}}
    whole = document(
        BODY.replace(", 1)", ", 1e-4)"), SPREAD, data=data, model=VARYING, simulate=plan
    )
    made = simulate(whole, out=tmp_path / "made")
    k = made.groups["k"].to_numpy()
    assert len(set(k)) == 8
    analysis = load_analysis(tmp_path / "made" / "analysis.toml")
    values = analysis.design.series["DV"].value
    assert_close(values[:8], 5 * -np.expm1(-k) / k, atol=1e-3)
    draw = {"k": np.ones(1), "k_sd": np.ones(1), "k_by_group": k[None]}
    assert_close(
        laws(analysis, solver(analysis, Resolution(0.05, {})), draw)["DV"].centre()[:, 0],
        values,
        atol=1e-3,
    )
    many = analysis.with_groups(
        {"k": np.full(500, 0.3), "k_sd": np.full(500, 0.5)}, np.random.default_rng(0)
    )
    assert stats.kstest(many["k_by_group"].ravel(), "lognorm", (0.5, 0, 0.3)).pvalue > 0.001


@pytest.mark.skipif(not PUBLISHED.is_dir(), reason="the published data are not here")
def test_published_layouts_are_read_as_they_are():
    oral = load_analysis(PUBLISHED / "transit_oral" / "analysis.toml")
    warfarin = load_analysis(ROOT / "studies" / "groups" / "warfarin.toml")
    for analysis, name, counts in ((oral, "DV", (20, 240)), (warfarin, "cp", (32, 251))):
        assert (analysis.design.size, len(analysis.design.series[name].time)) == counts
        assert all(len(part.doses["gut"][0]) == 1 for part in analysis.design.parts)
        assert all(note.level == "note" for note in analysis.notes)
