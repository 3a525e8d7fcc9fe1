"""The data sets that a calibration makes from people."""

from dataclasses import replace

import numpy as np
import pytest

from gdde_infer.errors import GddeError, InputError
from gdde_infer.models.outbreak.keys import limits
from gdde_infer.models.outbreak.replicates import (
    calibration_design,
    replicate_analysis,
    true_log_lik,
)
from gdde_infer.models.outbreak.twin.model import Pairs
from gdde_infer.settings.analysis_file import changed, read_document
from tests.support import ROOT

EXAMPLE = ROOT / "data" / "analysis.toml"
PEOPLE = "simulate.individuals=true"
FIRST = np.arange(10.0)


def design(*changes, source=None):
    analysis = calibration_design(read_document(EXAMPLE, changes))
    settings = changed(analysis.settings, {"serial_intervals.source": source})
    return replace(analysis, settings=settings)


@pytest.mark.parametrize("change", [PEOPLE, "model.stochastic=true"])
def test_a_replicate_keeps_the_design(change):
    analysis = design(change)
    analysis.counts.value[[3, 9]] = np.nan
    made = [replicate_analysis(analysis, k) for k in (1, 1, *range(2, 12))]
    assert made[0].truth == made[1].truth != made[2].truth
    for one in made:
        assert np.array_equal(one.counts.observed, analysis.counts.observed)
        assert np.nansum(one.counts.value) >= 20
        assert len(one.pairs) == 100 and one.pairs.exact.all()
        assert one.pairs.offset is None and not one.pairs.el.any()
        assert "R0" in one.truth and "eps" not in one.truth
        assert one.settings.serial_intervals.source is None
        assert true_log_lik(one, {}) is None


@pytest.mark.parametrize("changes", [[PEOPLE], []], ids=["people", "equations"])
@pytest.mark.parametrize(
    "until, offset, new", [(15.0, 5.0, (20, 0)), (None, 5.0, (None, 0)), (15.0, None, (40, None))]
)
def test_dated_pairs_keep_their_windows_and_truncation(changes, until, offset, new):
    pairs = Pairs(FIRST, FIRST + 1, FIRST + 2, FIRST + 3, until, offset)
    drawn = replicate_analysis(replace(design(*changes, source="outbreak"), pairs=pairs), 1).pairs
    assert (drawn.until, drawn.offset) == new and len(drawn) == 10
    assert np.all(drawn.sr - drawn.sl == 1) and drawn.el.any() and drawn.sr.max() <= (new[0] or 40)


def test_pairs_from_the_equations_are_called_intrinsic():
    made = replicate_analysis(design(), 1)
    assert made.settings.serial_intervals.source == "intrinsic" and "eps" in made.truth


def test_priors_that_give_no_outbreak_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "OUTBREAKS", 20)
    with pytest.raises(GddeError, match=r"None of 20 outbreaks .* 20 cases and 100 pairs"):
        replicate_analysis(design(PEOPLE, "priors.R0=0.01"), 1)


def test_people_need_counts_to_imitate():
    with pytest.raises(InputError, match=r"there is no \[cases\]"):
        calibration_design(read_document(EXAMPLE, {"simulate.individuals": True, "cases": None}))
