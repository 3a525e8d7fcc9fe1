import os
import subprocess
import sys

import arviz as az
import numpy as np
import pytest
import xarray
from numpy.testing import assert_array_equal

from gdde_infer.errors import InputError
from gdde_infer.runs.groups import as_netcdf, read_groups, to_arviz


@pytest.fixture
def groups():
    rng = np.random.default_rng(1)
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


def test_groups_survive_a_file_that_arviz_opens(groups, tmp_path):
    path = tmp_path / "mon été.nc"
    path.write_bytes(as_netcdf(groups))
    ours, theirs = read_groups(path), az.from_netcdf(str(path))
    assert list(ours) == list(groups)
    for name, group in groups.items():
        xarray.testing.assert_identical(ours[name], group)
        for variable in group.variables:
            assert_array_equal(theirs[name][variable], group[variable])
            assert theirs[name][variable].dims == group[variable].dims
            assert theirs[name][variable].attrs == group[variable].attrs
    assert ours["sample_stats"].diverging.dtype == bool
    assert list(az.summary(to_arviz(ours), var_names="R0", kind="stats").index) == ["R0"]


def test_a_damaged_file_is_explained(groups, tmp_path):
    path = tmp_path / "posterior.nc"
    with pytest.raises(InputError, match="is missing"):
        read_groups(path)
    path.write_bytes(as_netcdf(groups))
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="is damaged"):
        read_groups(path)


@pytest.mark.parametrize("writable", [True, False])
def test_arviz_loads_quietly_whatever_the_home_folder(tmp_path, writable):
    import matplotlib

    (tmp_path / "cache").mkdir() if writable else (tmp_path / "cache").touch()
    cache = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "MPLCONFIGDIR": matplotlib.get_cachedir()}
    script = "from gdde_infer.runs.groups import to_arviz; to_arviz({})"
    run = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | cache, capture_output=True
    )
    assert (run.returncode, run.stdout, run.stderr) == (0, b"", b"")
