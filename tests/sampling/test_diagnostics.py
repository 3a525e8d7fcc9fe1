"""CI runs this file under both series of ArviZ."""

import os
import subprocess
import sys

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from gdde_infer.errors import InputError
from gdde_infer.runs import netcdf
from gdde_infer.sampling import arviz_calls as calls
from gdde_infer.sampling import diagnostics


@pytest.fixture(scope="module")
def az():
    return calls._arviz()


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("shape", [(4, 1000), (3, 501), (2, 20), (4, 4), (2, 7)])
@pytest.mark.parametrize("memory", [0, 0.9, 0.999, -0.6])
def test_convergence_equals_arviz(az, rng, shape, memory):
    x = signal.lfilter([1], [1, -memory], rng.normal(size=shape))
    for draws in (x, np.round(2 * x), x + np.arange(len(x))[:, None]):
        tail = az.ess(draws, method="tail", prob=(0.05, 0.95))
        expected = [az.ess(draws, method="bulk"), tail, az.rhat(draws)]
        assert_allclose(diagnostics.convergence(draws), expected, rtol=1e-9, equal_nan=False)


def test_convergence_of_odd_chains(rng):
    for draws in (np.ones((4, 50)), [[1, 2, 3]], [[1, 2, 3, np.nan]], [[1, 2, 3, np.inf]]):
        assert np.isnan(diagnostics.convergence(draws)).all()
    stuck_apart = np.repeat([[1], [2], [4]], 50, axis=1)
    assert diagnostics.convergence(stuck_apart)[2] > 10
    assert (
        diagnostics.convergence([np.arange(100) + rng.normal(size=100)])[2] > 1.5
    )  # one, drifting


def test_bfmi_equals_arviz(az, rng):
    energy = signal.lfilter([1], [1, -0.9], rng.normal(size=(3, 2000)))
    assert_allclose(diagnostics.bfmi(energy), az.bfmi(energy), rtol=1e-3)
    assert_allclose(diagnostics.bfmi(energy), 2 * (1 - 0.9), rtol=0.25)


@pytest.mark.parametrize("spread", [1e-4, 0.3, 1, 4])
@pytest.mark.parametrize("size", [100, 2500])  # where both series take a tail of the same length
def test_psis_equals_arviz(az, rng, size, spread):
    ratios = spread * rng.normal(size=size) - 1000
    if az.__version__.startswith("0."):
        log_weights, k = az.psislw(ratios.copy())
    else:
        from arviz_stats.base import array_stats

        log_weights, k = array_stats.psislw(-ratios)
    weights, our_k = diagnostics.psis(ratios)
    assert_allclose(weights, np.exp(log_weights), rtol=1e-8, equal_nan=False)
    assert_allclose(our_k, k, atol=1e-8, equal_nan=False)


def test_psis_finds_a_known_tail(rng):
    weights, k = diagnostics.psis(0.8 * rng.exponential(size=(4, 50_000)))
    assert weights.shape == (4, 50_000)
    assert abs(k - 0.8) < 3 * 1.8 / np.sqrt(1342)


@pytest.mark.parametrize("noise", [0, 1e-16, 1e-13, 1e-9, 1e-7])
def test_equal_ratios_give_equal_weights(rng, noise):
    weights, k = diagnostics.psis(-300 + noise * rng.normal(size=400))
    assert_allclose(weights, 1 / 400, rtol=1e-5)
    assert -1 < k < 0.5


def test_psis_flags_what_it_cannot_smooth():
    weights, k = diagnostics.psis(np.r_[0, np.full(99, -np.inf)])
    assert (weights[0], k) == (1, np.inf)
    assert diagnostics.psis(np.r_[50, np.zeros(99)])[1] == np.inf
    for ratios in ([0, np.nan], [0, np.inf], [-np.inf] * 2):
        weights, k = diagnostics.psis(ratios)
        assert np.isnan(weights).all()
        assert k == np.inf


def test_loo_matches_exact_leave_one_out(rng):
    y = rng.normal(size=30)
    means = rng.normal(y.mean(), 30**-0.5, size=(4, 2000, 1))
    log_lik = np.concatenate([stats.norm.logpdf(y, means), np.full((4, 2000, 1), -2.0)], axis=2)
    exact = np.r_[stats.norm.logpdf(y, (y.sum() - y) / 29, np.sqrt(1 + 1 / 29)), -2]
    elpd, se, p, pointwise, k = calls.loo(log_lik)
    assert_allclose(pointwise, exact, atol=0.03)
    assert_allclose([elpd, se], [exact.sum(), np.sqrt(31 * exact.var())], atol=0.05)
    assert abs(p - y.var()) < 0.1
    assert (k < 0.5).all()


