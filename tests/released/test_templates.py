"""A user's copy of the released templates, edited or not, still fits."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from gdde_infer import InputError, fit, stan_program
from gdde_infer.models.fitting import problem_of
from gdde_infer.models.outbreak.results.estimates import parameters
from gdde_infer.models.outbreak.twin.renewal import expected_counts
from tests.models.outbreak.program.test_generated_model import SIR, WITH_ODE, featured, some_pairs
from tests.support import assert_close, paper_with, target_at

RELEASED = Path(__file__).with_name("templates")


@pytest.mark.parametrize("method", ["exact", "smoothed"])
@pytest.mark.parametrize("name", WITH_ODE)
def test_an_unedited_copy_keeps_its_twin(name, method):
    analysis, _ = featured(name, method, pairs=some_pairs(SIR))
    assert not problem_of(replace(analysis, templates=RELEASED)).no_twin


@pytest.mark.parametrize("name", ["plain", "everything"])
def test_an_unedited_copy_gives_the_counts_of_its_twin(name):
    analysis, values = featured(name, "exact", pairs=some_pairs(SIR))
    target, x = target_at(replace(analysis, templates=RELEASED), values)
    drawn = target.local.evaluate([target.local.constrain(x)])
    at = analysis.model, parameters(analysis, drawn), analysis.counts, target.resolution.grid
    assert_close(drawn["expected"], expected_counts(*at), rtol=2e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"model__stochastic": True},
        {"serial_intervals__source": "outbreak"},
        {"model__structure": "sepir", "priors__tau_O": 5, "priors__j_O": 5},
        {"reporting_delay__mean": 3, "reporting_delay__sd": 2},
    ],
)
def test_a_copy_that_lacks_a_newer_part_is_refused(changes):
    with pytest.raises(InputError, match="have nothing for"):
        stan_program(paper_with(model__templates=str(RELEASED), **changes))


@pytest.mark.parametrize("whole", [True, False])
def test_an_edited_copy_fits(tmp_path, whole):
    """A copy may keep only the files that were edited."""
    if whole:
        shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    text = (RELEASED / "model.stan.j2").read_text(encoding="utf-8")
    edited = text.replace("expected[counted];", "expected[counted] + background;")
    (tmp_path / "model.stan.j2").write_text(edited, encoding="utf-8")
    changes = {"model__templates": str(tmp_path), "priors__background": "lognormal(-3, 0.05)"}
    run = fit(paper_with(sampler__chains=2, sampler__draws=300, **changes))
    assert "+ background;" in run.program and not run.record["accuracy"]["applies"]
    assert_close(run.summary.loc["background", "median"], 0.0498, rtol=0.05)
    assert run.summary["r_hat"].max() < 1.05
