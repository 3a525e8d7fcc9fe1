from datetime import date
from pathlib import Path

import numpy as np
import pytest

import gdde_infer

FILE = Path(__file__).with_name("index_case_on_day_one") / "analysis.toml"
SEIR = ["model.structure=seir", "priors.tau_E=12", "priors.j_E=14"]
SEPIR = ["model.structure=sepir", "priors.tau_O=12", "priors.j_O=14"]
REPORT = ["priors.tau_R=6", "priors.j_R=9"]
INDEX = [1] + [0] * 11 + [2, 3, 1, 2, 0, 0, 1, 4]


def series(values):
    return "day,cases\n" + "".join(f"{k + 1},{n}\n" for k, n in enumerate(values))


@pytest.mark.parametrize(
    ("values", "keys", "days"),
    [
        (INDEX, SEIR, 12),
        (INDEX, SEPIR, 12),
        (INDEX, [*SEIR, "model.stochastic=true"], 12),
        (INDEX, [*SEIR, *REPORT], 18),
        (INDEX, REPORT, 6),
        (INDEX, [*SEIR, "priors.tau_E=lognormal(2.3, 0.1)"], 10),
        ([0, 1, 1, *INDEX[1:]], SEIR, 12),
        ([1] * 12 + [3, 5, 6], [*SEIR, "cases.event=prevalence"], 12),
        (INDEX, [], 0),
        (INDEX, [*SEIR, "cases.event=infection"], 0),
        (INDEX, [*SEIR, "priors.j_E=1"], 0),
        (INDEX, [*SEIR, "priors.tau_E=lognormal(1.6, 0.5)", "priors.j_E=lognormal(1.2, 0.8)"], 0),
        (INDEX[1:], SEIR, 0),
        ([30, 34, 31, 40, 45, 43], SEIR, 0),
        ([1, 2, 1, 3, 2, 4, 3, 6], SEIR, 0),
        (INDEX, [*SEIR, "model.time_zero=0"], 0),
        (INDEX, [*SEIR, "simulate.truth.tau=5"], 0),
    ],
)
def test_only_an_impossible_index_case_moves_time_zero(load, said, values, keys, days):
    analysis = load(series(values), *keys)
    assert (analysis.counts.start[0], analysis.clock.zero) == (days, -days)
    assert ("model.time_zero overrides" in said(analysis)) == bool(days)


def test_everything_follows_as_if_time_zero_were_set(tmp_path):
    pairs = tmp_path / "pairs.csv"
    pairs.write_text("infector_onset,infectee_onset\n2024-01-01,2024-01-20\n")
    keys = {
        "transmission.steps": ["2023-12-30", "2024-02-01"],
        "transmission.random_walk": True,
        "cases.weekday": True,
        "serial_intervals": {"file": pairs, "source": "outbreak"},
    }
    moved = gdde_infer.load_analysis(FILE, set=keys)
    given = gdde_infer.load_analysis(FILE, set=keys | {"model.time_zero": "2023-12-15"})
    assert moved.clock.zero == date(2023, 12, 15)
    assert moved.model == given.model
    assert (moved.model.steps, moved.model.walk[0], moved.model.first_weekday) == ((15, 48), 24, 4)
    assert moved.pairs.offset == given.pairs.offset == 17


def test_numbered_days_keep_their_names(load):
    analysis = load(series(INDEX), *SEIR, "cases.weekday=true")
    assert (analysis.model.first_weekday + analysis.counts.start[0]) % 7 == 0


@pytest.mark.slow
def test_the_fit_has_one_seed_and_covers_the_true_r0():
    posterior = gdde_infer.fit(FILE, progress=False).posterior
    seeds, r0 = (np.quantile(posterior[name], [0.025, 0.5, 0.975]) for name in ("eps", "R0"))
    seeds *= 1e6
    assert 0.5 < seeds[1] < 2
    assert seeds[0] < 1 < seeds[2]
    # The median is nearer 7: the last counts are zeros, where a third generation is expected.
    assert r0[0] < 10 < r0[2]