def test_loo_survives_an_observation_that_is_nearly_always_certain(rng):
    log_lik = rng.normal(size=(2, 200, 3))
    log_lik[..., 0] = np.where(rng.random((2, 200)) < 0.5, -1e-3, 0)
    log_lik[..., 1] = np.where(np.arange(200) == 0, -1e-3, 0)
    result = calls.loo(log_lik)
    assert_allclose(result.pointwise[:2], 0, atol=1e-3)
    assert (result.pareto_k[:2] < 0.5).all()


def test_loo_refuses_nan():
    with pytest.raises(InputError, match="finite"):
        calls.loo(np.full((2, 50, 3), np.nan))


@pytest.fixture
def groups(rng):
    chains = {"chain": [0, 1], "draw": np.arange(5)}
    dates = {"date": np.arange("2020-03-01", "2020-03-04", dtype="datetime64[D]").astype("M8[ns]")}
    return {
        "posterior": xarray.Dataset(
            {
                "R0": (("chain", "draw"), rng.normal(size=(2, 5)), {"units": "né"}),
                "rate": (("chain", "draw", "place"), rng.normal(size=(2, 5, 2))),
                "loose": (("chain", "draw", "unnamed"), rng.normal(size=(2, 5, 3))),
            },
            chains | {"place": ["Wien", "Kärnten"]},
            {"engine": "embedded", "seed": 1},
        ),
        "sample_stats": xarray.Dataset(
            {"diverging": (("chain", "draw"), rng.random((2, 5)) < 0.5)}, chains
        ),
        "prior": xarray.Dataset({"R0": (("chain", "draw"), np.ones((1, 9)))}),
        "observed_data": xarray.Dataset(
            {"cases": ("date", [1, np.nan, 3]), "gaps": ("pair", np.array([], int)), "n": 3},
            dates | {"day": ("date", [1, 2, 3])},
        ),
    }


def test_groups_survive_a_file_that_arviz_opens(az, groups, tmp_path):
    path = tmp_path / "mon été.nc"
    netcdf.write_groups(path, groups)
    ours, theirs = netcdf.read_groups(path), az.from_netcdf(str(path))
    assert list(ours) == list(groups)
    for name, group in groups.items():
        xarray.testing.assert_identical(ours[name], group)
        for variable in group.variables:
            assert_array_equal(theirs[name][variable], group[variable])
            assert theirs[name][variable].dims == group[variable].dims
            assert theirs[name][variable].attrs == group[variable].attrs
    assert ours["sample_stats"].diverging.dtype == bool
    assert list(az.summary(calls.to_arviz(ours), var_names="R0", kind="stats").index) == ["R0"]


def test_a_file_from_xarrays_own_writer_is_read(groups, tmp_path):
    xarray.DataTree.from_dict(groups).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    for name, group in netcdf.read_groups(tmp_path / "a.nc").items():
        xarray.testing.assert_identical(group, groups[name])


def test_a_damaged_file_is_explained(groups, tmp_path):
    path = tmp_path / "posterior.nc"
    with pytest.raises(InputError, match="is missing"):
        netcdf.read_groups(path)
    netcdf.write_groups(path, groups)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="is damaged"):
        netcdf.read_groups(path)


def test_arviz_is_imported_late_and_quietly(tmp_path):
    script = """
import sys, numpy, xarray
from gdde_infer.sampling.arviz_calls import *
from gdde_infer.sampling.diagnostics import *
from gdde_infer.runs.netcdf import *
x = numpy.random.default_rng(1).normal(size=(2, 50))
convergence(x), psis(x), bfmi(x)
write_groups("a.nc", {"posterior": xarray.Dataset({"x": (("chain", "draw"), x)})})
groups = read_groups("a.nc")
assert not {"arviz", "matplotlib", "scipy.stats"} & set(sys.modules)
to_arviz(groups)
"""
    import matplotlib

    cache = {"XDG_CACHE_HOME": str(tmp_path), "MPLCONFIGDIR": matplotlib.get_cachedir()}
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | cache, capture_output=True
    )
    assert (run.returncode, run.stdout, run.stderr) == (0, b"", b"")
    assert not (tmp_path / "arviz").exists()
