import numpy as np
import pytest

from gdde_infer import GddeError, InputError, compare, fit_stan, load_run
from tests.support import assert_close

DATA = {"y": np.array([1.2, 0.3, 2.2, 1.9, 0.8, 1.1])}
PROGRAM = """data { vector[6] y; }
parameters { real mu; }
model { mu ~ normal(0, %s); y ~ normal(mu, 1); }
generated quantities {
  real never = not_a_number();
  vector[6] log_lik_y = -square(y - mu) / 2;
  array[6] real y_rep = normal_rng(rep_vector(mu, 6), 1);
}"""


def written(folder, code):
    (folder / "own.stan").write_text(code)
    return folder / "own.stan"


def test_a_conjugate_posterior_is_saved_and_compared(tmp_path):
    fit_stan(written(tmp_path, PROGRAM % 1), DATA, start={"mu": 3}, out=tmp_path / "wide")
    run = load_run(tmp_path / "wide")
    assert run.verdict == "ok" and run.analysis is None and run.record["start"] == {"mu": 3}
    assert_close(run.summary.loc["mu", ["mean", "sd"]], [7.5 / 7, 7**-0.5], atol=0.04)
    assert all(
        "y" in run.groups[g] for g in ("posterior_predictive", "log_likelihood", "observed_data")
    )
    tight = fit_stan(written(tmp_path, PROGRAM % 0.1), DATA)
    assert list(compare({"tight": tight, "wide": run}).table["run"]) == ["wide", "tight"]


@pytest.mark.parametrize(
    "code, options, error, words",
    [
        (PROGRAM % 1, {"start": {"nu": 1}}, InputError, "They are mu"),
        (PROGRAM % 1, {"sampler": {"chain": 1}}, InputError, "chains"),
        (PROGRAM % "sd", {}, GddeError, r"own\.stan:3"),
        (PROGRAM % "-exp(mu)", {}, GddeError, r"own\.stan:3"),
        ('functions {\n#include "gama.stan"\n}', {}, InputError, r"own\.stan:2.*gamma\.stan"),
        ('#include "own.stan"', {}, InputError, "includes itself"),
    ],
)
def test_faults_are_named(tmp_path, code, options, error, words):
    with pytest.raises(error, match=words):
        fit_stan(written(tmp_path, code), DATA, **options)
