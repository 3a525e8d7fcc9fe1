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


def test_a_simplex_mixes_in_each_engines_own_coordinates(tmp_path, engine):
    """Stan changed this transform after 2.35, so a metric from another version would mislead."""
    counts = np.array([90_000, 9000, 3, 900, 30_000, 9, 90, 3000])
    code = "data { vector[8] n; } parameters { simplex[8] p; } model { p ~ dirichlet(n); }"
    run = fit_stan(written(tmp_path, code), {"n": counts}, sampler={"engine": engine})
    assert run.verdict == "ok" and len(run.record["sampler"]["attempts"]) == 1
    assert run.summary["ess_bulk"].min() > 2000
    assert run.groups["sample_stats"]["n_steps"].mean() < 10
    assert (abs(run.summary["mean"] - counts / counts.sum()) < 0.1 * run.summary["sd"]).all()


def test_generated_quantities_are_not_tried_far_from_a_given_start(tmp_path, engine):
    code = """parameters { real rate; } model { rate ~ normal(50, 1); }
    generated quantities { real wait = exponential_rng(rate); }"""
    run = fit_stan(written(tmp_path, code), {}, start={"rate": 45}, sampler={"engine": engine})
    assert run.verdict == "ok"
    assert_close(run.summary.loc["wait", "mean"], 1 / 50, rtol=0.1)


@pytest.mark.parametrize(
    "line",
    ["real middle = quantile(y * mu, 0.5);", "array[2] int n = multinomial_rng([0.5, 0.5]', 9);"],
)
def test_outputs_that_the_embedded_engine_would_lose_are_named(tmp_path, line):
    code = (PROGRAM % 1).replace("real never = not_a_number();", line)
    with pytest.raises(GddeError, match=r"(?s)own\.stan:5: .*use CmdStan"):
        fit_stan(written(tmp_path, code), DATA)


def test_the_slow_interpreter_is_announced(tmp_path, capsys):
    of_random_size = "int n = poisson_rng(3); real s = sum(rep_vector(mu, n));"
    code = (PROGRAM % 1).replace("real never = not_a_number();", of_random_size)
    run = fit_stan(written(tmp_path, code), DATA)
    assert "interpreter" in capsys.readouterr().err and run.verdict == "ok"
    assert [f.check for f in run.findings if "interpreter" in f.problem] == ["engine"]


def test_one_parameter_that_is_known_very_well(tmp_path, engine):
    code = "parameters { real x; } model { x ~ normal(3, 1e-6); }"
    run = fit_stan(written(tmp_path, code), {}, sampler={"engine": engine})
    assert run.verdict == "ok"
    assert_close(run.summary.loc["x", ["mean", "sd"]], [3, 1e-6], atol=1e-7)
