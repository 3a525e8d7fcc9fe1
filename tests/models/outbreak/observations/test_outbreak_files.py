"""Real files, untouched. The expected values are read from them with pandas."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from gdde_infer.errors import InputError
from gdde_infer.models.kinds import load_analysis
from tests.support import split_analysis


def test_new_york(outbreak_files):
    analysis = load_analysis(outbreak_files / "flu2009_nyc_school/analysis.toml")
    assert (len(analysis.counts), analysis.counts.value[0], len(analysis.pairs)) == (14, 21, 16)


def test_boarding_school(load, outbreak_files):
    path = outbreak_files / "influenza_england_1978_school/prevalence.csv"
    with pytest.raises(InputError, match="'in_bed' and 'convalescent'"):
        load(path)
    counts = load(path, "cases.event=prevalence", "model.population=763").counts
    assert counts.value.tolist() == pd.read_csv(path).in_bed.tolist()


def test_hagelloch(load, outbreak_files):
    folder = outbreak_files / "measles_hagelloch_1861"
    analysis = load(folder / "incidence.csv", intervals=folder / "pairs.csv")
    assert (analysis.counts.value.sum(), len(analysis.pairs)) == (188, 184)
    assert analysis.pairs.midpoint.mean() == pytest.approx(10.39, abs=0.005)


def test_yap(load, outbreak_files):
    path = outbreak_files / "zika_yap_2007/incidence.csv"
    counts, frame = load(path).counts, pd.read_csv(path)
    assert (counts.value.tolist(), counts.end.tolist()) == (list(frame.value), list(frame.nr))


def test_kikwit(load, outbreak_files):
    path = outbreak_files / "ebola_kikwit_1995/incidence.csv"
    frame = pd.read_csv(path)
    np.testing.assert_array_equal(load(path).counts.value, frame.onset.where(frame.reporting))


def test_du(load, outbreak_files):
    path = outbreak_files / "covid19_du2020/pairs.csv"
    with pytest.raises(InputError, match="negative in 59 pairs"):
        load(None, intervals=path)
    analysis = load(None, "serial_intervals.negative=condition", intervals=path)
    assert (len(analysis.pairs), analysis.excluded_pairs) == (409, 59)
    assert np.sum(analysis.pairs.midpoint == 0) == 48


def test_austria(load, base, outbreak_files):
    path = outbreak_files / "agency_ages_austria/CovidFaelle_Timeline.csv"
    with pytest.raises(InputError, match=r"'Österreich'.*is the total"):
        load(path, "cases.duplicates=sum")
    options = {"file": path, "population_column": "AnzEinwohner"}
    groups = split_analysis(base | {"model": {}, "cases": options}, "Bundesland")
    for state, rows in pd.read_csv(path, sep=";").groupby("Bundesland"):
        analysis = groups.pop(state)
        assert analysis.counts.value.tolist() == rows.AnzahlFaelle.tolist()
        assert analysis.model.population == rows.AnzEinwohner.iloc[0]
        assert analysis.clock.zero == date(2020, 2, 26)
    assert not groups


def test_rki(load, outbreak_files):
    path = outbreak_files / "agency_rki_influenza/IfSG_Influenzafaelle.tsv"
    analysis = load(
        path, "cases.where.Altersgruppe=00+", "cases.start=2020-W50", "cases.end=2021-W03"
    )
    rows = pd.read_csv(path, sep="\t").query(
        "Altersgruppe == '00+' and '2020-W50' <= Meldewoche <= '2021-W03'"
    )
    assert analysis.counts.value.tolist() == rows.Fallzahl.tolist()
    assert (analysis.clock.zero, analysis.counts.end[-1]) == (date(2020, 12, 7), 49)


def test_jhu(load, outbreak_files):
    path = outbreak_files / "agency_jhu_wide/time_series_covid19_confirmed_global.csv"
    totals = pd.read_csv(path).iloc[:, 1:].groupby("Country/Region").sum().iloc[:, 2:]
    italy = ["cases.where.Country/Region=Italy", "cases.cumulative=true"]
    with pytest.raises(InputError, match=r"falls.*2020-06-19"):
        load(path, *italy)
    counts = load(path, *italy, "cases.start=2020-02-21", "cases.end=2020-04-30").counts
    assert counts.value.tolist() == totals.loc["Italy"].diff()["2/21/20":"4/30/20"].tolist()
    summed = ["cases.duplicates=sum", "cases.negative=subtract", "cases.cumulative=true"]
    counts = load(path, "cases.where.Country/Region=Australia", *summed).counts
    assert counts.value.sum() == totals.loc["Australia"].iloc[-1]
