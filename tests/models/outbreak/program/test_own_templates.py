"""Edited templates, from the copy to the fit."""

import shutil

import pytest

from gdde_infer import GddeError, copy_templates, fit
from tests.support import ROOT

FOLDER = "mes modèles"
COUNTS = "expected[counted];"


@pytest.fixture
def template(tmp_path):
    shutil.copytree(ROOT / "data", tmp_path, dirs_exist_ok=True)
    copy_templates(tmp_path / FOLDER)
    return tmp_path / FOLDER / "model.stan.j2"


def edit(template, old, new):
    """Returns the number of the line on which the edit starts."""
    before, after = template.read_text(encoding="utf-8").split(old)
    template.write_text(before + new + after, encoding="utf-8")
    return before.count("\n") + 1


def fitted(template, **priors):
    changes = {"model.templates": str(template.parent), "sampler.draws": 200, "sampler.chains": 2}
    changes |= {f"priors.{name}": prior for name, prior in priors.items()}
    return fit(template.parent.parent / "analysis.toml", set=changes, progress=False)


@pytest.mark.parametrize("declared", [False, True])
def test_an_added_parameter_follows_its_prior(template, declared):
    edit(template, COUNTS, "expected[counted] + background;")
    if declared:
        edit(template, "\nparameters {", "\nparameters {\n  real<lower=0> background;")
    run = fitted(template, background="lognormal(-3, 0.05)")
    assert "background" in run.summary.index
    assert float(run.posterior["background"].median()) == pytest.approx(0.0498, rel=0.05)
    assert not run.record["accuracy"]["applies"]
    assert any("does not apply" in str(finding) for finding in run.findings)


def test_an_added_value_may_be_fixed(template):
    edit(template, COUNTS, "expected[counted] + background;")
    run = fitted(template, background=0.25)
    assert "real background = 0.25;" in run.program
    assert not run.record["accuracy"]["applies"]


def test_a_comment_leaves_the_accuracy_check_on(template):
    edit(template, COUNTS, f"{COUNTS}  // vérifié")
    assert fitted(template).record["accuracy"]["applies"]


@pytest.mark.parametrize("fault", ["missing;", "{{ missing }};", "{% iff %};"])
def test_errors_name_the_line_of_the_template(template, fault):
    line = edit(template, COUNTS, fault)
    with pytest.raises(GddeError, match=rf"{FOLDER}.model\.stan\.j2:{line}\b"):
        fitted(template)


def test_an_output_that_the_engine_cannot_give_names_its_line(template):
    start = "generated quantities {"
    line = edit(template, start, f"{start}\n  real typical = quantile(expected, 0.5);")
    with pytest.raises(GddeError, match=rf"(?s)model\.stan\.j2:{line + 1}\b.*CmdStan"):
        fitted(template)
