import numpy as np
import pytest

from gdde_infer.errors import InputError

SEPIR = ["model.structure=sepir", "priors.tau_O=5", "priors.j_O=4"]
MIXED = "interval\n3\n-1\n0\n-2\n5\n4\n"


@pytest.fixture
def read(load):
    return lambda text, *overrides: load(None, *SEPIR, *overrides, intervals=text)


@pytest.mark.parametrize("negative", ["error", "condition"])
@pytest.mark.parametrize("resolution", ["days", "exact"])
def test_every_interval_is_kept(read, said, negative, resolution):
    keys = [f"serial_intervals.negative={negative}", f"serial_intervals.resolution={resolution}"]
    analysis = read(MIXED, *keys)
    assert analysis.pairs.midpoint.tolist() == [3, -1, 0, -2, 5, 4]
    assert not analysis.excluded_pairs
    assert not said(analysis, "warning")


def test_other_structures_name_this_one(load, said):
    for text in (MIXED, "interval\n-1\n"):
        with pytest.raises(InputError, match=r'model\.structure = "sepir"'):
            load(None, intervals=text)
    analysis = load(None, "serial_intervals.negative=condition", intervals=MIXED)
    assert 'model.structure = "sepir"' in said(analysis, "warning")


def test_mostly_negative_intervals_may_be_swapped(read, said):
    assert "3 of 4 intervals are negative" in said(read("interval\n-3\n-1\n2\n-5\n"), "warning")


def test_a_far_negative_interval_is_pointed_out(read, said):
    assert "-90 days (row 8)" in said(read(MIXED + "-90\n"), "warning")


def test_both_onsets_must_have_been_seen(read):
    text = "EL,ER,SL,SR\n0,1,3,4\n2,3,4,5\n8,12,6,7\n"
    assert read(text, "serial_intervals.observed_until=10").pairs.er.tolist() == [1, 3, 10]
    with pytest.raises(InputError, match="row 4: an onset is after"):
        read(text, "serial_intervals.observed_until=7.5")


@pytest.mark.parametrize(
    ("name", "size", "negative"), [("covid19_du2020", 468, 59), ("covid19_hart2021", 191, 5)]
)
def test_real_pairs_load_whole(read, said, outbreak_files, name, size, negative):
    analysis = read(outbreak_files / name / "pairs.csv")
    assert (len(analysis.pairs), np.sum(analysis.pairs.midpoint < 0)) == (size, negative)
    assert not said(analysis, "warning")
